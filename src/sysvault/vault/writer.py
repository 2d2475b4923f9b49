"""Saves snapshots, each at the cost of what changed since the last one of its series."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.profiles.contents import Contents, Entry
from sysvault.profiles.items import Damage
from sysvault.times import time_text
from sysvault.vault.definitions import keep_definition
from sysvault.vault.digests import DIGEST_MODULUS, entry_digest, head_digest
from sysvault.vault.item_writer import ItemWriter
from sysvault.vault.records import SnapshotSource, valid_unicode
from sysvault.vault.tables import (
    declared_columns,
    entries,
    new_identity,
    quarantine,
    series,
    snapshots,
)

_INSERT_SNAPSHOT = snapshots.insert()
_SPACING = 64  # between positions, so that a new slot fits in without moving its neighbours

# An import has tens of thousands of these rows, so they go to the driver as they are.
_CLOSE = "UPDATE entries SET until = ? WHERE series_id = ? AND since = ? AND slot = ?"
_INSERT = (
    "INSERT INTO entries (series_id, since, until, slot, position, state, item_id) "
    "VALUES (?, ?, ?, ?, ?, ?, ?)"
)
_IDENTIFY = "INSERT OR IGNORE INTO snapshot_identities (identity, snapshot_id) VALUES (?, ?)"


class SeriesKey(NamedTuple):
    """What the snapshots of one series have in common."""

    device_id: int
    source: str
    partial: bool


class SlotEntry(NamedTuple):
    """One slot of a snapshot. It shares a row with the snapshot before if all this is equal."""

    slot: str
    position: int
    state: str
    item_id: int | None


@dataclass(frozen=True)
class SnapshotDraft:
    """A snapshot that is about to be saved. Without a `device`, it goes to its model's.

    A backup or a watcher's version also goes into the record of the unit. `seen` is what it
    shows of the unit, where that is not simply its contents.
    """

    device: str
    source: SnapshotSource
    time: datetime
    contents: Contents
    complete: bool = True
    partial: bool = False
    note: str | None = None
    origin: str | None = None
    origin_hash: bytes | None = None
    seen: Mapping[str, Entry] | None = None

    @property
    def observed(self) -> Mapping[str, Entry]:
        """The entries that go into the record of the unit."""
        return self.contents.entries if self.seen is None else self.seen


class SnapshotHead(NamedTuple):
    """What a snapshot's own row says of it."""

    time: datetime
    complete: bool
    filled: int
    note: str | None
    origin: str | None
    origin_hash: bytes | None
    salvaged: bool | None = None
    before_a_loss: bool | None = None
    after_a_gap: bool | None = None


class SnapshotWriter:
    """Adds any number of snapshots within one transaction. They have no entries until `finish`."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self.items = ItemWriter(connection)
        self._series: dict[SeriesKey, SeriesWriter] = {}

    def save(self, device_id: int, draft: SnapshotDraft) -> int:
        """Save a draft, and return the new snapshot's id."""
        series = self.series_for(SeriesKey(device_id, draft.source, draft.partial))
        hashes, item_ids = self.items.save(draft.contents)
        positions = series.positions(draft.contents.entries)

        wanted = {}
        digest = 0
        for slot, entry in draft.contents.entries.items():
            position = positions[slot]
            state = str(entry.state)  # the driver is slower to bind an enum
            item_hash = hashes.get(slot)
            item_id = None
            if item_hash is not None:
                item_id = item_ids[item_hash]
            wanted[slot] = SlotEntry(slot, position, state, item_id)
            digest += entry_digest(slot, position, state, item_hash)

        head = SnapshotHead(
            draft.time, draft.complete, len(hashes), draft.note, draft.origin, draft.origin_hash
        )
        snapshot_id = self.insert(series, head, digest, draft.contents.damage)
        add_snapshot_identities(self._connection, snapshot_id, [new_identity()])
        keep_definition(self._connection, device_id, draft.contents.model, snapshot_id)
        series.advance(snapshot_id, wanted)
        return snapshot_id

    def insert(
        self, series: "SeriesWriter", head: SnapshotHead, digest: int, damage: Sequence[Damage]
    ) -> int:
        """Add a snapshot's row and its quarantine, and return its id. `digest` is its entries'."""
        digest += head_digest(time_text(head.time), head.complete)
        row = head._asdict() | {
            "series_id": series.id,
            "digest": digest % DIGEST_MODULUS,
            "note": valid_unicode(head.note),
            "origin": valid_unicode(head.origin),
        }
        snapshot_id: int = self._connection.execute(_INSERT_SNAPSHOT, row).lastrowid
        self._quarantine(snapshot_id, damage)
        return snapshot_id

    def heal(self, contents: Contents) -> None:
        """Heal any damaged copy of contents that are in the vault already, without a snapshot."""
        self.items.save(contents)

    def finish(self) -> None:
        for writer in self._series.values():
            writer.finish()

    def series_for(self, key: SeriesKey) -> "SeriesWriter":
        if key not in self._series:
            self._series[key] = SeriesWriter(self._connection, key)
        return self._series[key]

    def _quarantine(self, snapshot_id: int, all_damage: Sequence[Damage]) -> None:
        rows = []
        for position, damage in enumerate(all_damage):
            row = {
                "snapshot_id": snapshot_id,
                "position": position,
                "slot": damage.slot,
                "findings": [finding._asdict() for finding in damage.findings],
                "data": damage.data,
            }
            rows.append(row)
        if rows:  # given none, SQLAlchemy would insert one row of defaults
            self._connection.execute(quarantine.insert(), rows)


def add_snapshot_identities(
    connection: sa.Connection, snapshot_id: int, identities: Iterable[bytes]
) -> None:
    """Give a snapshot these identities, except for those that the vault knows already."""
    connection.exec_driver_sql(_IDENTIFY, [(identity, snapshot_id) for identity in identities])


class SeriesWriter:
    """Follows one series through one transaction, and creates it if need be.

    Rows are held back until `finish`, so that an entry which a later snapshot of the same
    transaction ends takes one insert, and no update.
    """

    def __init__(self, connection: sa.Connection, key: SeriesKey) -> None:
        self._connection = connection
        self.id = _find_or_create(connection, key)
        # The entries of the latest snapshot by slot, each with the id of the first that has it.
        self._open = _open_entries(connection, self.id)
        # Ids only rise, so an entry that begins after this one has no row yet.
        self._last_saved_since = max((since for _, since in self._open.values()), default=0)
        self._rows_to_close: list[tuple[object, ...]] = []
        self._rows_to_insert: list[tuple[object, ...]] = []

    def positions(self, slots: Iterable[str]) -> dict[str, int]:
        """Give the slots rising positions, keeping as many of the present ones as possible.

        A slot whose position changes needs a new entry, even if its item is the same.
        """
        old_positions = {entry.slot: entry.position for entry, _ in self._open.values()}
        highest = max(old_positions.values(), default=0)
        positions = {}
        position = 0
        for slot in slots:
            old_position = old_positions.get(slot, 0)
            if old_position > position:
                position = old_position
            elif position < highest:
                position += 1  # the least step, so as not to pass the slots that are still to come
            else:
                position += _SPACING
            positions[slot] = position
        return positions

    def advance(self, snapshot_id: int, wanted: Mapping[str, SlotEntry | None]) -> None:
        """Make `wanted` the entries of this snapshot, and end all the others before it."""
        self.amend(snapshot_id, {**dict.fromkeys(self._open.keys() - wanted.keys()), **wanted})

    def amend(self, snapshot_id: int, changes: Mapping[str, SlotEntry | None]) -> None:
        """Give this snapshot the entries of the last, except for `changes`. None drops a slot."""
        for slot, entry in changes.items():
            if slot in self._open:
                old, since = self._open[slot]
                if old == entry:
                    continue
                if since > self._last_saved_since:
                    self._rows_to_insert.append((self.id, since, snapshot_id, *old))
                else:
                    self._rows_to_close.append((snapshot_id, self.id, since, slot))
                del self._open[slot]
            if entry:
                self._open[slot] = entry, snapshot_id

    def finish(self) -> None:
        """Write the rows that were held back."""
        for entry, since in self._open.values():
            if since > self._last_saved_since:
                self._rows_to_insert.append((self.id, since, None, *entry))
        if self._rows_to_close:
            self._connection.exec_driver_sql(_CLOSE, self._rows_to_close)
        if self._rows_to_insert:
            self._connection.exec_driver_sql(_INSERT, self._rows_to_insert)


def _find_or_create(connection: sa.Connection, key: SeriesKey) -> int:
    row = key._asdict()
    found: int | None = connection.execute(sa.select(series.c.id).filter_by(**row)).scalar()
    if found:
        return found
    return connection.execute(series.insert(), row).lastrowid


def _open_entries(connection: sa.Connection, series_id: int) -> dict[str, tuple[SlotEntry, int]]:
    columns = declared_columns(entries, "slot", "position", "state", "item_id", "since")
    query = sa.select(*columns).filter_by(series_id=series_id, until=None)
    found = {}
    for slot, position, state, item_id, since in connection.execute(query):
        found[slot] = SlotEntry(slot, position, state, item_id), since
    return found
