import textwrap
from pathlib import Path

import pytest

import sysvault
from sysvault.files.forms import extract

from support import eq, sample

KORG = bytes.fromhex("F0 42 30 19 4C 00 10 20 30 12 0B 40 41 42 43 44 45 46 47 00 01 02 F7")
MESSAGES = [eq(41, "Kick"), KORG, eq(42, "Snare")]
DATA = b"".join(MESSAGES)


def spelled(byte="{:02X}", between=" ", start="", end="\n"):
    return "".join(start + between.join(map(byte.format, m)) + end for m in MESSAGES)


def rows(line, width=16):
    """Each message over several lines. `line` gets the bytes, their offset and a line number."""
    pieces = [(m[at : at + width], at) for m in MESSAGES for at in range(0, len(m), width)]
    return "".join(line(piece, at, n) + "\n" for n, (piece, at) in enumerate(pieces, 8))


def hexed(data):
    return data.hex(" ").upper()


def letters(data):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)


FORMS = {
    "plain": spelled(),
    "lower case": spelled("{:02x}"),
    "no spaces": spelled(between=""),
    "one line": spelled(end=" "),
    "one word": spelled(between="", end=""),
    "wrapped word": "\n".join(textwrap.wrap(DATA.hex(), 60)),
    "a byte a line": spelled(between="\n"),
    "commas": spelled(between=","),
    "semicolons": spelled(between=";"),
    "spaced semicolons": spelled(between=" ; "),
    "no-break spaces": spelled(between="\xa0"),
    "NULs": spelled(start="Title\0\n") + "\0" * 99,
    "tabs": spelled(between="\t"),
    "two spaces": spelled(between="  "),
    "dashes": spelled(between="-"),
    "colons": spelled(between=":"),
    "quoted cells": spelled('"{:02X}"', ","),
    "no leading zeros": spelled("{:X}"),
    "0x": spelled("0x{:02x}", ", ", "new int[]{", "};\r\n"),
    "short 0x": spelled("0x{:x}", ", ", "[", "]\n"),
    "dollars": spelled("${:02X}", ","),
    "glued dollars": spelled("${:02X}", ""),
    "h": spelled("{:02X}h"),
    "H and a leading zero": spelled("0{:02X}H", ",", "  DB "),
    "assembler": rows(lambda data, *_: "  DB " + ",".join(f"0{b:02X}h" for b in data)),
    "python": spelled("\\x{:02x}", "", "b'", "'\n"),
    "old Mac lines": spelled(end="\r"),
    "lines converted twice": spelled(end="\r\r\n"),
    "titles": "My desk, 1999\n2024\nFACE\nF0 means start\n\n" + spelled(start="Patch 12:\n"),
    "comments": spelled(start="# F0 43 00 00 F7\n; F0 01 F7\n", end=" // F0 02 02 02 F7\n"),
    "comments inside": rows(lambda data, *_: f"{hexed(data)}  # 16 bytes\n; next 12 34"),
    "remarks after": rows(lambda data, *_: f"{hexed(data)} ; a face 12"),
    "remarks that start like a byte": rows(lambda data, *_: f"{hexed(data)} ; 16 bytes"),
    "remarks that are a number": rows(lambda data, *_: f"{hexed(data)} ; 16"),
    "remarks on each byte": spelled("{:02X} ; 16 bits\n", ""),
    "remarks without a space": rows(lambda data, *_: f"{hexed(data)};16 bytes"),
    "comments without a space": rows(lambda data, _, n: hexed(data) + ("//row", "#row")[n % 2]),
    "block comments": spelled(start="/* Its header is\n F0 43 00 7E\n */ "),
    "prose about F0": spelled(
        start="Each runs from F0 to F7\nAll start with F0\nF0 43 is Yamaha\n", end="\nEnds F0\n"
    ),
    "a label for each byte": spelled("{:02X}   a byte\n", ""),
    "labels for a few bytes": rows(lambda data, *_: f"{hexed(data)} header", 2),
    "timestamps that grow": rows(lambda data, at, _: f"{at * 7 // 16}\t{hexed(data)}"),
    "offsets that grow": rows(lambda data, at, _: f"{at + 0xE0:X}  {hexed(data)}"),
    "DEBUG": rows(
        lambda data, at, _: (
            f"0B2A:{at:04X}  {'-'.join(filter(None, map(hexed, (data[:8], data[8:])))):47}   "
            + letters(data)
        )
    ),
    "a C array": rows(lambda data, *_: "  " + "".join(f"0x{b:02X}, " for b in data) + "/* 00 */"),
    "amidi": rows(lambda data, _, n: f"{n}.{n * 77:03}) {hexed(data)}"),
    "aseqdump": spelled(start=" 20:0   System exclusive           "),
    "timestamps": rows(lambda data, _, n: f"[12:00:{n:02}] ({len(data)}b): {hexed(data)}"),
    "bare timestamps": rows(lambda data, _, n: f"{n * 999:08X} {hexed(data)}"),
    "times of day": rows(lambda data, _, n: f"2026-12-01 12:00:{n:02}.123 {hexed(data)}"),
    "a prefix on the first line only": rows(
        lambda data, at, n: (f"{n:6} SysEx " if at == 0 else " " * 13) + hexed(data)
    ),
    "trailing columns": rows(lambda data, *_: f"{hexed(data):50}{len(data)} bytes"),
    "a count after each": spelled(end=" 23 bytes\n"),
    "tab columns": rows(lambda data, _, n: f"{n}.5\tPort 1\t{hexed(data)}\tSysEx\t{len(data)}"),
    "MIDI Monitor": rows(lambda data, at, _: f"{at:02X}  {hexed(data):47}  |{letters(data)}|"),
    "hexdump -C": rows(
        lambda data, at, _: (
            f"{at:08x}  {data[:8].hex(' ')}  {data[8:].hex(' '):23}  |{letters(data)}|"
        )
    ),
    "xxd": rows(lambda data, at, _: f"{at:08x}: {data.hex(' ', -2):39}  {letters(data)}"),
    "MIDI-OX": rows(
        lambda data, _, n: (
            f" 0001B1{n:02X}   2   3     F7  Buffer:    16 Bytes   SysEx End\n SYSX: {hexed(data)}"
        )
    ),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_hex_is_read_as_people_save_it(text):
    assert extract("dump.syx", text.encode()).data.hex(" ") == DATA.hex(" ")


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_usual_encoding_is_read(encoding):
    assert extract("x", f"Bühne ð ÷\r\n{spelled()}".encode(encoding)).data == DATA


@pytest.mark.parametrize("offset", ["{:06x}", "{:07o}", "{:07d}", "{:08x} "])
def test_the_rows_that_a_hex_dump_folds_into_a_star_are_read(offset):
    message = KORG[:16] + bytes(80) + KORG[1:]
    shown = [f"{offset.format(at)} {message[at : at + 16].hex(' ')}" for at in (0, 16, 96, 112)]
    text = "\n".join([*shown[:2], "*", *shown[2:], offset.format(len(message))])
    assert extract("x", text.encode()).data == message


def test_the_two_directions_of_a_log_are_kept_apart():
    one, other = MESSAGES[0], MESSAGES[2]
    log = f"1.0 in: {hexed(one[:30])}\n1.1 out: {hexed(other)}\n1.2 in: {hexed(one[30:])}\n"
    assert extract("x", log.encode()).data == one + other


@pytest.mark.parametrize("typo", ["4G", "O1", "123", "??"])
@pytest.mark.parametrize("at", [2, 8, 15, 16, 21])
def test_a_mistyped_byte_is_never_dropped_in_silence(typo, at):
    """This message has no checksum, so nothing else would notice."""
    words = hexed(KORG).split()
    words[at] = typo
    Path("dump.txt").write_text(f"Korg\n{' '.join(words[:16])}\n{' '.join(words[16:])}\n")
    (file,) = sysvault.audit("dump.txt")
    assert file.verdict == "damaged"
    assert [(f.code, f.offset) for f in file.findings] == [("bad-hex", 2 + at // 16)]


def test_offsets_are_lines(cli):
    Path("dump.txt").write_text("title\n\n" + spelled().replace("53 6E 61", "53 6F 61"))
    assert "line 5  eq:42" in cli("audit", "dump.txt", code=1).out


@pytest.mark.parametrize(
    ("log", "binary"),
    [
        ("01v96/panel-dump-earlier-1.txt", "01v96/panel-dump-earlier-1.syx"),
        (
            "tg77/captures/tg77_voices_multis_log.txt",
            "tg77/captures/tg77_voices_multis_as_logged.syx",
        ),
        ("other/Vdfs1r01.mid", "other/Vdfs1r01.syx"),
    ],
)
def test_real_files_hold_the_bytes_of_their_binary_twins(log, binary):
    assert extract(log, sample(log).read_bytes()).data == sample(binary).read_bytes()
