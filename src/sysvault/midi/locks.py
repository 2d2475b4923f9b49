"""One sysvault at a time on a port: two conversations would take each other's answers.

A watcher only borrows a port. It holds a second lock to say so, and lets go of both when
another command takes a third, to ask for it.
"""

from collections.abc import Iterable

from sysvault.errors import DeviceError
from sysvault.locks import Lock

_HANDOVER = 10.0  # seconds; a watcher lets go in under two
_MOMENT = 1.0  # enough to outlast someone who only looks at a lock


class PortInUse(DeviceError):
    def __init__(self, user: str) -> None:
        super().__init__(f"{user} is in use by another sysvault command. Wait for that to finish.")


class PortLocks:
    """The ports that one command holds."""

    def __init__(self) -> None:
        self._identities: set[str] = set()
        self._locks: list[Lock] = []

    def take(self, identities: Iterable[str], user: str) -> None:
        """Taking a port that is held already does nothing, so nobody locks themselves out."""
        for identity in sorted(set(identities) - self._identities):
            if not self._take_one(identity):
                raise PortInUse(user)
            self._identities.add(identity)

    def close(self) -> None:
        while self._locks:
            self._locks.pop().release()
        self._identities.clear()

    def _take_one(self, identity: str) -> bool:
        if self._hold(Lock(identity)):
            return True
        if not is_borrowed(identity):
            return self._hold(Lock(identity))  # a watcher may have let go just now
        wish = _wish_for(identity)
        if not wish.take(_MOMENT):
            return False
        try:
            return self._hold(Lock(identity), _HANDOVER)
        finally:
            wish.release()

    def _hold(self, lock: Lock, patience: float = 0) -> bool:
        if not lock.take(patience):
            return False
        self._locks.append(lock)
        return True


class BorrowedPorts(PortLocks):
    """The ports that a watcher holds. It never asks anyone for one."""

    def __init__(self) -> None:
        super().__init__()
        self._wishes: list[Lock] = []

    def are_wanted(self) -> bool:
        return any(wish.is_taken() for wish in self._wishes)

    def close(self) -> None:
        super().close()
        self._wishes.clear()

    def _take_one(self, identity: str) -> bool:
        wish = _wish_for(identity)
        if wish.is_taken():
            return False
        self._wishes.append(wish)
        return self._hold(_loan_of(identity), _MOMENT) and self._hold(Lock(identity))


def is_borrowed(identity: str) -> bool:
    return _loan_of(identity).is_taken()


def _loan_of(identity: str) -> Lock:
    return Lock(f"loan of {identity}")


def _wish_for(identity: str) -> Lock:
    return Lock(f"wish for {identity}")
