"""A channel restore is never louder on the way than at both ends, and yields to a hand."""

import pytest

import sysvault
from sysvault.profiles.models.y01v96 import FORMAT, PROFILE
from sysvault.profiles.yamaha.record import seal_record
from sysvault.simulator.images import put as put_value
from sysvault.simulator.models.y01v96 import scene

from support.cable import after, lose, only_for, unplug
from support.stage import Stage

SET, ASK = bytes.fromhex("F0 43 10 3E 7F 01"), bytes.fromhex("F0 43 30 3E 7F 01")
# The elements and parameters of channel 8, from Yamaha's parameter list
ADDRESSES = {
    "on": "1A 00 07",
    "fader": "1C 00 07",
    "to stereo": "22 00 07",
    "to bus 1": "22 03 07",
    "aux 1 on": "23 00 07",
    "aux 1 level": "23 02 07",
}
ON, FADER = bytes.fromhex(ADDRESSES["on"]), bytes.fromhex(ADDRESSES["fader"])
SILENT_BUT_ON = {"on": 1, "fader": 0, "to bus 1": 1, "aux 1 on": 0, "aux 1 level": 1000}
LOUD_BUT_OFF = {"on": 0, "fader": 1023, "to bus 1": 0, "aux 1 on": 1, "aux 1 level": 200}
QUIET = {"on": 1, "fader": 300, "to bus 1": 1, "aux 1 on": 1, "aux 1 level": 200}
UNROUTED = {"on": 1, "fader": 1023, "to bus 1": 0, "aux 1 on": 0, "aux 1 level": 1000}


@pytest.fixture
def stage(vault, monkeypatch):
    return Stage(vault, "01v96", name="foh").plug_in(monkeypatch)


def put(stage, slot, values, channel="ch 8"):
    changes = {(channel, name): value for name, value in values.items()}
    stage.store(FORMAT.dump(PROFILE.slots[slot], scene(12, changes)))


def prepare(stage, now, then):
    put(stage, "scene:12", then)
    stage.backup("scene:12 in-patch:current")
    put(stage, "scene:current", now)


def restore(stage, channel=8, **options):
    return sysvault.restore(stage.vault, 1, "scene:12", channel=channel, **options)


def value(stage, address):
    """Ask the desk itself."""
    (answer,) = stage.unit.receive(ASK + address + b"\xf7")
    return answer[-3] << 7 | answer[-2]


def levels(stage):
    """How loud the channel is on the stereo bus, on bus 1 and on aux 1."""
    now = {name: value(stage, bytes.fromhex(address)) for name, address in ADDRESSES.items()}
    out = now["on"] * now["fader"]
    return out * now["to stereo"], out * now["to bus 1"], out * now["aux 1 on"] * now["aux 1 level"]


def listen(stage):
    """Note the levels before each message that reaches the desk."""
    heard, fault = [], stage.cable.outgoing

    def outgoing(message):
        heard.append(levels(stage))
        return fault(message)

    stage.cable.outgoing = outgoing
    return heard


def sets(stage, address=b""):
    return [message for _, message in stage.cable.sent if message.startswith(SET + address)]


@pytest.mark.parametrize("lost", [None, *ADDRESSES.values()])
@pytest.mark.parametrize(
    ("now", "then"),
    [(SILENT_BUT_ON, LOUD_BUT_OFF), (LOUD_BUT_OFF, QUIET), (UNROUTED, QUIET), (QUIET, UNROUTED)],
)
def test_no_path_is_louder_than_at_both_ends_whichever_value_is_lost(stage, now, then, lost):
    put(stage, "scene:current", then)
    end = levels(stage)
    prepare(stage, now, then)
    start = levels(stage)
    if lost:
        stage.cable.outgoing = only_for(SET + bytes.fromhex(lost), lose)
    heard = listen(stage)
    result = restore(stage)
    assert result.succeeded or lost
    for moment in [*heard, levels(stage)]:
        assert all(level <= max(a, b) for level, a, b in zip(moment, start, end, strict=True))


@pytest.mark.parametrize("has_a_loop", [False, True])
def test_a_channel_is_not_opened_while_its_fader_is_unconfirmed(stage, has_a_loop):
    prepare(stage, LOUD_BUT_OFF, QUIET)
    stage.cable.outgoing = only_for(SET + FADER, lose)
    stage.cable.echo = lambda message: has_a_loop
    result = restore(stage)
    assert (result.succeeded, sets(stage, ON), value(stage, ON)) == (False, [], 0)


def test_a_restore_that_stops_says_how_the_channel_is_left(stage):
    prepare(stage, LOUD_BUT_OFF, QUIET)
    stage.cable.outgoing = only_for(SET, after(1, unplug))
    result = restore(stage)
    assert result.stopped
    assert result.warnings[-1].startswith('ch 8 "Vox" is left with on: off, fader: -')


def test_a_mute_after_the_desk_has_confirmed_the_unmute_stays(stage):
    prepare(stage, {"on": 0}, {"on": 1})

    def mute_again(message):
        if message == SET + ON + bytes.fromhex("00 00 00 01 F7"):
            stage.unit.receive(SET + ON + bytes.fromhex("00 00 00 00 F7"))
        return [message]

    stage.cable.incoming = mute_again
    result = restore(stage)
    assert (value(stage, ON), len(sets(stage)), result.succeeded) == (0, 1, False)
    assert "someone at the console" in result.values[0].reason
    assert result.undo is None


def test_a_fader_that_is_moved_before_its_turn_stays_and_the_channel_stays_off(stage):
    prepare(stage, {"on": 0, "fader": 100, "pan": 9}, {"on": 1, "fader": 800, "pan": 0})
    by_hand = SET + FADER + bytes.fromhex("00 00 02 00 F7")
    stage.cable.outgoing = only_for(SET + b"\x1b", lambda message: [message, by_hand])
    assert not restore(stage).succeeded
    assert (value(stage, FADER), value(stage, ON)) == (256, 0)


def test_an_undo_takes_back_the_sent_and_the_linked_values_and_no_others(cli, stage):
    prepare(stage, {"fader": 100}, {"fader": 800})
    nine, pan = bytes.fromhex("1C 00 08"), bytes.fromhex("1B 00 07")
    before = value(stage, nine)
    linked = SET + nine + bytes.fromhex("00 00 07 7F F7")
    stage.cable.outgoing = only_for(SET + FADER, lambda message: [message, linked])
    undo = restore(stage).undo
    stage.cable.outgoing = lambda message: [message]
    stage.unit.receive(SET + pan + bytes.fromhex("00 00 00 21 F7"))
    cli(*undo, "--yes")
    assert (value(stage, FADER), value(stage, nine), value(stage, pan)) == (100, before, 0x21)


@pytest.mark.parametrize("channel", ["Vox", 8])
def test_the_plan_gives_both_names_of_a_channel_that_was_patched_anew(stage, channel):
    prepare(stage, {"fader": 100}, {"fader": 800})
    assert not any("was" in warning for warning in restore(stage, channel, dry_run=True).warnings)
    patch = PROFILE.decode(stage.unit.memory["in-patch:current"])
    image = bytearray(patch.image)
    put_value(image, patch.layout.fields["ch 8", "name"], "Tuba")
    stage.store(FORMAT.dump(PROFILE.slots["in-patch:current"], seal_record(bytes(image))))
    warnings = restore(stage, channel, dry_run=True).warnings
    assert any('ch 8 was "Vox" then, but is "Tuba" now' in warning for warning in warnings)


def change(address, to):
    return SET + bytes.fromhex(address) + bytes([0, 0, to >> 7, to & 0x7F, 0xF7])


def test_an_undo_does_not_unmute_another_channel_that_was_muted_meanwhile(cli, stage):
    prepare(stage, {"on": 1}, {"on": 0})
    stage.cable.outgoing = only_for(SET + ON, lambda message: [message, change("1A 00 08", 0)])
    undo = restore(stage).undo
    stage.cable.outgoing = lambda message: [message]
    cli(*undo, "--yes")
    assert (value(stage, ON), value(stage, bytes.fromhex("1A 00 08"))) == (1, 0)


def test_an_undo_puts_back_what_its_own_type_resets(cli, stage):
    ratio = "1F 06 07"
    prepare(stage, {"comp type": 0, "comp ratio": 5}, {"comp type": 1, "comp ratio": 5})
    undo = restore(stage).undo
    stage.cable.outgoing = only_for(SET + b"\x1f\x03", lambda message: [message, change(ratio, 9)])
    cli(*undo, "--yes")
    assert [value(stage, bytes.fromhex(address)) for address in ("1F 03 07", ratio)] == [0, 5]


@pytest.mark.parametrize("q", [20, 41])
def test_the_q_of_one_band_does_not_excuse_a_change_to_another(stage, q):
    frequency = "20 06 07"  # of the low-mid band
    prepare(stage, {"EQ low Q": 10}, {"EQ low Q": q})
    stage.cable.outgoing = only_for(SET + b"\x20\x01", lambda m: [m, change(frequency, 99)])
    assert not restore(stage).succeeded
    assert value(stage, bytes.fromhex(frequency)) == 99


def test_nothing_follows_a_mute_that_only_its_echo_has_confirmed(stage):
    prepare(stage, {"on": 1, "comp on": 1}, {"on": 0, "comp on": 0})
    stage.cable.outgoing = only_for(SET + ON, lose)
    stage.cable.echo = lambda message: message.startswith(SET)
    assert not restore(stage).succeeded
    assert sets(stage) == sets(stage, ON)


def test_another_choice_from_a_safety_snapshot_than_its_undo_is_meant_as_given(stage):
    prepare(stage, {"fader": 100, "pan": 9}, {"fader": 800, "pan": 9})
    safety = restore(stage).safety_snapshot
    stage.unit.receive(change("1B 00 07", 33))
    plan = sysvault.restore(stage.vault, safety, channel=8, part="pan", dry_run=True)
    assert [step.control.name for step in plan.values] == ["pan"]
    whole = sysvault.restore(stage.vault, safety, dry_run=True)
    assert "only what" not in plan.source_detail + whole.source_detail
