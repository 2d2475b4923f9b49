"""Reads a vault's history into plain values, and checks it against its hashes on the way."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from hashlib import sha256
from typing import Any, NamedTuple, get_args

import sqlalchemy as sa

from sysvault.errors import VaultError
from sysvault.profiles.contents import State
from sysvault.profiles.registry import own_text_of
from sysvault.vault import tables
from sysvault.vault.database import Vault, reading
from sysvault.vault.definitions import KeptDefinitions
from sysvault.vault.devices import DeviceRow, all_devices, find_device
from sysvault.vault.digests import HEAD_COLUMNS, SlotTotals, digest_of_entries
from sysvault.vault.history import SlotSpan, cursors_for, read_spans
from sysvault.vault.merged_record import unsettled_slots
from sysvault.vault.portable import (
    MARKS,
    Changes,
    PortableDevice,
    PortableHistory,
    PortableSnapshot,
    SlotState,
    only,
)
from sysvault.vault.records import SlotOrValue, Snapshot, SnapshotSource
from sysvault.vault.snapshots import list_where, quarantined
from sysvault.vault.tables import ITEMS_WITH_HASHES, LAST_ID, snapshots
from sysvault.wording import count, first_few

_MOST_IDS = 10  # in one sentence
_STATES = {str(state): state for state in State}


class _Head(NamedTuple):
    """What a `Snapshot` lacks of its row. `entries_digest` is what its entries must add up to."""

    series_id: int
    entries_digest: int
    origin_hash: bytes | None
    is_salvaged: bool


def history_of(vault: Vault, devices: Collection[str] | None = None) -> PortableHistory:
    """Read the history of some devices, or of all. A device without snapshots is left out."""
    with reading(vault) as connection:
        return read_history(connection, devices)


def read_history(connection: sa.Connection, devices: Collection[str] | None) -> PortableHistory:
    """Do what `history_of` does, within a transaction."""
    names = [device.name for device in all_devices(connection)] if devices is None else devices
    owners = [find_device(connection, name) for name in names]
    reader = _Reader(connection)
    found = [reader.read(owner) for owner in owners]

    expected = sa.select(snapshots.c.id)
    if devices is not None:
        is_theirs = tables.series.c.device_id.in_([owner.id for owner in owners])
        expected = expected.join(tables.series).where(is_theirs)
    read = {one.snapshot.id for device in found for one in device.snapshots}
    problems = reader.problems
    # A damaged table can give fewer rows than it has, with no error.
    if connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar() != "ok":
        problems.append("SQLite finds damage in it, so a snapshot may be missing, or a name wrong.")
    if ids := sorted(set(connection.scalars(expected)) - read):
        problems.append(
            f"The time or the list of slots is damaged in {count(len(ids), 'snapshot')}: "
            f"{', '.join(first_few([str(number) for number in ids], _MOST_IDS))}."
        )
    return PortableHistory([device for device in found if device.snapshots], reader.items, problems)


class _Reader:
    """Reads the tables that all devices share once, and then one device at a time."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self.items: dict[bytes, bytes] = {}
        self.problems: list[str] = []
        self._saved_hashes: dict[int | None, bytes] = {}
        self._found_hashes: dict[int | None, bytes] = {}
        for item_id, saved_hash, data in connection.execute(ITEMS_WITH_HASHES):
            found_hash = sha256(data).digest()
            self.items[found_hash] = data
            self._found_hashes[item_id] = found_hash
            self._saved_hashes[item_id] = saved_hash if isinstance(saved_hash, bytes) else b""

        self._heads = dict(self._read_heads())
        self._marked = {
            mark: set(connection.scalars(sa.select(snapshots.c.id).where(snapshots.c[mark])))
            for mark in MARKS
        }
        self._definitions = KeptDefinitions(connection)
        self._device_identities = self._grouped(tables.device_identities, "device_id", "identity")
        self._identities = self._grouped(tables.snapshot_identities, "snapshot_id", "identity")
        self._earlier_notes = self._grouped(tables.earlier_notes, "snapshot_id", "digest")
        self._tags = self._grouped(tables.tags, "snapshot_id", "name", "first_name")
        self._overwritten = self._grouped(tables.overwritten, "snapshot_id", *SlotOrValue._fields)
        self._quarantine = self._grouped(tables.quarantine, "snapshot_id", "position")

    def _read_heads(self) -> Iterator[tuple[int, _Head]]:
        """Yield the head of each snapshot whose time can be read."""
        others = (
            *tables.declared_columns(snapshots, "series_id", "origin_hash"),
            snapshots.c.salvaged,
        )
        rows = self._connection.execute(sa.select(snapshots.c.id, *HEAD_COLUMNS, *others))
        for snapshot_id, digest, time, complete, series_id, origin_hash, salvaged in rows:
            if _is_a_time(time):
                expected = digest_of_entries(digest, time, complete)
                yield snapshot_id, _Head(series_id, expected, origin_hash, bool(salvaged))

    def _grouped(self, table: sa.Table, key: str, *names: str) -> Mapping[int, list[Any]]:
        """Read some columns of a table, as sorted rows for each value of `key`."""
        columns = tables.declared_columns(table, *names)
        groups: defaultdict[int, list[Any]] = defaultdict(list)
        for owner, *row in self._connection.execute(
            sa.select(table.c[key], *columns).order_by(*columns)
        ):
            groups[owner].append(row if len(names) > 1 else row[0])
        return groups

    def read(self, owner: DeviceRow) -> PortableDevice:
        undated = set(self._connection.scalars(sa.select(snapshots.c.id))) - self._heads.keys()
        known_source = tables.series.c.source.in_(get_args(SnapshotSource))
        listed = list_where(
            self._connection, owner.id, snapshots.c.id.not_in(undated), known_source
        )
        spans = read_spans(self._connection, owner.id, None, 0, LAST_ID)
        sound = self._sound_snapshots(listed, spans, self._saved_hashes)
        if len(sound) < len(listed):
            # Where an item and its hash disagree, it may be the hash that is damaged.
            other = self._sound_snapshots(listed, spans, self._found_hashes)
            sound = max(sound, other, key=len)

        device = owner.device
        return PortableDevice(
            device._replace(port_in=None, port_out=None),
            tuple(self._device_identities[owner.id]),
            sound,
            self._definitions.text_at(device.name) or own_text_of(device.model),
            self._unsettled(owner, sound),
        )

    def _unsettled(self, owner: DeviceRow, sound: list[PortableSnapshot]) -> dict[str, datetime]:
        try:
            return unsettled_slots(self._connection, owner, sound, self.items)
        except VaultError:  # a time in its record is damaged, which must not hold back its history
            self.problems.append(f"The record of what {owner.device.name} holds is damaged.")
            return {}

    def _sound_snapshots(
        self,
        listed: list[Snapshot],
        spans: list[SlotSpan],
        hashes: Mapping[int | None, bytes],
    ) -> list[PortableSnapshot]:
        """Return the snapshots whose digest fits, given these hashes for their items."""
        cursors = cursors_for(spans)
        totals: defaultdict[int, SlotTotals] = defaultdict(SlotTotals)
        found, sound = [], set()
        for snapshot in listed:
            series_id = self._heads[snapshot.id].series_id
            moved = cursors[series_id].move_to(snapshot.id)
            states = {slot: span and _state_of(span, hashes) for slot, span in moved.items()}
            changes = totals[series_id].apply(states)
            found.append(self._portable(snapshot, changes))
            fits = totals[series_id].digest == self._heads[snapshot.id].entries_digest
            if fits and found[-1].identities:
                sound.add(snapshot.id)
        return found if len(sound) == len(found) else only(found, sound)

    def _portable(self, snapshot: Snapshot, changes: Changes) -> PortableSnapshot:
        number = snapshot.id
        head = self._heads[number]
        definition = self._definitions.text_at(snapshot.device, number)
        return PortableSnapshot(
            snapshot,
            tuple(self._identities[number]),
            changes,
            head.origin_hash,
            head.is_salvaged,
            frozenset(self._earlier_notes[number]),
            {name: first_name for name, first_name in self._tags[number] if first_name},
            definition or own_text_of(snapshot.model),
            quarantined(self._connection, snapshot) if self._quarantine[number] else (),
            [SlotOrValue(*row) for row in self._overwritten[number]],
            frozenset(mark for mark in MARKS if number in self._marked[mark]),
        )


def _state_of(span: SlotSpan, hashes: Mapping[int | None, bytes]) -> SlotState:
    # A state that is damaged becomes another, which the snapshot's digest then shows.
    state = _STATES.get(span.state, State.FAILED)
    return SlotState(span.position, state, hashes.get(span.item_id), span.title)


def _is_a_time(text: str | None) -> bool:
    with suppress(TypeError, ValueError, OverflowError):
        return bool(datetime.fromisoformat(text or "").astimezone(UTC))
    return False
