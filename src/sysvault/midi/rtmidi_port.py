"""One direction of a port that RtMidi has open."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sysvault.errors import DeviceError
from sysvault.midi.binding import Client, RtMidiFailure, System
from sysvault.midi.names import name_while_plugged_in
from sysvault.midi.port import Port, Receiving, Sending, Unplugged

_POLL = 0.001
_POLL_WHEN_IDLE = 0.02  # RtMidi queues what comes meanwhile
_IDLE_AFTER = 5.0
_CHECK_EVERY = 0.25


class RtMidiPort(Port):
    """A port that RtMidi has open, in one direction.

    `listed` is its name in the system's list, or None for a virtual port of our own. RtMidi says
    nothing when a device is unplugged, so the list is checked again and again.
    """

    def __init__(self, client: Client, name: str, listed: str | None) -> None:
        self._client = client
        self._name = name
        self._listed = listed
        self._checked_at = self.now()
        self._used_at = self.now()
        self._namesakes_at_first = self._namesakes()

    def send(self, message: bytes) -> None:
        self._used_at = self.now()
        self._check_plugged_in()
        with self._as_device_error():
            self._transmit(message)

    def receive(self, timeout: float) -> bytes:
        deadline = self.now() + timeout
        while True:
            data = self._take()
            if data:
                self._used_at = self.now()
                return data
            left = deadline - self.now()
            if left <= 0 and self._client.direction == "output":
                self._check_plugged_in()  # the caller must know that its message has left
            self._check_plugged_in_if_due()
            if left <= 0:
                return b""
            is_idle = self.now() > self._used_at + _IDLE_AFTER
            time.sleep(min(left, _POLL_WHEN_IDLE if is_idle else _POLL))

    def has_lost_input(self) -> bool:
        return self._client.has_lost_input

    def close(self) -> None:
        self._client.close()

    def _transmit(self, message: bytes) -> None:
        self._client.send(message)

    def _take(self) -> bytes:
        if self._client.direction == "output":
            return b""
        with self._as_device_error():
            return self._client.take()

    def _check_plugged_in_if_due(self) -> None:
        if self.now() > self._checked_at + _CHECK_EVERY:
            self._check_plugged_in()

    def _check_plugged_in(self) -> None:
        self._checked_at = self.now()
        if self._is_gone():
            raise Unplugged(self._name)

    def _is_gone(self) -> bool:
        return self._namesakes() < self._namesakes_at_first

    def _namesakes(self) -> int:
        """Count the listed ports that could be this one. Two units of a model may share a name."""
        if self._listed is None:
            return 0
        windows = self._client.system is System.WINDOWS
        try:
            names = [name_while_plugged_in(name, windows) for name in self._client.names()]
        except RtMidiFailure as failure:
            raise self._failed(failure) from failure
        return names.count(name_while_plugged_in(self._listed, windows))

    @contextmanager
    def _as_device_error(self) -> Iterator[None]:
        try:
            yield
        except RtMidiFailure as failure:
            self._check_plugged_in()
            raise self._failed(failure) from failure

    def _failed(self, failure: RtMidiFailure) -> DeviceError:
        return DeviceError(f'The MIDI port "{self._name}" failed: {failure}')


class WindowsPort(RtMidiPort):
    """A Windows port. Input comes a buffer at a time, and the reader joins the pieces."""

    sending = Sending(takes_wire_time=True)
    receiving = Receiving(blind_spot="Windows drops any input that its driver marks as faulty.")

    def _transmit(self, message: bytes) -> None:
        with _ended_by_ctrl_break():
            self._client.send(message)


class CoreMidiPort(RtMidiPort):
    """A macOS port."""

    receiving = Receiving(
        hides_unfinished=True, blind_spot="CoreMIDI does not show a message that never ends."
    )


@contextmanager
def _ended_by_ctrl_break() -> Iterator[None]:
    """Let Ctrl-Break end the process during the block, by giving it its default handler.

    RtMidi waits for the driver without a limit, and meanwhile no Python handler can run.
    """
    ctrl_break = getattr(signal, "SIGBREAK", None)
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not (ctrl_break and is_main_thread and callable(signal.getsignal(ctrl_break))):
        yield
        return
    handler = signal.signal(ctrl_break, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(ctrl_break, handler)
