"""Every command means one thing by "the same"."""

from pathlib import Path

import pytest

import sysvault
from sysvault.profiles.likeness import Likeness, compare, gist, may_be_same
from sysvault.profiles.models.y01v96 import FORMAT, PROFILE
from sysvault.simulator.models.y01v96 import UNITY, scene

from support import eq, items, sample
from support.operator import Desk
from support.page import Visitor
from support.stage import Stage, compressed_otherwise, results

MIX = "scene:current"


def with_kick_at(level, slot=MIX):
    (item,) = items(FORMAT.dump(PROFILE.slots[slot], scene(12, {("ch 3", "fader"): level})))
    return item


def test_a_real_scene_in_another_compression_has_the_same_settings():
    (real,) = [i for i in items(sample("01v96/panel-dump.syx").read_bytes()) if i.slot == MIX]
    other = compressed_otherwise(real)
    assert len(other.data) != len(real.data)
    assert compare(other, real) is Likeness.SAME_SETTINGS


@pytest.mark.parametrize(
    ("slot", "steps", "grade"),
    [
        (MIX, 0, Likeness.IDENTICAL),
        (MIX, 4, Likeness.WITHIN_FADER_PLAY),
        (MIX, -4, Likeness.WITHIN_FADER_PLAY),
        (MIX, 5, Likeness.DIFFERENT),
        ("scene:12", 1, Likeness.DIFFERENT),
    ],
)
def test_fader_play_is_four_steps_and_only_the_live_mix_has_it(slot, steps, grade):
    pair = with_kick_at(UNITY + steps, slot), with_kick_at(UNITY, slot)
    assert compare(*pair) is grade
    assert may_be_same(*map(gist, pair)) == (grade is not Likeness.DIFFERENT)


def test_another_compression_is_no_change_anywhere_and_is_stored_as_it_came(
    cli, vault, monkeypatch, verdict
):
    stage = Stage(vault, "01v96").plug_in(monkeypatch)
    cli("backup", "desk", "--tag", "known-good")
    for slot in ("scene:12", MIX):
        stage.unit.memory[slot] = compressed_otherwise(stage.unit.memory[slot])

    cli("diff", "desk@known-good", "desk@live", "scene", "--exit-code")
    assert sysvault.backup(vault, "desk").changes == []
    cli("diff", "1", "2", "--exit-code")
    assert [entry.snapshot.id for entry in sysvault.log(vault, "desk")] == [1]
    assert len(sysvault.versions(vault, "desk", "scene:12")) == 1
    assert "1 backup without a change" in Visitor(vault).get("/history").text
    assert verdict() == "the same"
    assert set(results(stage.restore(1, "scene")).values()) == {"unchanged"}
    (stored,) = sysvault.show(vault, 2, "scene:12").items
    assert stored.data == stage.unit.memory["scene:12"].data


def test_a_watcher_saves_no_version_of_another_compression(vault, monkeypatch, verdict):
    desk = Desk(vault, monkeypatch)
    sysvault.backup(vault, "foh", tag="known-good")
    desk.unit.memory["scene:12"] = compressed_otherwise(desk.unit.memory["scene:12"])
    desk.watch(100)
    assert (desk.changes(), verdict()) == ([], "the same")
    assert sysvault.status(vault)[0].known_good.as_of > sysvault.snapshots(vault)[0].time


def test_a_fader_that_rests_two_steps_off_is_mentioned_and_counts_nowhere(
    cli, vault, monkeypatch, verdict
):
    stage = Stage(vault, "01v96").plug_in(monkeypatch)
    stage.unit.memory[MIX] = with_kick_at(UNITY)
    cli("backup", "desk", "--tag", "known-good")
    stage.unit.memory[MIX] = with_kick_at(UNITY + 2)

    compared = cli("diff", "desk@known-good", "desk@live", MIX, "--exit-code")
    assert 'a motor fader can stop this far from its stored position: ch 3 "Kick"' in compared.out
    assert (sysvault.backup(vault, "desk").changes, verdict()) == ([], "the same")
    assert len(sysvault.versions(vault, "desk", MIX)) == 1
    assert results(stage.restore(1, MIX)) == {MIX: "unchanged"}
    by_channel = stage.restore(1, MIX, channel="3")
    assert (by_channel.succeeded, by_channel.values) == (True, [])


def test_a_fader_that_creeps_by_less_than_its_play_each_night_comes_to_differ(vault, verdict):
    stage = Stage(vault, "01v96")
    for steps in (0, 3, 6):
        stage.unit.memory[MIX] = with_kick_at(UNITY + steps)
        stage.backup(tag=None if steps else "known-good")
    assert verdict() == "1 slot differs"
    assert [entry.snapshot.id for entry in sysvault.log(vault, "desk")] == [1, 3]
    assert [version.snapshot.id for version in sysvault.versions(vault, "desk", MIX)] == [1, 3]


def test_a_fader_that_wanders_both_ways_within_its_play_makes_no_version(vault):
    stage = Stage(vault, "01v96")
    for steps in (0, 4, -4):
        stage.unit.memory[MIX] = with_kick_at(UNITY + steps)
        stage.backup(MIX)
    assert len(sysvault.versions(vault, "desk", MIX)) == 1


def test_a_scene_in_a_spare_memory_gets_one_verdict_in_the_same_words(vault, verdict):
    stage = Stage(vault, "01v96")
    stage.backup(tag="known-good")
    stage.store(eq(99, "Guest"))
    stage.backup("eq:99")
    assert verdict() == "the same, but for what was stored in spare memories"
    stage.store(eq(41, "Guest"))
    stage.backup("eq:41")
    assert verdict() == "2 slots differ"


def test_the_name_of_a_tag_does_not_change_the_exit_code_of_diff(cli, vault):
    Path("cut.syx").write_bytes(eq(41, "Whole") + eq(42, "Cut")[:-9] + b"\xf7")
    cli("import", "cut.syx", "--tag", "live-set", code=3)
    sysvault.tag(vault, 1, "encore", force=True)
    for tag in ("encore", "live-set"):
        assert cli("diff", "cut.syx", f"01v96@{tag}", "--json").json["failed"] == ["eq:42"]
