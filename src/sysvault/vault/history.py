"""Reads a device's whole history without opening each snapshot."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Iterator
from datetime import datetime
from hashlib import sha256
from operator import attrgetter
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.profiles.controls import MIX
from sysvault.profiles.items import Item
from sysvault.profiles.likeness import is_same, may_be_same
from sysvault.profiles.registry import profile_for
from sysvault.profiles.slots import Role, kind_of
from sysvault.vault import tables
from sysvault.vault.database import Vault, reading
from sysvault.vault.definitions import KeptDefinitions
from sysvault.vault.devices import DeviceRow, find_device
from sysvault.vault.digests import fingerprint
from sysvault.vault.records import Device, Snapshot, complete_backup_before, saved_item
from sysvault.vault.snapshots import from_complete_backup, list_where
from sysvault.vault.tables import (
    ITEMS_WITH_HASHES,
    LAST_ID,
    as_declared,
    batches,
    covers,
    declared_columns,
    entries,
    items,
    series,
)


class SlotSpan(NamedTuple):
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
    gist: bytes | None
    model: str | None = None  # where an owner's definition has changed, the one that read it last

    @property
    def identity(self) -> int | bytes | None:
        """A key for its item in any slot. A live mix's gist is of another kind, so is not used."""
        return self.fingerprint if self.gist is None or self.slot == MIX else self.gist


class History:
    """A device's snapshots, oldest first, and the spans of all its slots or of one.

    A watcher leaves tens of thousands. So for one `slot`, those of its snapshots that lack the
    slot are left out, and with `since`, all before the last complete backup up to then.
    """

    def __init__(
        self,
        vault: Vault,
        device: str,
        slot: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
    ) -> None:
        with reading(vault) as connection:
            device_id, self.device = find_device(connection, device)
            conditions = []
            if slot:
                conditions.append(_may_have(device_id, slot))
            if since:
                conditions.append(from_complete_backup(device_id, before=since))
            if until:
                conditions.append(tables.snapshots.c.time <= until)
            self.snapshots = list_where(connection, device_id, *conditions)
            self._series_of = _series_ids(connection, device_id, self.snapshots)
            ids = min(self._series_of, default=0), max(self._series_of, default=0)
            spans = read_spans(connection, device_id, slot, *ids)
            self.spans = _as_they_are_read(connection, self.device, spans)

    def steps(self) -> Iterator[tuple[Snapshot, list[SlotSpan]]]:
        """Yield each snapshot in order of time, with the spans that change their slot's state.

        A step costs what has changed, whichever series the snapshot before it belongs to.
        """
        cursors = cursors_for(self.spans)
        latest: dict[str, SlotSpan] = {}  # by slot
        for snapshot in self.snapshots:
            cursor = cursors[self._series_of[snapshot.id]]
            changed = []
            for span in cursor.move_to(snapshot.id).values():
                if span and _differs(span, latest.get(span.slot)):
                    latest[span.slot] = span
                    changed.append(span)

            # Another series may still have the former state, which would now be a change back.
            for other in cursors.values():
                if other is not cursor:
                    other.overtaken.update(span.slot for span in changed)
            yield snapshot, sorted(changed, key=attrgetter("position"))

    def whole_snapshots(
        self, only: Container[int] | None = None
    ) -> Iterator[tuple[Snapshot, list[SlotSpan]]]:
        """Yield each snapshot, or `only` those ids, in order of time and with all its spans."""
        ids_in: defaultdict[int, list[int]] = defaultdict(list)  # by series, rising
        chosen = [found for found in self.snapshots if only is None or found.id in only]
        for snapshot_id in sorted(snapshot.id for snapshot in chosen):
            ids_in[self._series_of[snapshot_id]].append(snapshot_id)
        spans_of: defaultdict[int, list[SlotSpan]] = defaultdict(list)
        for span in sorted(self.spans, key=attrgetter("position")):
            ids = ids_in[span.series_id]
            for snapshot_id in ids[bisect_left(ids, span.since) : bisect_left(ids, span.until)]:
                spans_of[snapshot_id].append(span)
        for snapshot in chosen:
            yield snapshot, spans_of[snapshot.id]

    def has(self, snapshot: Snapshot, span: SlotSpan) -> bool:
        in_series = self._series_of[snapshot.id] == span.series_id
        return in_series and span.since <= snapshot.id < span.until

    def name_source_of(self, snapshot: Snapshot) -> Snapshot:
        """Return the snapshot whose channel names apply. A watcher's takes the last backup's."""
        if snapshot.source != "watch":
            return snapshot
        return complete_backup_before(self.snapshots, snapshot) or snapshot

    def last_seen(self, spans: Iterable[SlotSpan]) -> Iterator[tuple[SlotSpan, Snapshot]]:
        """Yield each span with the newest snapshot that has it."""
        # A span is a range of ids, but newest means by time. A rank is a place in time.
        rank_of = {snapshot.id: rank for rank, snapshot in enumerate(self.snapshots)}
        ids_in: defaultdict[int, list[int]] = defaultdict(list)  # by series, rising
        ranks_in: defaultdict[int, list[int]] = defaultdict(list)  # of those ids
        for snapshot_id in sorted(rank_of):
            series_id = self._series_of[snapshot_id]
            ids_in[series_id].append(snapshot_id)
            ranks_in[series_id].append(rank_of[snapshot_id])

        for span in spans:
            start = bisect_left(ids_in[span.series_id], span.since)
            stop = bisect_left(ids_in[span.series_id], span.until)
            ranks = ranks_in[span.series_id][start:stop]
            if ranks:
                yield span, self.snapshots[max(ranks)]


def spans_of_sources(
    connection: sa.Connection, owner: DeviceRow, snapshots: list[Snapshot], sources: Collection[str]
) -> tuple[dict[int, int], list[SlotSpan]]:
    """Return the series of each of these snapshots by its id, and the spans of their `sources`."""
    of_those = entries.c.series_id.in_(sa.select(series.c.id).where(series.c.source.in_(sources)))
    spans = read_spans(connection, owner.id, None, 0, LAST_ID, of_those)
    return _series_ids(connection, owner.id, snapshots), _as_they_are_read(
        connection, owner.device, spans
    )


def _as_they_are_read(
    connection: sa.Connection, device: Device, spans: list[SlotSpan]
) -> list[SlotSpan]:
    """Give the spans the definitions that read them and, for a synth, their own patches."""
    kept, name, model = KeptDefinitions(connection), device.name, device.model
    if kept.has_any(name):
        spans = [s._replace(model=kept.model_at(name, str(model), s.until - 1)) for s in spans]
    return (
        _of_patches(connection, model, spans) if device.profile.format.interprets_generic else spans
    )


def load_items(vault: Vault, model: str, spans: Iterable[SlotSpan]) -> dict[SlotSpan, Item]:
    """Load the items of these spans, leaving out any that are damaged."""
    with reading(vault) as connection:
        return _load_items(connection, model, spans)


def _load_items(
    connection: sa.Connection, model: str, spans: Iterable[SlotSpan]
) -> dict[SlotSpan, Item]:
    filled = [span for span in spans if span.item_id is not None]
    ids = list({span.item_id for span in filled})
    sound_data = {}  # by id
    for batch in batches(ids):
        query = ITEMS_WITH_HASHES.where(items.c.id.in_(batch))
        for item_id, saved_hash, data in connection.execute(query):
            if sha256(data).digest() == saved_hash:
                sound_data[item_id] = data

    loaded = {}
    for span in filled:
        if span.item_id in sound_data:
            loaded[span] = saved_item(
                span.model or model, span.slot, span.title, sound_data[span.item_id]
            )
    return loaded


def unchanged(
    vault: Vault, model: str, pairs: Iterable[tuple[SlotSpan, SlotSpan]]
) -> set[tuple[SlotSpan, SlotSpan]]:
    """Pick the pairs whose items are the same, though their bytes are not. They come oldest first.

    In a run of such pairs, each is compared with the run's first item. So a fader that creeps is
    noticed.
    """
    profile = profile_for(model)
    if not profile.has_scenes:
        return set()
    # Only a console's scenes and the parts of its mix have several ways to keep one setting.
    slots = profile.slots.values()
    ambiguous = {s.name for s in slots if s.kind.name == kind_of(MIX) or s.role is Role.PART}
    in_doubt = []
    in_a_run = set()  # what follows one of these is compared with an earlier item
    for old, new in pairs:
        if new.slot not in ambiguous:
            continue
        if not (old.gist and new.gist) or may_be_same(old.gist, new.gist):
            in_a_run.add(new)
        if new in in_a_run or old in in_a_run:
            in_doubt.append((old, new))
    items = load_items(vault, model, [span for pair in in_doubt for span in pair])
    same = set()
    first_of_run: dict[SlotSpan, SlotSpan] = {}
    for old, new in in_doubt:
        first = first_of_run.get(old, old)
        if first in items and new in items and is_same(items[first], items[new]):
            same.add((old, new))
            first_of_run[new] = first
    return same


def _of_patches(connection: sa.Connection, model: str, spans: list[SlotSpan]) -> list[SlotSpan]:
    """Give each span its own patch's title and fingerprint. The saved ones are a whole dump's."""
    items = _load_items(connection, model, spans)
    patched = []
    for span in spans:
        item = items.get(span)
        if item:
            span = span._replace(
                fingerprint=fingerprint(profile_for(item.model), item), title=item.title
            )
        patched.append(span)
    return patched


def _may_have(device_id: int, slot: str) -> sa.ColumnElement[bool]:
    """Build the condition that leaves out a watcher's snapshots that lack this slot."""
    watched = sa.select(series.c.id).filter_by(device_id=device_id, source="watch")
    covered = tables.snapshots.alias()
    having_it = (
        sa.select(covered.c.id)
        .select_from(entries.join(covered, covers(covered.c.id)))
        .where(entries.c.series_id.in_(watched.correlate(None)), entries.c.slot == slot)
    )
    return sa.or_(series.c.source != "watch", tables.snapshots.c.id.in_(having_it))


def _series_ids(
    connection: sa.Connection, device_id: int, snapshots: list[Snapshot]
) -> dict[int, int]:
    """Return each snapshot's series, by id. A device has one for each source, whole and partial."""
    query = sa.select(series.c.id, as_declared(series.c.source), series.c.partial)
    rows = connection.execute(query.where(series.c.device_id == device_id))
    ids = {(source, partial): series_id for series_id, source, partial in rows}
    return {snapshot.id: ids[snapshot.source, snapshot.partial] for snapshot in snapshots}


def read_spans(
    connection: sa.Connection,
    device_id: int,
    slot: str | None,
    first_id: int,
    last_id: int,
    *conditions: sa.ColumnElement[bool],
) -> list[SlotSpan]:
    """Read a device's spans that touch a range of snapshot ids, of one slot or of all."""
    own_series = sa.select(series.c.id).filter_by(device_id=device_id)
    query = (
        sa.select(
            *declared_columns(entries, "series_id", "since"),
            sa.func.coalesce(as_declared(entries.c.until), LAST_ID),
            *declared_columns(entries, "position", "slot", "state"),
            entries.c.item_id,
            items.c.fingerprint,
            as_declared(items.c.title),
            as_declared(items.c.gist),
        )
        .select_from(entries.outerjoin(items))
        .where(entries.c.series_id.in_(own_series), *conditions)
        .where(sa.func.coalesce(entries.c.until, LAST_ID) > first_id, entries.c.since <= last_id)
        .order_by(entries.c.series_id, entries.c.since)  # a cursor bisects them
    )
    if slot:
        query = query.where(entries.c.slot == slot)
    return [SlotSpan(*row) for row in connection.execute(query).all()]


def _differs(span: SlotSpan, before: SlotSpan | None) -> bool:
    if before is None:
        return True
    return span.state != before.state or span.item_id != before.item_id


class _Edge(NamedTuple):
    """An id at which one of a slot's spans begins or ends."""

    snapshot_id: int
    slot: str


class Cursor:
    """A place in one series. `overtaken` are slots that other series have changed meanwhile."""

    def __init__(self, spans: list[SlotSpan]) -> None:
        self.overtaken: set[str] = set()
        self._by_slot: dict[str, list[SlotSpan]] = {}
        self._edges: list[_Edge] = []
        self._edges_passed = 0
        for span in spans:
            self._by_slot.setdefault(span.slot, []).append(span)
            self._edges.append(_Edge(span.since, span.slot))
            self._edges.append(_Edge(span.until, span.slot))
        self._edges.sort()

    def move_to(self, snapshot_id: int) -> dict[str, SlotSpan | None]:
        """Move to a snapshot. Returns its span, if any, of each slot that may have changed."""
        passed = bisect_right(self._edges, snapshot_id, key=attrgetter("snapshot_id"))
        # Ids follow the order of saving, so a backdated import makes the cursor jump either way.
        start, stop = sorted((self._edges_passed, passed))
        if stop - start > len(self._by_slot):
            slots = set(self._by_slot)  # after a long jump, it costs less to look at every slot
        else:
            slots = self.overtaken | {edge.slot for edge in self._edges[start:stop]}
        self._edges_passed = passed
        self.overtaken = set()

        return self._spans_of(slots, snapshot_id)

    def spans_at(self, snapshot_id: int) -> list[SlotSpan]:
        """Return all the spans of a snapshot, without moving."""
        return [*filter(None, self._spans_of(self._by_slot.keys(), snapshot_id).values())]

    def _spans_of(self, slots: Collection[str], snapshot_id: int) -> dict[str, SlotSpan | None]:
        current: dict[str, SlotSpan | None] = dict.fromkeys(slots)
        for slot in slots:
            spans = self._by_slot.get(slot, [])
            begun = bisect_right(spans, snapshot_id, key=attrgetter("since"))
            # A slot's spans never overlap, so only the last to begin can have the snapshot.
            if begun and spans[begun - 1].until > snapshot_id:
                current[slot] = spans[begun - 1]
        return current


def cursors_for(spans: Iterable[SlotSpan]) -> defaultdict[int, Cursor]:
    """Make a cursor for each series, by its id. A series may have no spans at all."""
    spans_in: defaultdict[int, list[SlotSpan]] = defaultdict(list)
    for span in spans:
        spans_in[span.series_id].append(span)
    return defaultdict(lambda: Cursor([]), {key: Cursor(own) for key, own in spans_in.items()})
