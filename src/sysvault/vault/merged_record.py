"""What another vault's history adds to this vault's record of the same unit.

The record itself is not merged. Its snapshots count as readings, and whatever else it has seen
since them only puts slots in doubt. So a whole history gives no better verdict here than there.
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
from sysvault.vault.portable import PortableDevice, PortableSnapshot, with_contents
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
# Such a doubt is known again by these words, so they must never change.
_UNSETTLED = "A merged vault saw or made a change here, and has no snapshot of it."
_LONGEST_BACKUP = timedelta(days=1)  # a watcher's is dated at its end, and observed at its start


def unsettled_slots(
    connection: sa.Connection,
    owner: DeviceRow,
    snapshots: Sequence[PortableSnapshot],
    items: Mapping[bytes, bytes],
) -> dict[str, datetime]:
    """Find the slots that may not be as the snapshots have them, and when that was seen."""
    recent = own_since_complete_backup([found.snapshot for found in snapshots])
    readings = {snapshot.id for snapshot in recent if snapshot.source in _READINGS}
    saved: dict[str, Entry] = {}
    for _, contents in with_contents(snapshots, items, readings):
        saved |= {slot: e for slot, e in contents.entries.items() if e.state is not State.FAILED}

    unsettled = {}
    for slot, holding in observations.load_holdings(connection, owner, None).slots.items():
        doubt = holding.doubted_by
        # A doubt that a merged snapshot has cast is left out, as that casts it in any vault.
        is_in_doubt = doubt and (doubt.kind != "merge" or doubt.detail == _UNSETTLED)
        if slot in saved and (is_in_doubt or not holding.has(saved[slot])):
            unsettled[slot] = _last_observed(holding)
    return dict(sorted(unsettled.items()))


class MergedRecord:
    """Brings a device's record up to date. It must be made before the merge adds any snapshot."""

    def __init__(self, connection: sa.Connection, owner: DeviceRow) -> None:
        self._connection = connection
        self._owner = owner
        self._before = observations.load_holdings(connection, owner, None).slots
        own = tables.observations.c.device_id == owner.id, tables.observations.c.kind != "merge"
        self._has_own_observations = connection.scalar(sa.select(sa.exists().where(*own)))
        self._backed_up_at = _time_of_last_backup(list_snapshots(connection, owner.device.name))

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
        # Their latest may have been put far back in the history, if their dates cannot be right.
        their_latest = own_since_complete_backup([found.snapshot for found in merged.values()])
        for snapshot in (s for s in history if s.id in merged and s.id in misdated):
            if merged[snapshot.id].snapshot in their_latest:
                by_their_id[merged[snapshot.id].snapshot.id] = snapshot
        last_known = max((s.place for s in recent if s.id not in merged), default=0)

        writer = ItemWriter(self._connection)
        for found, contents in with_contents(merged.values(), items, by_their_id):
            snapshot = by_their_id[found.snapshot.id]
            seen = {slot: _shown_by(snapshot, entry) for slot, entry in contents.entries.items()}
            time = (
                None
                if snapshot.id in misdated or is_in_the_future(snapshot.time)
                else snapshot.time
            )
            # A vault that has never read the unit itself knows no better than the other's order.
            if self._has_own_observations or snapshot.place < last_known:
                seen = self._news_in(seen, time)
            elif time:
                seen = {slot: seen[slot] for slot in seen if not self._is_unsettled(slot, time)}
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

    def add_doubts(self, theirs: PortableDevice) -> None:
        """Put the other vault's unsettled slots in doubt, unless they were observed since."""
        own = tables.observations.c.device_id == self._owner.id
        query = sa.select(tables.observations.c.time).where(own).filter_by(detail=_UNSETTLED)
        doubted_before = set(self._connection.scalars(query))
        backed_up_at = _time_of_last_backup([found.snapshot for found in theirs.snapshots])

        by_time: defaultdict[datetime, dict[str, Entry]] = defaultdict(dict)
        for slot, time in theirs.unsettled.items():
            if _cannot_be_right(time, backed_up_at):
                is_news = time not in doubted_before
            else:
                is_news = slot not in self._before or _last_observed(self._before[slot]) < time
            if is_news:
                by_time[time][slot] = _IN_DOUBT
        for time in sorted(by_time):
            observation = Observation("merge", time, "incomplete", _UNSETTLED)
            observations.add(self._connection, self._owner, observation, by_time[time])

    def _is_unsettled(self, slot: str, time: datetime) -> bool:
        """Tell whether an earlier merge has put a slot in doubt, for something after `time`."""
        doubt = self._before[slot].doubted_by if slot in self._before else None
        return doubt is not None and doubt.detail == _UNSETTLED and doubt.time > time

    def _news_in(self, seen: EntriesBySlot, time: datetime | None) -> dict[str, Entry]:
        """Leave out what the record knows better. Without a `time`, the date cannot be right."""
        news = {}
        for slot, entry in seen.items():
            holding = self._before.get(slot)
            if holding is None:
                news[slot] = entry
            elif time is None or _cannot_be_right(_last_observed(holding), self._backed_up_at):
                # Either of the two may be the later.
                if entry is _IN_DOUBT or not holding.has(entry):
                    news[slot] = _IN_DOUBT
            elif _last_observed(holding) <= time:  # equal, where it replaces a salvaged snapshot
                news[slot] = entry
        return news


def _time_of_last_backup(history: Sequence[Snapshot]) -> datetime | None:
    backup = newest_complete_backup(history)
    return backup and corrected_times(history).get(backup.id, backup.time)


def _cannot_be_right(time: datetime, backed_up_at: datetime | None) -> bool:
    """Tell whether a slot cannot have been last observed then, given the last complete backup."""
    is_too_early = backed_up_at is not None and backed_up_at - time > _LONGEST_BACKUP
    return is_too_early or is_in_the_future(time)


def _shown_by(snapshot: Snapshot, entry: Entry) -> Entry:
    """Return what a snapshot proves of a slot. After a safety snapshot, the slot was written to."""
    return entry if snapshot.source in _READINGS else _IN_DOUBT


def _last_observed(holding: Holding) -> datetime:
    return max(holding.seen_at, holding.doubted_by.time) if holding.doubted_by else holding.seen_at
