"""Whether each device's backups are in order."""

from datetime import datetime, timedelta
from typing import NamedTuple

from sysvault import times
from sysvault.report.comparison import Comparison, compare_tags
from sysvault.vault.attempts import attempts
from sysvault.vault.database import Vault
from sysvault.vault.devices import devices, get_device
from sysvault.vault.records import Attempt, Device, PastRestore, Snapshot
from sysvault.vault.restores import last_restore
from sysvault.vault.snapshots import snapshots


class Status(NamedTuple):
    """`watched` is False for a device that is only a shelf for imports or captures.

    `differences` says, for each tag, how many slots are not shown to be the same, so 0 always
    means the same. It is empty without a complete backup. `comparisons` has the details.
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


def status(
    vault: Vault, device: str | None = None, *, max_age: times.Duration | None = None
) -> list[Status]:
    """A watched device is `stale` if it has no complete backup younger than `max_age`."""
    now, limit = times.now(), None if max_age is None else times.parse_duration(max_age)
    chosen = [get_device(vault, device)] if device else devices(vault)
    return [_status(vault, unit, now, limit, named=device is not None) for unit in chosen]


def _status(
    vault: Vault, device: Device, now: datetime, max_age: timedelta | None, named: bool
) -> Status:
    history = snapshots(vault, device.name)
    backups = [snapshot for snapshot in history if snapshot.source == "backup"]
    complete = next((s for s in reversed(backups) if s.is_complete_backup), None)
    age = now - complete.time if complete else None
    two_way = device.port_in and device.port_out
    watched = named or bool(device.profile.exchange and (two_way or backups or not history))

    comparisons = compare_tags(vault, history, complete)
    differences = {found.tag: found.differences for found in comparisons if found.backup}

    stale = watched and max_age is not None and (age is None or age > max_age)
    last_attempt = next(iter(attempts(vault, device.name, limit=1)), None)
    restore = last_restore(vault, device.name)
    return Status(
        device, watched, complete, age, stale, last_attempt, differences, comparisons, restore
    )
