"""Reads a device's whole history without opening each snapshot."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from hashlib import sha256
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.profiles.items import Item
from sysvault.vault import tables
from sysvault.vault.database import Vault, reading
from sysvault.vault.devices import find_device
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import list_snapshots
from sysvault.vault.tables import BATCH, LAST_ID, as_declared, entries, items, series


class Span(NamedTuple):
    """One state of one slot, over the snapshots of a series with ids from `since` up to `until`."""

    series_id: int
    since: int
    until: int
    position: int
    slot: str
    state: str
    item_id: int | None
    fingerprint: int | None
    title: str


class History:
    """A device's snapshots, oldest first, and the spans of all its slots or of one."""

    def __init__(self, vault: Vault, device: str, slot: str | None = None) -> None:
        with reading(vault) as connection:
            device_id, self.device = find_device(connection, device)
            self.snapshots = list_snapshots(connection, device)
            own = sa.select(series.c.id).filter_by(device_id=device_id)
            members = sa.select(*map(as_declared, tables.snapshots.c["id", "series_id"]))
            self._series_of = {row[0]: row[1] for row in connection.execute(members)}
            query = (
                sa.select(
                    *map(as_declared, entries.c["series_id", "since"]),
                    sa.func.coalesce(as_declared(entries.c.until), LAST_ID),
                    *map(as_declared, entries.c["position", "slot", "state"]),
                    entries.c.item_id,
                    items.c.fingerprint,
                    as_declared(items.c.title),
                )
                .select_from(entries.outerjoin(items))
                .where(entries.c.series_id.in_(own))
                .order_by(entries.c.series_id, entries.c.since)
            )
            rows = connection.execute(query.where(entries.c.slot == slot) if slot else query)
            self.spans = [Span._make(row) for row in rows.all()]

    def steps(self) -> Iterator[tuple[Snapshot, list[Span]]]:
        """Each snapshot in order of time, with those of its spans that the one before lacked."""
        starts = [span[:2] for span in self.spans]
        previous = (0, 0)
        for snapshot in self.snapshots:
            here = (self._series_of[snapshot.id], snapshot.id)
            follows = previous[0] == here[0] and previous < here
            first = bisect_right(starts, previous if follows else (here[0], 0))
            begun = self.spans[first : bisect_right(starts, here)]
            current = [span for span in begun if span.until > snapshot.id]
            yield snapshot, sorted(current, key=lambda span: span.position)
            previous = here

    def has(self, snapshot: Snapshot, span: Span) -> bool:
        in_series = self._series_of[snapshot.id] == span.series_id
        return in_series and span.since <= snapshot.id < span.until

    def last_seen(self, spans: Iterable[Span]) -> Iterator[tuple[Span, Snapshot]]:
        """Each span with the newest snapshot that has it."""
        by_id = sorted((self._series_of[s.id], s.id, rank) for rank, s in enumerate(self.snapshots))
        ranks = [rank for _, _, rank in by_id]
        for span in spans:
            first = bisect_left(by_id, (span.series_id, span.since))
            if covered := ranks[first : bisect_left(by_id, (span.series_id, span.until))]:
                yield span, self.snapshots[max(covered)]


def load_items(vault: Vault, model: str, spans: Iterable[Span]) -> dict[Span, Item]:
    """The items of these spans, less any that have rotted."""
    filled = [span for span in spans if span.item_id is not None]
    ids = list({span.item_id for span in filled})
    sound = {}
    with reading(vault) as connection:
        for at in range(0, len(ids), BATCH):
            query = sa.select(items.c.id, items.c.sha256, tables.item_data)
            for item_id, item_hash, data in connection.execute(
                query.where(items.c.id.in_(ids[at : at + BATCH]))
            ):
                if sha256(data).digest() == item_hash:
                    sound[item_id] = data
    return {
        span: Item(model, span.slot, span.title, sound[span.item_id])
        for span in filled
        if span.item_id in sound
    }
