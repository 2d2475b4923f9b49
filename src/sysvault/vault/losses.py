"""Finds the times when a unit has lost many of its memories at once.

A dead battery empties them or fills them with garbage, and an initialisation puts the maker's own
in their place. An edit is no loss, and neither is a move, nor what sysvault itself has overwritten.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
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
from sysvault.vault.tables import batches, observations, series, snapshots

_MANY = 4  # memories that are empty or blank. They must also be half of those of their kind
# Others in their place may be a guest's. It takes this many, and this share of their kind.
_MANY_REPLACED, _NEARLY_ALL = 8, 0.8


class _Memory(NamedTuple):
    fingerprint: int
    title: str


# By slot. None is an empty memory, and one that is not known is left out.
_Memories = Mapping[str, _Memory | None]


class Loss(NamedTuple):
    """The memories that a unit has lost since `backup`, with their titles by slot."""

    backup: Snapshot
    titles: dict[str, str]


class Losses(NamedTuple):
    """The ids of the last complete backup `before` each loss, and a loss that still `lasts`.

    It lasts until most of it is back, or until a later backup has become known-good.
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
    finder = _Finder(_Thinning(connection, owner, history))
    backed_up: dict[str, SlotSpan | None] = {}
    for snapshot in history:
        cursor = cursors[series_of[snapshot.id]]
        if snapshot.source == "safety":
            finder.excuse(_memories_in(cursor.spans_at(snapshot.id), profile))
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
    return finder.finish()


def _memories_in(spans: Iterable[SlotSpan | None], profile: Profile) -> _Memories:
    return {
        span.slot: None if span.fingerprint is None else _Memory(span.fingerprint, span.title)
        for span in spans
        if span and span.state != State.FAILED and profile.is_a_memory(span.slot)
    }


def remember_losses(connection: sa.Connection, owner: DeviceRow) -> None:
    """Mark the backup before each loss, since the backups after it are about to be thinned."""
    for batch in batches([*find_losses(connection, owner).before]):
        connection.execute(
            snapshots.update().where(snapshots.c.id.in_(batch)), {"before_a_loss": True}
        )


class _Thinning:
    """Knows which backups `forget` has made neighbours. Months of edits may lie between those."""

    def __init__(
        self, connection: sa.Connection, owner: DeviceRow, history: list[Snapshot]
    ) -> None:
        self._backups = [found for found in history if found.source == "backup" and found.complete]
        query = sa.select(observations.c.snapshot, observations.c.time)
        made = connection.execute(
            query.filter_by(device_id=owner.id, kind="backup", outcome="complete")
        ).all()
        self._forgotten = {number for number, _ in made if number} - {s.id for s in self._backups}
        self._made_at = [time for number, time in made if not number]  # in an older format
        self._marked = set(
            connection.scalars(sa.select(snapshots.c.id).where(snapshots.c.before_a_loss))
        )

    def may_mislead(self, earlier: Snapshot, later: Snapshot) -> bool:
        """Tell whether a loss between two backups may in truth have come little by little."""
        if earlier.id in self._marked:
            return False
        made = sum(earlier.time < time <= later.time for time in self._made_at)
        left = sum(earlier.time < found.time <= later.time for found in self._backups)
        return made > left or any(earlier.id < number < later.id for number in self._forgotten)


class _Finder:
    """Follows a unit's memories from one complete backup to the next."""

    def __init__(self, thinning: _Thinning) -> None:
        self._thinning = thinning
        self._backup: Snapshot | None = None
        self._memories: dict[str, _Memory | None] = {}
        self._overwritten: set[str] = set()  # by sysvault, since that backup
        self._before: set[int] = set()
        self._before_the_loss: tuple[Snapshot, _Memories] | None = None

    def excuse(self, saved: _Memories) -> None:
        """Take note of a safety snapshot. What was lost before it was saved is still lost."""
        self._overwritten.update(slot for slot in saved if saved[slot] == self._memories.get(slot))

    def advance(self, backup: Snapshot | None, changes: _Memories) -> None:
        if self._backup and len(changes) >= _MANY:
            self._look_for_a_loss(self._backup, backup, {**self._memories, **changes})
        self._memories.update(changes)
        self._backup = backup
        self._overwritten.clear()
        if backup and KNOWN_GOOD in map(str.casefold, backup.tags):
            self._before_the_loss = None

    def _look_for_a_loss(self, backup: Snapshot, later: Snapshot | None, now: _Memories) -> None:
        if self._before_the_loss and not _lost(self._before_the_loss[1], now):
            self._before_the_loss = None  # whatever has made way for the old memories is no loss
            return
        old = {
            slot: memory for slot, memory in self._memories.items() if slot not in self._overwritten
        }
        if _lost(old, now) and not (later and self._thinning.may_mislead(backup, later)):
            self._before.add(backup.id)
            # Without its battery, a unit may have other garbage each day. The first loss counts.
            self._before_the_loss = self._before_the_loss or (backup, old)

    def finish(self) -> Losses:
        if self._before_the_loss:
            backup, memories = self._before_the_loss
            if titles := _lost(memories, self._memories):
                return Losses(self._before, Loss(backup, titles))
        return Losses(self._before, None)


def _lost(old: _Memories, new: _Memories) -> dict[str, str]:
    """Return the titles of the memories that are lost, by slot, if they are many."""
    copies_before, copies_now = _copies_in(old), _copies_in(new)
    had, wiped, replaced = Counter[str](), Counter[str](), Counter[str]()  # by kind
    lost = {}
    for slot, was in old.items():
        now = new.get(slot, was)
        # Many memories that are all alike are the maker's blank one, and nobody's work.
        if was is None or (now and copies_before[was.fingerprint] >= _MANY):
            continue
        had[kind_of(slot)] += 1
        if copies_now[was.fingerprint]:
            continue
        if now is None or copies_now[now.fingerprint] >= _MANY:
            wiped[kind_of(slot)] += 1
        elif now.title != was.title:
            replaced[kind_of(slot)] += 1
        else:
            continue  # it was edited
        lost[slot] = was.title

    mostly_wiped = sum(number for kind, number in wiped.items() if number >= had[kind] / 2)
    all_gone = sum(n for kind, n in (wiped + replaced).items() if n >= had[kind] * _NEARLY_ALL)
    return lost if mostly_wiped >= _MANY or all_gone >= _MANY_REPLACED else {}


def _copies_in(memories: _Memories) -> Counter[int]:
    return Counter(memory.fingerprint for memory in memories.values() if memory)
