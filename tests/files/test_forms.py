"""MIDI files, wrappers, archives, folders, and files that are no SysEx."""

import io
import sys
import zipfile
from pathlib import Path
from random import Random

import mido
import pytest

import sysvault
from sysvault.files import sources
from sysvault.files.forms import extract
from sysvault.files.writing import encode, safe_name, write_folder

from support import changed, eq

ONE, TWO = eq(41, "One"), eq(42, "Two")
END = b"\0\xff\x2f\0"


def event(data, delta=0, status=None):
    status, data = (data[0], data[1:]) if status is None else (status, data)
    return bytes([delta, status, len(data)]) + data


def midi_file(*tracks, file_type=1):
    head = b"MThd\0\0\0\6" + bytes([0, file_type, 0, len(tracks), 0, 96])
    return head + b"".join(b"MTrk" + len(track).to_bytes(4) + track for track in tracks)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def audit(data, name="file.syx"):
    Path(name).write_bytes(data)
    (file,) = sysvault.audit(name)
    return file


NOTES = b"\0\x90\x40\x7f\0\x41\x7f"
PLAIN = midi_file(event(ONE) + event(TWO) + END, file_type=0)
MAC_HEADER = (b"\0\4bank".ljust(83, b"\0") + (138).to_bytes(4) + bytes(4) + b"\xf0\x01\xf7").ljust(
    128, b"\0"
)
FORMS = {
    "type 0": PLAIN,
    "type 1, in the order of time": midi_file(event(TWO, 50) + END, event(ONE, 10) + END),
    "type 2, in the order of tracks": midi_file(
        event(ONE, 50) + END, event(TWO) + END, file_type=2
    ),
    "continuation events": midi_file(
        event(ONE[:20])
        + event(ONE[20:40], 5, 0xF7)
        + NOTES
        + event(ONE[40:], 5, 0xF7)
        + event(TWO)
        + END
    ),
    "running status across SysEx": midi_file(NOTES + event(ONE) + b"\0\x40\0" + event(TWO) + END),
    "escape events": midi_file(event(b"\xf8", 0, 0xF7) + event(ONE, 0, 0xF7) + event(TWO) + END),
    "an F0 in a text event": midi_file(b"\0\xff\1\3\xf0\1\xf7" + event(ONE) + event(TWO) + END),
    "no end of track": midi_file(event(ONE) + event(TWO)),
    "junk after the last track": PLAIN + b"\xf0\x01junk",
    "RIFF": b"RIFF\0\0\0\0RMIDdata" + len(PLAIN).to_bytes(4, "little") + PLAIN + b"LIST\0\0\0\0",
    "a MIDI file in MacBinary": MAC_HEADER + PLAIN,
    "MacBinary": MAC_HEADER + ONE + TWO + b"\xf0\x99 resource",
    "a header with an F0 by chance": b"Librarian\0\x01\xf0\x19\x00\xca\x08" + ONE + TWO,
}


@pytest.mark.parametrize("data", FORMS.values(), ids=FORMS)
def test_the_form_is_told_by_content(data):
    assert extract("x.txt", data).data == ONE + TWO
    assert audit(data).verdict == "ok"


def test_offsets_in_a_midi_file_are_its_own():
    data = midi_file(NOTES + event(ONE) + event(changed(TWO, 30, 0x99)) + END)
    notes, finding = audit(data).findings
    assert (notes.code, data[finding.offset]) == ("channel-messages", 0x99)


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (PLAIN[:-20], "cut-off"),
        (PLAIN[: 22 + len(event(ONE))], "midi-file"),
        (midi_file(event(ONE) + END, event(TWO) + END)[: 22 + len(event(ONE) + END)], "midi-file"),
        (midi_file(event(ONE[:-1]) + event(TWO) + END), "missing-f7"),
    ],
    ids=["cut in a message", "cut between events", "cut between tracks", "never closed"],
)
def test_a_midi_file_does_not_hide_what_is_missing(data, code):
    file = audit(data)
    assert (file.verdict, [finding.code for finding in file.findings]) == ("damaged", [code])


def test_a_written_midi_file_leaves_each_message_its_time():
    messages = list(mido.MidiFile(file=io.BytesIO(encode([ONE, TWO], ".MID"))))
    sysex = [message for message in messages if message.type == "sysex"]
    assert [bytes(message.bytes()) for message in sysex] == [ONE, TWO]
    assert sysex[1].time > len(ONE) / 3125


@pytest.mark.parametrize(
    ("name", "data", "guess"),
    [
        ("a.syx", b"", "is empty"),
        ("a.syx", bytes(500), "all zeros"),
        ("a.syx", bytes(range(128)) * 32, "DX7 bank"),
        ("show.YSE", b"\x01\x02\x03" * 99, "Studio Manager"),
        ("a.syx", b"\x89PNG\r\n\x1a\n\0\xf0\x01\x02\x03\xf7", "PNG"),
        ("a.syx", Random(1).randbytes(200_000), "unknown kind"),
        ("a.syx", b"Dear all,\nthe F0 byte starts it.\n", "text"),
        ("a.mid", midi_file(NOTES + END), "only notes"),
        ("a.syx", b"\xf0\xf7", "no SysEx message with any content"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_without_sysex_gets_a_guess(name, data, guess):
    file = audit(data, name)
    assert file.verdict == "no-sysex"
    assert guess in file.findings[0].message


def test_folders_and_archives_are_searched_and_one_bad_file_stops_nothing():
    Path("old/deep").mkdir(parents=True)
    for name, data in {
        "A.SYX": ONE,
        "._A.SYX": b"\0\5\x16\7",
        "notes.txt": b"F0 01",
        "broken.zip": zipped({"x.syx": ONE})[:40],
        "deep/b.Midi": PLAIN,
        "deep/c.zip": zipped(
            {"d.syx": TWO, "__MACOSX/._d.syx": b"", "e.zip": zipped({"f.syx": ONE})}
        ),
    }.items():
        Path("old", name).write_bytes(data)
    verdicts = {
        Path(file.path).as_posix(): file.verdict for file in sysvault.audit(["gone.syx", "old"])
    }
    assert verdicts == {
        "gone.syx": "unreadable",
        "old/A.SYX": "ok",
        "old/broken.zip": "unreadable",
        "old/deep/b.Midi": "ok",
        "old/deep/c.zip/d.syx": "ok",
        "old/deep/c.zip/e.zip": "unreadable",
    }


def test_a_dash_is_stdin(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(ONE)))
    assert cli("audit", "-", "--json").json["files"][0]["verdict"] == "ok"


def test_input_past_a_limit_is_refused(cli, monkeypatch):
    with Path("huge.syx").open("wb") as file:
        file.truncate(256 * 2**20 + 1)
    assert "256 MiB" in cli("audit", "huge.syx", code=2).out
    Path("long.syx").write_bytes(b"\xf0" + bytes(2**24) + b"\xf7")
    assert "16 MiB" in cli("import", "long.syx", code=2).err
    Path("bomb.zip").write_bytes(zipped({"a.syx": bytes(10_000)}))
    monkeypatch.setattr(sources, "MAX_FILE", 1_000)
    assert "bomb.zip/a.syx: unreadable" in cli("audit", "bomb.zip", code=2).out
    assert not Path("vault.db").exists()


def test_any_title_makes_a_safe_file_name():
    assert safe_name("01", "voice:A01", '../CON <a>|"b"\0 .') == "01_voice-A01_CON-a-b"


def test_a_folder_is_written_whole_or_not_at_all():
    with pytest.raises(sysvault.UsageError, match="cannot be written"):
        write_folder(Path("out"), {"a.syx": ONE, "missing/b.syx": TWO})
    assert list(Path("out").iterdir()) == []


def with_length(file, length):
    return file[:18] + length.to_bytes(4) + file[22:]


@pytest.mark.parametrize("length", [0, len(event(ONE)), len(PLAIN) - 26])
def test_a_track_that_is_longer_than_it_declares_is_read_to_its_end(length):
    file = audit(with_length(PLAIN, length))
    assert file.verified == 2
    assert [(f.code, f.severity) for f in file.findings] == [("midi-file", "warning")]


def test_midi_files_that_were_joined_are_read_in_turn():
    joined = midi_file(event(ONE, 50) + END) + midi_file(event(TWO) + END)
    assert extract("x", joined).data == ONE + TWO


def test_sysex_after_the_last_track_is_pointed_out():
    assert [(f.code, f.severity) for f in audit(PLAIN + ONE).findings] == [("midi-file", "warning")]


@pytest.mark.parametrize(
    "data",
    [
        ONE[1:],
        ONE[1:].hex(" ").encode(),
        TWO + ONE[1:-1] + TWO,
        midi_file(event(ONE[20:], status=0xF7) + END),
        midi_file(event(TWO) + event(ONE[20:], status=0xF7) + END),
    ],
    ids=["alone", "as text", "and its F7", "in a MIDI file", "after a sound event"],
)
def test_a_message_that_lost_its_start_is_damage(data):
    file = audit(data)
    assert (file.verdict, [finding.code for finding in file.findings]) == (
        "damaged",
        ["missing-f0"],
    )


def test_a_folder_in_a_zip_is_no_file_whatever_its_name():
    assert audit(zipped({"old.syx/": b"", "old.syx/a.syx": ONE}), "a.zip").verdict == "ok"
