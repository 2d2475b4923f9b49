"""What another vault's history adds to this vault's record of the same unit.

The record itself is not merged. Its snapshots count as readings, and whatever else it has seen
since them only puts slots in doubt. So a merge never gives a better verdict than that vault has.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import sqlalchemy as sa

from sysvault.profiles.contents import Entry, State
from sysvault.times import is_in_the_future
from sysvault.vault import observations, tables
from sysvault.vault.devices import DeviceRow
from sysvault.vault.holdings import EntriesBySlot, Holding
from sysvault.vault.item_writer import ItemWriter
from sysvault.vault.order import corrected_times
from sysvault.vault.portable import PortableSnapshot, with_contents
from sysvault.vault.records import (
    Observation,
    Outcome,
    Snapshot,
    newest_complete_backup,
    own_since_complete_backup,
)
from sysvault.vault.snapshots import list_snapshots

_IN_DOUBT = Entry(State.FAILED)
_READINGS = ("backup", "watch")  # a capture may have come from another unit on the same cable
_UNSETTLED = "That vault has since seen or made a change of which it has no snapshot."
_LONGEST_BACKUP = timedelta(days=1)  # a watcher's is dated at its end, and observed at its start


def unsettled_slots(
    connection: sa.Connection,
    owner: DeviceRow,
    snapshots: Sequence[PortableSnapshot],
    items: Mapping[bytes, bytes],
) -> dict[str, datetime]:
    """Find the slots that may not be as a device's snapshots have them, each with since when."""
    recent = own_since_complete_backup([found.snapshot for found in snapshots])
    readings = {snapshot.id for snapshot in recent if snapshot.source in _READINGS}
    saved: dict[str, Entry] = {}
    for _, contents in with_contents(snapshots, items, readings):
        saved |= {slot: e for slot, e in contents.entries.items() if e.state is not State.FAILED}

    unsettled = {}
    for slot, holding in observations.load_holdings(connection, owner, None).slots.items():
        doubt = holding.doubted_by
        # A merged snapshot that casts doubt here casts it in any other vault too.
        if doubt and (doubt.kind != "merge" or doubt.detail):
            unsettled[slot] = doubt.time
        elif slot in saved and not holding.has(saved[slot]):
            unsettled[slot] = holding.changed_by.time if holding.changed_by else holding.seen_at
    return {slot: unsettled[slot] for slot in sorted(unsettled) if slot in saved}


class MergedRecord:
    """Brings a device's record up to date. It must be made before the merge adds any snapshot."""

    def __init__(self, connection: sa.Connection, owner: DeviceRow) -> None:
        self._connection = connection
        self._owner = owner
        self._before = observations.load_holdings(connection, owner, None).slots
        own = tables.observations.c.device_id == owner.id, tables.observations.c.kind != "merge"
        self._has_own_readings = connection.scalar(sa.select(sa.exists().where(*own)))
        history = list_snapshots(connection, owner.device.name)
        backup = newest_complete_backup(history)
        self._backed_up_at = backup and corrected_times(history).get(backup.id, backup.time)

    def add_snapshots(
        self, merged: Mapping[int, PortableSnapshot], items: Mapping[bytes, bytes]
    ) -> None:
        """Add an observation for each merged snapshot from the last complete backup on.

        `merged` has them in their order, by the ids that they have got here.
        """
        history = list_snapshots(self._connection, self._owner.device.name)
        misdated = corrected_times(history)
        recent = own_since_complete_backup(history)
        by_their_id = {merged[s.id].snapshot.id: s for s in recent if s.id in merged}
        last_known = max((s.place for s in recent if s.id not in merged), default=0)

        writer = ItemWriter(self._connection)
        for found, contents in with_contents(merged.values(), items, by_their_id):
            snapshot = by_their_id[found.snapshot.id]
            seen = {slot: _shown_by(snapshot, entry) for slot, entry in contents.entries.items()}
            # A vault that has never read the unit itself knows no better than the other's order.
            if self._has_own_readings or snapshot.place < last_known:
                is_misdated = snapshot.id in misdated or is_in_the_future(snapshot.time)
                seen = self._news_in(seen, None if is_misdated else snapshot.time)
            if not seen:
                continue
            outcome: Outcome = "complete" if snapshot.complete else "incomplete"
            is_whole = snapshot.is_complete_backup and seen == contents.entries
            observations.add(
                self._connection,
                self._owner,
                Observation("merge", snapshot.time, outcome),
                seen,
                writer,
                replace_all=is_whole and self._before.keys() <= seen.keys(),
            )

    def add_doubts(self, unsettled: Mapping[str, datetime]) -> None:
        """Put the other vault's unsettled slots in doubt, unless they were observed since."""
        by_time: defaultdict[datetime, dict[str, Entry]] = defaultdict(dict)
        for slot, time in unsettled.items():
            if slot not in self._before or _last_observed(self._before[slot]) < time:
                by_time[time][slot] = _IN_DOUBT
        for time in sorted(by_time):
            observation = Observation("merge", time, "incomplete", _UNSETTLED)
            observations.add(self._connection, self._owner, observation, by_time[time])

    def _news_in(self, seen: EntriesBySlot, time: datetime | None) -> dict[str, Entry]:
        """Leave out what the record knows better. Without a `time`, the date cannot be right."""
        news = {}
        for slot, entry in seen.items():
            holding = self._before.get(slot)
            if holding is None:
                news[slot] = entry
            elif time is None or self._is_misdated(holding):  # either may be the later
                if entry is _IN_DOUBT or not holding.has(entry):
                    news[slot] = _IN_DOUBT
            elif _last_observed(holding) <= time:  # equal, where it replaces a salvaged snapshot
                news[slot] = entry
        return news

    def _is_misdated(self, holding: Holding) -> bool:
        time = _last_observed(holding)
        is_too_early = self._backed_up_at and self._backed_up_at - time > _LONGEST_BACKUP
        return bool(is_too_early) or is_in_the_future(time)


def _shown_by(snapshot: Snapshot, entry: Entry) -> Entry:
    """Return what a snapshot proves of a slot. After a safety snapshot, the slot was written to."""
    return entry if snapshot.source in _READINGS else _IN_DOUBT


def _last_observed(holding: Holding) -> datetime:
    return max(holding.seen_at, holding.doubted_by.time) if holding.doubted_by else holding.seen_at
