"""restore --channel on an 01V96: what is sent, what is proved, and what is refused."""

import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sysvault
from sysvault.profiles.controls import PARTS
from sysvault.profiles.registry import PROFILES
from sysvault.profiles.yamaha.record import scene_body, seal_record
from sysvault.simulator.models.y01v96 import scene

from support import FIXTURES, changed, items, sample
from support.cable import after, lose, only_for, press_ctrl_c, unplug
from support.console_list import listed, real_scenes
from support.mix import differing, undo_of
from support.stage import Stage

PROFILE = PROFILES["01v96"]
FORMAT = PROFILE.format
SET = b"\xf0\x43\x10\x3e\x7f\x01"
VOX = {("ch 8", "EQ low gain"): 60, ("ch 8", "fader"): 500, ("ch 8", "on"): 0}
# The list's elements of each part, less their kind of channel
ELEMENTS = {
    "eq": ("EQ",),
    "gate": ("Gate",),
    "comp": ("Comp",),
    "sends": ("AUX", "AUXPan"),
    "fader": ("Fader",),
    "on": ("ChannelOn",),
    "pan": ("ChannelPan", "Balance"),
    "delay": ("Delay",),
    "routing": ("Routing", "ToStereo"),
}


def body(item):
    return scene_body(FORMAT.content(item))


def mix_in(path):
    (mix,) = (item for item in items(Path(path).read_bytes()) if item.slot == "scene:current")
    return body(mix)


def sets(stage):
    return [message for _, message in stage.cable.sent if message.startswith(SET)]


def test_one_channels_eq_comes_back_from_a_real_dump_and_goes_again(cli):
    source = sample("01v96/panel-dump-earlier-1.syx")
    shutil.copy(sample("01v96/panel-dump-earlier-2.syx"), "desk.syx")
    before = mix_in("desk.syx")
    wanted = mix_in(source)
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    restore = ["restore", source, "scene:current", "--device", "foh", "--yes", "--channel"]

    outcome = cli(*restore, "8", "--part", "eq")
    assert "+5.2 dB -> +0.2 dB" in outcome.out
    assert "the sound will change" in outcome.err
    # The five faders lie from byte 502 on, and all else that differs is channel 8's EQ.
    faders = set(range(502, 512))
    assert differing(before, mix_in("desk.syx")) == differing(before, wanted) - faders
    assert differing(mix_in("desk.syx"), wanted) <= faders

    cli(*undo_of(outcome.out), "--yes")
    assert mix_in("desk.syx") == before
    cli(*restore, "4-8")
    assert mix_in("desk.syx") == wanted


@pytest.fixture
def stage(vault, monkeypatch):
    """Snapshot 1 has the good scene 12, and the vocal in the mix has been changed since."""
    stage = Stage(vault, "01v96", name="foh").plug_in(monkeypatch)
    stage.backup("scene:12 in-patch:current")
    put_in_mix(stage, VOX)
    return stage


def put_in_mix(stage, changes):
    stage.store(FORMAT.dump(PROFILE.slots["scene:current"], scene(12, changes)))


def restore(stage, channel="Vox", **options):
    return sysvault.restore(stage.vault, 1, "scene:12", channel=channel, **options)


def between_any_two_real_scenes(stage, examples):
    scenes = real_scenes()
    layout = PROFILE.decode(scenes[0]).layout

    @settings(max_examples=examples)
    @given(st.data())
    def check(data):
        live, source = data.draw(st.permutations(scenes))[:2]
        then = PROFILE.decode(source).image
        now = PROFILE.decode(live).image
        # Most channels are alike in all the scenes, and would prove nothing.
        unlike = {group for (group, _), f in layout.fields.items() if f.raw(now) != f.raw(then)}
        channel = data.draw(st.sampled_from(sorted(unlike & set(layout.strips)) or layout.strips))
        channels = [channel.rstrip("LR")]
        part = data.draw(st.sampled_from([None, *PARTS]))
        stage.store(FORMAT.relocate(live, PROFILE.slots["scene:current"]).data)
        Path("source.syx").write_bytes(source.data)
        stage.cable.sent.clear()

        def run():
            ref = Path("source.syx")
            return sysvault.restore(stage.vault, ref, device="foh", channel=channels, part=part)

        refusal = ""
        try:
            result = run()
        except sysvault.UsageError as error:
            refusal = str(error)
        if "paired with" in refusal:
            channels.append(refusal.split("paired with ")[1].split(",")[0])
            result = run()
        elif refusal:
            assert f'no "{part}" of' in refusal
            return
        assert (result.succeeded, result.also_changed) == (True, [])

        for message in sets(stage):
            element = listed()[message[6:8]]["element"]
            assert part is None or element.endswith(ELEMENTS[part])
        chosen = result.goal.channels.channels
        afterwards = PROFILE.decode(stage.unit.memory["scene:current"]).image
        expected = bytearray(now)
        for strip in chosen:
            for control in PROFILE.console.controls(strip):
                if part is None or listed()[control.address[:2]]["element"].endswith(
                    ELEMENTS[part]
                ):
                    for at, bits in layout.fields[strip, control.name].masks():
                        expected[at] = expected[at] & ~bits | then[at] & bits
        assert afterwards == expected

        if result.undo:
            ref, slot, _, undone, *parts = result.undo[1:]
            sysvault.restore(stage.vault, ref, slot, channel=undone, part=parts[1:] or None)
        assert body(stage.unit.memory["scene:current"]) == body(live)

    check()


@pytest.mark.parametrize("examples", [8, pytest.param(250, marks=pytest.mark.slow)])
def test_any_part_of_any_channel_changes_just_its_bytes_and_can_be_undone(stage, examples):
    between_any_two_real_scenes(stage, examples)


def test_only_what_differs_is_sent_with_what_lowers_first_and_on_last(stage):
    put_in_mix(stage, VOX | {("ch 8", "comp type"): 1, ("ch 8", "comp on"): 1, ("ch 3", "pan"): 9})
    assert restore(stage).succeeded
    assert [message[6:9].hex(" ") for message in sets(stage)] == [
        "20 03 07",  # the EQ's low gain comes down
        "1f 01 07",  # the compressor goes off
        "1f 03 07",  # and takes its type
        "1c 00 07",  # the fader goes up
        "1a 00 07",  # and the channel comes on
    ]
    assert stage.cable.dumps_sent == []


def test_the_mix_is_saved_first_and_a_no_sends_nothing(cli, stage, answer):
    mix = stage.unit.memory["scene:current"]
    answer("n")
    assert "Change 3 values" in cli("restore", "1", "scene:12", "--channel", "vox", code=2).err
    assert (sets(stage), len(sysvault.snapshots(stage.vault))) == ([], 1)
    stage.cable.outgoing = only_for(SET, unplug)
    result = restore(stage)
    assert (result.succeeded, sysvault.show(stage.vault, result.safety_snapshot).items) == (
        False,
        [mix],
    )
    assert [value.result for value in result.values] == ["unverified", "failed", "failed"]


def test_a_value_that_was_not_in_the_plan_is_never_sent(stage):
    plan = sysvault.plan_restore(stage.vault, 1, "scene:12", channel=8, part=["eq", "on"])
    put_in_mix(stage, VOX | {("ch 8", "EQ high gain"): -90})
    refused = sysvault.apply_restore(stage.vault, plan)
    assert ("EQ high gain changed after the plan" in refused.steps[0].reason, sets(stage)) == (
        True,
        [],
    )

    put_in_mix(stage, VOX | {("ch 8", "EQ low gain"): 90})
    result = sysvault.apply_restore(stage.vault, plan)
    assert [value.result for value in plan.values] == ["planned"] * 2
    assert [value.result for value in result.values] == ["verified"] * 2


def test_several_parts_may_follow_the_option(cli, stage):
    words = ["restore", "1", "scene:12", "--channel", "8", "--part", "eq", "on", "--yes", "--json"]
    outcome = cli(*words).json
    assert [value["field"] for value in outcome["values"]] == ["EQ low gain", "on"]
    assert outcome["undo"].endswith("scene:current --channel 8 --part eq,on")
    assert "1 unchanged" in cli(*words[:-1]).out


def switch_parameter_change_rx_off(stage):
    setup = FORMAT.content(stage.unit.memory["setup"])
    stage.store(FORMAT.dump(PROFILE.slots["setup"], seal_record(changed(setup, 1809, 0)[:-2])))


@pytest.mark.parametrize("has_a_loop", [False, True])
def test_a_desk_with_parameter_change_rx_off_gets_that_advice(cli, stage, has_a_loop):
    switch_parameter_change_rx_off(stage)
    stage.cable.echo = lambda message: has_a_loop
    report = cli("restore", "1", "scene:12", "--channel", "8", "--yes", code=3).out
    assert ("Parameter Change Rx" in report, "verified" in report, sets(stage)) == (True, False, [])


@pytest.mark.parametrize("lag", [0.01, 0.2, 0.4])
def test_an_echo_of_a_change_that_was_not_taken_is_no_proof(stage, lag):
    stage.cable.thru_lag = lag
    stage.cable.outgoing = only_for(SET, lose)
    result = restore(stage)
    assert {value.result for value in result.values} == {"failed"}
    assert "Parameter Change Rx" in result.steps[0].reason


def test_a_lost_change_is_sent_again(stage):
    lost = [SET + b"\x1c"]
    stage.cable.outgoing = lambda m: [] if lost and m.startswith(lost[0]) and lost.pop() else [m]
    assert restore(stage).succeeded
    assert len(sets(stage)) == 4


def then_the_desk(stage, trigger, message):
    """Makes a further change whenever it gets one that starts so."""
    stage.cable.outgoing = only_for(
        SET + trigger, lambda sent: [sent, SET + bytes.fromhex(message)]
    )


def test_what_else_moved_is_reported(cli, stage):
    then_the_desk(stage, b"\x1c", "1C 00 08 00 00 01 00 F7")
    report = cli("restore", "1", "scene:12", "--channel", "8", "--yes").out
    assert 'ch 9 "Backing L"  fader' in report.split("Also changed")[1]
    assert "To put the whole mix back: sysvault restore 2" in report


@pytest.mark.parametrize(("level", "result"), [(821, "verified"), (700, "failed")])
def test_a_fader_may_settle_nearby_but_a_hand_on_it_is_not_fought(stage, level, result):
    then_the_desk(stage, b"\x1c", f"1C 00 07 00 00 {level >> 7:02X} {level & 127:02X} F7")
    outcome = restore(stage, part="fader")
    assert (outcome.steps[0].result, len(sets(stage))) == (result, 1)


def test_a_fader_that_rests_nearby_is_not_sent(stage):
    put_in_mix(stage, {("ch 8", "fader"): 821})
    assert [step.result for step in restore(stage).steps] == ["unchanged"]
    assert sets(stage) == []


def test_a_value_that_a_change_of_type_resets_is_put_right(stage):
    put_in_mix(stage, {("ch 8", "comp type"): 2})
    then_the_desk(stage, b"\x1f\x03", "1F 06 07 00 00 00 00 F7")
    result = restore(stage)
    assert (result.succeeded, result.also_changed) == (True, [])
    assert body(stage.unit.memory["scene:current"]) == body(stage.unit.memory["scene:12"])


def test_ctrl_c_leaves_an_undo(stage):
    stage.cable.outgoing = only_for(SET, after(1, press_ctrl_c))
    with pytest.raises(sysvault.Interrupted) as interruption:
        restore(stage)
    assert interruption.value.result.undo[:3] == ["restore", "2", "scene:current"]


def test_a_value_out_of_range_is_not_sent(cli, stage):
    odd = scene(12, {("ch 8", "EQ low gain"): 999})
    Path("odd.syx").write_bytes(FORMAT.dump(PROFILE.slots["scene:1"], odd))
    report = cli("restore", "odd.syx", "--device", "foh", "--channel", "Vox", "--yes", code=3).out
    assert "outside the range" in report
    assert [message[6] for message in sets(stage)] == [0x1C, 0x1A]


def answering(stage, address, value):
    request = bytes.fromhex(f"F0 43 30 3E {address} F7")
    answer = bytes.fromhex(f"F0 43 10 3E {address} 00 00 00 {value:02X} F7")
    usual = stage.unit.receive
    stage.unit.receive = lambda message: [answer] if message == request else usual(message)


def test_a_paired_channel_is_refused_without_its_partner(stage):
    put_in_mix(stage, VOX | {("ch 8", "pair"): 1, ("ch 7", "pair"): 1})
    with pytest.raises(sysvault.UsageError, match="ch 8 is paired with ch 7"):
        restore(stage)
    assert sets(stage) == []
    assert 'ch 8 "Vox" pair' in restore(stage, "7-8").warnings[0]


def test_the_console_is_asked_whether_an_aux_is_paired(stage):
    put_in_mix(stage, {("aux 1", "fader"): 100})
    stage.cable.outgoing = only_for(b"\x7f\x01\x34", lose)
    assert "did not say whether aux 1" in restore(stage, "aux1", dry_run=True).warnings[0]
    stage.cable.outgoing = lambda message: [message]
    answering(stage, "7F 01 34 00 00", 1)
    with pytest.raises(sysvault.UsageError, match="aux 1 is paired with aux 2"):
        restore(stage, "aux1")


def test_inputs_in_vertical_pair_mode_are_refused(stage):
    put_in_mix(stage, VOX | {("", "pair mode"): 1})
    with pytest.raises(sysvault.UsageError, match="paired vertically"):
        restore(stage)


def test_a_chosen_channel_that_follows_a_link_to_a_wrong_value_fails(stage):
    then_the_desk(stage, b"\x1c", "1C 00 06 00 00 06 37 F7")
    result = restore(stage, "7-8", part="fader")
    assert [(v.change.group, v.result) for v in result.values] == [
        ("ch 8", "verified"),
        ("ch 7", "failed"),
    ]
    assert (result.succeeded, len(sets(stage))) == (False, 1)


@pytest.mark.parametrize("model_byte", ["0D", "1A"])
def test_low_fader_resolution_is_refused(stage, model_byte):
    stage.cable.outgoing = only_for(b"\x0d\x03\x5e", lambda m: [m] * (model_byte == "0D"))
    answering(stage, f"{model_byte} 03 5E 00 00", 1)
    with pytest.raises(sysvault.UsageError, match="Fader Resolution is LOW"):
        restore(stage)
    assert sets(stage) == []


@pytest.mark.parametrize("slot", ["scene:current", "scene:12"])
def test_a_scene_of_an_unknown_version_is_refused_on_either_side(stage, slot):
    stage.store(FORMAT.dump(PROFILE.slots[slot], seal_record(changed(scene(11), 17, 8)[:-2])))
    with pytest.raises(sysvault.UsageError, match="version 8"):
        sysvault.restore(stage.vault, "foh@live", "scene:12", channel=8)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("1 --channel 8", "needs one scene"),
        ("1 in-patch --channel 8", "needs one scene"),
        ("1 scene:12 --part eq", "needs --channel"),
        ("1 scene:12 --channel 8 --part equ", "Did you mean eq"),
        ("1 scene:12 --channel aux1 --part gate", 'no "gate" of aux 1'),
        ("1 scene:12 --channel 33", "no channel"),
        ("1 scene:12 --channel 8 --to scene:5", "cannot be used with"),
        ("1 scene:12 --channel 8 --no-verify", "cannot be used with"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(cli, stage, words, reason):
    assert reason in cli("restore", *words.split(), "--yes", code=2).err


def test_the_dm1000_is_refused_with_the_reason(cli):
    cli("device", "add", "foh", "--model", "dm1000", "--port", "sim:desk.syx")
    words = ["restore", FIXTURES / "dm1000.syx", "scene:1", "--device", "foh", "--channel", "1"]
    assert "addresses of its parameters" in cli(*words, code=2).err
