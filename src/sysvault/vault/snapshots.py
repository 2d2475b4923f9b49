"""Lists snapshots and reads what they hold."""

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from hashlib import sha256
from typing import Any, NamedTuple

import sqlalchemy as sa

from sysvault.errors import UsageError, VaultError
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.interpreting import reinterpret
from sysvault.profiles.items import Damage
from sysvault.profiles.selection import Selection
from sysvault.shell import command_line
from sysvault.sysex.findings import Finding, findings_from
from sysvault.vault import tables
from sysvault.vault.database import Vault, reading
from sysvault.vault.definitions import KeptDefinitions
from sysvault.vault.devices import find_device
from sysvault.vault.digests import DIGEST_MODULUS, HEAD_COLUMNS, digest_of_entries, entry_digest
from sysvault.vault.order import in_order
from sysvault.vault.records import Device, Snapshot, SnapshotSource, saved_item
from sysvault.vault.tables import (
    PLACE,
    as_declared,
    declared_columns,
    entries,
    items,
    quarantine,
    series,
    tags,
)

_MOST_SLOTS_NAMED = 8  # in one error
_MOST_BACKUPS_BACK = 10  # of the incomplete and partial ones, of which there may be years

_TIME_AS_TEXT = sa.cast(tables.snapshots.c.time, sa.Text)

# The fields of a Snapshot in their order, all but its tags.
_LISTING = (
    sa.select(
        tables.snapshots.c.id,
        *declared_columns(tables.devices, "name", "model"),
        tables.snapshots.c.time,
        as_declared(series.c.source),
        tables.snapshots.c.complete,
        series.c.partial,
        *declared_columns(tables.snapshots, "filled", "note", "origin", "moved_to"),
    )
    .select_from(tables.snapshots.join(series).join(tables.devices))
    .order_by(tables.snapshots.c.time, PLACE)
)

# The fields of an _EntryRow. The join is an outer one, as only a filled slot has an item.
_ENTRIES = (
    sa.select(
        *declared_columns(entries, "slot", "position", "state"),
        *declared_columns(items, "title", "data"),
        items.c.sha256,
    )
    .select_from(entries.outerjoin(items))
    .order_by(entries.c.position)
)


class _EntryRow(NamedTuple):
    slot: str
    position: int
    state: str
    title: str
    data: bytes
    saved_hash: bytes | None

    @property
    def found_hash(self) -> bytes | None:
        if self.state != State.FILLED:
            return None
        return sha256(self.data).digest()

    @property
    def fits_its_hash(self) -> bool:
        return self.saved_hash is not None and self.saved_hash == self.found_hash


def snapshots(vault: Vault, device: str | None = None) -> list[Snapshot]:
    """List the snapshots of one device or of all, oldest first.

    - `vault` has the snapshots.
    - `device` limits the list to the device of this name.

    Raises UsageError if there is no such device, and VaultError if the vault cannot be used.
    """
    with reading(vault) as connection:
        return list_snapshots(connection, device)


def last_saved(vault: Vault, device: Device, sources: Sequence[SnapshotSource]) -> Contents:
    """Return each slot as the newest snapshot from these sources has it.

    It looks no further back than the last complete backup, and skips what is damaged.
    """
    known = Contents(device.model)
    backups = 0
    for snapshot in reversed(since_complete_backup(vault, device.name)):
        backups += snapshot.source == "backup"
        is_too_old = backups > _MOST_BACKUPS_BACK and snapshot.source == "backup"
        if snapshot.source not in sources or (is_too_old and not snapshot.is_complete_backup):
            continue
        with suppress(VaultError, UsageError):  # a damaged history must not stop a new backup
            contents = reinterpret(read_contents(vault, snapshot), device.profile)
            for slot, entry in contents.entries.items():
                if entry.state is not State.FAILED:
                    known.entries.setdefault(slot, entry)
    return known


def since_complete_backup(vault: Vault, device: str) -> list[Snapshot]:
    """List a device's own snapshots from its last complete backup on, or all if it has none."""
    with reading(vault) as connection:
        device_id = find_device(connection, device).id
        first = _complete_backups(sa.func.max(PLACE), device_id).scalar_subquery()
        is_recent = sa.func.coalesce(first, 0) <= PLACE
        return list_where(connection, device_id, is_recent, series.c.source != "import")


def _complete_backups(column: sa.ColumnElement[Any], device_id: int) -> sa.Select[Any]:
    return (
        sa.select(column)
        .select_from(tables.snapshots.join(series))
        .where(series.c.device_id == device_id, series.c.source == "backup")
        .where(tables.snapshots.c.complete, ~series.c.partial)
        .correlate(None)
    )


def from_complete_backup(device_id: int, before: datetime) -> sa.ColumnElement[bool]:
    """Build the condition that a snapshot is no older than the last complete backup `before`."""
    newest = _complete_backups(sa.func.max(_TIME_AS_TEXT), device_id)
    newest = newest.where(tables.snapshots.c.time < before)
    return sa.func.coalesce(newest.scalar_subquery(), "") <= _TIME_AS_TEXT


def time_of_watched(vault: Vault, device: str, *, newer: int) -> datetime | None:
    """Return the time of the watcher's snapshot that has `newer` more after it, if there is one."""
    with reading(vault) as connection:
        query = (
            sa.select(tables.snapshots.c.time)
            .select_from(tables.snapshots.join(series))
            .where(series.c.device_id == find_device(connection, device).id)
            .where(series.c.source == "watch")
            .order_by(PLACE.desc())
            .offset(newer)
            .limit(1)
        )
        return connection.execute(query).scalar()


def list_where(
    connection: sa.Connection, device_id: int, *conditions: sa.ColumnElement[bool]
) -> list[Snapshot]:
    """List a device's snapshots that meet these conditions, oldest first."""
    return _fetch(connection, _LISTING.where(series.c.device_id == device_id, *conditions))


def list_snapshots(connection: sa.Connection, device: str | None = None) -> list[Snapshot]:
    """Do what `snapshots` does, within a transaction."""
    query = _LISTING
    if device is not None:
        device_id = find_device(connection, device).id
        query = query.where(series.c.device_id == device_id)
    return _fetch(connection, query)


def get_snapshot(connection: sa.Connection, snapshot_id: int) -> Snapshot:
    """Return the snapshot with this id. Raises UsageError if there is none."""
    if snapshot_id <= tables.LAST_ID:  # the driver would raise an OverflowError for a larger one
        found = _fetch(connection, _LISTING.where(tables.snapshots.c.id == snapshot_id))
        if found:
            return found[0]
    listing = command_line("snapshots")
    raise UsageError(f"There is no snapshot {snapshot_id}. List them with: {listing}")


def _fetch(connection: sa.Connection, query: sa.Executable) -> list[Snapshot]:
    tags_of: dict[int, list[str]] = {}
    every_tag = sa.select(tags.c.snapshot_id, as_declared(tags.c.name))
    for snapshot_id, name in connection.execute(every_tag):
        tags_of.setdefault(snapshot_id, []).append(name)

    found = []
    kept = KeptDefinitions(connection)
    for snapshot_id, device, model, *fields, moved_to in connection.execute(query).all():
        own_tags = tuple(tags_of.get(snapshot_id, ()))
        read_as = kept.model_at(device, model, snapshot_id)
        found.append(Snapshot._make((snapshot_id, device, read_as, *fields, own_tags, moved_to)))
    return in_order(found)


def read_contents(vault: Vault, snapshot: Snapshot, *, needed: Selection | None = None) -> Contents:
    """Read what a snapshot holds, and verify every item's hash.

    A damaged item raises VaultError if it is among the `needed`, and is otherwise marked failed.
    """
    with reading(vault) as connection:
        head_query = sa.select(tables.snapshots.c.series_id, *HEAD_COLUMNS)
        head = connection.execute(head_query.where(tables.snapshots.c.id == snapshot.id)).first()
        if head is None:
            raise UsageError(f"Snapshot {snapshot.id} has just been forgotten.")
        series_id, digest, time, complete = head
        query = _ENTRIES.where(entries.c.series_id == series_id, tables.covers(snapshot.id))
        rows = [_EntryRow._make(row) for row in connection.execute(query)]
        contents = Contents(snapshot.model, damage=quarantined(connection, snapshot))

    # A digest that fits proves every item, even one whose saved hash is damaged.
    digest_fits = _digest_of(rows) == digest_of_entries(digest, time, complete)
    damaged = []
    for row in rows:
        if row.state in (State.EMPTY, State.SILENT, State.FAILED):
            contents.entries[row.slot] = Entry(State(row.state))
        elif digest_fits or row.fits_its_hash:
            item = saved_item(snapshot.model, row.slot, row.title, row.data)
            contents.entries[row.slot] = Entry(State.FILLED, item)
        else:
            contents.entries[row.slot] = Entry(State.FAILED)
            damaged.append(row.slot)

    if needed is not None:
        _refuse_damaged(snapshot, [slot for slot in damaged if slot in needed])
    # A damaged item accounts for a digest that does not fit. Without one, the list is at fault.
    if not digest_fits and not damaged:
        raise VaultError(
            f"The time or the list of slots of snapshot {snapshot.id} is damaged. "
            f"Run: {command_line('check')}"
        )
    return contents


def _digest_of(rows: list[_EntryRow]) -> int:
    total = sum(entry_digest(row.slot, row.position, row.state, row.found_hash) for row in rows)
    return total % DIGEST_MODULUS


def _refuse_damaged(snapshot: Snapshot, slots: list[str]) -> None:
    if not slots:
        return
    named = ", ".join(slots[:_MOST_SLOTS_NAMED])
    raise VaultError(
        f"The vault's copy of {named} in snapshot {snapshot.id} is damaged, "
        "and was not used. Backing up or importing the same data again repairs it. "
        f"Run: {command_line('check')}"
    )


def quarantined(connection: sa.Connection, snapshot: Snapshot) -> list[Damage]:
    """Read a snapshot's damaged bytes."""
    query = (
        sa.select(
            quarantine.c.slot,
            as_declared(quarantine.c.data),
            sa.cast(quarantine.c.findings, sa.Text),  # as JSON, a damaged one would fail the query
        )
        .where(quarantine.c.snapshot_id == snapshot.id)
        .order_by(quarantine.c.position)
    )
    return [
        Damage(snapshot.model, slot, data, _parse_findings(findings))
        for slot, data, findings in connection.execute(query)
    ]


def _parse_findings(text: str) -> tuple[Finding, ...]:
    try:
        return findings_from(json.loads(text))
    except (ValueError, TypeError):
        return ()  # damage to these findings must not stop the sound items from being read
