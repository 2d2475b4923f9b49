"""Which snapshots a policy keeps, and the forgetting of the others."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import sqlalchemy as sa

from sysvault import times
from sysvault.errors import UsageError
from sysvault.locks import refuse_if_watched, unsaved_flag
from sysvault.times import Duration, in_local_zone, parse_duration
from sysvault.vault import tables
from sysvault.vault.database import Vault, reading, writing
from sysvault.vault.devices import all_devices, find_device
from sysvault.vault.holdings import IS_UNUSED
from sysvault.vault.losses import find_losses, prepare_to_forget
from sysvault.vault.order import corrected_times
from sysvault.vault.records import Snapshot, newest_complete_backup, own_since_complete_backup
from sysvault.vault.snapshots import get_snapshot, list_snapshots
from sysvault.vault.tables import batches, covers, entries, items, snapshots

_ONLY_COPY = "the only copy of something newer than the last complete backup"
_BEFORE_A_LOSS = "the last complete backup before many memories were lost"

# For each rule of a Policy, what the times of one period have in common.
_PERIODS: dict[str, Callable[[datetime], object]] = {
    "daily": lambda time: time.date(),
    # Around New Year, a week's own year is not that of all its days.
    "weekly": lambda time: (time.isocalendar().year, time.isocalendar().week),
    "monthly": lambda time: (time.year, time.month),
    "yearly": lambda time: time.year,
}


@dataclass(frozen=True)
class Policy:
    """Keep the last so many backups, and the newest of each of the last so many days, weeks...

    Only periods that have a backup count. A backup stays if any one rule keeps it. Without any of
    these rules, every backup stays.

    `watch` is how long a watcher's snapshots are kept. Without it they all stay.
    """

    last: int = 0
    daily: int = 0
    weekly: int = 0
    monthly: int = 0
    yearly: int = 0
    watch: Duration | None = None

    @property
    def counts(self) -> tuple[int, ...]:
        return self.last, self.daily, self.weekly, self.monthly, self.yearly


class Forgotten(NamedTuple):
    """What `forget` dropped or, if `done` is False, would drop: nothing was changed then.

    `kept` pairs each backup that a policy keeps with its reasons, such as "daily" or "tagged".
    `freed_items` counts the items that went because no other snapshot has them.
    """

    dropped: list[Snapshot]
    kept: list[tuple[Snapshot, list[str]]]
    done: bool = False
    freed_items: int = 0

    def json_form(self) -> dict[str, object]:
        return {
            "dropped": self.dropped,
            "kept": [{"id": snapshot.id, "reasons": reasons} for snapshot, reasons in self.kept],
            "done": self.done,
            "freed_items": self.freed_items,
        }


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
    """Drop snapshots, by id or by a policy, and return a `Forgotten` that lists them.

    - `vault` has the snapshots.
    - `ids` are the snapshots to drop. Give either these or `keep`.
    - `keep` is a `Policy`. The backups and the watcher's snapshots that it does not keep are
      dropped. Imports, captures and safety snapshots are dropped only by id.
    - `devices` limits the policy to the devices of these names. The default is all.
    - `force` lets `ids` drop what is otherwise always kept: a tagged snapshot, a device's newest
      complete backup, a snapshot that has the only copy of something newer than that backup, and
      the last complete backup before a unit lost many of its memories.
    - `dry_run` returns what would be dropped, and changes nothing.
    - `confirm` is called with what would be dropped, if there is any. If it returns False, nothing
      is changed. Without it, the snapshots are dropped.

    Raises UsageError if the arguments cannot be used or `force` is needed, and VaultError if the
    vault cannot be used.
    """
    ids = list(dict.fromkeys(ids))
    _refuse_unclear(ids, keep)

    def make_plan(connection: sa.Connection) -> Forgotten:
        if keep:
            return _plan_by_policy(connection, keep, devices)
        return _plan_by_id(connection, ids, force)

    # No lock is held during the question, so that it cannot hold up a backup.
    with reading(vault) as connection:
        plan = make_plan(connection)
    if dry_run or not plan.dropped:
        return plan
    if confirm and not confirm(plan):
        return plan

    with writing(vault) as connection:
        # The vault may have changed while the user was thinking. Only what both plans drop goes.
        still_dropped = {snapshot.id for snapshot in make_plan(connection).dropped}
        dropped = [snapshot for snapshot in plan.dropped if snapshot.id in still_dropped]
        for device in {snapshot.device for snapshot in dropped}:
            prepare_to_forget(connection, find_device(connection, device), {s.id for s in dropped})
        for batch in batches([snapshot.id for snapshot in dropped]):
            connection.execute(snapshots.delete().where(snapshots.c.id.in_(batch)))
        freed_items = free_unused(connection)
    return Forgotten(dropped, plan.kept, done=True, freed_items=freed_items)


def remove_device(
    vault: Vault, name: str, *, confirm: Callable[[list[Snapshot]], bool] | None = None
) -> bool:
    """Remove a device with all its snapshots. Returns True, or False if `confirm` refuses.

    - `vault` has the device.
    - `name` is the device's name.
    - `confirm` is called with the snapshots that would be lost, if there are any. A device that has
      snapshots is removed only if it returns True.

    Raises UsageError if there is no such device, if it is being watched, if it has snapshots and
    there is no `confirm`, or if its history changes meanwhile. Raises VaultError if the vault
    cannot be written.
    """
    refuse_if_watched(vault.path, name)
    with reading(vault) as connection:
        history = list_snapshots(connection, name)
    if history:
        if confirm is None:
            raise UsageError(f"{name} has {len(history)} snapshots, which would be lost with it.")
        if not confirm(history):
            return False

    with writing(vault) as connection:
        # The user has agreed to lose these snapshots, and not one that came since.
        if list_snapshots(connection, name) != history:
            raise UsageError(f"The history of {name} has just changed. Nothing was removed.")
        device_id = find_device(connection, name).id
        connection.execute(tables.devices.delete().where(tables.devices.c.id == device_id))
        free_unused(connection)  # items belong to no one device, so the deletion leaves them
    unsaved_flag(vault.path, name).clear()
    return True


def reasons_to_keep(backups: Sequence[Snapshot], policy: Policy) -> dict[int, list[str]]:
    """Return why each of one device's `backups` stays, by id. They come oldest first."""
    reasons = _protected(backups)
    # The complete ones are thinned among themselves, so that no other can take their place.
    complete = [backup for backup in backups if backup.is_complete_backup]
    for backup, rule in _chosen(complete, policy):
        reasons.setdefault(backup.id, []).append(rule)
    for backup, rule in _chosen(backups, policy):
        if not backup.is_complete_backup:
            reasons.setdefault(backup.id, []).append(rule)
    return reasons


def _refuse_unclear(ids: list[int], policy: Policy | None) -> None:
    unclear = "Name snapshots by id, or give a policy such as --keep-daily 14."
    if not policy:
        if not ids:
            raise UsageError(unclear)
        return
    counts = policy.counts
    # A policy of all zeros is more likely a slip than a wish to drop everything.
    if ids or not (any(counts) or policy.watch is not None):
        raise UsageError(unclear)
    if min(counts) < 0:
        raise UsageError("The numbers of a policy must be 0 or more.")


def _chosen(backups: Sequence[Snapshot], policy: Policy) -> Iterator[tuple[Snapshot, str]]:
    """Yield each backup that a rule keeps, with the rule's name."""
    newest_first = list(reversed(backups))
    for backup in newest_first[: policy.last]:
        yield backup, "last"

    corrected = corrected_times(backups)
    for rule, period_of in _PERIODS.items():
        by_stated_time: dict[object, Snapshot] = {}
        by_corrected_time: dict[object, Snapshot] = {}
        for backup in newest_first:
            # A day ends at the user's midnight, not UTC's.
            by_stated_time.setdefault(period_of(in_local_zone(backup.time)), backup)
            period = period_of(in_local_zone(corrected.get(backup.id, backup.time)))
            # One whose date cannot be right may well have had a night of its own.
            is_undated = rule == "daily" and backup.id in corrected
            by_corrected_time.setdefault(backup if is_undated else period, backup)
        # Where the clock was wrong, nobody knows which times are true. So what either keeps stays.
        periods: int = getattr(policy, rule)
        kept = [*by_stated_time.values()][:periods] + [*by_corrected_time.values()][:periods]
        for backup in dict.fromkeys(kept):
            yield backup, rule


def _protected(history: Sequence[Snapshot]) -> dict[int, list[str]]:
    """Return the reasons to keep a snapshot that apply under any policy, by id."""
    reasons = {snapshot.id: ["tagged"] for snapshot in history if snapshot.tags}
    newest = newest_complete_backup(history)
    if newest:
        reasons.setdefault(newest.id, []).append("the newest complete backup")
    return reasons


def _plan_by_policy(connection: sa.Connection, policy: Policy, names: Sequence[str]) -> Forgotten:
    devices = [find_device(connection, name).device for name in names] or all_devices(connection)

    plan = Forgotten(dropped=[], kept=[])
    for device in dict.fromkeys(devices):  # one may have been named twice
        # Imports, captures and safety snapshots were each made for a reason, and go only by id.
        history = list_snapshots(connection, device.name)
        if any(policy.counts):
            _thin_backups(connection, history, policy, plan)
        if policy.watch is not None:
            plan.dropped.extend(_old_versions(history, parse_duration(policy.watch)))
    return plan


def _thin_backups(
    connection: sa.Connection, history: list[Snapshot], policy: Policy, plan: Forgotten
) -> None:
    backups = [snapshot for snapshot in history if snapshot.source == "backup"]
    reasons = reasons_to_keep(backups, policy)
    for backup_id in _before_losses(connection, history):
        reasons.setdefault(backup_id, []).append(_BEFORE_A_LOSS)
    unwanted = [backup.id for backup in backups if backup.id not in reasons]
    reasons |= {found: [_ONLY_COPY] for found in _only_copies(connection, history, unwanted)}
    for backup in backups:
        if backup.id in reasons:
            plan.kept.append((backup, reasons[backup.id]))
        else:
            plan.dropped.append(backup)


def _before_losses(connection: sa.Connection, history: list[Snapshot]) -> set[int]:
    """Return the id of the last complete backup before each time that many memories were lost."""
    if not history:
        return set()
    return find_losses(connection, find_device(connection, history[0].device)).before


def _old_versions(history: list[Snapshot], age: timedelta) -> list[Snapshot]:
    """List a watcher's untagged snapshots that are older than `age`.

    Those since the newest complete backup are left out, because each may be the only copy.
    """
    backup = newest_complete_backup(history)
    if backup is None:
        return []
    limit = times.now() - age
    corrected = corrected_times(history)
    versions = [found for found in history if found.source == "watch" and found.is_before(backup)]
    # Where the clock was wrong, nobody knows which time is true. So both must be old.
    return [v for v in versions if max(v.time, corrected.get(v.id, v.time)) < limit and not v.tags]


def _only_copies(
    connection: sa.Connection, history: list[Snapshot], unwanted: Collection[int]
) -> list[int]:
    """Pick those of the `unwanted` without which something since the last complete backup is lost.

    Of several that have an item, the newest stays.
    """
    backup = newest_complete_backup(history)
    recent = [found.id for found in own_since_complete_backup(history)]
    candidates = set(unwanted).intersection(recent) - {backup and backup.id}
    if not candidates:
        return []
    query = (
        sa.select(snapshots.c.id, entries.c.item_id)
        .join_from(snapshots, entries, snapshots.c.series_id == entries.c.series_id)
        .where(covers(snapshots.c.id), entries.c.item_id.is_not(None))
    )
    items_of: defaultdict[int, set[int]] = defaultdict(set)
    for batch in batches(recent):
        for snapshot_id, item_id in connection.execute(query.where(snapshots.c.id.in_(batch))):
            items_of[snapshot_id].add(item_id)

    safe = set[int]().union(*(items_of[found] for found in recent if found not in candidates))
    needed = []
    for candidate in reversed(recent):
        if candidate in candidates and not items_of[candidate] <= safe:
            needed.append(candidate)
            safe |= items_of[candidate]
    return needed


def _plan_by_id(connection: sa.Connection, ids: list[int], force: bool) -> Forgotten:
    chosen = [get_snapshot(connection, snapshot_id) for snapshot_id in ids]
    if not force:
        for device in {snapshot.device for snapshot in chosen}:
            _refuse_protected(connection, device, ids)
    return Forgotten(dropped=chosen, kept=[])


def _refuse_protected(connection: sa.Connection, device: str, ids: list[int]) -> None:
    history = list_snapshots(connection, device)
    protected = _protected(history)
    for snapshot_id in _before_losses(connection, history):
        protected.setdefault(snapshot_id, []).append(_BEFORE_A_LOSS)
    if newest_complete_backup(history):  # otherwise the device may only collect captures
        for snapshot_id in _only_copies(connection, history, ids):
            protected.setdefault(snapshot_id, []).append(_ONLY_COPY)
    for snapshot_id, reasons in protected.items():
        if snapshot_id in ids:
            raise UsageError(
                f"Snapshot {snapshot_id} of {device} is {' and '.join(reasons)}. "
                "Use --force to forget it anyway."
            )


def free_unused(connection: sa.Connection) -> int:
    """Drop the entries that no snapshot has, then the items that nothing has, and count those."""
    in_a_snapshot = sa.exists().where(
        covers(snapshots.c.id), snapshots.c.series_id == entries.c.series_id
    )
    connection.execute(entries.delete().where(~in_a_snapshot))
    return connection.execute(items.delete().where(IS_UNUSED)).rowcount
