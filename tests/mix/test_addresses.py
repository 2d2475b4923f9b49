"""The addresses are held to Yamaha's list and manuals, and the simulators to real traffic."""

import re

import pytest

from sysvault.files.forms import extract
from sysvault.profiles.registry import PROFILES
from sysvault.simulator.registry import unit_for

from support import items, sample, split
from support.console_list import listed

PROFILE = PROFILES["01v96"]
KINDS = {"ch": "kInput", "st-in": "kInput", "bus": "kBus", "aux": "kAUX", "stereo": "kStereo"}
# How the list abbreviates our names, where it does
SPELLINGS = {
    "^on$": "channel on",
    "^pan$": "channel pan",
    "^attenuator": "att",
    "^bit shift": "att bit shift",
    "insert order": "insert loc insert first",
    "insert position": "insert loc insert",
    "comp position": "comp loc comp",
    "key channel": "key ch",
    "EQ type": "EQ mode",
    "high-pass": "HPF on",
    "low-pass": "LPF on",
    "EQ high": "EQ hi",
    " frequency": " F",
    "(EQ .*) gain": r"\1 G",
    "delay feedback": "delay FB gain",
    "^to stereo$": "routing stereo",
    "^to stereo ": "bus to stereo ",
    "follow pan": "routing pan",
    "direct out": "routing direct",
    "^to bus": "routing bus",
    r"aux (\d)/(\d)": r"aux 0\g<1>0\2",
}


def as_listed(name):
    for ours, theirs in SPELLINGS.items():
        name = re.sub(ours, theirs, name)
    return re.sub("[ -]", "", name).lower()


def every_control():
    strips = PROFILE.decode(unit_for(PROFILE).memory["scene:current"]).layout.strips
    return [control for strip in strips for control in PROFILE.console.controls(strip)]


def test_every_address_and_range_is_the_lists():
    controls = every_control()
    assert len(controls) > 3_500
    assert len({control.address for control in controls}) == len(controls)
    for control in controls:
        row = listed()[control.address[:2]]
        assert row["element"].startswith(KINDS[control.channel.split()[0]]), control
        assert re.fullmatch(f"k(in|out)?{as_listed(control.name)}", row["parameter"].lower()), (
            control
        )
        assert control.values == range(int(row["min"]), int(row["max"]) + 1), control
        assert control.address[2] <= int(row["last_channel"])
        assert row["accepted"] == "O"


@pytest.mark.parametrize(
    ("model", "channel", "name", "value", "message"),
    [
        ("01v96", "ch 6", "fader", 212, "F0 43 10 3E 7F 01 1C 00 05 00 00 01 54 F7"),
        ("01v96", "st-in 2R", "attenuator", -960, "F0 43 10 3E 7F 01 1D 00 23 7F 7F 78 40 F7"),
        ("01v96", "aux 3", "on", 1, "F0 43 10 3E 7F 01 36 00 02 00 00 00 01 F7"),
        ("01v", "ch 2", "fader", 0x65, "F0 43 10 3E 04 00 00 0D 06 05 F7"),
        ("01v", "ch 1", "pan", 32, "F0 43 10 3E 04 00 06 60 02 00 F7"),
    ],
)
def test_a_parameter_change_has_the_manuals_bytes(model, channel, name, value, message):
    console = PROFILES[model].console
    (control,) = (control for control in console.controls(channel) if control.name == name)
    assert console.change(control, value, 1) == bytes.fromhex(message)

    unit = unit_for(PROFILES[model])
    unit.receive(bytes.fromhex(message))
    assert unit.receive(console.query(control, 1).requests[0]) == [bytes.fromhex(message)]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("01v96", "F0 43 12 3E 7F 10 00 00 0C 02 00 F7"),
        ("dm1000", "F0 43 12 3E 7F 10 00 00 0C 02 00 F7"),
        ("01v", "F0 43 12 3E 04 02 00 0C 7F F7"),
    ],
)
def test_a_recall_has_the_manuals_bytes(model, message):
    profile = PROFILES[model]
    assert profile.exchange.recall(profile.slots["scene:12"], 3) == bytes.fromhex(message)


def traffic(name):
    return split(extract(name, sample(f"01v96/{name}").read_bytes()).data)


@pytest.fixture
def real_desk():
    return unit_for(PROFILE, items(sample("01v96/studio-manager-replies.syx").read_bytes()))


@pytest.mark.parametrize("function", [0x00, 0x60], ids=["recall", "clear"])
def test_the_simulator_answers_a_function_as_the_real_desk_did(real_desk, function):
    messages = traffic("store-recall-traffic.txt")
    (call,) = (
        message for message in messages if message[3:7] == b"\x3e\x7f\x10" + bytes([function])
    )
    real_desk.memory["scene:5"] = real_desk.memory["scene:1"]
    assert real_desk.receive(call) == [messages[messages.index(call) + 1]]


@pytest.mark.parametrize("address", ["04 0A 00 00", "04 0A 02 00"], ids=["scene", "edit flag"])
def test_the_simulator_answers_a_request_as_the_real_desk_did(real_desk, address):
    target = bytes.fromhex(f"3E 0D {address}")
    answers = [message for message in traffic("studio-manager-sync.txt") if message[3:9] == target]
    assert real_desk.receive(b"\xf0\x43\x30" + target + b"\xf7") == answers[:1] != []
