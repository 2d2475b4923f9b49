"""Writes snapshots, each at the cost of what changed since the last one of its series."""

from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256

import sqlalchemy as sa

from sysvault.profiles.contents import Contents
from sysvault.vault.digests import DIGEST_MODULUS, entry_digest, fingerprint, head_digest
from sysvault.vault.healing import Healer
from sysvault.vault.records import Source, storable
from sysvault.vault.tables import (
    BATCH,
    as_declared,
    entries,
    items,
    quarantine,
    series,
    snapshots,
    time_text,
)

_SPACING = 64  # between positions, so that a new slot fits in without moving its neighbours

# An import has tens of thousands of these rows. They go to the driver as they are, which takes
# a third of the time.
_FIND_ITEMS = "SELECT id, sha256, fingerprint, CAST(data AS BLOB) FROM items WHERE sha256 IN ({})"
_INSERT_ITEMS = "INSERT INTO items (id, sha256, fingerprint, title, data) VALUES (?, ?, ?, ?, ?)"
_INSERT_ENTRIES = (
    "INSERT INTO entries (series_id, since, until, slot, position, state, item_id) "
    "VALUES (?, ?, ?, ?, ?, ?, ?)"
)
_CLOSE_ENTRIES = "UPDATE entries SET until = ? WHERE series_id = ? AND since = ? AND slot = ?"

_Entry = tuple[str, int, str, int | None]  # slot, position, state, item id


@dataclass(frozen=True)
class Draft:
    """A snapshot that is about to be stored. Without a `device`, it goes to its model's."""

    device: str
    source: Source
    time: datetime
    contents: Contents
    complete: bool = True
    partial: bool = False
    note: str | None = None
    origin: str | None = None
    origin_hash: bytes | None = None


class Writer:
    """Adds any number of snapshots within one transaction. `finish` must end the work.

    Entries are held back until then, so that one which a later snapshot ends is written once.
    """

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._last_item_id = connection.execute(sa.select(sa.func.max(items.c.id))).scalar() or 0
        self._series: dict[tuple[int, str, bool], _Series] = {}
        self._healer = Healer(connection)

    def store(self, device_id: int, draft: Draft) -> int:
        """Returns the new snapshot's id."""
        key = device_id, draft.source, draft.partial
        if key not in self._series:
            self._series[key] = _Series(self._connection, *key)
        own = self._series[key]
        stored = self.store_items(draft.contents)
        wanted: list[_Entry] = []
        digest = head_digest(time_text(draft.time), draft.complete)
        positions = own.positions(list(draft.contents.entries))
        for (slot, (state, _)), position in zip(
            draft.contents.entries.items(), positions, strict=True
        ):
            item_id, item_hash = stored.get(slot, (None, None))
            wanted.append((slot, position, str(state), item_id))
            digest += entry_digest(slot, position, state, item_hash)
        row = {
            "series_id": own.id,
            "time": draft.time,
            "complete": draft.complete,
            "filled": len(stored),
            "digest": digest % DIGEST_MODULUS,
            "note": storable(draft.note),
            "origin": storable(draft.origin),
            "origin_hash": draft.origin_hash,
        }
        snapshot_id: int = self._connection.execute(snapshots.insert(), row).lastrowid
        own.advance(snapshot_id, wanted)
        self._quarantine(snapshot_id, draft.contents)
        return snapshot_id

    def store_items(self, contents: Contents) -> dict[str, tuple[int, bytes]]:
        """Store each item once, and heal a copy that has rotted. Returns ids and hashes by slot."""
        hashed = [(sha256(item.data).digest(), item) for item in contents.items]
        by_hash = dict(hashed)
        ids: dict[bytes, int] = {}
        fingerprints: dict[bytes, int] = {}
        hashes = tuple(by_hash)
        for at in range(0, len(hashes), BATCH):
            batch = hashes[at : at + BATCH]
            query = _FIND_ITEMS.format(",".join("?" * len(batch)))
            found = self._connection.exec_driver_sql(query, batch).all()
            for item_id, item_hash, stored_fingerprint, data in found:
                if item_hash not in by_hash:
                    continue  # a rotten index has led to another row
                ids[item_hash] = item_id
                fingerprints[item_hash] = stored_fingerprint
                if data != (sound := by_hash[item_hash].data):
                    self._connection.execute(items.update().filter_by(id=item_id), {"data": sound})

        profile = contents.profile
        for item_hash, item in by_hash.items():
            if item_hash not in ids:
                fingerprints[item_hash] = fingerprint(profile, item)
        ids |= self._healer.heal(fingerprints, ids)

        rows = []
        for item_hash, item in by_hash.items():
            if item_hash not in ids:
                ids[item_hash] = self._last_item_id = self._last_item_id + 1
                row = ids[item_hash], item_hash, fingerprints[item_hash], item.title, item.data
                rows.append(row)
        if rows:
            self._connection.exec_driver_sql(_INSERT_ITEMS, rows)
        return {item.slot: (ids[item_hash], item_hash) for item_hash, item in hashed}

    def finish(self) -> None:
        for own in self._series.values():
            own.write(self._connection)

    def _quarantine(self, snapshot_id: int, contents: Contents) -> None:
        rows = [
            {
                "snapshot_id": snapshot_id,
                "position": position,
                "slot": damage.slot,
                "findings": [finding._asdict() for finding in damage.findings],
                "data": damage.data,
            }
            for position, damage in enumerate(contents.damage)
        ]
        if rows:
            self._connection.execute(quarantine.insert(), rows)


class _Series:
    """The entries of a series that are still open, each with the id of its first snapshot."""

    def __init__(self, connection: sa.Connection, device_id: int, source: str, partial: bool):
        key = {"device_id": device_id, "source": source, "partial": partial}
        found: int | None = connection.execute(sa.select(series.c.id).filter_by(**key)).scalar()
        self.id: int = found or connection.execute(series.insert(), key).lastrowid
        columns = map(as_declared, entries.c["slot", "position", "state", "item_id", "since"])
        rows = connection.execute(sa.select(*columns).filter_by(series_id=self.id, until=None))
        self._open: dict[_Entry, int] = {(r[0], r[1], r[2], r[3]): r[4] for r in rows}
        self._last_written = max(self._open.values(), default=0)
        self._ended: list[tuple[int, int | None, _Entry]] = []  # since, until

    def positions(self, slots: list[str]) -> list[int]:
        """Rising numbers that keep as many of the open entries' as the order allows."""
        old = {entry[0]: entry[1] for entry in self._open}
        positions = []
        previous, highest = 0, max(old.values(), default=0)
        for slot in slots:
            if old.get(slot, 0) > previous:
                previous = old[slot]
            else:
                previous += _SPACING if previous >= highest else 1
            positions.append(previous)
        return positions

    def advance(self, snapshot_id: int, wanted: list[_Entry]) -> None:
        still_open = {entry: self._open.pop(entry, snapshot_id) for entry in wanted}
        self._ended += [(since, snapshot_id, entry) for entry, since in self._open.items()]
        self._open = still_open

    def write(self, connection: sa.Connection) -> None:
        spans = self._ended + [(since, None, entry) for entry, since in self._open.items()]
        old = self._last_written
        closed = [
            (until, self.id, since, e[0]) for since, until, e in spans if since <= old and until
        ]
        begun = [(self.id, since, until, *entry) for since, until, entry in spans if since > old]
        for statement, rows in ((_CLOSE_ENTRIES, closed), (_INSERT_ENTRIES, begun)):
            if rows:
                connection.exec_driver_sql(statement, rows)
