"""Reads a device's whole history without opening each snapshot."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from hashlib import sha256
from operator import attrgetter, itemgetter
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


class _Cursor:
    """A place in one series. `overtaken` are slots that other series have changed meanwhile."""

    def __init__(self, spans: list[Span]) -> None:
        self.overtaken: set[str] = set()
        self._at = 0
        self._by_slot: dict[str, list[Span]] = {}
        self._edges: list[tuple[int, str]] = []  # the ids at which a slot's spans begin and end
        for span in spans:
            self._by_slot.setdefault(span.slot, []).append(span)
            self._edges += [(span.since, span.slot), (span.until, span.slot)]
        self._edges.sort()

    def move_to(self, snapshot_id: int) -> list[Span]:
        """The snapshot's spans of those slots that may have changed since the last move."""
        at = bisect_right(self._edges, snapshot_id, key=itemgetter(0))
        # Ids follow the order of storing, so a backdated import makes the cursor jump either way.
        first, last = sorted((self._at, at))
        if last - first > len(self._by_slot):
            slots = set(self._by_slot)
        else:
            slots = self.overtaken | {slot for _, slot in self._edges[first:last]}
        self._at = at
        self.overtaken = set()

        current = []
        for slot in slots:
            spans = self._by_slot.get(slot, [])
            begun = bisect_right(spans, snapshot_id, key=attrgetter("since"))
            if begun and spans[begun - 1].until > snapshot_id:
                current.append(spans[begun - 1])
        return current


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
        """Each snapshot in order of time, with its spans that differ from their slot's last state.

        A step costs what has changed, whichever series the snapshot before it belongs to.
        """
        by_series: dict[int, list[Span]] = {self._series_of[s.id]: [] for s in self.snapshots}
        for span in self.spans:
            by_series.setdefault(span.series_id, []).append(span)
        cursors = {series_id: _Cursor(spans) for series_id, spans in by_series.items()}
        last_state: dict[str, tuple[str, int | None]] = {}
        for snapshot in self.snapshots:
            cursor = cursors[self._series_of[snapshot.id]]
            changed = []
            for span in cursor.move_to(snapshot.id):
                state = (span.state, span.item_id)
                if last_state.get(span.slot) != state:
                    last_state[span.slot] = state
                    changed.append(span)
            for other in cursors.values():
                if other is not cursor:
                    other.overtaken.update(span.slot for span in changed)
            yield snapshot, sorted(changed, key=lambda span: span.position)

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
