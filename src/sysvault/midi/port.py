"""What the rest of sysvault knows of a port."""

import time
from abc import ABC, abstractmethod
from typing import Self

CABLE_RATE = 3_125  # bytes a second: 31,250 baud, and ten bits to a byte


def wire_time(size: int) -> float:
    return size / CABLE_RATE


class Port(ABC):
    """Bytes in and out. A failure of either raises DeviceError.

    The port also tells the time, and all waiting is done in `receive`. A simulated port can
    therefore let an hour of timeouts and pacing pass in an instant.
    """

    safe_size: int | None = None  # the system may cut a longer message short without a word
    max_size: int | None = None  # a longer message cannot be sent at all

    @abstractmethod
    def send(self, message: bytes) -> None:
        """Hand over one whole message. It may still be on its way when this returns."""

    @abstractmethod
    def receive(self, timeout: float) -> bytes:
        """Any piece of the incoming stream, or nothing once `timeout` seconds have passed."""

    def close(self) -> None:  # noqa: B027  (a wrapper has nothing of its own to close)
        """Free the port. Whoever sent the last message has waited for it to leave."""

    def now(self) -> float:
        return time.monotonic()

    def warnings(self) -> list[str]:
        """What the user should know of how the port has done so far."""
        return []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Pair(Port):
    """Receives from one port and sends to another. Whoever opened them closes them."""

    def __init__(self, incoming: Port | None, outgoing: Port | None) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        if outgoing:
            self.safe_size, self.max_size = outgoing.safe_size, outgoing.max_size

    def send(self, message: bytes) -> None:
        assert self._outgoing, "this port was opened for receiving only"
        self._outgoing.send(message)

    def receive(self, timeout: float) -> bytes:
        return self._clocked.receive(timeout)

    def now(self) -> float:
        return self._clocked.now()

    @property
    def _clocked(self) -> Port:
        port = self._incoming or self._outgoing
        assert port
        return port
