"""Doubt travels with the data, into each plan, export, comparison and exit code."""

import shutil
from pathlib import Path

import pytest

import sysvault

from support import FIXTURES, console_blocks, eq, record, voice
from support.cable import after, press_ctrl_c, unplug
from support.stage import Stage


@pytest.fixture
def stage(cli, vault, monkeypatch):
    """Snapshot 1 is complete and tagged."""
    stage = Stage(vault, "01v96").plug_in(monkeypatch)
    cli("backup", "desk", "--tag", "good")
    return stage


@pytest.fixture
def cut_short(cli, stage):
    """Snapshot 2 got scenes 1 to 3."""
    sound = stage.cable.incoming
    stage.cable.incoming = after(4, unplug)
    cli("backup", "desk", code=3)
    stage.cable.incoming = sound


@pytest.fixture
def cut_midi_file(cli):
    Path("two.syx").write_bytes(eq(41, "One") + eq(42, "Two"))
    cli("export", "two.syx", "-o", "two.mid")
    whole = Path("two.mid").read_bytes()
    Path("cut.mid").write_bytes(whole[: whole.index(b"\xf7") + 1])
    return "cut.mid"


@pytest.mark.usefixtures("cut_short")
@pytest.mark.parametrize("command", ["restore desk --yes", "export desk -o out.syx --force"])
def test_an_incomplete_snapshot_is_exit_3_as_far_as_the_chosen_slots_are_hit(cli, command):
    complaint = cli(*command.split(), code=3).err
    assert "last complete backup is snapshot 1" in complaint
    cli(*command.split(), "scene:2-10", code=3)
    assert cli(*command.split(), "scene:1-3").err == ""
    assert cli(*command.replace("desk", "desk@complete").split()).err == ""


def test_an_incomplete_backup_speaks_only_of_what_was_read(cli, stage):
    assert "): no changes.\n" in cli("backup", "desk").out
    stage.cable.incoming = after(4, unplug)
    assert "): no changes in what was read.\n" in cli("backup", "desk", code=3).out


@pytest.mark.usefixtures("cut_short")
def test_the_librarys_restore_and_export_say_that_their_source_is_incomplete(vault):
    assert not sysvault.restore(vault, "desk").succeeded
    assert sysvault.export(vault, "desk", "out.syx").source_damaged


@pytest.mark.usefixtures("cut_short")
def test_an_incomplete_snapshot_is_tagged_only_by_force(cli):
    assert "snapshot 1: desk@complete" in cli("tag", "desk", "gig", code=2).err
    cli("tag", "desk", "gig", "--force")


@pytest.mark.usefixtures("cut_short")
def test_complete_is_the_newest_complete_whole_backup_unless_a_tag_has_that_name(cli):
    cli("backup", "desk", "--only", "setup")
    assert cli("show", "desk", "--json").json["snapshot"]["id"] == 3
    assert cli("show", "desk@complete", "--json").json["snapshot"]["id"] == 1
    cli("tag", "3", "complete")
    assert cli("show", "desk@complete", "--json").json["snapshot"]["id"] == 3
    cli("import", FIXTURES / "01v.syx")
    assert "no complete backup" in cli("show", "01v@complete", code=2).err


def test_the_same_needs_every_filled_slot_of_the_old_side_compared(cli, stage):
    cli("backup", "desk", "--only", "scene:1")
    cli("diff", "desk@good", "desk", "--exit-code", code=3)
    cli("diff", "desk@good", "desk", "scene:1", "--exit-code")
    cli("diff", "desk", "desk@good", "--exit-code")


def test_a_live_device_is_asked_for_whatever_the_old_side_has(cli, stage):
    cli("backup", "desk", "--only", "eq:ch3")
    assert cli("diff", "desk", "desk@live", "--exit-code", "--json").json["only_in_old"] == []


@pytest.mark.parametrize("ending", [unplug, press_ctrl_c])
def test_a_capture_that_is_cut_short_is_incomplete_and_takes_no_tag(cli, stage, ending):
    stage.cable.port.transmit(stage.unit.panel_dump(), stage.cable.now() + 1)
    stage.cable.incoming = after(3, ending)
    code = {unplug: 3, press_ctrl_c: 130}[ending]
    outcome = cli("capture", "desk", "--tag", "good", "--force", "--json", code=code)
    (snapshot,) = outcome.json["snapshots"]
    assert (snapshot["items"], snapshot["complete"], snapshot["tags"]) == (3, False, [])
    cli("export", "desk", "scene", "-o", "out.syx", code=3)
    cli("export", "desk", "scene:1", "-o", "one.syx")


def test_a_capture_that_lost_whole_voices_is_incomplete(vault):
    bank = [voice(place) for place in range(64) if place != 9]
    assert not Stage(vault, "tg77").capture(bank).snapshots[0].complete


def test_a_tag_is_not_moved_to_a_damaged_import(cli, stage):
    damaged = FIXTURES / "damaged/lost-zero.syx"
    outcome = cli("import", damaged, "--device", "desk", "--tag", "good", "--force", code=3)
    assert '"good" stays where it was' in outcome.err
    assert cli("tag", "--json").json["tags"][0]["snapshot"] == 1


def test_a_tag_that_moves_to_a_part_is_warned_of_even_when_quiet(cli, stage):
    outcome = cli("backup", "desk", "--only", "scene:1", "--tag", "good", "--force", "--quiet")
    assert "only some slots" in outcome.err


@pytest.mark.parametrize("stored", [False, True])
def test_a_midi_file_that_is_cut_between_two_events_stays_in_doubt(
    cli, stage, cut_midi_file, stored
):
    ref = cut_midi_file
    if stored:
        (file,) = cli("import", ref, "--json", code=3).json["files"]
        ref = file["snapshots"][0]["id"]
    assert "cut off" in cli("export", ref, "-o", "out.syx", code=3).err
    assert "cut off" in cli("restore", ref, "--device", "desk", "--yes", code=3).err
    assert "cut off" in cli("diff", ref, "desk@live", "eq", "--exit-code", code=3).err
    cli("export", ref, "eq:41", "-o", "one.syx")


@pytest.mark.parametrize("stored", [False, True])
def test_a_dm1000_scene_mixed_from_two_dumps_stays_in_doubt(cli, vault, stored):
    def blocks(filling):
        return console_blocks(b"m", 5, record("Mixed", bytes([filling]) * 4_000), b"LM  8C91")

    sound = console_blocks(b"Q", 50, record("Sound", bytes(22)), b"LM  8C91")[0]
    Path("mixed.syx").write_bytes(blocks(1)[0] + blocks(2)[1] + sound)
    cli("device", "add", "desk", "--model", "dm1000", "--port", "sim:desk.syx")
    ref = "mixed.syx"
    if stored:
        cli("import", ref, "--device", "desk")
        ref = "desk"
    assert [item.checked for item in sysvault.show(vault, ref).items] == [False, True]
    plan = cli("restore", ref, "--device", "desk", "--dry-run", code=3)
    assert "scene:5 (inner-checksum)" in plan.err
    assert "different dumps" in cli("export", ref, "-o", "out.syx", code=3).err
    assert cli("export", ref, "eq", "-o", "eq.syx").err == ""


def test_an_oddity_that_leaves_the_bytes_proven_is_shown_without_changing_the_exit_code(cli):
    Path("odd.syx").write_bytes(console_blocks(b"Q", 50, record("Long", bytes(40)))[0])
    cli("import", "odd.syx")
    assert "eq:51 (length)" in cli("export", "01v96", "-o", "out.syx").err


def test_a_copied_old_file_that_becomes_the_newest_is_pointed_out(cli, stage):
    shutil.copy(FIXTURES / "01v96-next-day.syx", "from 2019.syx")
    assert '"desk" now means this file' in cli("import", "from 2019.syx", "--device", "desk").err
    head = cli("restore", "desk", "--dry-run").out.splitlines()[0]
    assert head.startswith("Plan for desk, from snapshot 2 (import of 20")
    assert head.endswith(", from 2019.syx):")
    assert cli("import", "from 2019.syx", "--device", "desk", "--time", "2019-05-01").err == ""
