"""Each fault gets one finding with the right name, and its sound neighbours survive."""

from pathlib import Path

import pytest

from sysvault.profiles.items import Damage
from sysvault.profiles.reader import read
from sysvault.sysex.findings import Finding

from support import (
    FIXTURES,
    bulk,
    changed,
    console_blocks,
    eq,
    faults,
    items,
    record,
    reseal,
    split,
    tg77,
    voice,
)

BEFORE, EQ, AFTER = eq(41, "Before"), eq(42, "Kick", gain=35), eq(43, "After")
TABLE = console_blocks(b"C", 256, record("", bytes(n % 251 for n in range(8_000))))
OTHER_TABLE = console_blocks(b"C", 256, record("", bytes(n % 13 for n in range(8_000))))
ZERO = EQ.index(0, 45)
SCENE_HEAD = b"\0\0" + (5522).to_bytes(4)

CASES = {
    "a lost 00": (EQ[:ZERO] + EQ[ZERO + 1 :], "byte-count", "eq:42"),
    "an added 00": (EQ[:ZERO] + b"\0" + EQ[ZERO:], "byte-count", "eq:42"),
    "a flipped bit": (changed(EQ, 30, EQ[30] ^ 1), "checksum", "eq:42"),
    "a flipped high bit": (changed(EQ, 30, EQ[30] | 0x80), "high-byte", "eq:42"),
    "a byte turned into F7": (changed(EQ, 30, 0xF7), "high-byte", "eq:42"),
    "a byte turned into F0": (changed(EQ, 30, 0xF0), "high-byte", "eq:42"),
    "an 8-bit checksum": (changed(EQ, 67, EQ[67] | 0x80), "high-checksum", "eq:42"),
    "a stray F0": (EQ[:30] + b"\xf0" + EQ[30:], "stray-f0", "eq:42"),
    "two stray F0": (EQ[:30] + b"\xf0" + EQ[30:50] + b"\xf0" + EQ[50:], "stray-f0", "eq:42"),
    "a doubled F0": (b"\xf0", "stray-f0", None),
    "a cut": (EQ[:40], "cut-off", "eq:42"),
    "a cut, then notes": (EQ[:40] + b"\x90\x40\x7f", "cut-off", "eq:42"),
    "no F7": (EQ[:-1], "missing-f7", "eq:42"),
    "no F7, then a program change": (EQ[:-1] + b"\xc0\x05", "missing-f7", "eq:42"),
    "no F0": (EQ[1:], "missing-f0", None),
    "another maker": (changed(EQ, 1, 0x42), "bad-header", "eq:42"),
    "the sub-status of a request": (changed(EQ, 2, 0x20), "bad-header", "eq:42"),
    "another format": (changed(EQ, 3, 0x7A), "bad-header", "eq:42"),
    "a lost header byte": (EQ[:2] + EQ[3:], "bad-header", "message:1"),
    "an impossible slot": (eq(231, "Nowhere"), "slot-number", None),
    "an edit without the inner checksum": (reseal(changed(EQ, 30, 9)), "inner-checksum", "eq:42"),
    "a missing first block": (TABLE[1] + TABLE[2], "missing-block", "cc-table"),
    "a missing middle block": (TABLE[0] + TABLE[2], "missing-block", "cc-table"),
    "a missing last block": (TABLE[0] + TABLE[1], "missing-block", "cc-table"),
    "a doubled block": (b"".join(TABLE[n] for n in (0, 1, 1, 2)), "doubled-block", "cc-table"),
    "blocks in disorder": (TABLE[1] + TABLE[0] + TABLE[2], "block-order", "cc-table"),
    "blocks of two dumps": (TABLE[0] + OTHER_TABLE[1] + TABLE[2], "inner-checksum", "cc-table"),
    "one bad block": (TABLE[0] + changed(TABLE[1], 99, 1) + TABLE[2], "checksum", "cc-table"),
    "a block with a bad tag": (
        TABLE[0] + changed(TABLE[1], 9, 1) + TABLE[2],
        "checksum",
        "message:1",
    ),
    "a scene that does not decompress": (
        console_blocks(b"m", 3, record("Junk", SCENE_HEAD + b"\x55" * 40))[0],
        "decompress",
        "scene:3",
    ),
    "a voice of the wrong length": (reseal(voice(0)[:200] + voice(0)[202:]), "length", "voice:A01"),
    "a voice of no type": (reseal(changed(voice(0), 32, 11)), "length", "voice:A01"),
    "a voice past the banks": (voice(64), "slot-number", None),
    "an 01V entry of the wrong length": (bulk(b"LM  8B34Q\x28" + bytes(30)), "length", "eq:41"),
    "no nibble": (bulk(b"LM  8B34Q\x28" + bytes(20) + b"\x10" + bytes(15)), "nibble", "eq:41"),
}


@pytest.mark.parametrize(("damaged", "code", "slot"), CASES.values(), ids=CASES)
def test_one_fault_gives_one_finding(damaged, code, slot):
    data = BEFORE + damaged + AFTER
    assert faults(data) == [(code, slot)]
    assert [item.data for item in items(data)] == [BEFORE, AFTER]
    assert sum(len(event.data) for event in read(data) if isinstance(event, Damage)) == len(damaged)


def only_finding(data):
    (damage,) = [event for event in read(data) if isinstance(event, Damage)]
    (finding,) = damage.findings
    return finding


def test_a_lost_zero_is_explained_in_the_consoles_words():
    finding = only_finding(BEFORE + EQ[:ZERO] + EQ[ZERO + 1 :])
    assert (finding.offset, finding.title, finding.expected, finding.found) == (69, "Kick", 61, 60)
    assert "a 00 was lost" in finding.message
    assert "BULK: Byte Count Mismatch!" in finding.message
    assert "BULK: Check Sum Error!" in only_finding(changed(EQ, 30, 1)).message
    assert "BULK" not in only_finding(changed(voice(0), 60, 1)).message


def test_a_bad_bytes_offset_counts_the_real_time_bytes_before_it():
    assert only_finding(BEFORE + EQ[:5] + b"\xfe" + changed(EQ, 30, 0x85)[5:]).offset == 69 + 31


@pytest.mark.parametrize(
    "order", [(0, 0, 1, 2), (0, 1, 2, 2)], ids=["restarted", "last block echoed"]
)
def test_a_spare_block_beside_a_whole_item_does_not_spoil_it(order):
    data = b"".join(TABLE[n] for n in order)
    assert faults(data) == [("doubled-block", "cc-table")]
    assert [item.data for item in items(data)] == [b"".join(TABLE)]


@pytest.mark.parametrize(
    ("between", "code"),
    [
        (b"\xfe\xf8", "real-time"),
        (bytes(12), "padding"),
        (b"\xf7", "padding"),
        (b"\xc0\x05\x90\x40\x7f\x41\x7f", "channel-messages"),
        (b"Saved by a librarian\x81\x02", "wrapper"),
    ],
)
def test_bytes_between_blocks_are_only_noted(between, code):
    events = list(read(between.join(TABLE)))
    assert {(e.code, e.severity) for e in events if isinstance(e, Finding)} == {(code, "note")}
    assert [item.data for item in items(between.join(TABLE))] == [b"".join(TABLE)]


def test_clock_inside_a_message_is_dropped():
    assert [item.data for item in items(EQ[:1] + b"\xf8" + EQ[1:30] + b"\xfe" + EQ[30:])] == [EQ]


def test_a_cut_message_does_not_swallow_a_heartbeat_of_just_the_missing_length():
    data = EQ[:-6] + bytes.fromhex("F043103E0D7FF7")
    assert faults(data) == [("cut-off", "eq:42")]


def test_a_damaged_addition_spoils_its_multi():
    multi, addition = tg77(b"8101MU", 3, bytes(170)), tg77(b"8104MU", 3, bytes(34))
    assert faults(multi + changed(addition, 40, 1)) == [("checksum", "multi:4")]
    assert items(multi + changed(addition, 40, 1)) == []


@pytest.mark.parametrize(
    ("name", "code"),
    {
        "lost-zero": "byte-count",
        "flipped-bit": "checksum",
        "missing-block": "missing-block",
        "mixed-blocks": "inner-checksum",
    }.items(),
)
def test_damage_is_named_and_never_stored_as_good(cli, name, code):
    path = FIXTURES / "damaged" / f"{name}.syx"
    assert code in cli("import", path, code=3).err
    shown = cli("show", "1", "--json").json
    (slot,) = shown["failed"]
    assert [found["findings"][0]["code"] for found in shown["quarantine"]] == [code]
    cli("export", "1", "-o", "sound.syx", code=3)
    whole = items((FIXTURES / "01v96.syx").read_bytes())
    exported = split(Path("sound.syx").read_bytes())
    assert exported == [m for i in whole if i.slot != slot for m in i.messages]
