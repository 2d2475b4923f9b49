"""Locks between one user's sysvault processes. The system drops one when its process ends."""

import os
import tempfile
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING

from platformdirs import user_cache_path

from sysvault.errors import UsageError

if TYPE_CHECKING:
    from filelock import BaseFileLock


class Lock:
    def __init__(self, name: str) -> None:
        file_name = sha256(os.fsencode(name)).hexdigest()[:24] + ".lock"
        folders = (user_cache_path("sysvault", appauthor=False), Path(tempfile.gettempdir()))
        self._paths = [folder / file_name for folder in folders]
        self._held: BaseFileLock | None = None

    def take(self, patience: float = 0) -> bool:
        """False if someone else still has it after so many seconds."""
        from filelock import FileLock, Timeout  # it is slow to load, and `status` seldom needs it

        for path in self._paths:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = FileLock(path, timeout=patience, thread_local=False)
                lock.acquire()
            except Timeout:
                return False
            except OSError:
                continue
            self._held = lock
            break
        return True  # even if no folder can be written: no lock at all is better than no backup

    def release(self) -> None:
        if self._held:
            self._held.release()
        self._held = None

    def is_taken(self) -> bool:
        """To find out, it is taken for a moment. So whoever wants it should have some patience."""
        with suppress(OSError):
            if not any(path.exists() for path in self._paths):
                return False
        if not self.take():
            return True
        self.release()
        return False


def watcher_lock(vault: Path, device: str) -> Lock:
    """A watcher has it for as long as it runs."""
    return Lock(f"watcher of {device.casefold()} in {os.path.realpath(vault)}")


def refuse_if_watched(vault: Path, device: str) -> None:
    """A watcher saves under the name that its device had when it started."""
    if watcher_lock(vault, device).is_taken():
        raise UsageError(f"{device} is being watched. Stop its sysvault watch first.")
