"""How long a capture listens, and what the way it ended leaves in doubt."""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from math import inf
from typing import NamedTuple

from sysvault.errors import DeviceError
from sysvault.midi.port import CABLE_RATE, Port, Unplugged
from sysvault.profiles.items import Damage, Empty, Event, Item, Traffic
from sysvault.profiles.reader import Reader
from sysvault.profiles.registry import GENERIC, traffic_of
from sysvault.sysex.findings import Finding
from sysvault.sysex.framer import REAL_TIME
from sysvault.transfer.link.paced_channel import LONGEST_FRAGMENT
from sysvault.transfer.progress import OnProgress, Progress
from sysvault.transfer.reconnector import Reconnector
from sysvault.vault.records import Device

_TICK = 0.25
_IDLE = 5.0
_BETWEEN_REQUESTS = 1.0  # seconds without data, after which an answer is taken to be over
_CLEARLY_OVER = 1.0  # and after which Ctrl-C cuts nothing short
_LONGEST_OF_OTHER_GEAR = 100_000


@dataclass
class _OtherNumber:
    """A dump of the right model that came with another device number."""

    number: int | None
    reader: Reader
    events: list[Event] = field(default_factory=list)


class PanelDumpRecorder:
    """Collects the dump that a device sends, and leaves out other gear's messages.

    A panel dump carries the Tx channel, which need not be the device number. So each number is
    recorded apart. The device's own counts if it came, and otherwise the first.
    """

    def __init__(
        self, device: Device, on_progress: OnProgress, requests: Collection[bytes] = ()
    ) -> None:
        self._device = device
        self._on_progress = on_progress
        self._requests = requests
        self._takes_anything = device.model == GENERIC.name
        self._reader = (
            Reader(None, requests)
            if self._takes_anything
            else Reader(device.number, requests, device.profile.format)
        )
        self._own: list[Event] = []
        self._unidentified: list[Damage] = []
        self._other: _OtherNumber | None = None
        self.took_another_number = False
        self._ignored: set[str] = set()
        self.last_data: float | None = None  # by the port's clock

    def record(self, port: Port, idle: float, wait: float) -> bool:
        """Record from the port, and return whether any dump data came.

        It ends when `idle` seconds pass after the last dump data, or `wait` seconds without any.
        """
        has_heard = False
        deadline = port.now() + wait
        tidied = port.now()
        while port.now() < deadline:
            data = port.receive(min(deadline - port.now(), _TICK))
            if self._take_in(data):
                has_heard = True
                self.last_data = port.now()
                deadline = self.last_data + idle
            elif port.now() > tidied + idle:
                tidied = port.now()
                self._drop_old_fragments()
        return has_heard

    def finish(self) -> tuple[list[Event], list[str]]:
        """End the recording, and return the dump's events and the warnings."""
        self._record_events(self._reader.flush())
        events = self._own
        warnings = []
        other = self._other
        if other and events:
            self._ignored.add(f"dumps with device number {other.number}")
        elif other:
            events = other.events + other.reader.flush()
            self.took_another_number = True
            warnings.append(
                f"The dump came with device number {other.number}, not {self._device.number}. "
                "A panel dump uses the Tx channel; backup and restore need the Rx channel."
            )
        if self._ignored:
            ignored = ", ".join(sorted(self._ignored))
            warnings.append(f"Skipped (not from {self._device.name}): {ignored}.")
        if not events:
            return [], warnings
        return [*events, *self._unidentified], warnings

    def _take_in(self, data: bytes) -> bool:
        """Parse incoming bytes, and return whether any of them were dump data."""
        size_before = self._size_arriving()
        blocks_before = len(self._reader.waiting)
        had_events = self._record_events(self._reader.feed(data))
        has_grown = self._size_arriving() > size_before
        waiting = self._reader.waiting
        has_new_block = len(waiting) > blocks_before and self._is_wanted(waiting[-1].message.data)
        return had_events or has_grown or has_new_block

    def _drop_old_fragments(self) -> None:
        """Discard damaged bytes if no dump has begun.

        Damage just before a dump may be its first message. Damage long before it is not.
        """
        has_begun = self._own or self._other or self._reader.waiting or self._reader.unfinished
        if not has_begun:
            self._reader.flush()
            self._unidentified.clear()

    def _size_arriving(self) -> int:
        """Return the size so far of a dump that is coming in, without heartbeats and notes."""
        data = self._reader.unfinished.translate(None, REAL_TIME)
        if len(data) > LONGEST_FRAGMENT and data[1:].isascii() and self._is_wanted(data):
            return len(data)
        return 0

    def _is_wanted(self, data: bytes) -> bool:
        if self._takes_anything:
            as_if_ended = data.removesuffix(b"\xf7") + b"\xf7"
            return traffic_of(as_if_ended) is None and as_if_ended not in self._requests
        return self._device.profile.format.has_mark(data)

    def _record_events(self, events: list[Event]) -> bool:
        """Record each event, and return whether any of them was dump data."""
        were_dump_data = [self._record_event(event) for event in events]
        return any(were_dump_data)

    def _record_event(self, event: Event) -> bool:
        if isinstance(event, Finding):
            return False
        if isinstance(event, Traffic):
            return self._record_traffic(event.data)
        if isinstance(event, Damage) and self._is_unidentified(event):
            if len(event.data) > LONGEST_FRAGMENT:
                self._unidentified.append(event._replace(slot=None))
            return False
        if self._takes_anything or event.model == self._device.model:
            self._add(event, self._own)
            return True
        what = f"{event.model} data"
        if what not in self._ignored:
            self._ignored.add(what)
            self._on_progress(Progress("ignored", title=what))
        return False

    def _is_unidentified(self, damage: Damage) -> bool:
        if damage.model != GENERIC.name:
            return False
        is_a_generic_dump = damage.slot is not None and len(damage.data) > LONGEST_FRAGMENT
        return not (self._takes_anything and is_a_generic_dump)

    def _record_traffic(self, message: bytes) -> bool:
        """Record a dump with another device number, which the device's reader calls traffic."""
        if not self._is_wanted(message):
            return False
        format = self._device.profile.format
        number = format.number_of(message)
        if number in (None, format.panel_number(self._device.number)):
            return False  # it selects a bank
        if self._other is None:
            self._other = _OtherNumber(number, Reader(model=format))
        if self._own or number != self._other.number:
            self._ignored.add(f"dumps with device number {number}")
            return False
        for event in self._other.reader.feed(message):
            self._add(event, self._other.events)
        return True

    def _add(self, event: Event, events: list[Event]) -> None:
        events.append(event)
        if isinstance(event, Item):
            self._on_progress(Progress("received", event.slot, event.title, len(events)))
        elif isinstance(event, Empty):
            self._on_progress(Progress("received", event.slot, "empty", len(events)))
        elif isinstance(event, Damage):
            self._on_progress(Progress("received", event.slot or "", "damage", len(events)))


class ListenOptions(NamedTuple):
    """How long a capture listens, and which requests it sends.

    By default, `idle` is a time that suits the port, and the `wait` for a panel dump has no end.
    """

    idle: float | None = None
    wait: timedelta | None = None
    requests: Sequence[bytes] = ()


@dataclass
class Recording:
    """What a capture heard, and how the listening ended."""

    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # each a reason to think it incomplete
    blind_spot: str | None = None
    has_another_number: bool = False  # then it may be another unit's dump
    ending: DeviceError | KeyboardInterrupt | None = None


def listen(
    reconnector: Reconnector, device: Device, options: ListenOptions, on_progress: OnProgress
) -> Recording:
    """Open the port and record a dump.

    A port that is unplugged before the dump has begun is waited for, and listened to again.
    """
    deadline = inf if options.wait is None else time.monotonic() + options.wait.total_seconds()
    port = reconnector.open()
    while True:
        listener = _Listener(port, device, options, on_progress)
        recording = listener.run()
        if listener.has_begun or not isinstance(recording.ending, Unplugged):
            return recording
        if options.requests and options.wait is None:
            return recording  # nobody need be there to plug it in again
        on_progress(Progress("waiting", title=f"{recording.ending} Waiting for it to come back."))
        port = reconnector.open(timeout=deadline - time.monotonic())
        if options.wait is not None:
            options = options._replace(wait=timedelta(seconds=deadline - time.monotonic()))


class _Listener:
    """Records for as long as one port stays open."""

    def __init__(
        self, port: Port, device: Device, options: ListenOptions, on_progress: OnProgress
    ) -> None:
        self._port = port
        self._options = options
        self._on_progress = on_progress
        self._recorder = PanelDumpRecorder(device, on_progress, options.requests)
        self._recording = Recording(blind_spot=port.receiving.blind_spot)
        self._unseen = 0.0  # seconds for which a message can be on its way without a sign
        if port.receiving.hides_unfinished and options.idle is None:
            self._unseen = _time_of_the_longest(device)
        self._idle = (options.idle or _IDLE) + self._unseen

    @property
    def has_begun(self) -> bool:
        return self._recorder.last_data is not None

    def run(self) -> Recording:
        recording = self._recording
        try:
            self._announce()
            self._record()
        except DeviceError as error:
            recording.ending = error
            recording.doubts.append(
                "The capture may lack the end of the dump, because the port closed."
            )
        except KeyboardInterrupt as interrupt:
            recording.ending = interrupt
            if not self._is_clearly_over():
                doubt = "The capture may lack the end of the dump, because it was interrupted."
                recording.doubts.append(doubt)

        recording.events, recording.warnings = self._recorder.finish()
        recording.has_another_number = self._recorder.took_another_number
        recording.warnings += self._port.warnings()
        if self._port.has_lost_input():
            overflow = (
                "The MIDI system dropped bytes that came too fast. Close any other program that "
                "uses the port, and capture again."
            )
            recording.doubts.append(overflow)
            recording.warnings.append(overflow)
        return recording

    def _record(self) -> None:
        requests = self._options.requests
        if not requests:
            self._recorder.record(self._port, self._idle, self._wait(usually=inf))
        for number, request in enumerate(requests, 1):
            idle = self._idle
            if number < len(requests):
                idle = min(idle, _BETWEEN_REQUESTS + self._unseen)
            self._port.send(request)
            if not self._recorder.record(self._port, idle, self._wait(usually=_IDLE)):
                self._recording.doubts.append(f"Request {number} of {len(requests)} had no answer.")

    def _wait(self, usually: float) -> float:
        wait = self._options.wait
        return (usually if wait is None else wait.total_seconds()) + self._unseen

    def _announce(self) -> None:
        self._on_progress(Progress("waiting"))
        if self._unseen:
            notice = (
                "This port shows a message only once it has ended, so the capture ends "
                f"{self._idle:.0f} s after the last one. Let it end by itself, or give --idle."
            )
            self._on_progress(Progress("waiting", title=notice))

    def _is_clearly_over(self) -> bool:
        last_data = self._recorder.last_data
        if last_data is None or self._options.requests:
            return False
        return self._port.now() - last_data >= _CLEARLY_OVER + self._unseen


def _time_of_the_longest(device: Device) -> float:
    """Return the seconds that the device's longest message takes to arrive."""
    lengths = [kind.longest for kind in device.profile.kinds]
    longest = max(lengths, default=_LONGEST_OF_OTHER_GEAR)
    # A higher --rate says what the unit takes, and not how fast it sends.
    return longest / min(device.rate or CABLE_RATE, CABLE_RATE)
