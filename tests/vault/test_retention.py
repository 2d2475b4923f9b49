from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import sysvault
from sysvault.profiles.contents import sort_into_contents
from sysvault.profiles.reader import read
from sysvault.vault.save import save
from sysvault.vault.writer import Draft

from support import eq, sql

START = datetime(2025, 12, 25, 12).astimezone()


def store(vault, data, day, source="backup", **flags):
    (contents,) = sort_into_contents(read(data))
    return save(vault, [Draft("foh", source, START + timedelta(day), contents, **flags)])[0].id


def ids(vault):
    return [snapshot.id for snapshot in sysvault.snapshots(vault)]


@pytest.fixture
def forty_nights(vault):
    """Ids 1 to 40, from Thursday 25 December 2025 to Monday 2 February 2026."""
    sysvault.add_device(vault, "foh", "01v96")
    for day in range(40):
        store(vault, eq(41, f"Day {day}"), day)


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
    tagged, _, imported, safety = (
        store(vault, data, 0, s) for s in ("backup", "backup", "import", "safety")
    )
    older, newest = store(vault, data, 1), store(vault, data, 2)
    store(vault, data, 2.1, complete=False)
    partial, broken = store(vault, data, 3, partial=True), store(vault, data, 4, complete=False)
    sysvault.tag(vault, tagged, "good")
    sysvault.forget(vault, keep=sysvault.Policy(daily=2))
    assert ids(vault) == [tagged, imported, safety, older, newest, partial, broken]
    for protected in (tagged, newest):
        with pytest.raises(sysvault.UsageError, match="--force"):
            sysvault.forget(vault, [protected])


def test_an_id_is_never_reused(vault):
    sysvault.add_device(vault, "foh", "01v96")
    sysvault.forget(vault, [store(vault, eq(41, "A"), 0)], force=True)
    assert store(vault, eq(41, "A"), 0) == 2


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
    store(vault, b"".join(desk), 0)
    store(vault, desk[7], 1, "safety", partial=True)
    store(vault, b"".join(desk), 2)
    store(vault, b"".join([eq(200, "New"), *desk[:50], eq(91, "Changed"), *desk[51:]]), 3)
    assert sql("SELECT count(*) FROM entries") == [(100 + 1 + 2,)]


@settings(max_examples=25, stateful_step_count=20)
class VaultAgainstAModel(RuleBasedStateMachine):
    """The model is a dict of whole files."""

    dumps = st.lists(
        st.tuples(st.integers(41, 45), st.sampled_from("AB")), min_size=1, unique_by=lambda s: s[0]
    )

    def __init__(self):
        super().__init__()
        self.folder = TemporaryDirectory()
        self.vault = sysvault.Vault(Path(self.folder.name, "vault.db"))
        sysvault.add_device(self.vault, "foh", "01v96")
        self.model = {}  # id: (day, source, messages)

    def teardown(self):
        self.folder.cleanup()

    @rule(dump=dumps, day=st.integers(0, 6))
    def import_backdated(self, dump, day):
        messages = [eq(*slot) for slot in dump]
        Path("in.syx").write_bytes(b"".join(messages))
        (file,) = sysvault.import_files(
            self.vault, "in.syx", device="foh", time=START + timedelta(day)
        )
        assert file.already_imported == ((day, "import", messages) in self.model.values())
        self.model[file.snapshots[0].id] = day, "import", messages

    @rule(dump=dumps, day=st.integers(0, 6))
    def back_up(self, dump, day):
        messages = [eq(*slot) for slot in dump]
        self.model[store(self.vault, b"".join(messages), day)] = day, "backup", messages

    @precondition(lambda self: self.model)
    @rule(data=st.data())
    def forget_one(self, data):
        victim = data.draw(st.sampled_from(sorted(self.model)))
        sysvault.forget(self.vault, [victim], force=True)
        del self.model[victim]

    @rule(days=st.integers(1, 3))
    def keep_daily(self, days):
        sysvault.forget(self.vault, keep=sysvault.Policy(daily=days))
        newest = {
            day: key for key, (day, source, _) in sorted(self.model.items()) if source == "backup"
        }
        kept = [newest[day] for day in sorted(newest)[-days:]]
        self.model = {key: v for key, v in self.model.items() if v[1] == "import" or key in kept}

    @invariant()
    def agrees(self):
        in_order = sorted(self.model, key=lambda key: (self.model[key][0], key))
        assert ids(self.vault) == in_order
        versions = []
        for key in in_order:
            messages = self.model[key][2]
            sysvault.export(self.vault, key, "out.syx", force=True)
            assert Path("out.syx").read_bytes() == b"".join(messages)
            versions += [
                (key, m) for m in messages if m[16] == 40 and m not in [v for _, v in versions[-1:]]
            ]
        assert [v.snapshot.id for v in sysvault.versions(self.vault, "foh", "eq:41")] == [
            key for key, _ in versions
        ]
        stored = {data for (data,) in sql("SELECT data FROM items", self.vault.path)}
        assert stored == {message for _, _, messages in self.model.values() for message in messages}
        assert sysvault.check(self.vault).problems == []


test_the_vault_agrees_with_a_simple_model = VaultAgainstAModel.TestCase
