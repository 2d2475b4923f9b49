"""A simulated unit behind the port interface, and its memory in a file."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from sysvault.errors import DeviceError, UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import read_sources
from sysvault.files.writing import encode, write_file
from sysvault.midi.port import Port, Sending, wire_time
from sysvault.profiles.items import Damage, Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.reader import items_in, read
from sysvault.simulator.registry import unit_for
from sysvault.simulator.unit import Unit

SIM = "sim:"


class SimulatedPort(Port):
    """A port to a simulated unit, which answers at cable speed after `delay` seconds.

    Each message is handed over when it is whole. Time is simulated and passes in an instant, unless
    `real_time` is set.
    """

    sending = Sending(takes_any_bytes=True)

    def __init__(
        self,
        unit: Unit,
        *,
        delay: float = 0.002,
        real_time: bool = False,
        before_request: Callable[[], None] = lambda: None,
    ) -> None:
        self.unit = unit
        self.delay = delay
        self._real_time = real_time
        self._before_request = before_request
        self._clock = 0.0
        self._sent_until = self._replying_until = self.now()
        self._arriving: deque[tuple[float, bytes]] = deque()

    def now(self) -> float:
        return super().now() if self._real_time else self._clock

    def send(self, message: bytes) -> None:
        self._before_request()
        self._sent_until = max(self._sent_until, self.now()) + wire_time(len(message))
        self.transmit(self.unit.receive(message), self._sent_until + self.delay)

    def transmit(self, messages: list[bytes], start: float = 0) -> None:
        """Have the unit send these, one after another."""
        for message in messages:
            begins = max(self._replying_until, start, self.now())
            self._replying_until = begins + wire_time(len(message))
            self._arriving.append((self._replying_until, message))

    def receive(self, timeout: float) -> bytes:
        deadline = self.now() + timeout
        if not self._arriving or self._arriving[0][0] > deadline:
            self._wait_until(deadline)
            return b""
        arrival, message = self._arriving[0]
        self._wait_until(arrival)
        self._arriving.popleft()
        return message

    def _wait_until(self, moment: float) -> None:
        if self._real_time:
            time.sleep(max(0, moment - self.now()))
        self._clock = max(self._clock, moment)

    def close(self) -> None:
        self.unit.settle()


class MemoryFile:
    """Holds a unit's memory in a file. One that does not exist is made, with made-up content."""

    def __init__(self, profile: Profile, path: Path, number: int) -> None:
        self._profile = profile
        self._path = path
        self._stamp = self._current_stamp()
        items = self._read() if self._stamp else None
        self.unit = unit_for(profile, items, number)
        self.unit.on_change = self._write
        if not self._stamp:
            self._write()

    def refresh(self) -> None:
        """Take up a change that something else has made to the file."""
        stamp = self._current_stamp()
        if stamp and stamp != self._stamp:
            self.unit.load(self._read())
            self._stamp = stamp

    def _current_stamp(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size

    def _read(self) -> list[Item]:
        """Read the file's items, and raise UsageError if it holds anything else.

        The file is rewritten at every change, so it must hold nothing that would be lost.
        """
        format = self._profile.format
        sources = read_sources(self._path)
        streams = [extract(source.name, source.data) for source in sources if source.data]
        events = [event for stream in streams for event in read(stream.data, format)]
        items = items_in(events)
        if (
            len(sources) > 1
            or any(not stream.data for stream in streams)
            or any(isinstance(event, Damage) for event in events)
            or any(item.model != self._profile.name for item in items)
        ):
            raise UsageError(
                f"{self._path} cannot be a simulator's memory: it must be a single file that holds "
                f"only undamaged {self._profile.title} dumps."
            )
        return items

    def _write(self) -> None:
        messages = self.unit.as_a_file()
        try:
            write_file(self._path, encode(messages, self._path.suffix), force=True)
        except UsageError as error:
            raise DeviceError(f"The simulator's memory {error}") from error
        self._stamp = self._current_stamp()
