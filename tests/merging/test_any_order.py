"""Three vaults, merged in any order with forgets and archives between, lose and double nothing."""

import shutil
from dataclasses import dataclass, field
from itertools import permutations
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st

import sysvault

from support.histories import held_by, merge, night, venue

places = st.integers(0, 2)
picks = st.integers(0, 99)
titles = st.lists(st.sampled_from(["A", "B", "C", None, ""]), min_size=3, max_size=3)
sources = st.sampled_from(["backup", "backup", "watch", "safety", "capture"])
routes = st.sampled_from(["vault", "vault", "archive", "one snapshot"])
steps = st.one_of(
    st.tuples(st.just("save"), places, titles, sources, st.sampled_from([0] * 8 + [-9_000, 9_000])),
    st.tuples(st.just("merge"), places, st.integers(1, 2), routes, picks),
    st.tuples(st.just("merge"), places, st.integers(1, 2), routes, picks),
    st.tuples(st.just("forget"), places, picks),
    st.tuples(st.just("tag"), places, picks),
    st.tuples(st.just("untag"), places),
    st.tuples(st.just("note"), places, picks),
)


@dataclass
class Place:
    """A vault, and what it should hold. A snapshot is known by its time, which no other has."""

    vault: sysvault.Vault
    has: set = field(default_factory=set)
    forgot: set = field(default_factory=set)
    tagged: set = field(default_factory=set)
    untagged: set = field(default_factory=set)

    def pick(self, number):
        history = sysvault.snapshots(self.vault)
        return history[number % len(history)] if history else None

    def by_time(self):
        return {snapshot.time: snapshot for snapshot in sysvault.snapshots(self.vault)}


class World:
    """The first two vaults began as one. The third is of another desk with the same name."""

    def __init__(self, folder):
        self.folder = folder
        self.made = {}  # by time: the desk, and what the snapshot held when it was saved
        self.standing_notes = {}  # by time: those that nobody has written over
        self.count = 0
        self.had_a_wrong_clock = False
        first, third = Place(venue(folder / "0.db")), Place(venue(folder / "2.db"))
        self.places = [first, None, third]
        self.save(0, ["A", "B", None], "backup", 0)
        second = sysvault.Vault(shutil.copy(first.vault.path, folder / "1.db"))
        self.places[1] = Place(second, set(first.has))

    def save(self, at, titles, source, clock_error):
        place = self.places[at]
        self.count += 1
        self.had_a_wrong_clock |= bool(clock_error)
        snapshot = night(place.vault, self.count + clock_error, *titles, source=source)
        self.made[snapshot.time] = at == 2, held_by(place.vault)[snapshot.id]
        place.has.add(snapshot.time)

    def forget(self, at, number):
        place = self.places[at]
        if snapshot := place.pick(number):
            sysvault.forget(place.vault, [snapshot.id], force=True)
            place.has.remove(snapshot.time)
            place.forgot.add(snapshot.time)

    def tag(self, at, number):
        """Every vault calls its tag the same, so that they clash."""
        place = self.places[at]
        snapshot = place.pick(number)
        if snapshot and not any("gig" in found.tags for found in place.by_time().values()):
            sysvault.tag(place.vault, snapshot, "gig")
            place.tagged.add(snapshot.time)

    def untag(self, at):
        place = self.places[at]
        if snapshot := next((found for found in place.by_time().values() if found.tags), None):
            for name in snapshot.tags:
                sysvault.untag(place.vault, snapshot.device, name)
            place.tagged.remove(snapshot.time)
            place.untagged.add(snapshot.time)

    def note(self, at, number):
        self.count += 1
        if snapshot := self.places[at].pick(number):
            sysvault.note(self.places[at].vault, snapshot, f"note {self.count}")
            standing = self.standing_notes.setdefault(snapshot.time, {})
            for part in (snapshot.note or "").split(" | "):
                standing.pop(part, None)
            standing[f"note {self.count}"] = self.places[at]

    def merge(self, at, offset, route, number):
        ours, theirs = self.places[at], self.places[(at + offset) % 3]
        if not theirs.has:
            return
        offered, source = set(theirs.has), theirs.vault.path
        if route != "vault":
            one = theirs.pick(number) if route == "one snapshot" else None
            offered = {one.time} if one else offered
            self.count += 1
            source = sysvault.archive(theirs.vault, self.folder / f"{self.count}.zip", one).path
        before = list(ours.by_time())
        result = merge(ours.vault, source)
        assert {found.time for found in result.snapshots} == offered - ours.has - ours.forgot
        assert result.problems == []
        ours.has |= offered - ours.forgot
        ours.tagged |= theirs.tagged & offered - ours.untagged

        after = ours.by_time()
        for desk in (False, True):
            kept = [time for time in before if self.made[time][0] == desk]
            assert [time for time in after if time in kept] == kept, "the order has changed"
        assert merge(ours.vault, source).news == ""

    def check(self):
        for place in self.places:
            history, held = sysvault.snapshots(place.vault), held_by(place.vault)
            assert sorted(found.time for found in history) == sorted(place.has)
            for found in history:
                assert held[found.id] == self.made[found.time][1]
                assert bool(found.tags) == (found.time in place.tagged)
            desks = {(found.device, self.made[found.time][0]) for found in history}
            assert len(desks) == len(dict(desks)) == len({desk for _, desk in desks})
            assert sysvault.check(place.vault).problems == []

    def settle(self):
        for at, other in [*permutations(range(3), 2)] * 2:
            self.merge(at, other - at, "vault", 0)
        for one, other in permutations(self.places, 2):
            assert one.has - other.forgot <= other.has
            ours, theirs = one.by_time(), other.by_time()
            for time in one.has & other.has:
                assert ours[time].note == theirs[time].note
                for note, author in self.standing_notes.get(time, {}).items():
                    assert time in author.forgot or note in ours[time].note.split(" | ")
            if not self.had_a_wrong_clock:
                assert list(ours) == sorted(ours)


@pytest.mark.parametrize(
    "number", [0, *(pytest.param(number, marks=pytest.mark.slow) for number in range(1, 16))]
)
def test_no_order_of_merges_loses_or_doubles_anything(number):
    @seed(number)
    @settings(max_examples=8 if number else 3, phases=[Phase.generate])
    @given(st.lists(steps, min_size=15, max_size=30))
    def live_through(story):
        with TemporaryDirectory(dir=Path.cwd()) as folder:
            world = World(Path(folder))
            for name, *arguments in story:
                getattr(world, name)(*arguments)
            world.check()
            world.settle()
            world.check()

    live_through()
