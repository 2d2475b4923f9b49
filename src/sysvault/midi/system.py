"""The system's MIDI ports, and JACK's, through python-rtmidi."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

from sysvault.errors import DeviceError
from sysvault.midi.names import find_port
from sysvault.midi.port import Port

Direction = Literal["input", "output"]

JACK = "jack:"

_POLL = 0.001
_QUEUE = 32_768  # deliveries; rtmidi's default of 1,023 is one full backup, and then it drops
_ALSA_BUFFER = 4_096
_ALSA_LARGEST = 16_355
_JACK_RING = 16_379
_JACK_CHECK = "import rtmidi; rtmidi.MidiOut(rtmidi.API_UNIX_JACK).delete()"


def port_names(direction: Direction, *, jack: bool) -> list[str]:
    client = _client(direction, jack)
    try:
        return _listed(client)
    finally:
        client.delete()


class SystemPort(Port):
    """One direction of a port. With `virtual` it makes a port that others can connect to.

    Input is polled. With a callback, closing the port while data arrives can crash or hang.
    """

    def __init__(self, name: str, direction: Direction, *, virtual: bool = False) -> None:
        self._jack = name.startswith(JACK)
        self._name = name.removeprefix(JACK)
        self._direction = direction
        self._unconfirmed = 0
        self._client = _client(direction, self._jack, self._name if virtual else "sysvault")
        if self._jack:
            self.max_size = _JACK_RING
        elif sys.platform == "linux":
            self.safe_size, self.max_size = _ALSA_BUFFER, _ALSA_LARGEST
        try:
            with self._explained("cannot be opened"):
                if direction == "input":
                    self._client.ignore_types(sysex=False, timing=True, active_sense=True)
                if virtual:
                    # Others send to a port that this end receives from.
                    self._client.open_virtual_port("in" if direction == "input" else "out")
                else:
                    self._client.open_port(find_port(self._name, _listed(self._client), direction))
                self._client.set_error_callback(_raise_warning)
        except BaseException:
            self._client.delete()
            raise

    def send(self, message: bytes) -> None:
        if self._jack:
            self._make_room(len(message))
        with self._explained("failed"):
            self._client.send_message(message)

    def receive(self, timeout: float) -> bytes:
        deadline = self.now() + timeout
        while True:
            if self._direction == "input":
                with self._explained("failed"):
                    if delivery := self._client.get_message():
                        return bytes(delivery[0])
            left = deadline - self.now()
            if left <= 0:
                return b""
            time.sleep(min(left, _POLL))

    def close(self) -> None:
        with _quiet(), suppress(Exception):
            self._client.close_port()
            self._client.delete()

    def _make_room(self, size: int) -> None:
        """If the JACK server has died, rtmidi spins for ever once its ring buffer is full."""
        if self._unconfirmed + size + 4 > _JACK_RING // 2:
            # Another process must ask. Here, libjack would free the open clients under rtmidi.
            asked = subprocess.run([sys.executable, "-c", _JACK_CHECK], capture_output=True)
            if asked.returncode:
                raise DeviceError("The JACK server has stopped.")
            self._unconfirmed = 0
        self._unconfirmed += size + 4

    @contextmanager
    def _explained(self, what: str) -> Iterator[None]:
        import rtmidi

        try:
            yield
        except (rtmidi.RtMidiError, OSError, NotImplementedError) as error:
            raise DeviceError(f'The MIDI port "{self._name}" {what}: {error}') from error


def _raise_warning(kind: int, message: str, data: object) -> None:
    """rtmidi only warns when it drops a message."""
    raise OSError(message)


def _listed(client: Any) -> list[str]:
    try:
        return list(client.get_ports(encoding="utf-8"))
    except UnicodeDecodeError:
        return list(client.get_ports(encoding="latin-1"))


def _client(direction: Direction, jack: bool, name: str = "sysvault") -> Any:
    try:
        import rtmidi
    except ImportError as error:
        hint = "On Debian or Ubuntu, install libasound2."
        raise DeviceError(f"There is no MIDI system: {error}. {hint}") from error
    if jack and rtmidi.API_UNIX_JACK not in rtmidi.get_compiled_api():
        raise DeviceError("This python-rtmidi was built without JACK.")
    api = rtmidi.API_UNIX_JACK if jack else rtmidi.API_UNSPECIFIED
    try:
        with _quiet():
            if direction == "input":
                return rtmidi.MidiIn(api, name, queue_size_limit=_QUEUE)
            return rtmidi.MidiOut(api, name)
    except (rtmidi.RtMidiError, OSError) as error:
        if jack:
            raise DeviceError("No JACK server is running. Start jackd and try again.") from error
        raise DeviceError(
            "There is no MIDI system on this machine (on Linux, try: modprobe snd-seq). "
            "Files and jack:, tcp:// and sim: ports work without one."
        ) from error


@contextmanager
def _quiet() -> Iterator[None]:
    """ALSA and JACK write their own complaints to file descriptor 2."""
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
