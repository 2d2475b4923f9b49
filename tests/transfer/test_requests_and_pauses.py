"""`capture --request`, and the pauses of a MIDI file in a restore."""

from itertools import pairwise
from pathlib import Path

import mido
import pytest

import sysvault

from support import eq
from support.stage import Stage

# The Korg M1's requests for all programs and all combinations, and stand-ins for their answers
PROGRAMS = bytes.fromhex("F0 42 30 19 1C 00 F7")
COMBINATIONS = bytes.fromhex("F0 42 30 19 1D 00 F7")
ANSWERS = {
    PROGRAMS: bytes.fromhex("F0 42 30 19 4C") + bytes(900) + b"\xf7",
    COMBINATIONS: bytes.fromhex("F0 42 30 19 4D") + bytes(700) + b"\xf7",
}


@pytest.fixture
def stage(vault, monkeypatch):
    stage = Stage(vault, "generic", name="m1").plug_in(monkeypatch)
    stage.unit.receive = lambda message: [ANSWERS[message]] if message in ANSWERS else []
    return stage


def held(vault):
    return {item.slot: item.data for item in sysvault.show(vault, "m1").items}


@pytest.mark.parametrize("spelling", ["F0 42 30 19 1C 00 F7", "f0423019 1c00f7", "ask.syx"])
@pytest.mark.parametrize("has_thru", [False, True])
def test_the_answer_to_a_request_is_recorded_without_its_echo(
    cli, vault, stage, spelling, has_thru
):
    Path("ask.syx").write_bytes(PROGRAMS)
    stage.cable.echo = lambda message: has_thru
    cli("capture", "m1", "--request", spelling)
    assert held(vault) == {"message:1": ANSWERS[PROGRAMS]}


def test_the_next_request_waits_for_the_answer_to_the_last(vault, stage):
    sysvault.capture(vault, "m1", request=PROGRAMS + COMBINATIONS)
    (first, _), (second, _) = stage.cable.sent
    assert second - first > len(ANSWERS[PROGRAMS]) / 3_125
    assert list(held(vault).values()) == list(ANSWERS.values())


def test_a_request_without_an_answer_is_a_failure(cli, vault, stage):
    stage.cable.echo = lambda message: True
    assert "No dump came" in cli("capture", "m1", "--request", "F0 42 30 19 0E F7", code=4).err
    both = "F0 42 30 19 0E F7 " + PROGRAMS.hex(" ")
    assert "Request 1 of 2" in cli("capture", "m1", "--request", both, code=3).err


def test_a_console_can_be_asked_by_hand(cli, vault):
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    cli("capture", "foh", "--request", b"\xf0\x43\x20\x7eLM  8C93m\0\1\xf7".hex())
    assert [item.slot for item in sysvault.show(vault, 1).items] == ["scene:1"]


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ("missing.syx", "neither hex nor a file"),
        ("", "neither hex nor a file"),
        ("F0 42 30 19 1C", "not SysEx from F0 to F7"),
        ("F0 42 9G 19 F7", "not SysEx from F0 to F7"),
        ("F0 41 10 6A 11 01 00 00 00 00 00 00 28 00 F7", "damaged"),
        ("F0 41 10 42 12 40 00 7F 00 41 F7", "would change"),
        ("F0 43 10 3E 7F 10 60 00 01 F7", "would change"),
        (eq(41, "A dump").hex(), "would change"),
    ],
)
def test_what_is_no_request_is_not_sent(cli, stage, given, reason):
    assert reason in cli("capture", "m1", "--request", given, code=2).err
    assert stage.cable.sent == []


def write_midi_file(events, ticks_per_beat=480):
    """Each event is its ticks since the last, and a message's bytes or a tempo."""
    file = mido.MidiFile(ticks_per_beat=ticks_per_beat)
    track = file.add_track()
    for ticks, event in events:
        if isinstance(event, int):
            track.append(mido.MetaMessage("set_tempo", tempo=event, time=ticks))
        else:
            track.append(mido.Message("sysex", data=event[1:-1], time=ticks))
    file.save("dump.mid")


def intervals(stage):
    starts = [time for time, message in stage.cable.sent if message[2] != 0x20]
    return [later - earlier for earlier, later in pairwise(starts)]


def test_a_midi_files_pauses_are_kept_where_they_are_longer(vault, stage):
    a, b, c, d = (b"\xf0\x42" + bytes([n]) * 310 + b"\xf7" for n in range(4))
    write_midi_file([(9_600, a), (1_920, b), (0, c), (480, 2_000_000), (480, d)])
    assert sysvault.restore(vault, "dump.mid", device="m1").warnings[1:] == []
    assert intervals(stage) == pytest.approx([2.0, 0.2, 2.5], abs=0.01)


def test_pauses_in_frames_follow_an_item_to_another_slot(vault, monkeypatch):
    stage = Stage(vault, "01v96").plug_in(monkeypatch)
    frames_25_of_40_ticks = -(25 << 8) + 40
    write_midi_file([(0, eq(41, "A")), (12_000, eq(42, "B"))], frames_25_of_40_ticks)
    result = sysvault.restore(vault, "dump.mid", "eq:41-42", device="desk", to="eq:100")
    assert intervals(stage) == pytest.approx([12], abs=0.2)
    assert "at least 12 s" in result.warnings[0]
