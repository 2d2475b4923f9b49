"""What status and the report say of a tag: never "the same" without evidence."""

import re
from datetime import timedelta
from html import unescape
from pathlib import Path

import pytest

import sysvault
from sysvault import times
from sysvault.cli.main import run
from sysvault.profiles.contents import Entry, State
from sysvault.vault.observations import observe
from sysvault.vault.save import save
from sysvault.vault.snapshots import read_contents
from sysvault.vault.tables import holdings, observations
from sysvault.vault.writer import SnapshotDraft

from support import FIXTURES, eq, items, sql
from support.cable import after, unplug
from support.stage import Stage

THREE = ["eq:41", "eq:42", "eq:43"]


@pytest.fixture
def stage(vault):
    """A desk whose first backup is tagged."""
    stage = Stage(vault, "01v96")
    stage.backup(tag="good")
    return stage


@pytest.fixture
def spoiled(stage):
    """The same desk, whose second backup has three slots changed."""
    for number in (41, 42, 43):
        stage.unit.receive(eq(number, "Changed"))
    stage.backup()
    return stage


@pytest.fixture
def said(cli):
    """The text of status, once the report is shown to have each of its lines on tags."""

    def read():
        text = cli("status").out
        cli("report", "-o", "report.html", "--force")
        page = Path("report.html").read_text(encoding="utf-8")
        cards = unescape(page[page.index('<div class="cards tags">') :].partition("<h3>")[0])
        on_tags = re.sub(r"(?m)^  @\S+", "", text[text.index("  @") :])
        for line in on_tags.splitlines():
            assert line.strip() in cards
        assert ("the same" in cards) == ("the same" in text)
        return text

    return read


def differences(vault):
    return sysvault.status(vault, "desk")[0].differences


def backup_that_dies(stage, requests):
    working = stage.cable.outgoing
    stage.cable.outgoing = after(requests, unplug)
    snapshot = stage.backup().snapshot
    stage.cable.outgoing = working
    assert not snapshot.complete
    return snapshot


def record_restore(vault, sent=(), *, unknown=(), source="snapshot 1", outcome="verified"):
    """Returns its time as shown, which is set apart from any backup's."""
    entries = {item.slot: Entry(State.FILLED, item) for item in sent}
    entries |= dict.fromkeys(unknown, Entry(State.FAILED))
    time = times.now() + timedelta(minutes=2)
    (desk,) = sysvault.devices(vault)
    observe(vault, desk, sysvault.Observation("restore", time, outcome, source), entries)
    return times.format_time(time)


def good(vault, slots):
    return sysvault.show(vault, "desk@good", slots).items


def test_an_unchanged_desk_is_the_same_as_of_a_named_backup(vault, stage, said):
    backup = stage.backup().snapshot
    text = said()
    assert re.search(r"@good +the same\n", text)
    assert f"complete backup of {times.format_time(backup.time)} (snapshot 2)" in text
    assert differences(vault) == {"good": 0}


def test_a_backup_that_dies_does_not_hide_a_difference(vault, spoiled, said):
    backup_that_dies(spoiled, 3)
    text = said()
    assert "3 slots differ" in text
    assert re.search(r"complete backup of .* \(snapshot 2\), and on every", text)
    assert "the same" not in text
    assert differences(vault) == {"good": 3}


def test_a_difference_that_only_an_incomplete_backup_saw_is_told(vault, stage, said):
    del stage.unit.memory["scene:1"]
    backup_that_dies(stage, 20)
    text = said()
    assert re.search(r"incomplete backup of .* \(snapshot 2\): 1 slot different", text)
    assert "the same" not in text
    assert differences(vault) == {"good": 1}


def test_a_difference_that_a_partial_backup_saw_outlasts_later_partial_ones(vault, stage, said):
    stage.unit.receive(eq(41, "Changed"))
    stage.backup("eq:41")
    stage.backup("scene:1")
    assert re.search(r"partial backup of .* \(snapshot 2\): 1 slot different", said())
    assert differences(vault) == {"good": 1}


def test_later_backups_that_saw_no_difference_leave_the_desk_the_same(vault, stage):
    stage.backup("eq:41")
    backup_that_dies(stage, 20)
    assert differences(vault) == {"good": 0}


def test_a_partial_backup_clears_a_difference_but_makes_the_verdict_no_younger(vault, spoiled):
    for item in good(vault, THREE):
        spoiled.unit.receive(item.data)
    spoiled.backup(THREE)
    (found,) = sysvault.status(vault, "desk")[0].comparisons
    assert (found.standing, found.as_of) == ("same", found.backup.time)


def test_a_filled_slot_that_fell_silent_may_differ(vault, said):
    stage = Stage(vault, "01v")
    stage.backup(tag="good")
    contents = read_contents(vault, sysvault.snapshots(vault)[0])
    contents.entries["scene:1"] = Entry(State.SILENT)
    save(vault, [SnapshotDraft("desk", "backup", times.now(), contents, complete=False)])
    assert "1 slot may differ" in said()
    assert differences(vault) == {"good": 1}


def test_without_a_complete_backup_nothing_is_compared(vault, said):
    stage = Stage(vault, "01v96")
    stage.backup("eq:41", tag="good")
    backup_that_dies(stage, 20)
    text = said()
    assert "no complete backup, so nothing was compared" in text
    assert "the same" not in text
    assert differences(vault) == {}


def test_a_tag_on_some_slots_is_the_same_only_in_those(vault, stage, said):
    stage.backup(THREE, tag="eqs")
    assert "the same in the 3 slots that it covers" in said()
    assert differences(vault) == {"good": 0, "eqs": 0}


def test_a_tagged_slot_that_backups_do_not_cover_is_not_compared(vault, said):
    stage = Stage(vault, "01v96")
    Path("preset.syx").write_bytes(eq(1, "Preset") + stage.unit.memory["eq:41"].data)
    sysvault.import_files(vault, "preset.syx", device="desk", tag="good")
    stage.backup()
    text = said()
    assert re.search(r"1 slot not compared.*: eq:1\n", text)
    assert "the same" not in text
    assert differences(vault) == {"good": 1}


@pytest.mark.parametrize(("failed", "expected"), [([], 1), (THREE, 3)])
def test_an_incomplete_tagged_snapshot_is_never_the_same(vault, said, failed, expected):
    contents = read_contents(vault, Stage(vault, "01v96").backup().snapshot)
    contents.entries |= dict.fromkeys(failed, Entry(State.FAILED))
    save(vault, [SnapshotDraft("desk", "import", times.now(), contents, complete=False)])
    sql("INSERT INTO tags VALUES (1, 'good', 2, NULL)")
    text = said()
    assert "snapshot 2 is incomplete: what it lacks was not compared" in text
    assert "the same" not in text
    assert differences(vault) == {"good": expected}


@pytest.mark.parametrize(
    "rot",
    [
        "UPDATE snapshots SET digest = 7 WHERE id = 1",
        "UPDATE items SET data = x'00' WHERE id IN "
        "(SELECT item_id FROM entries WHERE slot = 'eq:41' AND since = 1)",
    ],
    ids=["its list of slots", "an item"],
)
def test_a_damaged_tagged_snapshot_is_not_compared_and_the_others_are(vault, spoiled, said, rot):
    sysvault.tag(vault, 2, "new")
    sql(rot)
    assert re.search("not compared|is damaged", said())
    found = differences(vault)
    assert (found["good"] > 0, found["new"]) == (True, 0)


def test_a_tag_that_was_restored_since_no_longer_differs(cli, vault, spoiled, said):
    when = record_restore(vault, good(vault, THREE))
    text = said()
    assert re.search(r"@good +the same\n", text)
    assert "3 slots restored since the backup" in text
    assert f"snapshot 1 was restored on {when} (verified): 3 slots put right" in text
    assert "differ" not in text
    (device,) = cli("status", "--json").json["devices"]
    (found,) = device["comparisons"]
    assert device["differences"] == {"good": 0}
    assert (found["verdict"], found["restored"], found["backup"]["id"]) == ("restored", THREE, 2)
    assert found["since"][0]["restore"] == device["last_restore"]


def test_a_restore_of_some_slots_says_how_many_still_differ(vault, spoiled, said):
    record_restore(vault, good(vault, "eq:41"))
    text = said()
    assert "2 slots still differ" in text
    assert "1 slot put right" in text
    assert differences(vault) == {"good": 2}


def test_a_restore_of_something_else_ends_the_sameness_until_it_is_undone(vault, stage, said):
    when = record_restore(vault, items(eq(41, "Guest")), source="show.syx")
    text = said()
    assert f"show.syx was restored on {when} (verified): 1 slot different" in text
    assert "the same" not in text
    assert differences(vault) == {"good": 1}
    record_restore(vault, good(vault, "eq:41"))
    assert differences(vault) == {"good": 0}


@pytest.mark.parametrize("outcome", ["unverified", "failed", "unfinished"])
def test_slots_that_a_restore_left_unknown_may_differ(vault, stage, said, outcome):
    record_restore(vault, unknown=THREE, outcome=outcome)
    text = said()
    assert "3 slots may differ" in text
    assert re.search(rf"was restored on .* \({outcome}\): 3 slots unknown", text)
    assert "the same" not in text
    assert differences(vault) == {"good": 3}


def test_a_restore_outside_a_tags_slots_leaves_it_the_same(vault, stage):
    stage.backup("scene:1", tag="opening")
    record_restore(vault, unknown=THREE)
    assert differences(vault) == {"good": 3, "opening": 0}


def test_a_complete_backup_supersedes_the_restores_before_it(vault, spoiled, said):
    record_restore(vault, good(vault, THREE))
    spoiled.backup()  # the three slots are changed again
    text = said()
    assert "3 slots differ" in text
    assert "restored" not in text


def test_of_a_restore_and_a_partial_backup_the_later_counts(vault, stage):
    stage.unit.receive(eq(41, "Changed"))
    stage.backup("eq:41")
    record_restore(vault, good(vault, "eq:41"))
    assert differences(vault) == {"good": 0}
    stage.backup("eq:41")
    assert differences(vault) == {"good": 1}


def test_only_the_newest_findings_are_listed_and_the_rest_counted(vault, stage, said):
    for number in range(41, 46):
        record_restore(vault, items(eq(number, "Guest")), source=f"{number}.syx")
    text = said()
    assert re.findall(r"(\d+).syx was restored", text) == ["43", "44", "45"]
    assert "5 slots differ" in text
    assert "2 earlier findings" in text


def test_the_last_restore_is_shown_with_its_time_source_and_outcome(cli, vault):
    sysvault.add_device(vault, "desk", "01v96")
    assert cli("status", "--json").json["devices"][0]["last_restore"] is None
    record_restore(vault, items(eq(41, "A")))
    when = record_restore(vault, unknown=THREE, source="<b>.syx", outcome="failed")
    assert re.search(rf"last restore +failed\n +{when}, from <b>.syx", cli("status").out)
    cli("report", "-o", "report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    assert re.search(rf"Last restore</h4>\s*<b>✕ failed</b>\s*<p>{when}, from &lt;b&gt;.syx", page)


@pytest.mark.slow
@pytest.mark.parametrize(
    "column",
    [f"{t.name}.{c.name}" for t in (observations, holdings) for c in t.c if c.name != "id"],
)
def test_a_restores_value_of_the_wrong_type_never_ends_in_a_traceback(vault, spoiled, column):
    record_restore(vault, good(vault, "eq:41"), unknown=["eq:42"])
    table, name = column.split(".")
    sql(f"UPDATE {table} SET {name} = CAST(coalesce({name}, 'z') AS BLOB)")
    for line in ("status", "status --json", "report -o r.html"):
        assert run(line.split()) in (0, 5)


def test_each_recall_sheet_from_an_incomplete_snapshot_says_so(cli):
    cli("import", FIXTURES / "01v96.syx")
    cli("import", FIXTURES / "damaged/lost-zero.syx", code=3)
    cli("report", "-o", "sound.html", "--snapshot", "1")
    cli("report", "-o", "damaged.html", "--snapshot", "2")
    assert "incomplete snapshot" not in Path("sound.html").read_text(encoding="utf-8")
    page = Path("damaged.html").read_text(encoding="utf-8")
    assert "That snapshot is incomplete" in page
    assert page.count("from an incomplete snapshot") == page.count('<article class="sheet') > 0
