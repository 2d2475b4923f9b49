from datetime import datetime, timedelta
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import sysvault
from sysvault.profiles.contents import sort_into_contents
from sysvault.profiles.reader import read
from sysvault.vault.save import save
from sysvault.vault.writer import SnapshotDraft

from support import eq, sql

START = datetime(2025, 12, 25, 12).astimezone()


def save_dump(vault, data, day, source="backup", **flags):
    (contents,) = sort_into_contents(read(data))
    draft = SnapshotDraft("foh", source, START + timedelta(day), contents, **flags)
    (snapshot,) = save(vault, [draft])
    return snapshot.id


def ids(vault):
    return [snapshot.id for snapshot in sysvault.snapshots(vault)]


@pytest.fixture
def forty_nights(vault):
    """Ids 1 to 40, from Thursday 25 December 2025 to Monday 2 February 2026."""
    sysvault.add_device(vault, "foh", "01v96")
    for day in range(40):
        save_dump(vault, eq(41, f"Day {day}"), day)


@pytest.mark.usefixtures("forty_nights")
@pytest.mark.parametrize(
    ("policy", "kept"),
    [
        ("--keep-last 2", [39, 40]),
        ("--keep-daily 3", [38, 39, 40]),
        ("--keep-weekly 3", [32, 39, 40]),
        ("--keep-monthly 9", [7, 38, 40]),
        ("foh --keep-yearly 2 --keep-last 2", [7, 39, 40]),
    ],
)
def test_a_policy_keeps_the_newest_of_each_period_and_frees_the_rest(cli, vault, policy, kept):
    cli("forget", *policy.split(), "--yes")
    assert ids(vault) == kept
    assert sql("SELECT count(*) FROM items") == [(len(kept),)]


@pytest.mark.usefixtures("forty_nights")
def test_nothing_is_forgotten_without_a_yes(cli, vault, answer):
    assert "Forget 39 snapshots" in cli("forget", "--keep-last", "1", "--dry-run").out
    assert "--yes" in cli("forget", "--keep-last", "1", code=2).err
    cli("forget", "--yes", code=2)
    cli("forget", "3", "999", "--yes", code=2)
    answer("")
    cli("forget", "3", code=2)
    assert len(ids(vault)) == 40
    answer("y")
    cli("forget", "3")
    assert len(ids(vault)) == 39


def test_a_policy_spares_tags_imports_and_complete_backups_that_others_would_displace(vault):
    sysvault.add_device(vault, "foh", "01v96")
    data = eq(41, "A")
    tagged = save_dump(vault, data, 0)
    save_dump(vault, data, 0)
    imported = save_dump(vault, data, 0, "import")
    safety = save_dump(vault, data, 0, "safety")
    older = save_dump(vault, data, 1)
    newest = save_dump(vault, data, 2)
    save_dump(vault, data, 2.1, complete=False)
    partial = save_dump(vault, data, 3, partial=True)
    broken = save_dump(vault, data, 4, complete=False)
    sysvault.tag(vault, tagged, "good")
    sysvault.forget(vault, keep=sysvault.Policy(daily=2))
    assert ids(vault) == [tagged, imported, safety, older, newest, partial, broken]
    for protected in (tagged, newest):
        with pytest.raises(sysvault.UsageError, match="--force"):
            sysvault.forget(vault, [protected])


def test_an_id_is_never_reused(vault):
    sysvault.add_device(vault, "foh", "01v96")
    sysvault.forget(vault, [save_dump(vault, eq(41, "A"), 0)], force=True)
    assert save_dump(vault, eq(41, "A"), 0) == 2


@pytest.mark.usefixtures("forty_nights")
def test_removing_a_device_says_what_it_destroys_and_asks(cli, vault):
    assert "40 snapshots" in cli("device", "remove", "foh", code=2).err
    with pytest.raises(sysvault.UsageError):
        sysvault.remove_device(vault, "foh")
    cli("device", "remove", "foh", "--yes")
    assert sql("SELECT count(*) FROM items UNION SELECT count(*) FROM entries") == [(0,)]


def test_a_snapshot_costs_only_the_entries_that_changed(vault):
    sysvault.add_device(vault, "foh", "01v96")
    desk = [eq(number, "Same") for number in range(41, 141)]
    save_dump(vault, b"".join(desk), 0)
    save_dump(vault, desk[7], 1, "safety", partial=True)
    save_dump(vault, b"".join(desk), 2)
    save_dump(vault, b"".join([eq(200, "New"), *desk[:50], eq(91, "Changed"), *desk[51:]]), 3)
    assert sql("SELECT count(*) FROM entries") == [(100 + 1 + 2,)]


class Saved(NamedTuple):
    day: int
    source: str
    messages: list[bytes]


def messages_of(titles):
    return [eq(number, title) for number, title in titles]


def is_eq_41(message):
    return message[16] == 40  # the wire counts from 0


# Few slots, titles and days, so that snapshots often share items and times.
TITLED_SLOTS = st.tuples(st.integers(41, 45), st.sampled_from("AB"))
DUMPS = st.lists(TITLED_SLOTS, min_size=1, unique_by=itemgetter(0)).map(messages_of)
DAYS = st.integers(0, 6)


class VaultAgainstAModel(RuleBasedStateMachine):
    """The model is a dict of whole files, by snapshot id."""

    def __init__(self):
        super().__init__()
        self.folder = TemporaryDirectory()
        self.vault = sysvault.Vault(Path(self.folder.name, "vault.db"))
        sysvault.add_device(self.vault, "foh", "01v96")
        self.model = {}
        self.today = 0
        self.on_the_desk = []

    def teardown(self):
        self.folder.cleanup()

    def oldest_first(self):
        return sorted(self.model, key=lambda key: (self.model[key].day, key))

    @rule(messages=DUMPS, day=DAYS)
    def import_backdated(self, messages, day):
        Path("in.syx").write_bytes(b"".join(messages))
        time = START + timedelta(day)
        (file,) = sysvault.import_files(self.vault, "in.syx", device="foh", time=time)
        saved = Saved(day, "import", messages)
        assert file.already_imported == (saved in self.model.values())
        self.model[file.snapshots[0].id] = saved

    @rule(messages=DUMPS, days_later=st.integers(0, 2))
    def back_up(self, messages, days_later):
        self.today += days_later
        snapshot_id = save_dump(self.vault, b"".join(messages), self.today)
        self.model[snapshot_id] = Saved(self.today, "backup", messages)
        self.on_the_desk = messages

    @precondition(lambda self: self.model)
    @rule(data=st.data())
    def forget_one(self, data):
        victim = data.draw(st.sampled_from(sorted(self.model)))
        sysvault.forget(self.vault, [victim], force=True)
        del self.model[victim]

    @rule(days=st.integers(1, 3))
    def keep_daily(self, days):
        sysvault.forget(self.vault, keep=sysvault.Policy(daily=days))
        backups = [key for key in self.oldest_first() if self.model[key].source == "backup"]
        newest_by_day = {self.model[key].day: key for key in backups}
        kept = list(newest_by_day.values())[-days:]
        for key in backups:
            if key not in kept:
                del self.model[key]

    @invariant()
    def lists_and_exports_the_same_files(self):
        assert ids(self.vault) == self.oldest_first()
        for key, saved in self.model.items():
            sysvault.export(self.vault, key, "out.syx", force=True)
            assert Path("out.syx").read_bytes() == b"".join(saved.messages)

    @invariant()
    def has_a_version_of_a_slot_wherever_it_changed(self):
        expected = []
        previous = None
        for key in self.oldest_first():
            for message in self.model[key].messages:
                if is_eq_41(message) and message != previous:
                    expected.append(key)
                    previous = message
        versions = sysvault.versions(self.vault, "foh", "eq:41")
        assert [version.snapshot.id for version in versions] == expected

    @invariant()
    def is_sound_and_has_no_other_items(self):
        expected = set(self.on_the_desk)  # the record of what it holds outlasts its backup
        for saved in self.model.values():
            expected.update(saved.messages)
        assert {data for (data,) in sql("SELECT data FROM items", self.vault.path)} == expected
        assert sysvault.check(self.vault).problems == []


# Every step exports every snapshot, so a run's cost grows with the square of its steps.
@pytest.mark.parametrize(("runs", "steps"), [(3, 12), pytest.param(25, 20, marks=pytest.mark.slow)])
def test_the_vault_agrees_with_a_simple_model(runs, steps):
    size = settings(max_examples=runs, stateful_step_count=steps)
    run_state_machine_as_test(VaultAgainstAModel, settings=size)
