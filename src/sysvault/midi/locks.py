"""One sysvault at a time on a port: two conversations would take each other's answers.

A watcher only borrows a port. It holds a second lock to say so, and lets go of both when
another command takes a third, to ask for it.
"""

from collections.abc import Iterable

from sysvault.errors import DeviceError
from sysvault.locks import Lock
from sysvault.wording import Remark

_HANDOVER = 10.0  # seconds; a watcher lets go in under two
_MOMENT = 1.0  # enough to outlast someone who only looks at a lock


class PortInUse(DeviceError):
    """Raised when another sysvault command holds a port."""

    def __init__(self, user: str) -> None:
        text = f"{user} is in use by another sysvault command. Wait for that to finish."
        super().__init__(Remark(text, "port-in-use"))


class PortLocks:
    """The ports that one command holds."""

    def __init__(self) -> None:
        self._identities: set[str] = set()
        self._locks: list[Lock] = []

    def take(self, identities: Iterable[str], user: str) -> None:
        """Lock these ports, or raise PortInUse, which names `user`.

        Taking a port that is held already does nothing, so nobody locks themselves out.
        """
        for identity in sorted(set(identities) - self._identities):
            if not self._take_one(identity):
                raise PortInUse(user)
            self._identities.add(identity)

    def close(self) -> None:
        while self._locks:
            self._locks.pop().release()
        self._identities.clear()

    def _take_one(self, identity: str) -> bool:
        """Lock one port. If a watcher has borrowed it, ask for it and wait."""
        if self._hold(Lock(identity)):
            return True
        if not is_borrowed(identity):
            return self._hold(Lock(identity))  # a watcher may have let go just now
        request = _handover_request(identity)
        if not request.take(_MOMENT):
            return False
        try:
            return self._hold(Lock(identity), _HANDOVER)
        finally:
            request.release()

    def _hold(self, lock: Lock, timeout: float = 0) -> bool:
        if not lock.take(timeout):
            return False
        self._locks.append(lock)
        return True


class BorrowedPorts(PortLocks):
    """The ports that a watcher holds. It never asks anyone for one."""

    def __init__(self) -> None:
        super().__init__()
        self._requests: list[Lock] = []

    def are_wanted(self) -> bool:
        """Tell whether another command is asking for one of these ports."""
        return any(request.is_taken() for request in self._requests)

    def close(self) -> None:
        super().close()
        self._requests.clear()

    def _take_one(self, identity: str) -> bool:
        request = _handover_request(identity)
        if request.is_taken():
            return False
        self._requests.append(request)
        return self._hold(_loan_of(identity), _MOMENT) and self._hold(Lock(identity))


def is_borrowed(identity: str) -> bool:
    """Tell whether a watcher holds this port."""
    return _loan_of(identity).is_taken()


def _loan_of(identity: str) -> Lock:
    return Lock(f"loan of {identity}")


def _handover_request(identity: str) -> Lock:
    # The name must stay, so that a running watcher of an older release sees the request.
    return Lock(f"wish for {identity}")
