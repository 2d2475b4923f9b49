"""What earlier backups know of a device, and so what a new reading may expect."""

from contextlib import suppress
from functools import cached_property

from sysvault.errors import UsageError, VaultError
from sysvault.profiles.contents import Contents, State
from sysvault.profiles.items import Item
from sysvault.vault.database import Vault
from sysvault.vault.records import Device, Snapshot
from sysvault.vault.snapshots import read_contents, snapshots

_LOOK_BACK = 10  # backups since the last complete one


class Past:
    def __init__(self, vault: Vault, device: Device) -> None:
        self._vault = vault
        self._model = device.model
        history = snapshots(vault, device.name)
        self._newest_first = [found for found in reversed(history) if found.source == "backup"]

    @property
    def last_backup(self) -> Snapshot | None:
        return next(iter(self._newest_first), None)

    def surely_held(self) -> list[Item]:
        """The items of the newest complete, whole backup."""
        for snapshot in self._newest_first:
            if snapshot.is_complete_backup:
                return self._read(snapshot).items
        return []

    @cached_property
    def last_known(self) -> Contents:
        """Each slot as the latest backup that read it saw it."""
        known = Contents(self._model)
        for age, snapshot in enumerate(self._newest_first):
            if age >= _LOOK_BACK and not snapshot.is_complete_backup:
                continue
            for slot, entry in self._read(snapshot).entries.items():
                if entry.state is not State.FAILED:
                    known.entries.setdefault(slot, entry)
            if snapshot.is_complete_backup:
                break
        return known

    def _read(self, snapshot: Snapshot) -> Contents:
        with suppress(VaultError, UsageError):  # a damaged history must not stop a new backup
            return read_contents(self._vault, snapshot)
        return Contents(self._model)
