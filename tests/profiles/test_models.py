"""Each model's slots, requests and peculiarities, against its manual and its real dumps."""

import re

import pytest

from sysvault.errors import UsageError
from sysvault.profiles.items import Empty, Traffic
from sysvault.profiles.reader import read
from sysvault.profiles.registry import PROFILES, profile_named
from sysvault.profiles.selection import Selection, abbreviate, select
from sysvault.simulator.registry import unit_for
from sysvault.sysex.findings import Finding

from support import (
    bulk,
    changed,
    console_blocks,
    faults,
    items,
    record,
    reseal,
    sample,
    split,
    tg77,
    voice,
)

CONSOLE_REQUESTS = {
    "scene:12": "6D 00 0C",
    "scene:current": "6D 02 00",
    "scene:undo": "6D 40 00",
    "setup": "53 02 00",
    "remote:1": "4C 00 00",
    "user-keys:H": "56 00 07",
    "user-layer:4": "55 00 03",
    "cc-table": "43 02 00",
    "pc-table": "50 02 00",
    "eq:200": "51 01 47",
    "eq:ch1": "51 02 00",
    "eq:stereo": "51 06 00",
    "comp:37": "59 00 24",
    "comp:bus8": "59 03 07",
    "gate:5": "47 00 04",
    "effect:128": "45 00 7F",
    "effect:fx4": "45 02 03",
    "channel:128": "48 01 00",
    "channel:aux1": "48 04 00",
    "in-patch:32": "52 00 20",
    "out-patch:current": "4F 02 00",
    "plug-in:1": "4E 00 00",
}
ZEROS = "00 " * 14
REQUESTS = {
    "01v96": ("7E 4C 4D 20 20 38 43 39 33", CONSOLE_REQUESTS | {"eq:st-in4R": "51 02 27"}),
    "dm1000": (
        "7E 4C 4D 20 20 38 43 39 31",
        CONSOLE_REQUESTS
        | {
            "eq:ch48": "51 02 2F",
            "gate:ch48": "47 02 2F",
            "bus-to-stereo:1": "4A 00 01",
            "surround:current": "4B 02 00",
            "automix:16": "61 00 0F",
            "plug-in:2": "4E 00 01",
        },
    ),
    "01v": (
        "7E 4C 4D 20 20 38 42 33 34",
        {
            "scene:99": "4D 63",
            "scene:current": "4D 7F",
            "setup": "53 20",
            "remote-internal:1": "49 00",
            "remote-mmc": "4C 20",
            "remote-user:4": "55 03",
            "eq:41": "51 28",
            "eq:ch24": "51 7C",
            "dynamics:80": "59 4F",
            "dynamics:stereo": "59 72",
            "effect:43": "45 2A",
            "effect:fx2": "45 71",
            "pc-table": "50 20",
            "cc-table": "43 20",
        },
    ),
    "tg77": (
        "7A 4C 4D 20 20 38 31 30",
        {
            "voice:A01": f"31 56 43 {ZEROS} 00 00",
            "voice:D16": f"31 56 43 {ZEROS} 00 3F",
            "voice:P2.B01": f"31 56 43 {ZEROS} 03 10",
            "voice:current": f"31 56 43 {ZEROS} 7F 00",
            "multi:16": f"31 4D 55 {ZEROS} 00 0F",
            "additional-multi:1": f"34 4D 55 {ZEROS} 00 00",
            "pan:32": f"31 50 4E {ZEROS} 00 1F",
            "tuning:2": f"31 4D 54 {ZEROS} 00 01",
            "setup": f"31 53 59 {ZEROS} 00 00",
            "pc-table": f"34 50 43 {ZEROS} 00 00",
        },
    ),
}


def warnings(data):
    return [e.code for e in read(data) if isinstance(e, Finding) and e.severity == "warning"]


@pytest.mark.parametrize("model", REQUESTS)
def test_each_types_request_is_the_manuals(model):
    profile, (head, addresses) = PROFILES[model], REQUESTS[model]
    for slot, address in addresses.items():
        expected = bytes.fromhex(f"F0 43 22 {head} {address} F7")
        assert profile.exchange.request(profile.slots[slot], 3) == expected, slot
    requested = {slot.kind.name for slot in Selection().to_request(profile)}
    assert requested <= {slot.partition(":")[0] for slot in addresses}


def test_a_full_01v96_backup_asks_for_user_memories_only():
    profile = PROFILES["01v96"]
    asked = [slot.name for slot in Selection().to_request(profile)]
    assert len(asked) == 773
    assert abbreviate(asked) == (
        "scene:1-99 scene:current eq:41-200 comp:37-128 gate:5-128 effect:45-128 channel:2-128 "
        "in-patch:1-32 in-patch:current out-patch:1-32 out-patch:current plug-in:1 remote:1-4 "
        "user-keys:A user-keys:B user-keys:C user-keys:D user-keys:E user-keys:F user-keys:G "
        "user-keys:H user-layer:1-4 pc-table cc-table setup"
    )


def test_the_simulator_answers_as_the_real_console_did():
    """The real replies are filed by their bytes alone, without the profile's help."""
    data = sample("01v96/studio-manager-replies.syx").read_bytes()
    real = {}
    for message in split(data):
        real.setdefault(message[14:17], []).append(message)
    profile = PROFILES["01v96"]
    unit = unit_for(profile, items(data))
    requests = [profile.exchange.request(slot, 1) for slot in Selection().to_request(profile)]
    covered = [request for request in requests if request[12:15] in real]
    assert len(covered) == 773 - 12  # Studio Manager began at effect 57
    for request in covered:
        assert unit.receive(request) == real[request[12:15]]


def test_the_simulator_acknowledges_as_the_real_console_did():
    (table,) = [m for m in split(sample("01v96/panel-dump.syx").read_bytes()) if m[14:15] == b"P"]
    acknowledgement = bytes.fromhex("F0 43 10 3E 7F 5E 01 50 02 00 00 00 00 00 00 F7")
    assert unit_for(PROFILES["01v96"]).receive(table) == [acknowledgement]


def test_the_functions_number_memories_as_the_manual_does():
    profile = PROFILES["01v96"]
    slots = profile.slots
    assert profile.exchange.clear(slots["eq:200"], 2) == bytes.fromhex("F043113E7F10 61 0148 F7")
    assert profile.exchange.clear(slots["out-patch:1"], 1) == bytes.fromhex(
        "F043103E7F10 68 0001 F7"
    )
    assert profile.exchange.clear(slots["user-keys:A"], 1) is None
    query = profile.exchange.protection(slots["scene:12"], 1)
    assert query.requests == [bytes.fromhex("F043303E7F14 00 000C F7")]
    answer = re.fullmatch(query.answer, bytes.fromhex("F043103E7F14 00 000C 0000 F7"))
    assert query.decode(answer[1]) == 0


def test_an_empty_reply_is_no_item():
    scene = bytes.fromhex("F043007E000D4C4D2020384339336D000C000047F7")
    card = bulk(b"LM  8C93N" + bytes(10))
    assert [(type(e), e.slot) for e in read(scene + card)] == [
        (Empty, "scene:12"),
        (Empty, "plug-in:1"),
    ]


def test_a_plug_in_has_its_own_block_header_and_may_lack_the_inner_checksum():
    blocks = console_blocks(b"N", 0, bytes(range(256)) * 30)
    assert [(item.slot, len(item.messages)) for item in items(b"".join(blocks))] == [
        ("plug-in:1", 3)
    ]
    assert faults(blocks[0] + blocks[2]) == [("missing-block", "plug-in:1")]


def test_an_automix_of_hundreds_of_blocks_is_one_item():
    blocks = console_blocks(b"a", 15, record("Storm", bytes(30_000)), b"LM  8C91", size=70)
    assert len(blocks) > 400
    assert [(i.slot, i.title, i.data) for i in items(b"".join(blocks))] == [
        ("automix:16", "Storm", b"".join(blocks))
    ]
    assert faults(b"".join(blocks[:300] + blocks[301:])) == [("missing-block", "automix:16")]


@pytest.mark.parametrize(
    ("letter", "number", "content", "code"),
    [
        (b"Q", 40, b"No inner checksum at all", "inner-checksum"),
        (b"m", 1, record("Not lh5", b"\0\0" + (5522).to_bytes(4) + b"\x55" * 40), "decompress"),
        (b"F", 3, b"a type that no source lists", "unknown-type"),
        (b"Q", 900, b"a number that no source lists", "unknown-type"),
    ],
)
def test_what_is_only_inferred_of_the_dm1000_warns_and_is_not_called_verified(
    letter, number, content, code
):
    (message,) = console_blocks(letter, number, content, b"LM  8C91")
    assert warnings(message) == [code]
    assert [(item.model, item.data, item.checked) for item in items(message)] == [
        ("dm1000", message, False)
    ]


def test_a_01v96_record_of_an_unusual_length_only_warns():
    (message,) = console_blocks(b"Q", 40, record("Other firmware", bytes(30)))
    assert (warnings(message), len(items(message))) == (["length"], 1)


def test_the_01vs_lower_case_names_are_its_current_settings():
    found = items(sample("01v/lowercase_e_y.syx").read_bytes())
    assert {item.slot for item in found} == {"effect:fx2", "dynamics:stereo"}
    assert PROFILES["01v"].format.prepare(found[0], 1).data == reseal(
        changed(found[0].data, 14, ord("E"))
    )


@pytest.mark.parametrize(
    ("name", "slot", "title"),
    [
        ("01v/scene.syx", "scene:current", "InitData"),
        ("01v/equalizer.syx", "eq:41", "Flat"),
        ("01v/dynamics.syx", "dynamics:41", "Linear"),
        ("01v/effect.syx", "effect:43", "Reverb Hall"),
        ("01v/remoteint.syx", "remote-internal:1", ""),
        ("tg77/banks/pwm.syx", "voice:current", "PWM MW2"),
    ],
)
def test_real_items_have_their_slot_and_title(name, slot, title):
    assert [(i.slot, i.title) for i in items(sample(name).read_bytes())] == [(slot, title)]


def test_a_multi_takes_only_its_own_addition():
    multi, addition = tg77(b"8101MU", 3, bytes(170)), tg77(b"8104MU", 3, bytes(34))
    other = tg77(b"8104MU", 4, bytes(34))
    assert [item.data for item in items(multi + addition + multi)] == [multi + addition, multi]
    assert warnings(multi) == []
    assert [item.slot for item in items(multi + other)] == ["multi:4", "additional-multi:5"]
    assert warnings(multi + other) == ["lone-addition"]


def test_a_setup_with_the_sub_status_of_a_request_is_a_dump():
    setup = changed(tg77(b"8101SY", 0, bytes(64)), 2, 0x20)
    assert ([item.data for item in items(setup)], warnings(setup)) == ([setup], ["request-status"])


def test_a_voice_of_garbage_only_warns():
    garbage = reseal(voice(0)[:107] + b"\x7f" * 60 + voice(0)[167:])
    assert (warnings(garbage), len(items(garbage))) == (["garbage-voice"], 1)
    assert warnings(reseal(voice(0)[:107] + b"\x7f" * 10 + voice(0)[117:])) == []
    assert warnings(sample("tg77/banks/symix.syx").read_bytes()) == ["garbage-voice"] * 5


@pytest.mark.parametrize(
    ("message", "name"),
    [
        ("F043103E0D7FF7", "01V96 heartbeat"),
        ("F043103E1A7FF7", "01V96 heartbeat"),
        ("F043153E0C7FF7", "DM1000 heartbeat"),
        ("F043103E0D21000000 0102F7", "01V96 meter data"),
        ("F043103E7F01 1C0000 00000637F7", "console parameter change"),
        ("F043303E04023001F7", "01V parameter request"),
        ("F04310340F0000340000F7", "TG77 parameter change"),
        ("F043207E4C4D2020384339336D000CF7", "01V96 dump request"),
        (f"F043207A4C4D2020383130315643{ZEROS}0000F7", "TG77 dump request"),
        ("F07F7F0602F7", "MIDI Machine Control"),
    ],
)
def test_other_traffic_is_named_and_is_no_dump(message, name):
    data = bytes.fromhex(message)
    assert list(read(data)) == [Traffic(name, 0, data)]


def test_generic_messages_are_numbered_named_and_checked_by_their_header():
    roland, korg = bytes.fromhex("F04110421240007F0041F7"), bytes.fromhex("F0423019 4C00 F7")
    found = items(roland + changed(roland, 8, 1) + korg + bytes.fromhex("F000202901F7"))
    assert [(item.slot, item.title, item.checked) for item in found] == [
        ("message:1", "Roland data set", True),
        ("message:3", "Korg", False),
        ("message:4", "Novation", False),
    ]


def test_the_address_forms_count_wraps_in_a_long_message():
    body = bytes([0, 10, 1, 2, 3]) + bytes(16_394)
    message = b"\xf0\x43\x00\x5e" + body + bytes([-sum(body) & 0x7F, 0xF7])
    assert [item.checked for item in items(message)] == [True]


@pytest.mark.parametrize(
    ("model", "text", "expected"),
    [
        ("01v96", "SCENE:01-3,eq:41", "scene:1 scene:2 scene:3 eq:41"),
        ("01v96", "scene:1,5 setup", "scene:1 scene:5 setup"),
        ("01v96", "scene 12 13 eq 41-42", "scene:12 scene:13 eq:41 eq:42"),
        ("01v96", "scene:1-scene:2 scene current", "scene:1 scene:2 scene:current"),
        ("01v96", "eq:ch1-2 eq:st-in1l-st-in1r", "eq:ch1 eq:ch2 eq:st-in1L eq:st-in1R"),
        ("01v96", "user-keys:a-b scene:0", "user-keys:A user-keys:B scene:0"),
        ("sy77", "voice:a16-b1 voice:p1.a1", "voice:A16 voice:B01 voice:P1.A01"),
        ("generic", "message:2-3", "message:2 message:3"),
    ],
)
def test_slots_are_read_as_people_write_them(model, text, expected):
    assert select(profile_named(model), text) == Selection(named=tuple(expected.split()))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("scnee:1", "Did you mean scene"), ("scene:100", "It has scene:0"), ("eq:9-2", "backwards")],
)
def test_a_wrong_slot_is_explained(text, complaint):
    with pytest.raises(UsageError, match=complaint):
        select(PROFILES["01v96"], text)
