"""One sysvault at a time on a port: two conversations would take each other's answers."""

import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from hashlib import sha256
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from sysvault.errors import DeviceError


class PortLocks:
    """The ports that one command holds. The system drops a lock when its process ends."""

    def __init__(self) -> None:
        self._held: set[str] = set()
        self._locks = ExitStack()

    def take(self, identities: Iterable[str], user: str) -> None:
        """Taking a port that is held already does nothing, so nobody locks themselves out."""
        for identity in sorted(set(identities) - self._held):
            try:
                self._lock(identity)
            except Timeout:
                raise DeviceError(
                    f"{user} is in use by another sysvault command. Wait for that to finish."
                ) from None
            self._held.add(identity)

    def close(self) -> None:
        self._locks.close()
        self._held.clear()

    def _lock(self, identity: str) -> None:
        name = sha256(os.fsencode(identity)).hexdigest()[:24] + ".lock"
        for folder in (user_cache_path("sysvault", appauthor=False), Path(tempfile.gettempdir())):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                self._locks.enter_context(FileLock(folder / name, timeout=0))
                return
            except Timeout:
                raise
            except OSError:
                continue  # no lock at all is better than no backup
