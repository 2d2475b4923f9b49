"""Keeps a checked copy of the vault while a watcher runs."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from sysvault import times
from sysvault.errors import SysvaultError, VaultError
from sysvault.files.sources import PathLike
from sysvault.transfer.watch.events import OnEvent, WatchEvent
from sysvault.vault.database import Vault, refuse_to_replace
from sysvault.vault.watchers_copy import (
    failed_copy_words,
    newest_backup_id,
    renew_copy,
)

_RETRY_DELAY = 60.0  # seconds


def copy_target(vault: Vault, copy_to: PathLike) -> Path:
    """Return the file in which a watcher is to keep its copy.

    Raises UsageError if that is the vault itself.
    """
    path = Path(copy_to).expanduser().absolute()
    # A folder on a disk that is unplugged can only be told from a file by its spelling.
    is_spelled_as_a_folder = os.fspath(copy_to).endswith(("/", os.sep)) or not path.suffix
    if os.path.isdir(path) or (is_spelled_as_a_folder and not os.path.isfile(path)):  # noqa: PTH112, PTH113
        path /= vault.path.name
    refuse_to_replace(vault, path)
    return path


class CopyKeeper:
    """Makes a copy, and renews it after each backup, whichever program has made that."""

    def __init__(self, vault: Vault, path: Path, devices: Sequence[str], on_event: OnEvent) -> None:
        self._vault = vault
        self._path = path
        self._devices = devices
        self._on_event = on_event
        self._tried_with: int | None = None  # the newest backup at the last try
        self._tried_at = 0.0
        self._problem: str | None = None

    def copy_if_due(self, now: float) -> None:
        newest = self._tried_with or 0
        with suppress(VaultError):  # if that lasts, the copy says why
            newest = newest_backup_id(self._vault)
        is_retry = self._problem is not None and now - self._tried_at >= _RETRY_DELAY
        if newest == self._tried_with and not is_retry:
            return
        self._tried_with, self._tried_at = newest, now
        try:
            result = renew_copy(self._vault, self._path, self._devices)
        except SysvaultError as error:
            if error.summary != self._problem:
                self._tell("warning", failed_copy_words(self._path, error.summary))
            self._problem = error.summary
            return
        self._problem = None
        for warning in result.warnings:
            self._tell(
                "warning", f"{warning} If another vault copies there too, give each a file name."
            )
        self._tell("copy", f"The vault was copied to {self._path}, and the copy was checked.")

    def _tell(self, event: Literal["copy", "warning"], text: str) -> None:
        self._on_event(WatchEvent(event, self._devices[0], times.now(), text=text))
