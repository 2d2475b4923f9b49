"""A history of several series, against a model that opens every snapshot."""

from datetime import UTC, datetime, timedelta
from random import Random

import pytest

import sysvault
from sysvault.analysis.diff import ItemSummary, compare_slots
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.models.y01v96 import PROFILE
from sysvault.vault.history import History
from sysvault.vault.save import save
from sysvault.vault.writer import SnapshotDraft

from support import eq, items

START = datetime(2020, 1, 1, tzinfo=UTC)
SERIES = [("backup", False), ("backup", True), ("import", False), ("safety", True)]


def filled(number, title):
    (item,) = items(eq(number, title))
    return Entry(State.FILLED, item)


def draft(day, series, entries):
    source, partial = series
    return SnapshotDraft(
        "foh", source, START + timedelta(day), Contents("01v96", entries), partial=partial
    )


def random_drafts(random):
    numbers = range(41, 53)
    desk = {f"eq:{number}": filled(number, "A") for number in numbers}
    drafts = []
    for night in range(80):
        for number in random.sample(numbers, random.randrange(3)):
            others = [Entry(State.EMPTY), Entry(State.SILENT), Entry(State.FAILED)]
            desk[f"eq:{number}"] = random.choice([*(filled(number, t) for t in "ABC"), *others])
        share = random.choice([1, 1, 0.3])
        seen = {slot: entry for slot, entry in desk.items() if random.random() < share}
        series = random.choice(SERIES)
        # Only an import is placed by its time. The others stay in the order of saving.
        backdated_by = random.choice([0, 2, random.randrange(80)]) if series[0] == "import" else 0
        drafts.append(draft(night - backdated_by, series, seen))
    return drafts


def naive_log(snapshots, drafts):
    known = {}
    for snapshot, stored in sorted(zip(snapshots, drafts, strict=True), key=lambda p: p[0].time):
        held = {
            slot: item and ItemSummary(PROFILE.format.content(item), item.title)
            for slot, (state, item) in stored.contents.entries.items()
            if state is not State.FAILED
        }
        changes = compare_slots(PROFILE, known, held)
        first_seen = [slot for slot in held if held[slot] and slot not in known]
        known |= held
        if changes or first_seen:
            yield snapshot, changes, first_seen


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_the_log_is_that_of_comparing_every_snapshot_in_full(vault, seed):
    sysvault.add_device(vault, "foh", "01v96")
    drafts = random_drafts(Random(seed))
    expected = list(naive_log(save(vault, drafts), drafts))
    assert len(expected) > 20
    log = sysvault.log(vault, "foh")
    assert [(entry.snapshot, entry.changes, entry.first_seen) for entry in log] == expected


def test_series_that_alternate_bring_only_what_changed(vault):
    sysvault.add_device(vault, "foh", "01v96")
    desk = {f"eq:{number}": filled(number, "Same") for number in range(41, 61)}
    drafts = []
    for night in range(40):
        desk["eq:41"] = filled(41, f"Night {night}")
        drafts.append(draft(night, SERIES[night % 4], dict(desk)))
    save(vault, drafts)
    assert [len(spans) for _, spans in History(vault, "foh").steps()] == [20] + [1] * 39
