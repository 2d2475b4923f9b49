"""Which snapshots a policy keeps, and the forgetting of the others."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.errors import UsageError
from sysvault.vault import tables
from sysvault.vault.database import Vault, reading, writing
from sysvault.vault.devices import all_devices, find_device
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import get_snapshot, list_snapshots
from sysvault.vault.tables import covers, entries, items, snapshots

_PERIODS: dict[str, Callable[[datetime], object]] = {
    "daily": lambda time: time.date(),
    "weekly": lambda time: time.isocalendar()[:2],
    "monthly": lambda time: (time.year, time.month),
    "yearly": lambda time: time.year,
}


@dataclass(frozen=True)
class Policy:
    """Keep the last so many backups, and the newest of each of the last so many days, weeks..."""

    last: int = 0
    daily: int = 0
    weekly: int = 0
    monthly: int = 0
    yearly: int = 0


class Forgotten(NamedTuple):
    """`done` is False after a dry run or a no: nothing was changed."""

    dropped: list[Snapshot]
    kept: list[tuple[Snapshot, list[str]]]  # with the reasons; only a policy has any
    done: bool = False
    freed_items: int = 0


def forget(
    vault: Vault,
    ids: Iterable[int] = (),
    *,
    keep: Policy | None = None,
    devices: Sequence[str] = (),
    force: bool = False,
    dry_run: bool = False,
    confirm: Callable[[Forgotten], bool] | None = None,
) -> Forgotten:
    """Drop snapshots by id, or thin the backups of `devices` (all, if none are named).

    A tagged snapshot and a device's newest complete backup go only by id and with `force`.
    """
    ids = list(dict.fromkeys(ids))
    if bool(ids) == bool(keep) or (keep and not any(asdict(keep).values())):
        raise UsageError("Name snapshots by id, or give a policy such as --keep-daily 14.")
    if keep and min(asdict(keep).values()) < 0:
        raise UsageError("A policy cannot keep fewer than none.")

    def decide(connection: sa.Connection) -> Forgotten:
        return _by_policy(connection, keep, devices) if keep else _by_id(connection, ids, force)

    with reading(vault) as connection:
        plan = decide(connection)
    if dry_run or not plan.dropped or (confirm and not confirm(plan)):
        return plan
    with writing(vault) as connection:
        # The vault may have changed while the user was thinking.
        still = {snapshot.id for snapshot in decide(connection).dropped}
        dropped = [snapshot for snapshot in plan.dropped if snapshot.id in still]
        for snapshot in dropped:
            connection.execute(snapshots.delete().where(snapshots.c.id == snapshot.id))
        return Forgotten(dropped, plan.kept, True, _free_unused(connection))


def remove_device(
    vault: Vault, name: str, *, confirm: Callable[[list[Snapshot]], bool] | None = None
) -> bool:
    """Remove a device. If it has a history, that goes too, and only if `confirm` agrees."""
    with reading(vault) as connection:
        history = list_snapshots(connection, name)
    if history and confirm is None:
        raise UsageError(f"{name} has {len(history)} snapshots, which would be lost with it.")
    if history and confirm and not confirm(history):
        return False
    with writing(vault) as connection:
        if list_snapshots(connection, name) != history:
            raise UsageError(f"The history of {name} has just changed. Nothing was removed.")
        device_id, _ = find_device(connection, name)
        connection.execute(tables.devices.delete().where(tables.devices.c.id == device_id))
        _free_unused(connection)
    return True


def reasons_to_keep(backups: Sequence[Snapshot], policy: Policy) -> dict[int, list[str]]:
    """By id, why each of one device's backups stays. They come oldest first."""
    complete = [backup for backup in backups if backup.is_complete_backup]
    reasons = _protected(backups)
    # The complete ones are thinned among themselves, so that no other can take their place.
    for snapshot, rule in _chosen(complete, policy):
        reasons.setdefault(snapshot.id, []).append(rule)
    for snapshot, rule in _chosen(backups, policy):
        if not snapshot.is_complete_backup:
            reasons.setdefault(snapshot.id, []).append(rule)
    return reasons


def _chosen(backups: Sequence[Snapshot], policy: Policy) -> Iterable[tuple[Snapshot, str]]:
    newest_first = backups[::-1]
    yield from ((backup, "last") for backup in newest_first[: policy.last])
    for rule, period_of in _PERIODS.items():
        newest_of: dict[object, Snapshot] = {}
        for backup in newest_first:
            newest_of.setdefault(period_of(backup.time.astimezone()), backup)
        yield from ((backup, rule) for backup in list(newest_of.values())[: getattr(policy, rule)])


def _protected(history: Sequence[Snapshot]) -> dict[int, list[str]]:
    reasons = {snapshot.id: ["tagged"] for snapshot in history if snapshot.tags}
    if newest := next((s for s in reversed(history) if s.is_complete_backup), None):
        reasons.setdefault(newest.id, []).append("the newest complete backup")
    return reasons


def _by_policy(connection: sa.Connection, policy: Policy, devices: Sequence[str]) -> Forgotten:
    plan = Forgotten([], [])
    named = [find_device(connection, name)[1] for name in devices]
    for device in dict.fromkeys(named or all_devices(connection)):
        backups = [s for s in list_snapshots(connection, device.name) if s.source == "backup"]
        reasons = reasons_to_keep(backups, policy)
        plan.dropped.extend(backup for backup in backups if backup.id not in reasons)
        plan.kept.extend((backup, reasons[backup.id]) for backup in backups if backup.id in reasons)
    return plan


def _by_id(connection: sa.Connection, ids: list[int], force: bool) -> Forgotten:
    chosen = [get_snapshot(connection, snapshot_id) for snapshot_id in ids]
    for device in () if force else {snapshot.device for snapshot in chosen}:
        for snapshot_id, reasons in _protected(list_snapshots(connection, device)).items():
            if snapshot_id in ids:
                raise UsageError(
                    f"Snapshot {snapshot_id} of {device} is {' and '.join(reasons)}. "
                    "Use --force to forget it all the same."
                )
    return Forgotten(chosen, [])


def _free_unused(connection: sa.Connection) -> int:
    """Drop the entries that no snapshot has, then the items that no entry has."""
    used = sa.exists().where(covers(snapshots.c.id), snapshots.c.series_id == entries.c.series_id)
    connection.execute(entries.delete().where(~used))
    unused = items.delete().where(~sa.exists().where(entries.c.item_id == items.c.id))
    return connection.execute(unused).rowcount
