"""Writes a snapshot, at the cost of what changed since the last one of its series."""

from dataclasses import dataclass
from datetime import datetime
from hashlib import blake2b, sha256

import sqlalchemy as sa

from sysvault.profiles.contents import Contents, State
from sysvault.profiles.items import Item
from sysvault.vault.devices import find_device
from sysvault.vault.records import Source, storable
from sysvault.vault.snapshots import DIGEST_MODULUS, entry_digest
from sysvault.vault.tables import entries, items, quarantine, series, snapshots

_SPACING = 64  # between positions, so that a new slot fits in without moving its neighbours
_BATCH = 500  # hashes in one query; old SQLite versions allow 999 variables

# The rows of a large import go to the driver as they are, at a third of the usual cost.
_FIND_ITEMS = "SELECT id, sha256, CAST(data AS BLOB) FROM items WHERE sha256 IN ({})"
_INSERT_ITEMS = "INSERT INTO items (id, sha256, fingerprint, title, data) VALUES (?, ?, ?, ?, ?)"
_INSERT_ENTRIES = (
    "INSERT INTO entries (series_id, since, slot, position, state, item_id) "
    "VALUES (?, ?, ?, ?, ?, ?)"
)
_CLOSE_ENTRIES = "UPDATE entries SET until = ? WHERE series_id = ? AND since = ? AND slot = ?"


@dataclass(frozen=True)
class Draft:
    """A snapshot that is about to be stored."""

    device: str
    source: Source
    time: datetime
    contents: Contents
    complete: bool = True
    partial: bool = False
    note: str | None = None
    origin: str | None = None
    origin_hash: bytes | None = None


def store(connection: sa.Connection, draft: Draft) -> int:
    """Returns the new snapshot's id."""
    series_id = _series_of(connection, draft)
    hashes, item_ids = store_items(connection, draft.contents)
    open_entries = connection.execute(
        sa.select(*entries.c["slot", "position", "state", "item_id", "since"]).where(
            entries.c.series_id == series_id, entries.c.until.is_(None)
        )
    ).all()
    positions = _positions(list(draft.contents.entries), {row[0]: row[1] for row in open_entries})
    wanted = [
        (slot, position, entry.state.value, item_ids.get(slot))
        for (slot, entry), position in zip(draft.contents.entries.items(), positions, strict=True)
    ]
    digest = sum(entry_digest(*entry[:3], hashes.get(entry[0])) for entry in wanted)

    snapshot_id: int = connection.execute(
        snapshots.insert(),
        {
            "series_id": series_id,
            "time": draft.time,
            "complete": draft.complete,
            "filled": len(draft.contents.slots(State.FILLED)),
            "digest": digest % DIGEST_MODULUS,
            "note": storable(draft.note),
            "origin": storable(draft.origin),
            "origin_hash": draft.origin_hash,
        },
    ).lastrowid

    since = {row[:4]: row[4] for row in open_entries}
    if ended := since.keys() - wanted:
        rows = [(snapshot_id, series_id, since[entry], entry[0]) for entry in ended]
        connection.exec_driver_sql(_CLOSE_ENTRIES, rows)
    if begun := [(series_id, snapshot_id, *entry) for entry in wanted if entry not in since]:
        connection.exec_driver_sql(_INSERT_ENTRIES, begun)
    _quarantine(connection, snapshot_id, draft.contents)
    return snapshot_id


def store_items(
    connection: sa.Connection, contents: Contents
) -> tuple[dict[str, bytes], dict[str, int]]:
    """Store each item once, and heal a stored copy that has rotted. Returns hashes and ids."""
    hashes = {item.slot: sha256(item.data).digest() for item in contents.items}
    by_hash = {hashes[item.slot]: item for item in contents.items}
    ids: dict[bytes, int] = {}
    wanted = list(by_hash)
    for at in range(0, len(wanted), _BATCH):
        batch = tuple(wanted[at : at + _BATCH])
        known = _FIND_ITEMS.format(",".join("?" * len(batch)))
        for item_id, item_hash, data in connection.exec_driver_sql(known, batch).all():
            ids[item_hash] = item_id
            if data != by_hash[item_hash].data:
                healed = items.update().where(items.c.id == item_id)
                connection.execute(healed.values(data=by_hash[item_hash].data))

    if new := [item_hash for item_hash in wanted if item_hash not in ids]:
        first = (connection.execute(sa.select(sa.func.max(items.c.id))).scalar() or 0) + 1
        ids.update((item_hash, item_id) for item_id, item_hash in enumerate(new, first))
        rows = [(ids[key], key, *_described(contents, by_hash[key])) for key in new]
        connection.exec_driver_sql(_INSERT_ITEMS, rows)
    return hashes, {slot: ids[item_hash] for slot, item_hash in hashes.items()}


def _described(contents: Contents, item: Item) -> tuple[int, str, bytes]:
    fingerprint = blake2b(contents.profile.content(item), digest_size=8).digest()
    return int.from_bytes(fingerprint, signed=True), item.title, item.data


def _series_of(connection: sa.Connection, draft: Draft) -> int:
    device_id, _ = find_device(connection, draft.device)
    key = {"device_id": device_id, "source": draft.source, "partial": draft.partial}
    found: int | None = connection.execute(sa.select(series.c.id).filter_by(**key)).scalar()
    return found or connection.execute(series.insert(), key).lastrowid


def _positions(slots: list[str], old: dict[str, int]) -> list[int]:
    """Rising numbers that keep as many of the old ones as the order allows."""
    positions = []
    previous, highest = 0, max(old.values(), default=0)
    for slot in slots:
        if old.get(slot, 0) > previous:
            previous = old[slot]
        else:
            previous += _SPACING if previous >= highest else 1
        positions.append(previous)
    return positions


def _quarantine(connection: sa.Connection, snapshot_id: int, contents: Contents) -> None:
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
        connection.execute(quarantine.insert(), rows)
