"""RtMidi, through python-rtmidi or supriya-midi. No other module knows which is installed."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from typing import Any

from sysvault.errors import DeviceError
from sysvault.midi.port import Direction

_QUEUE = 32_768  # deliveries; RtMidi's default of 1,023 is one full backup, and then it drops

# Only Windows uses these. Any console's message fits in one, and it fills in under three seconds.
_BUFFER_SIZE = 8_192
_BUFFER_COUNT = 64

# RtMidi takes at most three bytes from the middle of a message. ALSA's encoder passes them on 32
# at a time, which two divides evenly. One longer call would enlarge the encoder for good.
_CHUNK = 2

_SIGNS_OF_LOST_INPUT = ("alsaMidiHandler", "queue limit")


class System(Enum):
    """A MIDI system, by RtMidi's name for it."""

    ALSA = "LINUX_ALSA"
    COREMIDI = "MACOSX_CORE"
    WINDOWS = "WINDOWS_MM"
    JACK = "UNIX_JACK"
    OTHER = "UNSPECIFIED"


class RtMidiFailure(Exception):
    """Raised when RtMidi reports an error or a warning. The text is RtMidi's own."""


class _PythonRtMidi:
    """The calls that differ between the two packages, as python-rtmidi has them."""

    def __init__(self) -> None:
        import rtmidi

        self.module: Any = rtmidi

    def api(self, system: System) -> Any:
        return getattr(self.module, f"API_{system.value}")

    def has(self, system: System) -> bool:
        return self.api(system) in self.module.get_compiled_api()

    def names(self, client: Any) -> list[str]:
        # An empty name comes as None. It stays in the list, since ports are opened by index.
        return [name or "" for name in client.get_ports(encoding="utf-8")]

    def connect(self, client: Any) -> None:
        """Do nothing, since the client's constructor has connected already."""

    def enlarge_buffers(self, client: Any) -> None:
        """Do nothing. This package cannot, so Windows keeps RtMidi's four of 1,024 bytes."""


class _SupriyaMidi:
    """The calls that differ between the two packages, as supriya-midi has them."""

    def __init__(self) -> None:
        _prefer_the_systems_libjack()
        import supriya_midi

        self.module: Any = supriya_midi

    def api(self, system: System) -> Any:
        return self.module.RtMidiAPI[system.value]

    def has(self, system: System) -> bool:
        return self.api(system) in self.module.get_compiled_apis()

    def names(self, client: Any) -> list[str]:
        names = []
        for index in range(client.get_port_count()):
            try:
                names.append(client.get_port_name(index))
            except UnicodeDecodeError as error:
                names.append(error.object.decode(errors="ignore"))  # as python-rtmidi has it
        return names

    def connect(self, client: Any) -> None:
        if client.get_current_api() == self.api(System.JACK):
            client.get_port_count()  # only this says whether a server is running

    def enlarge_buffers(self, client: Any) -> None:
        client.set_buffer_size(_BUFFER_SIZE, _BUFFER_COUNT)


def _prefer_the_systems_libjack() -> None:
    """Load the system's libjack first. Today's servers refuse the one in supriya-midi's wheel."""
    import ctypes

    if sys.platform == "linux":
        with suppress(OSError):
            ctypes.CDLL("libjack.so.0", ctypes.RTLD_GLOBAL)


def _binding() -> _PythonRtMidi | _SupriyaMidi:
    failures = []
    for binding in (_PythonRtMidi, _SupriyaMidi):
        try:
            return binding()
        except ImportError as error:
            failures.append(error)
    # One of the two is not meant to be there. Report the library that the other cannot load.
    failures.sort(key=lambda error: isinstance(error, ModuleNotFoundError))
    raise DeviceError(
        f"There is no MIDI system: {failures[0]}. On Debian or Ubuntu, install libasound2."
    )


def native_system() -> System:
    """Return this machine's own MIDI system.

    Left to choose, RtMidi would skip an ALSA that has no ports, and try JACK.
    """
    for system in (System.ALSA, System.COREMIDI, System.WINDOWS):
        if is_built_with(system):
            return system
    return System.OTHER


def is_built_with(system: System) -> bool:
    return _binding().has(system)


class Client:
    """An RtMidi client for one direction. Any call but `close` may raise RtMidiFailure."""

    def __init__(self, system: System, direction: Direction, name: str = "sysvault") -> None:
        self.system = system
        self.direction = direction
        self.has_lost_input = False
        self._binding = _binding()
        self._complaints: list[str] = []
        api = self._binding.api(system)
        with _quiet(), self._checked():
            if direction == "input":
                self._client = self._binding.module.MidiIn(api, name, queue_size_limit=_QUEUE)
            else:
                self._client = self._binding.module.MidiOut(api, name)
            # RtMidi only warns when it drops a message, so warnings are taken as failures.
            self._client.set_error_callback(self._complain)
        try:
            with _quiet(), self._checked():
                self._binding.connect(self._client)
        except RtMidiFailure:
            self.close()
            raise

    def names(self) -> list[str]:
        with self._checked():
            names = self._binding.names(self._client)
            self._complaints.clear()  # a port went away meanwhile, and has no name in the list
        return names

    def open(self, index: int) -> None:
        with _quiet(), self._checked():
            self._prepare_input()
            self._client.open_port(index)

    def open_virtual(self, name: str) -> None:
        with _quiet(), self._checked():
            self._prepare_input()
            self._client.open_virtual_port(name)

    def send(self, message: bytes) -> None:
        with self._checked():
            self._client.send_message(message)

    def send_in_chunks(self, data: bytes) -> None:
        """Send any part of a message. This works only on ALSA, whose encoder waits for the rest."""
        with self._checked():
            for at in range(0, len(data), _CHUNK):
                self._client.send_message(data[at : at + _CHUNK])
            self._complaints = [
                text for text in self._complaints if "incomplete message" not in text
            ]

    def take(self) -> bytes:
        """Return the next bytes that RtMidi has queued, if there are any.

        Input is polled. With a callback, closing the port while data arrives can crash.
        """
        with self._checked():
            delivery = self._client.get_message()
        if not delivery:
            return b""
        data, _seconds_since_last = delivery
        return bytes(data)

    def close(self) -> None:
        # After a failed close nothing is deleted: on Windows that would free its buffers twice.
        with _quiet(), suppress(RtMidiFailure):
            with self._checked():
                self._client.close_port()
            self._client.delete()

    def _prepare_input(self) -> None:
        if self.direction == "input":
            self._client.ignore_types(sysex=False, timing=True, active_sense=True)
            self._binding.enlarge_buffers(self._client)

    def _complain(self, kind: object, text: str, data: object = None) -> None:
        # A newer RtMidi reports lost input here too, at any moment, from a thread of its own.
        if any(sign in text for sign in _SIGNS_OF_LOST_INPUT):
            self.has_lost_input = True
        else:
            self._complaints.append(text)

    @contextmanager
    def _checked(self) -> Iterator[None]:
        """Turn RtMidi's exceptions and warnings during the block into RtMidiFailure."""
        self._complaints.clear()
        try:
            yield
        except (self._binding.module.RtMidiError, OSError, RuntimeError) as error:
            raise RtMidiFailure(str(error)) from error
        if self._complaints:
            raise RtMidiFailure(self._complaints[0])


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence file descriptor 2, where ALSA and JACK write their own complaints."""
    try:
        saved = os.dup(2)
    except OSError:  # there is no stderr to keep clean
        yield
        return
    try:
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
