import re
from itertools import pairwise
from random import Random

import pytest

import sysvault
from sysvault.midi.port import Sending, wire_time

from support import FIXTURES, MODELS, changed, eq, items, reseal, tg77, voice
from support.cable import after, dumps_only, lose, press_ctrl_c, spoil_a_tenth, unplug
from support.stage import Stage, results

every_model = pytest.mark.parametrize("model", MODELS)
SETUP = tg77(b"8101SY", 0, b"Hello".ljust(64, b"\0"))


def altered(stage, item):
    """Another sound item for the same slot."""
    profile = stage.unit.profile
    if item.model == "tg77":
        data = reseal(changed(item.messages[0], 40, item.data[40] ^ 1)) + b"".join(
            item.messages[1:]
        )
    elif item.model == "01v":
        data = reseal(changed(item.data, 20, item.data[20] ^ 1))
    else:
        old = profile.format.content(item)
        data = profile.format.dump(
            profile.slots[item.slot],
            old[2:4] + old[:2] + old[4:] if old[:2] != old[2:4] else old[-2:] + old[2:-2] + old[:2],
        )
    (found,) = items(data)
    return found


def spoiled_stage(vault, model, **settings):
    """A backup, after which someone changes every fifth item."""
    stage = Stage(vault, model, **settings)
    good, source = stage.memory(), stage.backup().snapshot
    for item in list(stage.unit.memory.values())[::-5]:
        stage.unit.memory[item.slot] = altered(stage, item)
    stage.cable.sent.clear()
    return stage, source, good


@every_model
def test_a_changed_device_is_restored_by_sending_only_what_differs(vault, model):
    stage, source, good = spoiled_stage(vault, model)
    spoiled = stage.memory()
    differing = {slot for slot in good if good[slot] != spoiled[slot]}
    result = stage.restore(source)
    assert len(differing) > 3
    assert (result.succeeded, stage.memory()) == (True, good)
    assert results(result) == {
        slot: "verified" if slot in differing else "unchanged" for slot in good
    }
    assert {item.slot for item in items(b"".join(stage.cable.dumps_sent))} == differing
    assert stage.stored(result.safety_snapshot) == spoiled


@pytest.mark.slow
@every_model
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("echo", ["none", "all", "dumps"])
def test_verified_is_never_said_of_an_item_that_the_device_does_not_hold(vault, model, seed, echo):
    stage, source, good = spoiled_stage(vault, model)
    random = Random(seed)
    stage.unit.protected = set(random.sample(sorted(good), len(good) // 3))
    stage.cable.incoming, stage.cable.outgoing = spoil_a_tenth(random), spoil_a_tenth(random)
    stage.cable.echo = lambda message: echo == "all" or (echo == "dumps" and message[2] < 0x10)
    outcome, held = results(stage.restore(source, list(good))), stage.memory()
    claimed = [slot for slot, result in outcome.items() if result in ("verified", "unchanged")]
    assert [slot for slot in claimed if held[slot] != good[slot]] == []
    assert len(claimed) > len(good) // 2


def test_an_echo_that_comes_late_is_no_read_back(vault):
    stage = Stage(vault, "01v96")
    stage.unit.protected = {"eq:41"}
    stage.cable.echo = lambda message: message[2] >= 0x10
    delayed = []

    def through_a_slow_thru(message):
        if message[2] < 0x10:
            delayed.append(message)
        elif message[12:13] == b"Q" and delayed:
            stage.cable.port.transmit([delayed.pop()])
        return [message]

    stage.cable.outgoing = through_a_slow_thru
    assert results(stage.restore(eq(41, "New"))) == {"eq:41": "failed"}


def test_the_order_is_libraries_scenes_tables_edit_buffers_setup(vault):
    stage = Stage(vault, "01v96", items=[])
    wanted = ["in-patch:1", "eq:41", "scene:1", "pc-table", "scene:current", "setup"]
    source = {item.slot: item.data for item in items((FIXTURES / "01v96.syx").read_bytes())}
    result = stage.restore(
        b"".join(
            source[slot]
            for slot in ["setup", "scene:current", "pc-table", "scene:1", "in-patch:1", "eq:41"]
        )
    )
    assert [item.slot for item in items(b"".join(stage.cable.dumps_sent))] == wanted
    assert [("faders" in warning, "MIDI settings" in warning) for warning in result.warnings] == [
        (True, False),
        (False, True),
    ]


@pytest.mark.parametrize(
    ("settings", "gap", "rate"), [({}, 0.05, 3125), ({"gap": 0.7, "rate": 500}, 0.7, 500)]
)
def test_each_message_gets_its_wire_time_and_the_gap_even_the_last(vault, settings, gap, rate):
    stage = Stage(vault, "01v96", **settings)
    result = stage.restore((FIXTURES / "01v96.syx").read_bytes(), verify=False)
    for (sent, message), (following, _) in pairwise([*stage.cable.sent, (stage.cable.now(), b"")]):
        assert following - sent == pytest.approx(len(message) / rate + gap)
    assert (set(results(result).values()), result.safety_snapshot, result.succeeded) == (
        {"unverified"},
        None,
        True,
    )
    assert len(stage.cable.dumps_sent) == len(stage.cable.sent)


def test_an_item_that_a_slow_device_drops_is_sent_again_more_slowly(vault):
    stage = Stage(vault, "01v96", items=[])
    busy_until = [0.0]

    def overrun(message):
        if stage.cable.now() < busy_until[0]:
            return []
        busy_until[0] = stage.cable.now() + wire_time(len(message)) + 0.4
        return [message]

    stage.cable.outgoing = dumps_only(overrun)
    (scene,) = [
        item for item in items((FIXTURES / "01v96.syx").read_bytes()) if item.slot == "scene:13"
    ]
    assert results(stage.restore(scene.data)) == {"scene:13": "verified"}
    assert len(stage.cable.dumps_sent) == 4


def test_a_protected_memory_fails_with_its_cause_and_the_rest_goes_on(vault):
    stage = Stage(vault, "01v96")
    stage.unit.protected = {"eq:41"}
    result = stage.restore(eq(41, "New") + eq(42, "New"))
    assert (results(result), result.succeeded) == ({"eq:41": "failed", "eq:42": "verified"}, False)
    assert "says that this memory is protected" in result.steps[0].reason


def test_a_tg77_that_keeps_nothing_is_blamed_on_bulk_protect_without_endless_retries(vault):
    stage = Stage(vault, "tg77")
    stage.unit.protected = set(stage.unit.memory)
    result = stage.restore(b"".join(voice(n) for n in range(10)))
    assert all("Bulk Protect" in step.reason for step in result.steps)
    assert len(stage.cable.dumps_sent) == 2 * 3 + 8


def test_a_slot_that_could_not_be_saved_is_not_overwritten(vault):
    stage = Stage(vault, "01v96")
    stage.cable.incoming = lambda message: [] if b"Q\0\x28" in message[:17] else [message]
    assert results(stage.restore(eq(41, "New") + eq(42, "New"))) == {
        "eq:41": "failed",
        "eq:42": "verified",
    }
    assert stage.unit.memory["eq:41"].title == "Kick"


def test_nothing_is_sent_if_the_safety_snapshot_cannot_be_stored(vault):
    stage = Stage(vault, "01v96")
    with pytest.raises(sysvault.VaultError):
        stage.restore(eq(41, "New"), confirm=lambda plan: vault.path.write_bytes(b"x"))
    assert stage.cable.dumps_sent == []


def test_a_link_that_goes_quiet_after_the_setup_leaves_it_unverified(vault):
    stage = Stage(vault, "tg77")

    def change_the_device_number(message):
        if b"8101SY" in message:
            stage.cable.incoming = lose
        return [message]

    stage.cable.outgoing = dumps_only(change_the_device_number)
    result = stage.restore(SETUP + voice(0))
    assert (results(result), result.succeeded) == (
        {"voice:A01": "verified", "setup": "unverified"},
        False,
    )


@pytest.mark.parametrize("ending", [unplug, press_ctrl_c])
def test_run_again_after_an_interruption_it_finishes_the_job(vault, ending):
    stage, source, good = spoiled_stage(vault, "tg77")
    stage.cable.outgoing = dumps_only(after(3, ending))
    try:
        first = stage.restore(source)
    except sysvault.Interrupted as stop:
        first = stop.result
    assert (first.succeeded, list(results(first).values()).count("verified")) == (False, 3)
    stage.cable.outgoing = lambda message: [message]
    assert (stage.restore(source).succeeded, stage.memory()) == (True, good)


def test_the_device_number_is_rewritten_and_alone_is_no_change(vault):
    stage = Stage(vault, "01v96", number=6, items=items(eq(42, "Same")))
    assert results(stage.restore(eq(41, "New") + eq(42, "Same"))) == {
        "eq:41": "verified",
        "eq:42": "unchanged",
    }
    assert stage.cable.dumps_sent == [eq(41, "New", device=5)]


def test_read_only_slots_and_undo_buffers_are_skipped_and_named(vault):
    stage = Stage(vault, "01v96")
    undo = reseal(changed(changed(eq(41, "Undo"), 15, 0x40), 16, 0))
    result = stage.restore(eq(3, "Preset") + undo)
    assert (results(result), result.succeeded) == ({"eq:3": "skipped", "eq:undo": "skipped"}, True)
    assert (stage.cable.dumps_sent, result.safety_snapshot) == ([], None)


def test_the_tg77s_hazards_are_guarded(vault):
    stage = Stage(vault, "tg77")
    result = stage.restore(
        voice(1, memory=2)
        + voice(2, voice_type=2)
        + voice(3, voice_type=10)
        + changed(SETUP, 2, 0x20)
        + voice(0, memory=0x7F)
    )
    assert results(result) == {
        "voice:P1.A02": "skipped",
        "voice:A03": "skipped",
        "voice:A04": "verified",
        "voice:current": "failed",
        "setup": "verified",
    }
    with_the_units_number = reseal(changed(SETUP, 82, 17))
    assert stage.cable.dumps_sent == [voice(3, voice_type=10), with_the_units_number]
    assert "drum set outside bank D" in result.warnings[-3]
    assert "will be sent as a normal dump" in result.warnings[-2]


def test_a_multi_is_compared_as_far_as_both_sides_have_it(vault):
    multi, addition = tg77(b"8101MU", 0, b"New".ljust(170)), tg77(b"8104MU", 0, bytes(34))
    stage = Stage(vault, "tg77", items=items(multi + addition))
    assert results(stage.restore(multi)) == {"multi:1": "unchanged"}
    stage = Stage(vault, "tg77", items=items(multi + addition), name="sy77")
    stage.cable.incoming = lambda message: [] if b"8104MU" in message else [message]
    assert results(stage.restore(multi + addition)) == {"multi:1": "unverified"}


def test_a_message_too_long_for_the_system_is_not_sent(vault):
    stage = Stage(vault, "generic")
    stage.cable.sending = Sending(max_size=16_379)
    result = stage.restore(
        b"".join(b"\xf0\x40" + bytes(size) + b"\xf7" for size in (5_000, 20_000)), verify=False
    )
    assert results(result) == {"message:1": "skipped", "message:2": "failed"}
    assert "16,379" in result.steps[1].reason


@pytest.mark.parametrize("model", ["01v96", "dm1000", "01v"])
def test_an_interface_that_loses_long_replies_does_not_make_memories_look_empty(vault, model):
    stage = Stage(vault, model)
    scenes = [item for slot, item in stage.unit.memory.items() if re.match(r"scene:[1-9]", slot)]
    source = b"".join(altered(stage, item).data for item in scenes[:4])
    stage.cable.incoming = lambda message: [message] if len(message) < 200 else []
    assert set(results(stage.restore(source)).values()) == {"failed"}
    assert not stage.cable.dumps_sent


def test_a_silent_setup_is_not_overwritten(vault):
    stage = Stage(vault, "01v")
    setup = stage.unit.memory.pop("setup")
    assert results(stage.restore(setup.data)) == {"setup": "failed"}


@pytest.mark.parametrize("lag", [0.2, 0.5, 0.8, 0.9, 1.2, 2.0])
def test_a_thru_path_that_lags_is_no_read_back(vault, lag):
    """The unit refuses the write, and is silent for the slot, so only the echo ever comes."""
    stage = Stage(vault, "01v")
    scene = stage.unit.memory.pop("scene:7")
    stage.cable.outgoing = lambda message: [] if message == scene.data else [message]
    stage.cable.thru_lag = lag
    assert results(stage.restore(scene.data)) == {"scene:7": "failed"}


def test_what_changes_while_the_question_waits_is_saved_too(vault):
    stage = Stage(vault, "01v96")

    def someone_stores_an_eq(plan):
        (stage.unit.memory["eq:41"],) = items(eq(41, "Meanwhile"))
        return True

    result = stage.restore(eq(41, "Restored"), confirm=someone_stores_an_eq)
    assert sysvault.show(vault, result.safety_snapshot).items[0].title == "Meanwhile"
