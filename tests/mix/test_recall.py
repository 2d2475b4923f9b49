import pytest

import sysvault
from sysvault.profiles.models.y01v96 import FORMAT
from sysvault.simulator.models.y01v96 import scene

from support.cable import lose, losing_above, only_for
from support.stage import Stage

CONSOLES = ("01v96", "dm1000", "01v")
RECALLS = {"01v96": b"\x3e\x7f\x10\x00", "dm1000": b"\x3e\x7f\x10\x00", "01v": b"\x3e\x04\x02\x00"}


@pytest.fixture
def stage_for(vault, monkeypatch):
    return lambda model: Stage(vault, model, name="foh").plug_in(monkeypatch)


def recalls(stage):
    return [message for _, message in stage.cable.sent if RECALLS[stage.device.model] in message]


@pytest.mark.parametrize("model", CONSOLES)
def test_a_scene_is_recalled_and_the_undo_brings_the_mix_back(cli, stage_for, model):
    stage = stage_for(model)
    before = stage.memory()
    outcome = cli("recall", "foh", "scene:1", "--yes", "--json").json
    assert [(item["action"], item["result"]) for item in outcome["items"]] == [
        ("recall", "verified")
    ]
    assert stage.memory() == before | {"scene:current": before["scene:1"]} != before
    saved = set(stage.stored(outcome["safety_snapshot"]))
    assert saved >= {"scene:current", "in-patch:current", "out-patch:current"} & set(before)
    cli(*outcome["undo"].split()[1:], "--yes")
    assert stage.memory() == before


def test_a_recall_asks_first(cli, stage_for, answer):
    stage = stage_for("01v96")
    answer("no")
    outcome = cli("recall", "foh", "1", code=2)
    assert '"Act 2" -> "Line check"' in outcome.out
    assert "Recall scene:1 on foh?" in outcome.err
    assert (recalls(stage), sysvault.snapshots(stage.vault)) == ([], [])


@pytest.mark.parametrize("model", CONSOLES)
@pytest.mark.parametrize("has_a_loop", [False, True])
def test_a_recall_that_is_not_taken_fails(cli, stage_for, model, has_a_loop):
    stage = stage_for(model)
    stage.cable.outgoing = only_for(RECALLS[model], lose)
    stage.cable.echo = lambda message: has_a_loop
    report = cli("recall", "foh", "scene:1", "--yes", code=3).out
    assert ("Parameter Change Rx" in report, "verified" in report) == (True, False)


def test_a_lost_recall_of_the_current_scene_is_not_confirmed_by_its_number(cli, stage_for):
    stage = stage_for("01v96")
    stage.store(FORMAT.dump(FORMAT.slots["scene:current"], scene(12, {("ch 8", "pan"): 20})))
    stage.cable.outgoing = only_for(RECALLS["01v96"], lose)
    cli("recall", "foh", "scene:12", "--yes", code=3)


def test_a_lost_recall_is_not_confirmed_by_an_edit_flag_that_was_clear_before(cli, stage_for):
    stage = stage_for("01v96")
    stage.store(FORMAT.dump(FORMAT.slots["scene:12"], scene(12, {("ch 8", "pan"): 20})))
    flag = bytes.fromhex("F0 43 10 3E 0D 04 0A 02 00 00 00 00")
    stage.cable.incoming = only_for(flag, lambda message: [flag + b"\0\xf7"])
    stage.cable.outgoing = only_for(RECALLS["01v96"], lose)
    cli("recall", "foh", "scene:12", "--yes", code=3)


def test_what_recall_safe_holds_back_is_named(cli, stage_for):
    stage = stage_for("01v96")
    kept = bytes.fromhex("F0 43 10 3E 7F 01 1B 00 07 00 00 00 14 F7")
    stage.cable.outgoing = only_for(RECALLS["01v96"], lambda message: [message, kept])
    assert "ch 8 pan C -> R20" in cli("recall", "foh", "scene:1", "--yes").out


def test_nothing_is_recalled_over_a_mix_that_cannot_be_saved(cli, stage_for):
    stage = stage_for("01v96")
    stage.cable.incoming = losing_above(1_100)
    assert "nothing was recalled" in cli("recall", "foh", "scene:1", "--yes", code=4).err
    stage.cable.incoming = lambda message: [message]
    del stage.unit.memory["scene:current"]
    assert "nothing was recalled" in cli("recall", "foh", "scene:1", "--yes", code=4).err
    assert recalls(stage) == []


@pytest.mark.parametrize(
    ("model", "slot", "reason"),
    [
        ("01v96", "scene:70", "is empty"),
        ("01v", "scene:70", "is empty"),
        ("01v96", "scene:current", "not a stored scene"),
        ("01v96", "eq:41", "not a stored scene"),
        ("tg77", "scene:1", "no scenes"),
    ],
)
def test_what_cannot_be_recalled_is_refused(cli, stage_for, model, slot, reason):
    stage_for(model)
    assert reason in cli("recall", "foh", slot, "--yes", code=2).err


def test_a_restore_of_scenes_but_not_the_mix_mentions_recall(cli, stage_for):
    stage_for("01v96").backup("scene")
    assert (
        "sysvault recall foh scene:70" in cli("restore", "1", "scene:1", "--to", "70", "--yes").out
    )
    assert "recall" not in cli("restore", "1", "scene:1", "--to", "current", "--yes").out
