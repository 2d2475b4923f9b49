"""Saves snapshots, each at the cost of what changed since the last one of its series."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from sysvault.profiles.contents import Contents, Entry
from sysvault.vault.definitions import keep_definition
from sysvault.vault.digests import DIGEST_MODULUS, entry_digest, head_digest
from sysvault.vault.item_writer import ItemWriter
from sysvault.vault.records import SnapshotSource, valid_unicode
from sysvault.vault.series_writer import SeriesKey, SeriesWriter, SlotEntry
from sysvault.vault.tables import quarantine, snapshots, time_text


@dataclass(frozen=True)
class Draft:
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
    def shows(self) -> Mapping[str, Entry]:
        return self.contents.entries if self.seen is None else self.seen


class SnapshotWriter:
    """Adds any number of snapshots within one transaction. They have no entries until `finish`."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self.items = ItemWriter(connection)
        self._series: dict[SeriesKey, SeriesWriter] = {}

    def save(self, device_id: int, draft: Draft) -> int:
        """Returns the new snapshot's id."""
        series = self._series_for(SeriesKey(device_id, draft.source, draft.partial))
        hashes, item_ids = self.items.save(draft.contents)
        positions = series.positions(draft.contents.entries)

        wanted = []
        digest = head_digest(time_text(draft.time), draft.complete)
        for slot, entry in draft.contents.entries.items():
            position = positions[slot]
            state = str(entry.state)  # the driver is slower to bind an enum
            item_hash = hashes.get(slot)
            item_id = None
            if item_hash is not None:
                item_id = item_ids[item_hash]
            wanted.append(SlotEntry(slot, position, state, item_id))
            digest += entry_digest(slot, position, state, item_hash)

        row = {
            "series_id": series.id,
            "time": draft.time,
            "complete": draft.complete,
            "filled": len(hashes),
            "digest": digest % DIGEST_MODULUS,
            "note": valid_unicode(draft.note),
            "origin": valid_unicode(draft.origin),
            "origin_hash": draft.origin_hash,
        }
        snapshot_id: int = self._connection.execute(snapshots.insert(), row).lastrowid
        keep_definition(self._connection, device_id, draft.contents.model, snapshot_id)
        series.advance(snapshot_id, wanted)
        self._quarantine(snapshot_id, draft.contents)
        return snapshot_id

    def heal(self, contents: Contents) -> None:
        """Contents that are in the vault already need no snapshot, but their copy may be rotten."""
        self.items.save(contents)

    def finish(self) -> None:
        for series in self._series.values():
            series.finish()

    def _series_for(self, key: SeriesKey) -> SeriesWriter:
        if key not in self._series:
            self._series[key] = SeriesWriter(self._connection, key)
        return self._series[key]

    def _quarantine(self, snapshot_id: int, contents: Contents) -> None:
        rows = []
        for position, damage in enumerate(contents.damage):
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
