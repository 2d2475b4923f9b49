"""Bytes and files become items, findings and parameters, with no vault."""

import math
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

import sysvault

from support import FIXTURES, changed, eq

KICK = eq(41, "Kick", gain=-25)
SNARE = eq(42, "Snare")


def titles(dump):
    return [(item.slot, item.title) for item in dump.items]


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_bytes_give_their_items_in_order_with_repeats(kind):
    dump = sysvault.read(kind(SNARE + KICK + SNARE))
    assert (dump.verdict, dump.findings) == ("ok", [])
    assert [item.data for item in dump.items] == [SNARE, KICK, SNARE]
    assert titles(dump)[1] == ("eq:41", "Kick")


def test_a_midi_file_gives_the_same_items_by_path_and_by_content():
    raw = sysvault.read(FIXTURES / "01v.syx")
    assert raw.items
    assert sysvault.read(str(FIXTURES / "01v.mid")).items == raw.items
    assert sysvault.read((FIXTURES / "01v.mid").read_bytes()).items == raw.items


def test_a_damaged_item_is_left_out_and_its_finding_has_its_line():
    damaged = changed(SNARE, -2, SNARE[-2] ^ 1)
    Path("dump.txt").write_text(f"{KICK.hex(' ')}\n\n{damaged.hex(' ')}\n")
    dump = sysvault.read("dump.txt")
    assert (dump.verdict, titles(dump)) == ("damaged", [("eq:41", "Kick")])
    (finding,) = dump.findings
    assert (finding.code, finding.offset, dump.offsets_are_lines) == ("checksum", 3, True)


@pytest.mark.parametrize("data", [b"", b"Dear diary"])
def test_what_is_no_sysex_gets_that_verdict(data):
    dump = sysvault.read(data)
    assert (dump.verdict, dump.items) == ("no-sysex", [])


def test_a_missing_file_is_an_error():
    with pytest.raises(sysvault.UsageError, match=r"gone\.syx cannot be read"):
        sysvault.read("gone.syx")


def test_an_archive_is_read_a_file_at_a_time():
    with ZipFile("both.zip", "w") as archive:
        archive.writestr("kick.syx", KICK)
        archive.writestr("snare.syx", SNARE)
    assert titles(sysvault.read("both.zip/snare.syx")) == [("eq:42", "Snare")]
    with pytest.raises(sysvault.UsageError, match=r"2 files.*both\.zip/kick\.syx"):
        sysvault.read("both.zip")
    with pytest.raises(sysvault.UsageError, match="zip archive"):
        sysvault.read(Path("both.zip").read_bytes())


def test_a_parameter_has_its_number_and_unit_beside_its_text():
    (item,) = sysvault.read(KICK).items
    (gain,) = [found for found in sysvault.parameters(item) if found.raw == -25]
    assert (gain.value, gain.number, gain.unit) == ("-2.5 dB", -2.5, "dB")


def test_an_item_without_a_layout_has_no_parameters():
    (item,) = sysvault.read(bytes.fromhex("F0 7D 01 02 F7")).items
    assert sysvault.parameters(item) == []


def test_a_closed_fader_is_minus_infinity_but_null_in_json(cli):
    scene = sysvault.read(FIXTURES / "01v96.syx").items[0]
    parameters = sysvault.parameters(scene)
    position = [found.number for found in parameters].index(-math.inf)
    shown = cli("show", FIXTURES / "01v96.syx", scene.slot, "--json")
    closed = shown.json["items"][0]["parameters"][position]
    assert (closed["number"], closed["unit"], closed["raw"]) == (None, "dB", 0)
    assert "Infinity" not in shown.out


def test_reading_decoding_and_judging_load_no_sqlalchemy():
    script = f"""
import sys, sysvault
dump = sysvault.read({KICK!r})
assert sysvault.as_json(dump, parameters=True)["items"][0]["parameters"]
assert sysvault.exit_code(dump) == 0
assert "sqlalchemy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
