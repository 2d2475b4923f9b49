"""Overhears all that comes through a port, whoever is reading from it."""

import re
from collections.abc import Callable

from sysvault.midi.port import Port
from sysvault.sysex.framer import REAL_TIME

_TICK = 0.1
_HEAD = 64  # bytes; all that is kept of a message that is still arriving
_PIECES = re.compile(
    rb"""
      (?P<message> \xf0 [\0-\x7f]*+ \xf7 )
    | (?P<unfinished> \xf0 [\0-\x7f]*+ \Z )
    | (?P<channel_message> [\x80-\xef] )   # its status is enough
    """,
    re.VERBOSE,
)


class TapPort(Port):
    """`on_message` gets each SysEx message, perhaps without its middle, and each channel status.

    `on_tick` is called ten times a second. It may raise, to end whatever is waiting on the port.
    """

    def __init__(
        self, port: Port, on_message: Callable[[bytes], None], on_tick: Callable[[], None]
    ) -> None:
        self._port = port
        self._on_message = on_message
        self._on_tick = on_tick
        self._unfinished = b""

    def send(self, message: bytes) -> None:
        self._port.send(message)

    def receive(self, timeout: float) -> bytes:
        deadline = self.now() + timeout
        while True:
            self._on_tick()
            left = max(0, deadline - self.now())
            data = self._port.receive(min(left, _TICK))
            if data:
                self._overhear(data)
            if data or left <= _TICK:
                return data

    def now(self) -> float:
        return self._port.now()

    def _overhear(self, data: bytes) -> None:
        """The reader would do, but it keeps every byte between two messages, for months."""
        heard = self._unfinished + data.translate(None, REAL_TIME)
        self._unfinished = b""
        for piece in _PIECES.finditer(heard):
            if piece["unfinished"]:
                self._unfinished = piece[0][:_HEAD]
            else:
                self._on_message(piece[0])
