"""Dumps as other programs print them, and as librarians wrap them."""

import textwrap

import mido
import pytest

import sysvault

from support import bulk, changed
from support.gear import dx7_bank

FIRST = bytes.fromhex("F0 7D 00 10 40 09 63 7F 12 00 00 F7")
SECOND = bytes([0xF0, 0x7D, *range(40), 0xF7])


def receive_midi(message):
    return f"system-exclusive hex {message[1:-1].hex(' ').upper()} dec"


PRINTERS = {
    "ReceiveMIDI": receive_midi,
    "with a time": lambda m: f"12:00:01.250   {receive_midi(m)}\nchannel  1   note-on  C3 100",
    "all in hex": lambda m: f"system-exclusive {m[1:-1].hex(' ').upper()}",
    "wrapped by a terminal": lambda m: textwrap.fill(receive_midi(m), 40),
    "SendMIDI": lambda m: f"syx hex {m[1:-1].hex(' ')}",
    "mido's str": lambda m: f"{mido.Message.from_bytes(m)}\n{mido.Message('note_on', note=60)}",
    "mido's repr": lambda m: repr(mido.Message.from_bytes(m, time=0.25)),
    "mido, wrapped": lambda m: textwrap.fill(repr(mido.Message.from_bytes(m)), 40),
    "a list": lambda m: str(list(m)),
    "rtmidi": lambda m: f"[Port 1] @0.512 {(list(m), 0.001)}\n([144, 60, 100], 0.5)",
    "spaces": lambda m: " ".join(map(str, m)),
    "a byte a line": lambda m: "\n".join(map(str, m)),
    "Max": lambda m: "\n".join(f"print: {byte}" for byte in m),
    "zero-filled": lambda m: textwrap.fill(",".join(f" {byte:03}" for byte in m), 40),
    "after a time": lambda m: f"1234 {' '.join(map(str, m))} # a dump",
    "brackets": lambda m: f"[12:00:01] [{m.hex(' ').upper()}]",
    "each in brackets": lambda m: " ".join(f"[{byte:02X}]" for byte in m),
    "and wrapped": lambda m: textwrap.fill(" ".join(f"[{byte:02X}]" for byte in m), 40),
    "angles": lambda m: "12:00:01 in " + "".join(f"<{byte:02X}>" for byte in m),
    "packets": lambda m: " ".join(f"[{m[at : at + 3].hex(' ')}]" for at in range(0, len(m), 3)),
}


def messages(data):
    return [item.data for item in sysvault.read(data).items]


@pytest.mark.parametrize("printer", PRINTERS.values(), ids=PRINTERS)
def test_printed_messages_are_read(printer):
    text = f"A log of 240 voices\n{printer(FIRST)}\n{printer(SECOND)}\n"
    assert messages(text.encode()) == [FIRST, SECOND]


@pytest.mark.parametrize(
    "text",
    [
        "system-exclusive hex 7D 00 10 40",
        "system-exclusive hex 7D 00 1G 40 dec",
        "sysex data=(125,0,16,64",
        "sysex data=(125,0,300,64) time=0",
        "[240, 125, 0, 16, 64",
        "[240, 125, 0, 16, ..., 64, 247]",
        "240 125 0 1600 64 247",
        "240 125 0 200 64 247",
        "#REF!," + "1," * 20 + "247\n240,125,0,1",
        "sysex data=(125,NaN,16,64) time=0",
        "1,240\n2,125\n3,0\n4,247",
        "1000 240 125 0\n12 64 247",
    ],
)
def test_a_printed_message_that_is_cut_or_unclear_is_damaged(text):
    dump = sysvault.read(text.encode())
    assert (dump.verdict, dump.items) == ("damaged", [])


def chunk(name, data, order="big"):
    return name + len(data).to_bytes(4, order) + data


TEMPLATES = b"DX7 bank\0\xf0\x43\x20\x09\xf7\0\0\xf0\x43\x00\x09\x20\0\0\xf7\xf7" + bytes(30)
WRAPPERS = {
    "IFF": lambda d: chunk(b"FORM", b"BANK" + chunk(b"HEAD", TEMPLATES) + chunk(b"BODY", d)),
    "RIFF": lambda d: chunk(b"RIFF", b"SYSX" + chunk(b"data", d, "little") + b"LIST\xf7", "little"),
    "a program": lambda d: b"MZ\x90\0" + bytes(range(256)) * 9 + d + b"\x90\xf7\x01",
    "an own format": lambda d: b"\x89LIB\1" + TEMPLATES * 20 + d + b"\0\x85NAME\xf7\x02",
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_whole_dump_in_any_wrapper_is_ok(wrap):
    select = bytes.fromhex("F0 43 10 19 4D 01 F7")
    dump = sysvault.read(wrap(select + dx7_bank()))
    assert (dump.verdict, [item.data for item in dump.items]) == ("ok", [select, dx7_bank()])
    assert "wrapper" in [finding.code for finding in dump.findings]


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
@pytest.mark.parametrize(
    "broken", [changed(dx7_bank(), 99, 1), changed(dx7_bank(), 99, 0x99), dx7_bank()[1:]], ids=len
)
def test_a_wrapper_hides_no_damage_beside_a_whole_dump(wrap, broken):
    for dumps in (broken + dx7_bank(), dx7_bank() + broken):
        dump = sysvault.read(wrap(dumps))
        banks = [item.data for item in dump.items if len(item.data) > 100]
        assert (dump.verdict, banks) == ("damaged", [dx7_bank()])


def test_sound_in_a_container_is_no_dump():
    audio = chunk(b"SSND", bytes(8) + b"\xf0" + bytes(500) + b"\xf7" + bytes(9))
    assert sysvault.read(chunk(b"FORM", b"AIFF" + audio)).verdict == "no-sysex"


@pytest.mark.parametrize(
    ("other", "verdict"),
    [
        ("F0 43 10 4C 00 00 7E 00 F7", "ok"),
        ("F0 7E 7F 09 01 F7", "ok"),
        ("F0 42 30 03 11 3F F7", "ok"),
        ("F0 7D 01 02 F7", "unchecked"),
    ],
)
def test_only_a_harmless_message_leaves_verified_dumps_ok(other, verdict):
    message = bytes.fromhex(other)
    dump = sysvault.read(message + bulk(bytes(145) + b"SOFT TINES", 0x00))
    assert (dump.verdict, len(dump.items)) == (verdict, 2)
    assert sysvault.read(message).verdict == "unchecked"
