"""Whether each device's backups are in order."""

from datetime import datetime, timedelta
from typing import NamedTuple

from sysvault import times
from sysvault.locks import watcher_lock
from sysvault.report.comparison import Comparison, compare_tags
from sysvault.vault.attempts import attempts
from sysvault.vault.database import Vault
from sysvault.vault.devices import devices, get_device
from sysvault.vault.records import Attempt, Device, PastRestore, Snapshot, newest_complete_backup
from sysvault.vault.restores import last_restore
from sysvault.vault.snapshots import snapshots


class Status(NamedTuple):
    """How one device's backups stand.

    `last_complete` is its newest complete, whole backup, and `age` how long ago that was.
    `watched` is False for a device that is only a shelf for imports or captures. A watched one is
    `stale` if `max_age` was given and it has no such backup that is young enough. `last_attempt`
    and `last_restore` are the latest runs of `backup` and `restore`, however they ended.

    `differences` says, for each tag, how many slots are not shown to be the same, so 0 always
    means the same. It is empty without a complete backup. `comparisons` has the details.
    `watcher` says whether this user has a `watch` running for it.
    """

    device: Device
    watched: bool
    last_complete: Snapshot | None
    age: timedelta | None
    stale: bool
    last_attempt: Attempt | None
    differences: dict[str, int]
    comparisons: tuple[Comparison, ...] = ()
    last_restore: PastRestore | None = None
    watcher: bool = False

    @property
    def known_good(self) -> Comparison | None:
        """The comparison with the tag that says how the device should be, if it has that tag."""
        for comparison in self.comparisons:
            if comparison.tag.casefold() == "known-good":
                return comparison
        return None


def status(
    vault: Vault, device: str | None = None, *, max_age: times.Duration | None = None
) -> list[Status]:
    """A watched device is `stale` if it has no complete backup younger than `max_age`."""
    now = times.now()
    limit = None
    if max_age is not None:
        limit = times.parse_duration(max_age)
    is_named = device is not None
    if device:
        return [_status(vault, get_device(vault, device), now, limit, is_named)]
    return [_status(vault, listed, now, limit, is_named) for listed in devices(vault)]


def _status(
    vault: Vault, device: Device, now: datetime, max_age: timedelta | None, is_named: bool
) -> Status:
    history = snapshots(vault, device.name)
    backup = newest_complete_backup(history)
    age = None
    if backup:
        age = now - backup.time

    # Whoever asks after a device by name expects it to have backups.
    watched = is_named or _expects_backups(device, history)
    stale = False
    if watched and max_age is not None:
        stale = age is None or age > max_age

    comparisons = compare_tags(vault, history, backup)
    differences = {}
    for comparison in comparisons:
        if comparison.backup:
            differences[comparison.tag] = comparison.differences

    newest_attempts = attempts(vault, device.name, limit=1)
    return Status(
        device=device,
        watched=watched,
        last_complete=backup,
        age=age,
        stale=stale,
        last_attempt=next(iter(newest_attempts), None),
        differences=differences,
        comparisons=comparisons,
        last_restore=last_restore(vault, device.name),
        watcher=watcher_lock(vault.path, device.name).is_taken(),
    )


def _expects_backups(device: Device, history: list[Snapshot]) -> bool:
    if not device.profile.exchange:
        return False  # its model cannot be asked for a dump
    if device.port_in and device.port_out:
        return True
    if not history:
        return True  # it was added by hand, and nothing shows it to be a shelf
    return any(snapshot.source == "backup" for snapshot in history)
