"""Finds the times when a unit has lost many of its memories at once.

A dead battery empties them or fills them with garbage, and an initialisation puts the maker's own
in their place. An edit is no loss, and neither is a move, nor what sysvault itself has overwritten.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping
from enum import Enum, auto
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.profiles.contents import State
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import kind_of
from sysvault.vault.devices import DeviceRow
from sysvault.vault.digests import fingerprint
from sysvault.vault.history import SlotSpan, cursors_for, spans_of_sources
from sysvault.vault.observations import load_holdings
from sysvault.vault.records import KNOWN_GOOD, Snapshot
from sysvault.vault.snapshots import list_where
from sysvault.vault.tables import batches, overwritten, series, snapshots

# It takes _MANY empty or blank memories if they are half of their kind, and _VERY_MANY otherwise.
_MANY, _VERY_MANY = 4, 10
# Others in their place may be a guest's. It takes this many, and this share of their kind.
_MANY_REPLACED, _NEARLY_ALL = 8, 0.8


class _Memory(NamedTuple):
    fingerprint: int
    title: str


# By slot. None is an empty memory, and one that is not known is left out.
_Memories = Mapping[str, _Memory | None]


class _Fate(Enum):
    KEPT = auto()  # or moved, or edited
    WIPED = auto()  # it is empty, or blank
    REPLACED = auto()  # by something with another title


class Loss(NamedTuple):
    """The memories that a unit has lost since `backup`, with their titles by slot.

    If it has lost memories more than once in a row, `other` is the backup before the first time or
    the last, whichever `backup` is not. Only the owner can tell their work from garbage.
    """

    backup: Snapshot
    titles: dict[str, str]
    other: Snapshot | None = None


class Losses(NamedTuple):
    """The ids of the last complete backup `before` each loss, and a loss that still `lasts`.

    It lasts until all but a few of its memories are back, or a later backup is known-good.
    """

    before: set[int]
    lasts: Loss | None


def find_losses(connection: sa.Connection, owner: DeviceRow) -> Losses:
    """Go through a device's complete backups, and on to what it was last seen to hold."""
    sources = ("backup", "safety")
    history = list_where(connection, owner.id, series.c.source.in_(sources))
    series_of, spans = spans_of_sources(connection, owner, history, sources)
    cursors = cursors_for(spans)
    profile = owner.device.profile
    finder = _Finder(_marked(connection, snapshots.c.after_a_gap, history))
    written = defaultdict(set)  # slots, by the id of a safety snapshot
    for snapshot_id, slot in connection.execute(
        sa.select(overwritten.c.snapshot_id, overwritten.c.slot)
    ):
        written[snapshot_id].add(slot)
    backed_up: dict[str, SlotSpan | None] = {}
    for snapshot in history:
        cursor = cursors[series_of[snapshot.id]]
        if snapshot.source == "safety":
            saved = cursor.spans_at(snapshot.id)
            if snapshot.id in written:  # an older format does not say which
                saved = [span for span in saved if span.slot in written[snapshot.id]]
            finder.excuse(_memories_in(saved, profile))
        elif snapshot.is_complete_backup:
            moved = cursor.move_to(snapshot.id)
            backed_up |= moved
            finder.advance(snapshot, _memories_in(moved.values(), profile))

    # What the watcher or a check has seen must not wait for the next backup.
    seen: dict[str, _Memory | None] = {}
    for slot, holding in load_holdings(connection, owner, None).slots.items():
        span, (state, item) = backed_up.get(slot), holding.entry
        is_news = span and span.item_id != holding.item_id and state is not State.FAILED
        if is_news and profile.is_a_memory(slot):
            seen[slot] = item and _Memory(fingerprint(profile, item), item.title)
    finder.advance(None, seen)
    before, lasts = finder.finish()
    return Losses(before | _marked(connection, snapshots.c.before_a_loss, history), lasts)


def _memories_in(spans: Iterable[SlotSpan | None], profile: Profile) -> _Memories:
    return {
        span.slot: None if span.fingerprint is None else _Memory(span.fingerprint, span.title)
        for span in spans
        if span and span.state != State.FAILED and profile.is_a_memory(span.slot)
    }


def prepare_to_forget(connection: sa.Connection, owner: DeviceRow, dropped: Container[int]) -> None:
    """Before some snapshots are dropped, record what only they can show.

    That is the backup before each loss, and each one that will follow a gap. Months of edits may
    lie in a gap, and must not pass for a loss.
    """
    losses = find_losses(connection, owner)
    after_gaps = []
    previous, is_in_a_gap = None, False
    for backup in list_where(connection, owner.id, series.c.source == "backup"):
        if backup.is_complete_backup and backup.id in dropped:
            is_in_a_gap = True
        elif backup.is_complete_backup:
            if is_in_a_gap and not (losses.lasts and losses.lasts.backup == previous):
                after_gaps.append(backup.id)
            previous, is_in_a_gap = backup, False
    for mark, ids in (("before_a_loss", [*losses.before]), ("after_a_gap", after_gaps)):
        for batch in batches(ids):
            connection.execute(snapshots.update().where(snapshots.c.id.in_(batch)), {mark: True})


def _marked(connection: sa.Connection, mark: sa.Column[bool], history: list[Snapshot]) -> set[int]:
    marked = connection.scalars(sa.select(snapshots.c.id).where(mark))
    return set(marked).intersection(snapshot.id for snapshot in history)


class _Finder:
    """Follows a unit's memories from one complete backup to the next."""

    def __init__(self, after_gaps: Container[int]) -> None:
        self._after_gaps = after_gaps
        self._backup: Snapshot | None = None
        self._memories: dict[str, _Memory | None] = {}
        self._was_written_to = False  # by sysvault, since that backup
        self._overwritten: set[str] = set()  # likewise
        self._before: set[int] = set()
        self._before_the_loss: tuple[Snapshot, _Memories] | None = None
        self._in_a_row: list[Snapshot] = []  # the backup before each loss, since all was well
        self._was_worked_on = False  # whether a memory was edited after the last loss

    def excuse(self, saved: _Memories) -> None:
        """Take note of a safety snapshot. What was lost before it was saved is still lost."""
        self._was_written_to = True
        self._overwritten.update(slot for slot in saved if saved[slot] == self._memories.get(slot))

    def advance(self, backup: Snapshot | None, changes: _Memories) -> None:
        known = self._memories
        changes = {s: new for s, new in changes.items() if s not in known or new != known[s]}
        is_a_loss = False
        if self._backup and len(changes) >= _MANY:
            is_a_loss = self._look_for_a_loss(self._backup, backup, {**known, **changes})
        known.update(changes)
        if changes and not is_a_loss:
            self._was_worked_on = True
        if changes and not self._still_lost(known):
            self._before_the_loss = None
        self._backup = backup
        self._overwritten.clear()
        self._was_written_to = False
        if backup and _is_known_good(backup):
            self._before_the_loss = None

    def _look_for_a_loss(self, backup: Snapshot, later: Snapshot | None, now: _Memories) -> bool:
        """Tell whether many memories were lost after `backup`, and if so take note of that."""
        old = {slot: one for slot, one in self._memories.items() if slot not in self._overwritten}
        if not _is_many(_fates(old, now)) or (later and later.id in self._after_gaps):
            return False
        self._before.add(backup.id)
        if self._before_the_loss is None:
            self._in_a_row = []
        elif self._is_put_back(now):
            return True
        self._in_a_row.append(backup)
        # Without its battery, a unit may have other garbage each day. Then the first loss counts.
        if self._before_the_loss is None or self._was_worked_on:
            self._before_the_loss = backup, old
        self._was_worked_on = False
        return True

    def _is_put_back(self, now: _Memories) -> bool:
        """Tell whether the lost memories are back on purpose. A factory reset is not that."""
        assert self._before_the_loss
        was_wanted = self._was_written_to or _is_known_good(self._before_the_loss[0])
        return (was_wanted or not self._was_worked_on) and not self._still_lost(now)

    def _still_lost(self, now: _Memories) -> Loss | None:
        if self._before_the_loss is None:
            return None
        backup, old = self._before_the_loss
        lost = {slot for slot, fate in _fates(old, now).items() if fate is not _Fate.KEPT}
        titles = {slot: one.title for slot, one in old.items() if one and slot in lost}
        first, last = self._in_a_row[0], self._in_a_row[-1]
        other = next((one for one in (first, last) if one != backup), None)
        return Loss(backup, titles, other) if len(titles) >= _MANY else None

    def finish(self) -> Losses:
        return Losses(self._before, self._still_lost(self._memories))


def _is_known_good(backup: Snapshot) -> bool:
    return KNOWN_GOOD in map(str.casefold, backup.tags)


def _fates(old: _Memories, new: _Memories) -> dict[str, _Fate]:
    """Tell what has become of each memory that was somebody's work."""
    copies_before, copies_now = _copies_in(old), _copies_in(new)
    fates = {}
    for slot, was in old.items():
        now = new.get(slot, was)
        # Many memories that are all alike are the maker's blank one.
        if was is None or (now and copies_before[was.fingerprint] >= _MANY):
            continue
        if copies_now[was.fingerprint]:
            fates[slot] = _Fate.KEPT
        elif now is None or copies_now[now.fingerprint] >= _MANY:
            fates[slot] = _Fate.WIPED
        else:
            fates[slot] = _Fate.KEPT if now.title == was.title else _Fate.REPLACED
    return fates


def _is_many(fates: Mapping[str, _Fate]) -> bool:
    had = Counter(map(kind_of, fates))
    wiped = Counter(kind_of(slot) for slot, fate in fates.items() if fate is _Fate.WIPED)
    gone = Counter(kind_of(slot) for slot, fate in fates.items() if fate is not _Fate.KEPT)
    half_wiped = sum(number for kind, number in wiped.items() if number >= had[kind] / 2)
    all_gone = sum(number for kind, number in gone.items() if number >= had[kind] * _NEARLY_ALL)
    return half_wiped >= _MANY or wiped.total() >= _VERY_MANY or all_gone >= _MANY_REPLACED


def _copies_in(memories: _Memories) -> Counter[int]:
    return Counter(memory.fingerprint for memory in memories.values() if memory)
