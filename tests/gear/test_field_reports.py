"""Files that imitate users' reports. Each row of their index has a test here."""

import csv
from pathlib import Path

import pytest

import sysvault

from support import bulk, sample, split
from support.gear import sent_in


def field(name):
    return sample(f"field/{name}")


def verdict(name):
    (file,) = sysvault.audit(field(name))
    return file.verdict, [(found.code, found.severity) for found in file.findings]


@pytest.fixture
def send(cli):
    """Restores to a generic device, and returns the times and messages that went out."""
    cli("device", "add", "unit", "--model", "generic", "--port", "sim:unit.syx")

    def restore(ref, *options, code=0):
        Path("log.txt").unlink(missing_ok=True)
        cli("restore", ref, "--device", "unit", "--yes", "--trace", "log.txt", *options, code=code)
        return b"".join(sent_in("log.txt"))

    return restore


def test_every_row_has_its_test():
    with field("INDEX.tsv").open(encoding="utf-8") as file:
        names = [row["file"] for row in csv.DictReader(file, delimiter="\t")]
    assert [name for name in names if f'"{name}"' not in Path(__file__).read_text()] == []


@pytest.mark.parametrize(
    ("name", "expected", "findings"),
    [
        ("volca-fm-voice-164-bytes.syx", "ok", [("byte-count", "warning")]),
        ("dx7-bank-in-iff-wrapper.vbk", "ok", [("wrapper", "note")]),
        ("dx7ii-bank-with-block-select.syx", "ok", []),
        ("elektron-kit.syx", "ok", []),
        ("receivemidi-output.syx", "ok", []),
        ("elektron-kit-30-bytes-lost.syx", "damaged", [("byte-count", "error")]),
        ("matrix-patch-one-byte-lost.syx", "damaged", [("length", "error")]),
        ("02r96-scene-second-block-missing.syx", "damaged", [("missing-block", "error")]),
        ("dx7-bank-with-voice-format-byte.syx", "damaged", [("bad-header", "error")]),
    ],
)
def test_each_report_gets_its_verdict(name, expected, findings):
    assert verdict(name) == (expected, findings)


def test_a_volca_voice_is_sent_and_one_with_a_wrong_checksum_only_as_is(cli, send):
    sound = field("volca-fm-voice-164-bytes.syx")
    odd = field("volca-fm-voice-operator-byte-for-checksum.syx")
    assert send(sound) == sound.read_bytes()
    cli("restore", odd, "--device", "unit", "--yes", code=2)
    assert send(odd, "--as-is") == odd.read_bytes()
    cli("import", odd, code=3)
    assert send("generic", "--as-is") == odd.read_bytes()


def test_program_changes_are_kept_exported_and_sent_in_their_places(cli, send):
    file = field("dw8000-program-changes-between-dumps.syx")
    assert cli("import", file).err == ""
    shown = cli("show", "1", "--json").json["items"]
    assert [item["slot"] for item in shown] == [f"message:{n}" for n in (1, 2, 3, 4)]
    cli("export", "1", "-o", "out.syx")
    assert Path("out.syx").read_bytes() == send("1") == send(file) == file.read_bytes()
    assert send("1", "message:3") == b"\xc0\x02" + split(file.read_bytes())[2]
    cli("check")


def test_a_midi_files_pauses_are_kept(send):
    send(field("midi-file-with-long-pauses.mid"))
    times = [float(line.split()[0]) for line in Path("log.txt").read_text().splitlines()[1:]]
    assert times == pytest.approx([0, 10, 20, 30], abs=0.2)


def test_a_folders_files_are_recognised_by_content(cli):
    files = cli("audit", field("mixed-folder"), "--json", code=1).json["files"]
    assert {Path(file["path"]).name: file["verdict"] for file in files} == {
        "BANKONE": "ok",
        "cut.sysex": "damaged",
        "good.syx": "ok",
    }


def test_a_format_byte_is_proved_and_a_header_guessed(cli):
    bank = field("dx7-bank.syx").read_bytes()
    cli("repair", field("dx7-bank-with-voice-format-byte.syx"), "-o", "proved.syx")
    assert "--guess" in cli("repair", field("dx7-bank-headerless.syx"), "-o", "x.syx", code=2).err
    cli("repair", field("dx7-bank-headerless.syx"), "-o", "guessed.syx", "--guess")
    assert Path("proved.syx").read_bytes() == Path("guessed.syx").read_bytes() == bank


def test_a_voice_is_found_by_its_name(cli):
    cli("import", field("dx7-bank.syx"))
    (match,) = cli("find", "TEST 05", "--json").json["matches"]
    (item,) = cli("show", match["ref"], match["slot"], "--json").json["items"]
    assert item["title"] == "TEST 05"


def test_three_patches_have_names_and_take_another_device_id(cli):
    file = field("roland-jv-three-patches.syx")
    patches = cli("show", file, "--json").json["patches"]
    assert [bool(patch["title"]) for patch in patches] == [True] * 3
    cli("export", file, "--number", "19", "-o", "out.syx")
    assert {message[2] for message in split(Path("out.syx").read_bytes())} == {0x12}


def test_a_lost_message_is_one_removal_and_an_incomplete_patch(cli):
    whole, cut = field("roland-jv-three-patches.syx"), field("roland-jv-first-message-lost.syx")
    diff = cli("diff", whole, cut, "--json").json
    assert [(c["slot"], c["change"]) for c in diff["changes"]] == [("message:1", "removed")]
    assert "patch:001 (missing-block)" in diff["warnings"][0]
    assert verdict(cut.name) == ("damaged", [("missing-block", "error")])


@pytest.mark.parametrize("place", [6, 100, 151, 156, 161, 162])
def test_a_dx7_voice_with_a_00_added_does_not_pass_for_a_volcas(place):
    voice = bulk(bytes([50] * 144 + [24]) + b"E.PIANO 1 ", fmt=0x00)
    assert sysvault.read(voice).verdict == "ok"
    assert sysvault.read(voice[:place] + b"\0" + voice[place:]).verdict == "damaged"
