from collections import Counter
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from random import Random

import pytest

import sysvault
from sysvault.midi.port import wire_time
from sysvault.profiles.contents import State
from sysvault.vault.snapshots import read_contents

from support import HEARTBEAT, MODELS, bulk, changed, console_blocks, eq, items, record, voice
from support.cable import after, lose, losing_above, only_for, press_ctrl_c, spoil_a_tenth, unplug
from support.stage import Stage

every_model = pytest.mark.parametrize("model", MODELS)
METERS = bytes.fromhex("F043103E0D21000000") + bytes(64) + b"\xf7"


def in_pieces(size):
    return lambda message: [message[at : at + size] for at in range(0, len(message), size)]


def is_for(address):
    return lambda message: address in message[:33]


def assert_exact(stage, result):
    assert result.snapshot.complete, result
    assert stage.stored(result.snapshot) == stage.memory()


DELIVERIES = {
    "whole": lambda message: [message],
    "1,024 bytes at a time": in_pieces(1024),
    "three bytes at a time": in_pieces(3),
    "glued to other messages": lambda message: [
        HEARTBEAT + message + METERS[:20],
        METERS[20:] + b"\x90\x40\x7f",
    ],
    "with clock inside": lambda message: [
        message[:9] + b"\xf8",
        b"\xfe" + message[9:-1] + b"\xfe\xf7",
    ],
    "twice": lambda message: [message, message],
    "after another unit's": lambda message: [
        changed(message, 2, message[2] & 0x70 | 9),
        eq(41, "Foreign", device=5),
        message,
    ],
}


@every_model
@pytest.mark.parametrize("delivery", DELIVERIES.values(), ids=DELIVERIES)
def test_a_backup_equals_the_memory_however_the_bytes_arrive(vault, model, delivery):
    stage = Stage(vault, model, number=3)
    stage.cable.incoming = delivery
    stage.cable.echo = lambda message: True
    assert_exact(stage, stage.backup())


@pytest.mark.slow
@every_model
@pytest.mark.parametrize("seed", range(6))
def test_with_a_tenth_of_replies_spoiled_a_backup_is_exact_or_says_what_it_lacks(
    vault, model, seed
):
    stage = Stage(vault, model)
    stage.cable.incoming = spoil_a_tenth(Random(seed))
    result = stage.backup()
    assert stage.stored(result.snapshot) == {
        s: c for s, c in stage.memory().items() if s not in result.failed
    }
    assert result.snapshot.complete == (not result.failed)
    assert len(result.failed) <= 2


def test_a_01v96_is_asked_one_slot_at_a_time_and_no_more_than_once(vault):
    stage = Stage(vault, "01v96", delay=0.01)
    stage.backup()
    assert len(stage.cable.sent) == 1 + 773
    assert all(
        b - a >= wire_time(16 + 21) + 0.0099 for (a, _), (b, _) in pairwise(stage.cable.sent)
    )


def test_presets_and_undo_buffers_are_read_only_when_named(vault):
    stage = Stage(vault, "01v96")
    snapshot = stage.backup("gate scene:undo eq:1-2").snapshot
    assert (snapshot.partial, snapshot.complete) == (True, True)
    assert list(sysvault.show(vault, snapshot).states) == [
        "scene:undo",
        "eq:1",
        "eq:2",
        *(f"gate:{n}" for n in range(5, 129)),
    ]


@pytest.mark.parametrize("delay", [0.002, 0.05])
def test_a_nearly_empty_01v_takes_under_a_minute_of_cable_time(vault, delay):
    stage = Stage(vault, "01v", delay=delay)
    result = stage.backup()
    assert_exact(stage, result)
    assert len(result.silent) > 220
    assert stage.cable.now() < 60


@pytest.mark.parametrize("model", ["01v96", "dm1000"])
def test_a_console_that_turns_out_silent_for_empty_slots_is_backed_up_all_the_same(vault, model):
    stage = Stage(vault, model)
    stage.cable.incoming = lambda message: [message] if len(message) > 27 else []
    assert_exact(stage, stage.backup())
    assert stage.cable.now() < 201


def test_a_slot_that_held_data_and_is_now_silent_is_asked_again_and_reported(cli):
    cli("device", "add", "old", "--model", "01v", "--port", "sim:old.syx")
    cli("backup", "old")
    cli("export", "old", "--exclude", "scene:7", "-o", "old.syx", "--force")
    assert "scene:7" in cli("backup", "old", "--trace", "log.txt", code=3).err
    trace = Path("log.txt").read_text()
    assert trace.count("34 4D 07 F7") > trace.count("34 4D 08 F7")
    cli("backup", "old")


def test_a_slot_that_never_arrives_whole_fails_after_bounded_retries_and_is_quarantined(vault):
    stage = Stage(vault, "01v96")
    stage.cable.incoming = only_for(
        b"8C93m\0\x0c", lambda message: [changed(message, 50, message[50] ^ 1)]
    )
    result = stage.backup("scene")
    assert (result.failed, result.snapshot.complete) == (["scene:12"], False)
    assert sum(is_for(b"8C93m\0\x0c")(message) for _, message in stage.cable.sent) == 5
    assert {damage.slot for damage in read_contents(vault, result.snapshot).damage} == {"scene:12"}


def test_damage_is_never_taken_for_an_empty_slots_silence(vault):
    stage = Stage(vault, "01v")
    stage.cable.incoming = only_for(b"8B34M\x07", lambda message: [message[1:]])
    assert stage.backup("scene:5-9").failed == ["scene:7"]


@pytest.mark.parametrize(
    "noise",
    [HEARTBEAT, b"\xfe", b"\x90\x40\x7f", METERS, eq(50, "Unasked"), eq(41, "Foreign", device=5)],
    ids=["heartbeat", "sensing", "notes", "meters", "unasked dump", "foreign dump"],
)
@pytest.mark.parametrize("fault", [lose, lambda message: [message[:40]]], ids=["lost", "cut off"])
def test_other_traffic_never_keeps_a_timeout_from_running_out(vault, noise, fault):
    stage = Stage(vault, "01v96")
    stage.cable.incoming = only_for(b"8C93Q\0\x28", fault)
    stage.cable.chatter = 0.1, noise
    result = stage.backup("eq:41-42")
    assert (result.failed, list(stage.stored(result.snapshot))) == (["eq:41"], ["eq:42"])
    assert stage.cable.now() < 20


def test_a_late_answer_is_filed_under_its_own_slot(vault):
    stage = Stage(vault, "01v96")
    held = []
    stage.cable.incoming = lambda m: (
        held.append(m) or [] if b"Q\0\x28" in m[:17] else [*held[:1], m]
    )
    result = stage.backup("eq:41-43")
    assert result.snapshot.complete
    assert stage.stored(result.snapshot).items() <= stage.memory().items()


@every_model
def test_a_slow_device_is_waited_for(vault, model):
    stage = Stage(vault, model, delay=0.9)
    assert_exact(stage, stage.backup())


def test_a_device_that_takes_16_seconds_needs_only_its_own_timeout(vault):
    stage = Stage(vault, "tg77", delay=16, timeout=20)
    assert stage.backup("voice:A01-A03").snapshot.items == 3


def test_a_device_that_ignores_hasty_requests_gets_a_pause(vault):
    stage = Stage(vault, "01v96")
    answered = [-1.0]
    stage.cable.incoming = lambda message: answered.append(stage.cable.now()) or [message]
    stage.cable.outgoing = lambda message: (
        [message] if stage.cable.now() > answered[-1] + 0.05 else []
    )
    assert_exact(stage, stage.backup())
    assert len(stage.cable.sent) < 790


def test_an_automix_of_hundreds_of_blocks_arrives_whole(vault):
    automix = b"".join(
        console_blocks(b"a", 1, record("Long", bytes(300 * 700)), b"LM  8C91", size=700)
    )
    stage = Stage(vault, "dm1000", items=items(automix))
    stage.cable.incoming = in_pieces(512)
    assert [item.data for item in sysvault.show(vault, stage.backup("automix").snapshot).items] == [
        automix
    ]


def answering(stage, *, to_multi, to_addition):
    """Which of the multi (0) and its addition (1) the unit sends for each request."""
    usual = stage.unit.answer

    def answer(request):
        wanted = {b"8101MU": to_multi, b"8104MU": to_addition}.get(request[8:14])
        replies = usual(request)
        return replies if wanted is None else [replies[n] for n in wanted if replies]

    stage.unit.answer = answer


@pytest.mark.parametrize(("to_multi", "to_addition"), [((0, 1), ()), ((0,), (0, 1)), ((0,), (1,))])
def test_a_tg77_may_send_the_additional_multi_in_any_of_its_ways(vault, to_multi, to_addition):
    stage = Stage(vault, "tg77")
    answering(stage, to_multi=to_multi, to_addition=to_addition)
    assert_exact(stage, stage.backup())


def test_an_sy77_has_no_additional_multi_or_program_table_and_that_is_no_fault(vault):
    stage = Stage(vault, "tg77")
    answering(stage, to_multi=(0,), to_addition=())
    del stage.unit.memory["pc-table"]
    result = stage.backup()
    assert (result.snapshot.complete, result.snapshot.items) == (True, 115)
    assert result.silent == ["voice:current", "multi:current", "pc-table"]


def test_an_edit_buffer_that_carries_its_source_slot_is_the_edit_buffer(vault):
    stage = Stage(vault, "tg77")
    stage.unit.answer = lambda request, usual=stage.unit.answer: (
        [voice(17, "Edited", memory=0x7F)]
        if request[12:14] + request[28:29] == b"VC\x7f"
        else usual(request)
    )
    shown = sysvault.show(vault, stage.backup("voice:current voice:B02").snapshot)
    assert {item.slot: item.title for item in shown.items} == {
        "voice:B02": "Glass 3",
        "voice:current": "Edited",
    }


def test_an_01v_that_answers_an_empty_memory_without_data_has_it_empty(vault):
    stage = Stage(vault, "01v")
    stage.unit.empty_reply = lambda slot: bulk(b"LM  8B34" + slot.kind.code + bytes([slot.number]))
    assert (
        read_contents(vault, stage.backup("scene:3").snapshot).entries["scene:3"].state
        is State.EMPTY
    )


@every_model
def test_a_device_that_is_off_gives_its_checklist_within_ten_seconds_and_no_snapshot(vault, model):
    stage = Stage(vault, model)
    stage.cable.outgoing, stage.cable.echo = lose, lambda message: True
    stage.cable.chatter = 0.26, HEARTBEAT
    with pytest.raises(sysvault.DeviceError, match=r"(?s)does not answer.*cable.*device number"):
        stage.backup()
    assert stage.cable.now() < 8
    assert sysvault.snapshots(vault) == []


def test_wait_keeps_trying_until_the_device_appears(vault, monkeypatch):
    monkeypatch.setattr("sysvault.transfer.reconnector._RETRY_AFTER", 0)
    stage = Stage(vault, "01v96")
    stage.cable.outgoing = lambda message: [message] if stage.cable.now() > 60 else []
    assert stage.backup("setup", wait=timedelta(minutes=1)).snapshot.complete


@every_model
@pytest.mark.parametrize("ending", [lose, unplug])
def test_a_device_that_disappears_leaves_what_arrived_and_names_the_rest(vault, model, ending):
    stage = Stage(vault, model)
    stage.cable.incoming = after(12, ending)
    result = stage.backup()
    stored = stage.stored(result.snapshot)
    assert (result.snapshot.complete, bool(result.stopped), len(stored) > 1) == (False, True, True)
    assert stored == {
        slot: held for slot, held in stage.memory().items() if slot not in result.failed
    }
    assert stage.cable.now() < 30


def test_ctrl_c_keeps_what_arrived(vault):
    stage = Stage(vault, "01v96")
    stage.cable.incoming = after(4, press_ctrl_c)
    with pytest.raises(sysvault.Interrupted):
        stage.backup()
    (snapshot,) = sysvault.snapshots(vault)
    assert (snapshot.complete, list(stage.stored(snapshot))) == (
        False,
        ["scene:1", "scene:2", "scene:3"],
    )
    assert sysvault.status(vault)[0].last_attempt.outcome == "interrupted"


def test_an_incomplete_backup_is_not_tagged(vault):
    stage = Stage(vault, "01v96")
    stage.cable.incoming = after(4, unplug)
    assert stage.backup("eq", tag="good").snapshot.tags == ()


def test_a_ref_that_lands_on_a_backup_of_some_slots_says_so(cli, vault):
    Stage(vault, "01v96").backup("scene:1-3")
    assert "only scene:1-3" in cli("export", "desk", "-o", "usb.syx").err


def test_one_devices_failure_does_not_stop_the_others(cli):
    cli("device", "add", "away", "--model", "01v96", "--port", "jack:no such port")
    cli("device", "add", "here", "--model", "tg77", "--port", "sim:here.syx")
    cli("device", "add", "shelf", "--model", "01v")
    backups = cli("backup", "--all", "--json", code=3).json["backups"]
    assert [(b["device"], b["exit_code"]) for b in backups] == [("away", 4), ("here", 0)]
    cli("backup", "away", code=4)


def test_the_last_lines_say_what_changed_and_quiet_says_nothing(cli):
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    assert cli("backup", "foh", "--quiet")[1:] == ("", "")
    cli("backup", "foh", "--only", "scene:1", "setup")
    with Path("desk.syx").open("ab") as memory:
        memory.write(eq(41, "Boom") + eq(99, "Fresh"))
    assert cli("backup", "foh").out.splitlines()[-2:] == [
        '  eq:41 "Boom"   changed, was "Kick"',
        '  eq:99 "Fresh"  added',
    ]


def test_a_trace_is_never_added_to_another_kind_of_file(cli):
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    assert "is not a trace" in cli("backup", "foh", "--trace", "vault.db", code=2).err
    for _ in range(2):
        cli("backup", "foh", "--only", "eq:41", "--trace", "trace.txt")
    assert Path("trace.txt").read_text().count("# sysvault trace") == 2


@pytest.mark.parametrize("model", ["01v96", "dm1000"])
def test_silence_is_not_emptiness_from_a_console_that_answers_for_empty_slots(vault, model):
    stage = Stage(vault, model)
    filled = [slot for slot in stage.unit.memory if slot.startswith("scene:") and slot != "scene:0"]
    stage.cable.incoming = lambda message: [message] if len(message) < 200 else []
    result = stage.backup("scene" if model == "dm1000" else filled)
    assert set(filled) - {"scene:undo"} <= set(result.failed)
    assert not result.snapshot.complete


def test_silence_where_there_must_be_data_is_warned_of(vault):
    stage = Stage(vault, "01v")
    assert not stage.backup("setup scene:current").warnings
    stage = Stage(vault, "01v", name="other")
    stage.cable.incoming = losing_above(1_024)
    assert "scene:current" in stage.backup("setup scene:current").warnings[0]


def test_a_slow_probe_slot_does_not_leave_every_later_probe_one_behind(vault):
    stage = Stage(vault, "01v", delay=0.1)
    stage.backup()
    requests = Counter(message for _, message in stage.cable.sent)
    assert (
        requests[stage.unit.profile.exchange.request(stage.unit.profile.slots["scene:99"], 1)] == 2
    )


def test_a_multi_that_alone_never_gets_its_addition_is_kept_and_named(vault):
    stage = Stage(vault, "tg77")
    addition = stage.unit.memory["multi:6"].messages[1]
    stage.cable.incoming = lambda message: [] if message == addition else [message]
    result = stage.backup("multi")
    assert (result.failed, result.snapshot.complete) == (["multi:6"], False)
    assert "multi:6" in stage.stored(result.snapshot)


def test_an_answer_lost_before_the_first_empty_reply_is_asked_for_again(vault):
    stage = Stage(vault, "dm1000")
    to_lose = stage.unit.memory["scene:1"].messages * 2
    stage.cable.incoming = lambda m: [m] if m not in to_lose else to_lose.remove(m) or []
    assert stage.backup("scene").snapshot.complete
    assert not to_lose
