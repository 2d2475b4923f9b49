"""What holds for every write: its reach is known, read just before and after, and undoable."""

from pathlib import Path

import pytest

import sysvault
from sysvault.profiles.definitions_on_demand import forget_definitions
from sysvault.simulator.port import SimulatedPort
from sysvault.simulator.registry import unit_for

from support import bulk, changed, eq, sample, split, sql
from support.cable import dumps_only, lose
from support.gear import BOX_DEFINITION, dx7_bank, low_bit_first
from support.stage import Stage, results

THREE = eq(41, "One") + eq(42, "Two") + eq(43, "Three")


def while_the_first_is_sent(stage, action):
    actions = iter([action])

    def outgoing(message):
        next(actions, lambda: None)()
        return [message]

    stage.cable.outgoing = dumps_only(outgoing)


def titles(stage, *slots):
    return [stage.unit.memory[slot].title for slot in slots]


@pytest.mark.parametrize("was_empty", [False, True])
@pytest.mark.parametrize("has_a_loop", [False, True])
def test_what_is_stored_while_an_earlier_item_is_sent_stays(
    cli, vault, monkeypatch, was_empty, has_a_loop
):
    stage = Stage(vault, "01v96").plug_in(monkeypatch)
    stage.cable.echo = lambda message: has_a_loop
    stage.store(eq(41, "Old") + eq(42, "Old") + eq(43, "Old"))
    if was_empty:
        del stage.unit.memory["eq:43"]
    while_the_first_is_sent(stage, lambda: stage.store(eq(43, "By hand")))
    result = stage.restore(THREE)
    assert results(result) == {"eq:41": "verified", "eq:42": "verified", "eq:43": "failed"}
    assert titles(stage, "eq:41", "eq:42", "eq:43") == ["One", "Two", "By hand"]
    cli(*result.undo, "--yes")
    assert titles(stage, "eq:41", "eq:42", "eq:43") == ["Old", "Old", "By hand"]


def test_a_store_in_an_01vs_silent_memory_is_seen_before_the_write(vault):
    stage = Stage(vault, "01v")
    scenes = [stage.unit.memory.pop(slot) for slot in ("scene:1", "scene:2")]
    by_hand = stage.unit.format.relocate(
        stage.unit.memory["scene:7"], stage.unit.format.slots["scene:2"]
    )
    while_the_first_is_sent(stage, lambda: stage.store(by_hand.data))
    result = stage.restore(b"".join(scene.data for scene in scenes))
    assert results(result) == {"scene:1": "verified", "scene:2": "failed"}
    assert stage.unit.memory["scene:2"].data == by_hand.data


def test_an_undo_leaves_what_was_right_and_has_been_stored_since(cli, vault, monkeypatch):
    stage = Stage(vault, "01v96").plug_in(monkeypatch)
    stage.store(eq(41, "Old") + eq(42, "Two") + eq(43, "Three"))
    undo = stage.restore(THREE).undo
    stage.store(eq(42, "Since"))
    cli(*undo, "--yes")
    assert titles(stage, "eq:41", "eq:42") == ["Old", "Since"]
    cli(*undo, "eq:42", "--yes")
    assert titles(stage, "eq:42") == ["Two"]


def test_there_is_no_undo_if_nothing_was_changed(vault):
    stage = Stage(vault, "01v96")
    stage.cable.outgoing = dumps_only(lose)
    result = stage.restore(THREE)
    assert (set(results(result).values()), result.undo) == ({"failed"}, None)


def test_a_bank_goes_with_what_was_edited_in_it_a_moment_ago(cli, vault, monkeypatch):
    stage = Stage(vault, "dx7ii").plug_in(monkeypatch)
    stage.unit.receive(bytes.fromhex("F0 43 10 19 4D 00 F7"))
    stage.unit.receive(dx7_bank())
    stage.backup("voice:1-32")

    def edit(progress):
        if progress.action == "sending":
            stage.unit.receive(dx7_bank(v9=5))

    result = stage.restore(1, "voice:1", to="voice:2", on_progress=edit)
    assert results(result) == {"voice:2": "verified"}
    cli(*result.undo, "--yes")
    assert dx7_bank(v9=5) in split(stage.unit.memory["voice:9"].data)


@pytest.mark.parametrize("verify", [True, False])
def test_bytes_that_no_longer_go_where_the_snapshot_says_are_not_sent(vault, monkeypatch, verify):
    def define(slots):
        Path("box.toml").write_text(BOX_DEFINITION % slots, encoding="utf-8")
        forget_definitions()

    monkeypatch.setenv("SYSVAULT_MODELS", str(Path.cwd()))
    define("0-7")
    Stage(vault, "box").backup()
    sql("DELETE FROM definitions")  # as in a vault from before they were kept
    define("1-8")
    stage = Stage(vault, "box")
    result = stage.restore(1, "program:3", verify=verify)
    assert "would go to program:4" in result.steps[0].reason
    assert not any(message[3] == 2 for _, message in stage.cable.sent)


class TwoUnits:
    def __init__(self, stage):
        self.first = stage.unit
        self.second = unit_for(stage.unit.profile)
        self.second.receive(bulk(bytes(4096), 0x04))

    def receive(self, message):
        return self.first.receive(message) + self.second.receive(message)


def test_two_units_with_one_number_are_neither_backed_up_nor_written_to(vault, monkeypatch):
    stage = Stage(vault, "tx81z").plug_in(monkeypatch)
    stage.backup("voice")
    stage.cable.port = SimulatedPort(TwoUnits(stage))
    with pytest.raises(sysvault.DeviceError, match="Two units answer"):
        stage.restore(1, "voice:I01", to="voice:I02")
    assert stage.cable.dumps_sent == []
    backup = sysvault.backup(vault, "desk")
    assert not backup.snapshot.complete
    assert "Two units answer" in backup.stopped


def nibbled(data):
    return bytes(half for byte in data for half in (byte & 15, byte >> 4))


# Each model's system dump, its length, and the bytes that hold its device number or protection
SYSTEM = {
    "dx7ii": (lambda data: bulk(b"LM  8973S " + data), 85, [14, 15, 19]),
    "tx802": (lambda data: bulk(b"LM  8952S " + data), 263, [1]),
    "minilogue": (
        lambda data: bytes.fromhex("F0 42 30 00 01 2C 51") + low_bit_first(data) + b"\xf7",
        96,
        [17],
    ),
    "matrix-1000": (
        lambda data: b"\xf0\x10\x06\x03\x03" + nibbled(data) + bytes([sum(data) & 127, 0xF7]),
        172,
        [171],
    ),
}


@pytest.mark.parametrize("model", SYSTEM)
def test_another_units_system_data_leaves_the_number_and_the_protection_alone(vault, model):
    dump, size, kept = SYSTEM[model]
    stage = Stage(vault, model)
    stage.unit.receive(dump(bytes(size)))
    foreign = bytes([1]) * size
    assert stage.restore(dump(foreign)).succeeded
    for at in kept:
        foreign = changed(foreign, at, 0)
    assert dump(foreign) in [message for _, message in stage.cable.sent]


def test_system_data_that_may_lock_out_goes_only_when_named_or_the_units_own(vault):
    stage = Stage(vault, "ms2000")
    stage.backup("global")
    foreign = bytes.fromhex("F0 42 30 58 51") + low_bit_first(bytes([1]) * 200) + b"\xf7"
    assert results(stage.restore(foreign)) == {"global": "skipped"}
    assert results(stage.restore(foreign, "global")) == {"global": "verified"}
    assert results(stage.restore(1)) == {"global": "verified"}


def test_one_damaged_block_of_a_firmware_stops_them_all_unless_some_are_named(
    cli, vault, monkeypatch
):
    stage = Stage(vault, "generic").plug_in(monkeypatch)
    restore = ["restore", sample("field-2/firmware-one-high-byte.syx"), "--device", "desk", "--yes"]
    assert "may depend on each other" in cli(*restore, code=3).out.replace("\n", " ")
    assert stage.cable.sent == []
    cli(*restore, "message:1-2")
    blocks = split(sample("field-2/firmware.syx").read_bytes())
    assert [message for _, message in stage.cable.sent] == blocks[:2]


def test_a_damaged_dump_does_not_stop_others_that_a_model_knows(vault):
    stage = Stage(vault, "generic")
    stage.restore(dx7_bank() + changed(dx7_bank(v1=3), 50, 9))
    assert [message for _, message in stage.cable.sent] == [dx7_bank()]


def test_a_folder_of_single_patches_is_sent_and_exported_whole(cli, vault, monkeypatch):
    folder = sample("field-2/single-patches")
    whole = b"".join((folder / f"p{number}.syx").read_bytes() for number in (1, 2, 3))
    stage = Stage(vault, "generic").plug_in(monkeypatch)
    cli("restore", folder, "--device", "desk", "--yes")
    cli("export", folder, "-o", "all.syx")
    assert b"".join(message for _, message in stage.cable.sent) == whole
    assert Path("all.syx").read_bytes() == whole


def test_a_write_that_a_slow_unit_takes_after_the_read_back_is_verified_and_undone(
    cli, vault, monkeypatch
):
    stage = Stage(vault, "01v96").plug_in(monkeypatch)
    stage.store(eq(41, "Old"))
    waiting, answers = [], []

    def take_it_after_one_answer(message):
        if waiting and bytes.fromhex("51 00 28") in message[:18]:
            answers.append(message)
            stage.store(waiting.pop())
        return [message]

    stage.cable.outgoing = dumps_only(lambda message: waiting.append(message) or [])
    stage.cable.incoming = take_it_after_one_answer
    result = stage.restore(eq(41, "One"))
    assert (results(result), len(answers)) == ({"eq:41": "verified"}, 1)
    stage.cable.outgoing = lambda message: [message]
    cli(*result.undo, "--yes")
    assert titles(stage, "eq:41") == ["Old"]


def test_a_slot_that_someone_makes_right_meanwhile_is_unchanged(vault):
    stage = Stage(vault, "01v96")
    while_the_first_is_sent(stage, lambda: stage.store(eq(43, "Three")))
    result = stage.restore(THREE)
    assert (results(result)["eq:43"], result.succeeded) == ("unchanged", True)
