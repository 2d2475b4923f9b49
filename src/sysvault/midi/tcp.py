"""Raw MIDI bytes over TCP, as socat carries them from a small computer beside the desk."""

import select
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from sysvault.errors import Absent, DeviceError, UsageError
from sysvault.midi.port import Port, Sending

TCP = "tcp://"

_CONNECT_TIMEOUT = 5
_SEND_TIMEOUT = 10


def address_of(name: str) -> tuple[str, int]:
    """Return the host and the port number of a tcp:// name. Raises UsageError if it has none."""
    with suppress(ValueError):
        parts = urlsplit(name)
        if parts.hostname and parts.port is not None:
            return parts.hostname, parts.port
    raise UsageError(f'"{name}" is not a TCP port. Write it like tcp://desk.local:5004.')


def identities_of(name: str) -> list[str]:
    """Return a lock name for each address of the host, so that its name and IP share a lock."""
    host, port = address_of(name)
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return [name]  # connecting will say what is wrong
    return [f"{TCP}{address[0]}:{port}" for *_, address in found]


class TcpPort(Port):
    """A TCP connection that carries MIDI bytes in both directions."""

    sending = Sending(takes_any_bytes=True)

    def __init__(self, name: str, connection: socket.socket | None = None) -> None:
        self._name = name
        try:
            self._socket = connection or socket.create_connection(
                address_of(name), _CONNECT_TIMEOUT
            )
            self._socket.settimeout(_SEND_TIMEOUT)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        except (OSError, UnicodeError) as error:
            raise self._failure("cannot be reached", error) from error

    def send(self, message: bytes) -> None:
        try:
            self._socket.sendall(message)
        except OSError as error:
            raise self._failure("has stopped taking data", error) from error

    def receive(self, timeout: float) -> bytes:
        try:
            readable, _, _ = select.select([self._socket], [], [], max(0, timeout))
            if not readable:
                return b""
            data = self._socket.recv(65_536)
        except OSError as error:
            raise self._failure("was cut off", error) from error
        if not data:
            raise Absent(f"{self._name} closed the connection.")
        return data

    def close(self) -> None:
        # Closing with unread input resets the connection, and the peer may lose what we sent.
        with suppress(OSError, DeviceError):
            self._socket.shutdown(socket.SHUT_WR)
            deadline = self.now() + 0.2
            while self.now() < deadline and self.receive(0.05):
                pass
        self._socket.close()

    def _failure(self, what: str, error: Exception) -> Absent:
        reason = getattr(error, "strerror", None) or error
        return Absent(f"{self._name} {what}: {reason}.")
