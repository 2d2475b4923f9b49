"""Puts snapshots in order: a device's own as they were saved, and imported files by their time.

A small computer beside a desk often has no clock battery, so the time of a backup may be wrong.
"""

from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from operator import attrgetter

from sysvault.times import is_in_the_future
from sysvault.vault.records import Snapshot

_FIRST_YEAR = 2026  # of sysvault, so no backup is older


def in_order(by_time: list[Snapshot]) -> list[Snapshot]:
    """Reorder snapshots that are sorted by time, wherever a time cannot be right."""
    corrected = corrected_times(by_time)
    if not corrected:
        return by_time
    return sorted(by_time, key=lambda found: (corrected.get(found.id, found.time), found.place))


def corrected_times(snapshots: Sequence[Snapshot]) -> dict[int, datetime]:
    """Give each snapshot whose time cannot be right, by its id, the time of a neighbour."""
    own: defaultdict[str, list[Snapshot]] = defaultdict(list)
    for snapshot in snapshots:
        if snapshot.source != "import":
            own[snapshot.device].append(snapshot)

    corrected = {}
    for history in own.values():
        history.sort(key=attrgetter("place"))
        if all(earlier.time <= later.time for earlier, later in pairwise(history)):
            continue
        # However many of them agree, times that are plainly wrong have no vote.
        voters = [snapshot for snapshot in history if _is_possible(snapshot.time)] or history
        trusted = {voters[index].id for index in _most_that_agree([s.time for s in voters])}
        time = next(snapshot.time for snapshot in history if snapshot.id in trusted)
        for snapshot in history:
            if snapshot.id in trusted:
                time = snapshot.time
            else:
                corrected[snapshot.id] = time
    return corrected


def interleave(ours: Sequence[Snapshot], theirs: Sequence[Snapshot]) -> list[Snapshot]:
    """Join two orders of one device's snapshots, some of which may be in both.

    Each order is kept, whatever the times say, and ours wins where they disagree. The times decide
    only between a snapshot that they lack and one that we lack.
    """
    shared = {found.id for found in ours} & {found.id for found in theirs}
    corrected = corrected_times(_as_ordered(theirs)) | corrected_times(ours)

    def time_of(snapshot: Snapshot) -> datetime:
        return corrected.get(snapshot.id, snapshot.time)

    waiting = deque({found.id: found for found in theirs}.values())
    joined: dict[int, Snapshot] = {}
    for own in ours:
        while waiting and (waiting[0].id in joined or waiting[0].id not in shared):
            other = waiting[0]
            if other.id not in joined and own.id not in shared and time_of(own) <= time_of(other):
                break
            joined.setdefault(other.id, waiting.popleft())
        joined[own.id] = own
    return [*joined.values(), *(other for other in waiting if other.id not in joined)]


def _as_ordered(snapshots: Sequence[Snapshot]) -> list[Snapshot]:
    return [snapshot._replace(moved_to=place) for place, snapshot in enumerate(snapshots, 1)]


def _is_possible(time: datetime) -> bool:
    return time.year >= _FIRST_YEAR and not is_in_the_future(time)


def _most_that_agree(times: list[datetime]) -> set[int]:
    """Find the indexes of a longest subsequence that never goes back, by patience sorting."""
    ends: list[int] = []  # for each length, the place of the earliest time that ends such a run
    before: list[int | None] = []
    for index, time in enumerate(times):
        length = bisect_right(ends, time, key=times.__getitem__)
        before.append(ends[length - 1] if length else None)
        ends[length : length + 1] = [index]

    indexes = set()
    last: int | None = ends[-1]
    while last is not None:
        indexes.add(last)
        last = before[last]
    return indexes
