"""What earlier backups know of a device, and so what a new reading may expect."""

from contextlib import suppress
from functools import cached_property

from sysvault.errors import UsageError, VaultError
from sysvault.profiles.contents import Contents, State
from sysvault.profiles.items import Item
from sysvault.vault.database import Vault
from sysvault.vault.records import Device, Snapshot, newest_complete_backup
from sysvault.vault.snapshots import read_contents, snapshots_since_complete_backup

_LOOK_BACK = 10  # backups since the last complete one


class Past:
    def __init__(self, vault: Vault, device: Device) -> None:
        self._vault = vault
        self._model = device.model
        self._contents: dict[int, Contents] = {}  # by snapshot
        history = snapshots_since_complete_backup(vault, device.name)
        self._newest_first = list(reversed(history))
        self._backups = [found for found in self._newest_first if found.source == "backup"]
        self.last_backup = next(iter(self._backups), None)
        self.last_complete = newest_complete_backup(history)

    def surely_held(self) -> list[Item]:
        """The items of the newest complete, whole backup."""
        if self.last_complete is None:
            return []
        return self._read(self.last_complete).items

    @cached_property
    def last_known(self) -> Contents:
        """Each slot as the latest backup that read it saw it."""
        return self._latest_of(self._backups)

    @cached_property
    def last_seen(self) -> Contents:
        """Likewise, with what a watcher has saved since."""
        sightings = [found for found in self._newest_first if found.source in ("backup", "watch")]
        return self._latest_of(sightings)

    def _latest_of(self, newest_first: list[Snapshot]) -> Contents:
        too_old = {backup.id for backup in self._backups[_LOOK_BACK:]}
        known = Contents(self._model)
        for snapshot in newest_first:
            if snapshot.id in too_old and not snapshot.is_complete_backup:
                continue
            for slot, entry in self._read(snapshot).entries.items():
                if entry.state is not State.FAILED:
                    known.entries.setdefault(slot, entry)
            if snapshot.is_complete_backup:
                break
        return known

    def _read(self, snapshot: Snapshot) -> Contents:
        if snapshot.id not in self._contents:
            with suppress(VaultError, UsageError):  # a damaged history must not stop a new backup
                self._contents[snapshot.id] = read_contents(self._vault, snapshot)
        return self._contents.get(snapshot.id, Contents(self._model))
