"""Writes the snapshots that a merge brings, and puts them in their places."""

from collections import defaultdict
from collections.abc import Mapping

import sqlalchemy as sa

from sysvault.profiles.contents import Contents
from sysvault.profiles.registry import is_known
from sysvault.vault import tables
from sysvault.vault.definitions import KeptDefinitions, set_definition
from sysvault.vault.devices import DeviceRow
from sysvault.vault.digests import SlotTotals
from sysvault.vault.notes import add_earlier_notes
from sysvault.vault.observations import follow_snapshot
from sysvault.vault.overwritten import add_overwritten
from sysvault.vault.portable import PortableSnapshot, entry_of
from sysvault.vault.records import Snapshot
from sysvault.vault.retention import free_unused
from sysvault.vault.snapshots import get_snapshot
from sysvault.vault.tables import snapshot_identities, snapshots
from sysvault.vault.writer import (
    SeriesKey,
    SlotEntry,
    SnapshotHead,
    SnapshotWriter,
    add_snapshot_identities,
)


def save_snapshots(
    connection: sa.Connection,
    owner: DeviceRow,
    lacking: list[PortableSnapshot],
    items: Mapping[bytes, bytes],
    their_definition: str | None,
    is_new: bool,
) -> dict[int, int]:
    """Save snapshots, each at the cost of its changes. Returns the new ids, by the old."""
    writer = SnapshotWriter(connection)
    totals: defaultdict[tuple[str, bool], SlotTotals] = defaultdict(SlotTotals)
    own_definition = in_force = KeptDefinitions(connection).text_at(owner.device.name)
    new_ids = {}
    for found in lacking:
        snapshot = found.snapshot
        if found.definition != in_force:
            in_force = found.definition
            set_definition(connection, owner.id, in_force)
        is_first = found.series not in totals
        total = totals[found.series]
        changes = total.apply(found.changes)

        filled = {slot: state for slot, state in changes.items() if state and state.item}
        entries = {s: entry_of(snapshot.model, s, state, items) for s, state in filled.items()}
        item_ids = writer.items.save(Contents(snapshot.model, entries)).ids
        rows = {
            slot: state
            and SlotEntry(slot, state.position, str(state.state), item_ids.get(state.item or b""))
            for slot, state in changes.items()
        }

        series = writer.series_for(SeriesKey(owner.id, snapshot.source, snapshot.partial))
        head = SnapshotHead(
            snapshot.time,
            snapshot.complete,
            total.filled,
            snapshot.note,
            snapshot.origin,
            found.origin_hash,
            found.is_salvaged or None,
            **dict.fromkeys(found.marks, True),
        )
        new_id = new_ids[snapshot.id] = writer.insert(series, head, total.digest, found.quarantine)
        # The first has all its slots as changes, and ends whatever else the series had.
        (series.advance if is_first else series.amend)(new_id, rows)
        add_snapshot_identities(connection, new_id, found.identities)
        add_earlier_notes(connection, new_id, found.earlier_notes)
        add_overwritten(connection, new_id, found.overwritten)
    writer.finish()

    # A known device keeps its definition. A new one, or one of an unknown model, gets theirs.
    is_readable = not is_new and (own_definition or is_known(owner.device.model))
    wanted = own_definition if is_readable else their_definition
    if wanted != in_force:
        set_definition(connection, owner.id, wanted)
    return new_ids


def replace_unsound(connection: sa.Connection, new_ids: Mapping[int, int]) -> None:
    """Delete damaged snapshots, and pass their tags and notes on to the sound ones."""
    for old_id, new_id in new_ids.items():
        note = get_snapshot(connection, old_id).note
        connection.execute(snapshots.update().filter_by(id=new_id), {"note": note})
        for table in (snapshot_identities, tables.tags, tables.earlier_tags, tables.earlier_notes):
            update = table.update().prefix_with("OR IGNORE").filter_by(snapshot_id=old_id)
            connection.execute(update, {"snapshot_id": new_id})
        follow_snapshot(connection, old_id, new_id)
        connection.execute(snapshots.delete().filter_by(id=old_id))
    if new_ids:
        free_unused(connection)


def set_order(connection: sa.Connection, order: list[Snapshot]) -> None:
    """Save the order of a device's snapshots.

    The places are their own ids, dealt out again, so any later snapshot has a higher one.
    """
    places = sorted(snapshot.id for snapshot in order)
    rows = [
        {"moved": snapshot.id, "moved_to": None if place == snapshot.id else place}
        for snapshot, place in zip(order, places, strict=True)
        if place != snapshot.place
    ]
    if rows:
        connection.execute(snapshots.update().where(snapshots.c.id == sa.bindparam("moved")), rows)
