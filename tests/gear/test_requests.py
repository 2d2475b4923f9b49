"""Each model's requests, written out from the makers' tables, for the device number 3."""

import pytest

from sysvault.profiles.registry import all_profiles, profile_named


def tag(text):
    return "F0 43 22 7E " + text.encode().hex(" ") + " F7"


def rq1(model, body):
    """With Roland's checksum. Its panel calls the device 19."""
    checksum = -sum(bytes.fromhex(body)) & 0x7F
    return f"F0 41 12 {model} 11 {body} {checksum:02X} F7"


def console(name, letter, number):
    return tag(f"LM  {name}{letter}" + bytes(divmod(number, 128)).decode())


JV_TONES = [rq1("6A", f"11 7F {at} 00 00 00 01 01") for at in ("10", "12", "14", "16")]
JV_PARTS = [rq1("6A", f"10 1F {at:02X} 00 00 00 00 13") for at in range(0x10, 0x20)]
JV_NOTES = [rq1("6A", f"10 41 {at:02X} 00 00 00 00 3A") for at in range(0x23, 0x63)]

REQUESTS = {
    "dx7": {
        "voice:5": ["F0 43 22 09 F7"],
        "voice:current": ["F0 43 22 00 F7"],
        "function:1": ["F0 43 22 02 F7"],
    },
    "dx7ii": {
        "voice:1": ["F0 43 12 19 4C 00 F7", "F0 43 22 06 F7", "F0 43 22 09 F7"],
        "voice:33": ["F0 43 12 19 4C 01 F7", "F0 43 22 06 F7", "F0 43 22 09 F7"],
        "performance:1": [tag("LM  8973PM")],
        "tuning:2": [tag("LM  MCRYM\1")],
        "scaling:1": ["F0 43 12 19 4C 00 F7", tag("LM  FKSYC ")],
        "system": [tag("LM  8973S ")],
    },
    "tx802": {
        "voice:64": ["F0 43 12 19 4D 01 F7", "F0 43 22 06 F7", "F0 43 22 09 F7"],
        "performance:1": [tag("LM  8952PM")],
        "tuning:1": [tag("LM  MCRYM\0")],
        "system": [tag("LM  8952S ")],
    },
    "tx81z": {
        "voice:I01": ["F0 43 22 04 F7"],
        "voice:current": [tag("LM  8976AE")],
        "performance:1": [tag("LM  8976PM")],
        "system": [tag("LM  8976S0")],
        "pc-table": [tag("LM  8976S1")],
        "effects": [tag("LM  8976S2")],
        "tuning:octave": [tag("LM  MCRTE0")],
        "tuning:full": [tag("LM  MCRTE1")],
    },
    "d-10": {
        "timbre:A11": [rq1("16", "05 00 00 00 08 00")],
        "patch:A11": [rq1("16", "07 00 00 00 26 00")],
        "tone:i01": [rq1("16", "08 00 00 00 01 76")],
        "tone:i64": [rq1("16", "08 7E 00 00 01 76")],
        "rhythm-setup": [rq1("16", "09 00 00 00 02 54")],
        "pattern:51": [rq1("16", "0A 00 00 01 13 00")],
        "rhythm-track": [rq1("16", "0C 00 00 00 03 76")],
        "system": [rq1("16", "10 00 00 00 00 32")],
    },
    "jv-1080": {
        "patch:128": [rq1("6A", "11 7F 00 00 00 00 00 48"), *JV_TONES],
        "performance:32": [rq1("6A", "10 1F 00 00 00 00 00 40"), *JV_PARTS],
        "rhythm:2": [rq1("6A", "10 41 00 00 00 00 00 0C"), *JV_NOTES],
        "scale-tune:patch": [rq1("6A", "00 00 20 00 00 00 00 0C")],
        "system": [rq1("6A", "00 00 00 00 00 00 00 28")],
    },
    "m1": {
        "program:00": ["F0 42 32 19 1C 00 F7"],
        "combination:99": ["F0 42 32 19 1D 00 F7"],
        "global": ["F0 42 32 19 0E 00 F7"],
        "sequences": ["F0 42 32 19 18 00 F7"],
    },
    "wavestation": {
        "patch:RAM2.00": ["F0 42 32 28 1C 01 F7"],
        "patch:RAM3.00": ["F0 42 32 28 1C 04 F7"],
        "performance:RAM1.49": ["F0 42 32 28 1D 00 F7"],
        "wave-sequences:RAM2": ["F0 42 32 28 0C 01 F7"],
        "system": ["F0 42 32 28 0E F7"],
        "multi-setups": ["F0 42 32 28 06 F7"],
        "performance-map": ["F0 42 32 28 07 F7"],
        "scales": ["F0 42 32 28 08 F7"],
    },
    "ms2000": {
        "program:H16": ["F0 42 32 58 1C F7"],
        "program:current": ["F0 42 32 58 10 F7"],
        "global": ["F0 42 32 58 0E F7"],
    },
    "minilogue": {
        "program:200": ["F0 42 32 00 01 2C 1C 47 01 F7"],
        "program:current": ["F0 42 32 00 01 2C 10 F7"],
        "global": ["F0 42 32 00 01 2C 0E F7"],
    },
    "prophet-08": {
        "program:B128": ["F0 01 23 05 01 7F F7"],
        "program:current": ["F0 01 23 06 F7"],
        "global": ["F0 01 23 0E F7"],
    },
    "rev2": {
        "program:U3.P1": ["F0 01 2F 05 02 00 F7"],
        "program:F4.P128": ["F0 01 2F 05 07 7F F7"],
        "global": ["F0 01 2F 0E F7"],
    },
    "matrix-1000": {
        "patch:199": ["F0 10 06 0A 01 F7", "F0 10 06 04 01 63 F7"],
        "master": ["F0 10 06 04 03 00 F7"],
    },
    "k4": {
        "single:A-1": ["F0 40 02 01 00 04 00 00 F7"],
        "multi:D-16": ["F0 40 02 01 00 04 00 40 F7"],
        "effect:1": ["F0 40 02 01 00 04 01 00 F7"],
        "drum": ["F0 40 02 00 00 04 01 20 F7"],
    },
    "blofeld": {
        "sound:H128": ["F0 3E 13 02 00 07 7F F7"],
        "sound:current": ["F0 3E 13 02 00 7F 00 F7"],
        "multi:002": ["F0 3E 13 02 01 00 01 F7"],
        "global": ["F0 3E 13 02 04 F7"],
    },
    "deepmind": {
        "program:H128": ["F0 00 20 32 20 02 01 07 7F F7"],
        "global": ["F0 00 20 32 20 02 05 F7"],
        "pattern:32": ["F0 00 20 32 20 02 07 1F F7"],
        "chord": ["F0 00 20 32 20 02 1B F7"],
        "poly-chord": ["F0 00 20 32 20 02 1D F7"],
    },
}
SISTERS = {
    "02r96": {
        "scene:99": [console("8C54", "m", 99)],
        "channel:ch56": [console("8C54", "H", 311)],
        "surround:32": [console("8C54", "K", 32)],
        "user-plug-in:8": [console("8C54", "I", 7)],
        "plug-in:4": [console("8C54", "N", 3)],
    },
    "dm2000": {
        "scene:current": [console("8C12", "m", 256)],
        "eq:matrix8": [console("8C12", "Q", 647)],
        "effect:fx8": [console("8C12", "E", 263)],
        "setup": [console("8C12", "S", 256)],
    },
}


def requests_for(model, slot, number):
    profile = profile_named(model)
    exchange = profile.exchange
    dump = exchange.dump_with(profile.slots[slot])
    number = profile.format.panel_number(number)
    messages = [request.message for request in exchange.requests(dump, number)]
    select = exchange.bank_select(dump, number)
    if select:
        messages.insert(0, select.message_for(select.bank))
    return messages


@pytest.mark.parametrize("model", REQUESTS | SISTERS)
def test_the_requests_are_the_makers(model):
    for slot, expected in (REQUESTS | SISTERS)[model].items():
        assert requests_for(model, slot, 3) == list(map(bytes.fromhex, expected)), slot


def test_a_request_equals_rolands_own_example():
    first = requests_for("jv-1080", "patch:001", 17)[0]
    assert first == bytes.fromhex("F0 41 10 6A 11 11 00 00 00 00 00 00 48 27 F7")


def test_no_kind_of_a_defined_model_goes_untested():
    in_python = {"01v", "01v96", "dm1000", "tg77", *SISTERS}
    for model, profile in all_profiles().items():
        if profile.exchange and model not in in_python:
            requested = {slot.kind.name for slot in profile.exchange.slots.values()}
            assert {slot.partition(":")[0] for slot in REQUESTS[model]} == requested


@pytest.mark.parametrize("model", ["d-50", "reface-dx", "bass-station-2", "ms-70cdr"])
def test_a_model_whose_requests_would_do_harm_has_none(cli, model):
    cli("device", "add", "unit", "--model", model, "--port", "sim:unit.syx")
    assert "sysvault capture unit" in cli("backup", "unit", code=2).err
