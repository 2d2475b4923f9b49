"""Locks, flags and small files between one user's sysvault processes."""

import os
import tempfile
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING

from platformdirs import user_cache_path, user_config_path

from sysvault.errors import UsageError

if TYPE_CHECKING:
    from filelock import BaseFileLock


def _paths(name: str, suffix: str) -> list[Path]:
    """List the places for such a file, the best first."""
    file_name = sha256(os.fsencode(name)).hexdigest()[:24] + suffix
    folders = (user_cache_path("sysvault", appauthor=False), Path(tempfile.gettempdir()))
    return [folder / file_name for folder in folders]


class Lock:
    """A named lock between processes. The system releases it when its process ends."""

    def __init__(self, name: str) -> None:
        self._paths = _paths(name, ".lock")
        self._held: BaseFileLock | None = None

    def take(self, timeout: float = 0) -> bool:
        """Take the lock. Returns False if another process still has it after `timeout` seconds."""
        from filelock import FileLock, Timeout  # it is slow to load, and `status` seldom needs it

        for path in self._paths:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = FileLock(path, timeout=timeout, thread_local=False)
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
        """Tell whether someone has the lock.

        To find out, this takes it for a moment. So whoever wants the lock should give a timeout.
        """
        with suppress(OSError):
            if not any(path.exists() for path in self._paths):
                return False
        if not self.take():
            return True
        self.release()
        return False


class Flag:
    """A named flag that outlasts its process.

    It is an empty file, for which even a full disk often has room.
    """

    def __init__(self, name: str) -> None:
        self._paths = _paths(name, ".flag")

    def set(self) -> None:
        for path in self._paths:
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch()
                return

    def clear(self) -> None:
        for path in self._paths:
            with suppress(OSError):
                path.unlink()

    def is_set(self) -> bool:
        return any(os.path.exists(path) for path in self._paths)  # noqa: PTH110  (it never raises)


def private_file(folder: str, vault: Path, suffix: str) -> Path:
    """Name a file in this user's config folder that belongs to one vault, and to no copy of it."""
    name = sha256(os.fsencode(os.path.realpath(vault))).hexdigest()[:16]
    return user_config_path("sysvault", appauthor=False) / folder / f"{name}{suffix}"


def unsaved_flag(vault: Path, device: str) -> Flag:
    """Return the flag that is set while the vault lacks something that was seen on the device."""
    return Flag(f"unsaved news of {device.casefold()} in {os.path.realpath(vault)}")


def move_unsaved_flag(vault: Path, old_name: str, new_name: str) -> None:
    """Move the flag to a device's new name.

    The flag is found by that name, because the vault may be unreadable when it is needed.
    """
    old = unsaved_flag(vault, old_name)
    if old.is_set():
        old.clear()
        unsaved_flag(vault, new_name).set()


def watcher_lock(vault: Path, device: str) -> Lock:
    """Return the lock that a device's watcher holds for as long as it runs."""
    return Lock(f"watcher of {device.casefold()} in {os.path.realpath(vault)}")


def refuse_if_watched(vault: Path, device: str) -> None:
    """Raise UsageError if the device is being watched, and so must not be renamed or removed.

    A watcher saves under the name that its device had when it started.
    """
    if watcher_lock(vault, device).is_taken():
        raise UsageError(f"{device} is being watched. Stop its sysvault watch first.")
