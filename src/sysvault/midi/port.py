"""What the rest of sysvault knows of a port."""

import time
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple, Self

from sysvault.errors import Absent

Direction = Literal["input", "output"]

CABLE_RATE = 3_125  # bytes per second: 31,250 baud, and ten bits to a byte


def wire_time(size: int) -> float:
    """Return the seconds that so many bytes take on a MIDI cable."""
    return size / CABLE_RATE


class Unplugged(Absent):
    """Raised when an open port vanishes. It stays dead, even if its device comes back."""

    def __init__(self, name: str) -> None:
        super().__init__(f'The MIDI port "{name}" has gone. Was it unplugged or switched off?')


class Sending(NamedTuple):
    """How a type of port sends, and what it cannot send."""

    max_size: int | None = None  # a longer message cannot be sent at all
    takes_wire_time: bool = False  # `send` waits while the message leaves
    takes_any_bytes: bool = False  # even what is no whole message


class Receiving(NamedTuple):
    """What a type of port hides or loses of its input."""

    hides_unfinished: bool = False  # nothing of a message is seen until it has ended
    blind_spot: str | None = None  # how input can be lost without a trace, as a sentence


class Port(ABC):
    """A connection that sends and receives MIDI bytes. A failure of either raises DeviceError.

    The port also tells the time, and all waiting is done in `receive`. A simulated port can
    therefore let an hour of timeouts and pacing pass in an instant.
    """

    sending = Sending()
    receiving = Receiving()

    @abstractmethod
    def send(self, message: bytes) -> None:
        """Hand over one whole message. It may still be on its way when this returns."""

    @abstractmethod
    def receive(self, timeout: float) -> bytes:
        """Return the next bytes that arrive, or none after `timeout` seconds.

        They may be any part of a message.
        """

    def close(self) -> None:  # noqa: B027  (a wrapper has nothing of its own to close)
        """Free the port. Whoever sent the last message has waited for it to leave.

        On Windows this can hang while SysEx arrives, so what was received must be saved first.
        """

    def now(self) -> float:
        # On Windows, time.monotonic moves in steps of 15.6 ms before Python 3.13.
        return time.perf_counter()

    def has_lost_input(self) -> bool:
        """Tell whether the system reports that it has dropped incoming bytes."""
        return False

    def warnings(self) -> list[str]:
        """List what the user should know of how the port has done so far."""
        return []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class PortPair(Port):
    """Receives from one port and sends to another. Whoever opened them closes them."""

    def __init__(self, incoming: Port | None, outgoing: Port | None) -> None:
        self._outgoing = outgoing
        self._ports = [port for port in (incoming, outgoing) if port]
        self._listener = self._ports[0]  # an output can wait too, and notices if it is unplugged
        if incoming:
            self.receiving = incoming.receiving
        if outgoing:
            self.sending = outgoing.sending

    def send(self, message: bytes) -> None:
        assert self._outgoing, "this port was opened for receiving only"
        self._outgoing.send(message)

    def receive(self, timeout: float) -> bytes:
        return self._listener.receive(timeout)

    def now(self) -> float:
        return self._listener.now()

    def has_lost_input(self) -> bool:
        return self._listener.has_lost_input()

    def warnings(self) -> list[str]:
        return [warning for port in dict.fromkeys(self._ports) for warning in port.warnings()]
