"""store: the live mix goes into a scene memory, saved first, read back and undoable."""

import pytest

import sysvault
from sysvault.profiles.models.y01v96 import FORMAT
from sysvault.profiles.yamaha.record import seal_record

from support.cable import after, lose, only_for
from support.stage import Stage

CONSOLES = "01v96", "dm1000", "dm2000", "02r96", "01v"
# Store in scene 1, and the start of its title, from the manuals
STORE = dict.fromkeys(CONSOLES, "F0 43 10 3E 7F 10 20 00 01 02 00 F7")
STORE["01v"] = "F0 43 10 3E 04 02 10 01 7F F7"
TITLE = dict.fromkeys(CONSOLES, "F0 43 10 3E 7F 10 40 00 01") | {"01v": "F0 43 10 3E 04 02 30 01"}


@pytest.fixture
def stage_for(vault, monkeypatch):
    return lambda model: Stage(vault, model, name="foh").plug_in(monkeypatch)


def functions(stage):
    return [message for _, message in stage.cable.sent if message[2] == 0x10]


@pytest.mark.parametrize("model", CONSOLES)
def test_the_mix_is_stored_under_a_title_and_the_undo_brings_the_old_scene_back(
    cli, stage_for, model
):
    stage = stage_for(model)
    before = stage.memory()
    outcome = cli("store", "foh", "scene:1", "--title", "Encore 2", "--yes", "--json").json
    (item,) = outcome["items"]
    assert (item["action"], item["result"], item["title"]) == ("store", "verified", "Encore 2")
    title = b"Encore 2".ljust(8 if model == "01v" else 16)
    assert functions(stage) == [
        bytes.fromhex(STORE[model]),
        bytes.fromhex(TITLE[model]) + title + b"\xf7",
    ]
    assert stage.stored(outcome["safety_snapshot"])["scene:1"] == before["scene:1"]
    cli(*outcome["undo"].split()[1:], "--yes")
    assert stage.memory() == before


def test_the_undo_empties_a_memory_that_was_empty_and_leaves_the_mix_alone(cli, stage_for):
    stage = stage_for("01v96")
    undo = sysvault.store(stage.vault, "foh", 50).undo
    assert stage.memory()["scene:50"] == stage.memory()["scene:current"]
    sysvault.recall(stage.vault, "foh", 1)
    cli(*undo, "--yes")
    assert "scene:50" not in stage.memory()
    assert stage.memory()["scene:current"] == stage.memory()["scene:1"]


def test_an_01v_warns_that_the_undo_cannot_empty_the_memory(stage_for):
    stage = stage_for("01v")
    result = sysvault.store(stage.vault, "foh", 50)
    assert result.succeeded
    assert "An undo cannot empty scene:50" in result.warnings[0]
    assert result.undo is None


def test_a_store_asks_first(cli, stage_for, answer):
    stage = stage_for("01v96")
    answer("no")
    outcome = cli("store", "foh", "1", code=2)
    assert 'store  "Line check" -> "Act 2"' in outcome.out
    assert "Store the live mix of foh in scene:1?" in outcome.err
    assert (functions(stage), sysvault.snapshots(stage.vault)) == ([], [])


@pytest.mark.parametrize("has_a_loop", [False, True])
def test_no_title_goes_on_the_old_scene_if_the_store_is_lost(stage_for, has_a_loop):
    stage = stage_for("01v96")
    before = stage.memory()
    stage.cable.outgoing = only_for(b"\x7f\x10\x20", lose)
    stage.cable.echo = lambda message: has_a_loop
    result = sysvault.store(stage.vault, "foh", 1, title="New")
    assert (result.succeeded, result.undo, stage.memory()) == (False, None, before)


def test_a_lost_title_is_said_and_can_be_undone(stage_for):
    stage = stage_for("01v96")
    stage.cable.outgoing = only_for(b"\x7f\x10\x40", after(0, lose))
    result = sysvault.store(stage.vault, "foh", 1, title="New")
    assert result.steps[0].reason == 'the mix was stored, but its title is still "Act 2"'
    assert (result.succeeded, result.undo) == (False, ["restore", "1"])


def test_a_scene_that_is_stored_while_the_question_stands_stays(stage_for):
    stage = stage_for("01v96")

    def store_on_the_panel(plan):
        stage.unit.memory["scene:1"] = stage.unit.format.relocate(
            stage.unit.memory["scene:2"], stage.unit.profile.slots["scene:1"]
        )
        return True

    assert not sysvault.store(stage.vault, "foh", 1, confirm=store_on_the_panel).succeeded
    assert (functions(stage), stage.unit.memory["scene:1"].title) == ([], "Walk-in music")


@pytest.mark.parametrize(
    ("model", "arguments", "words"),
    [
        ("01v96", ["scene:0"], "Nothing can be stored"),
        ("01v96", ["scene:current"], "Nothing can be stored"),
        ("01v96", ["eq:41"], "Nothing can be stored"),
        ("01v96", ["1", "--title", "Seventeen letters"], "1 to 16 characters"),
        ("01v", ["1", "--title", "Bühne"], "1 to 8 characters"),
        ("tg77", ["1"], "has no scenes"),
    ],
)
def test_what_cannot_be_stored_is_refused(cli, stage_for, model, arguments, words):
    stage = stage_for(model)
    assert words in cli("store", "foh", *arguments, "--yes", code=2).err
    assert stage.cable.sent == []


@pytest.mark.parametrize("title", [b" Indented", b"Nul\0\0\0\0\0", b"Caf\xe9"])
def test_a_mix_with_an_odd_title_is_verified_and_not_stored_twice(stage_for, title):
    stage = stage_for("01v96")
    record = FORMAT.content(stage.unit.memory["scene:current"])
    odd = seal_record(title.ljust(16) + record[16:-2])
    stage.store(FORMAT.dump(FORMAT.slots["scene:current"], odd))
    outcomes = [sysvault.store(stage.vault, "foh", 50).steps[0].result for _ in range(2)]
    assert outcomes == ["verified", "unchanged"]
