"""From a drawer of old files to a bank for a gig."""

import os
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import pytest

import sysvault

from support import FIXTURES, HEARTBEAT, ROOT, bulk, changed, eq, items, sample, split, voice
from support.gear import copy_of, dx7_bank, jv_patch

NAMES = [f"VOICE {n}" for n in range(1, 33)]
DISTINCT = {f"v{n}": n for n in range(1, 33)}


def lay_out(files, folder="drawer"):
    for name, data in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        os.utime(path, (1e9, 1e9))
    return folder


def zipped(name, files):
    with zipfile.ZipFile(name, "w") as archive:
        for member, data in files.items():
            archive.writestr(member, data)
    return Path(name).read_bytes()


def tree(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def titles(path, slots):
    return [item.title for item in sysvault.show(sysvault.Vault(), Path(path), slots).items]


DRAWER = {
    "dx/sound.syx": dx7_bank(),
    "dx/BANK2": dx7_bank(v1=2),
    "dx/no-end.syx": dx7_bank(v1=3)[:-1],
    "dx/bare.dx7": dx7_bank(v1=4)[6:-2],
    "cut.syx": dx7_bank()[:900],
    "notes.txt": b"Ask for a bank with F0 43 20 09 F7.\n",
}


def test_a_folder_is_repaired_into_one_of_the_same_shape(cli):
    lay_out(DRAWER | {"more.zip": zipped("z", {"a/b.syx": dx7_bank()[:-1]})})
    before = tree("drawer")
    result = cli("repair", "drawer", "-o", "fixed", "--guess", "--json", code=3).json
    fixed = tree("fixed")
    assert zipfile.ZipFile("fixed/more.zip").read("a/b.syx") == dx7_bank()
    del fixed["more.zip"]
    assert fixed == {
        "dx/sound.syx": dx7_bank(),
        "dx/BANK2": dx7_bank(v1=2),
        "dx/no-end.syx": dx7_bank(v1=3),
        "dx/bare.dx7": dx7_bank(v1=4),
    }
    assert result["fixes"] == {
        "added the lost F7": 2,
        "guess: added the header and the checksum": 1,
    }
    assert [Path(f["path"]).name for f in result["files"] if f["left_out"]] == ["cut.syx"]
    assert [Path(name).name for name in result["passed_over"]] == ["notes.txt"]
    assert (tree("drawer"), Path("fixed/dx/no-end.syx").stat().st_mtime) == (before, 1e9)
    cli("audit", "fixed")


@pytest.mark.parametrize("output", ["drawer", "drawer/fixed", ".", "full"])
def test_a_repair_writes_over_nothing(cli, output):
    lay_out(DRAWER)
    lay_out({"mine.syx": b"mine"}, "full")
    before = tree(".")
    cli("repair", "drawer", "-o", output, code=2)
    assert tree(".") == before


def test_a_member_of_an_archive_stays_inside_the_new_folder(cli):
    zipped("in.zip", {"../../up.syx": dx7_bank(), "/abs/root.syx": dx7_bank(), "BANK": dx7_bank()})
    cli("repair", "in.zip", "-o", "deep/out")
    assert set(tree("deep")) == {"out/up.syx", "out/abs/root.syx", "out/BANK"}
    cli("repair", "in.zip", "-o", "out.zip")
    assert set(zipfile.ZipFile("out.zip").namelist()) == {"up.syx", "abs/root.syx", "BANK"}


def test_an_audit_ends_with_a_summary_and_advice_that_works(cli, monkeypatch):
    monkeypatch.chdir(lay_out(DRAWER))
    out = cli("audit", ".", "--quiet", code=1).out
    assert re.search(r"dx7 +2 +2 +0\n", out)
    assert "1 file (not SysEx dumps): notes.txt" in out
    cli(*shlex.split(re.findall(r"sysvault (repair \. .*)", out)[0]), code=3)


def test_an_import_of_many_files_lists_only_those_with_a_problem(cli):
    lay_out({f"{n}.syx": dx7_bank(v1=n) for n in range(20)} | {"cut.syx": dx7_bank()[:900]})
    first = cli("import", "drawer", code=3)
    assert ("cut.syx" in first.out, "7.syx" in first.out) == (True, False)
    assert "21 files: 20 imported, 1 damaged" in first.out
    assert "7.syx" in cli("import", "drawer", "--all", code=3).out
    assert len(cli("import", "drawer", "--json", code=3).json["files"]) == 21


def test_what_is_left_out_is_named(cli):
    Path("live.syx").write_bytes(eq(41, "Vox") + HEARTBEAT + b"\x90\x40\x7f" + eq(42, "Kick"))
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    for command in ("import", "export -o out.syx", "restore --device foh --dry-run"):
        name, *options = command.split()
        assert (
            "01V96 heartbeat (1 message), channel messages" in cli(name, "live.syx", *options).err
        )


@pytest.mark.parametrize("suffix", [".syx", ".txt"])
def test_program_changes_survive_in_any_place(cli, suffix):
    dump = bytes.fromhex("F0 42 30 03 40 01 02 03 F7")
    data = b"\xb0\x20\x01\xc0\x05" + dump + dump + b"\xc0\x06" + dump + b"\xc0\x07"
    Path("bank.syx").write_bytes(data)
    cli("export", "bank.syx", "-o", f"out{suffix}")
    cli("repair", f"out{suffix}", "-o", "back.syx")
    assert Path("back.syx").read_bytes() == data
    cli("export", "bank.syx", "message:1", "--number", "3", "-o", "three.syx")
    assert Path("three.syx").read_bytes() == b"\xb2\x20\x01\xc2\x05" + changed(dump, 2, 0x32)


def test_a_lost_or_added_message_is_one_change_in_a_diff_and_a_log(cli):
    messages = [bytes([0xF0, 0x7D, n, 0xF7]) for n in range(9)]
    edited = [*messages[1:6], b"\xf0\x7d\x66\xf7", *messages[7:]]
    for day, version in enumerate([messages, edited], 1):
        Path(f"{day}.syx").write_bytes(b"".join(version))
        cli("import", f"{day}.syx", "--time", f"2020-01-0{day}")
    expected = [("message:1", "removed", None), ("message:6", "changed", "message:7")]
    logged = cli("log", "generic", "--json").json["snapshots"][-1]["changes"]
    for changes in (cli("diff", "1", "2", "--json").json["changes"], logged):
        assert [(c["slot"], c["change"], c["moved_from"]) for c in changes] == expected
    assert "1 added, 1 changed." in cli("diff", "2", "1").out
    cli("report", "-o", "report.html")


@pytest.mark.slow
def test_several_cores_give_the_same_results_in_the_same_order():
    bank = (FIXTURES / "tg77.syx").read_bytes()
    lay_out({f"{n}.syx": changed(bank, 40 + n, 1) for n in range(120)} | DRAWER)
    events = [[], []]
    alone = sysvault.audit("drawer", on_progress=events[0].append)
    assert sysvault.audit("drawer", workers=2, on_progress=events[1].append) == alone
    assert events[0] == events[1]


def test_find_gives_file_names_and_every_file_that_has_a_patch(cli):
    rhodes = dx7_bank(["RHODES", *NAMES[1:]])
    cli("import", lay_out({"a.syx": rhodes, "b.syx": rhodes, "Rhodes 2.syx": dx7_bank()}))
    matches = cli("find", "rhodes", "--json").json["matches"]
    assert {(Path(m["file"]).name, m["what"], m["slot"]) for m in matches} == {
        ("a.syx", "title", "voice:1"),
        ("b.syx", "title", "voice:1"),
        ("Rhodes 2.syx", "file name", None),
    }


def duplicates(vault, files):
    sysvault.import_files(vault, lay_out(files))
    found = sysvault.find_duplicates(vault)
    same_files = [{snapshot.file_name for snapshot in group} for group in found.files]
    return same_files, [{(m.snapshot.file_name, m.slot) for m in group} for group in found.patches]


def test_files_are_the_same_but_for_device_number_or_wrapper(vault):
    jv = b"".join(jv_patch(0, "Pad"))
    same_files, _ = duplicates(
        vault,
        {
            "a.syx": dx7_bank(),
            "b.syx": b"HEADER\0" + dx7_bank(number=5),
            "c.txt": dx7_bank().hex(" ").encode(),
            "other.syx": dx7_bank(v9=1),
            "jv.syx": jv,
            "jv18.syx": jv.replace(b"\xf0\x41\x10", b"\xf0\x41\x11"),
            "eq.syx": eq(41, "Vox"),
            "eq2.syx": eq(41, "Vox", device=1),
            "cut.syx": eq(41, "Vox") + eq(42, "A")[:30],
        },
    )
    assert sorted(map(sorted, same_files)) == [
        ["a.syx", "b.syx", "c.txt"],
        ["eq.syx", "eq2.syx"],
        ["jv.syx", "jv18.syx"],
    ]


def test_patches_are_the_same_but_for_name_or_slot_in_every_model(vault):
    _, groups = duplicates(
        vault,
        {
            "bank.syx": dx7_bank(**DISTINCT),
            "one.syx": bulk(b"\5" + bytes(144) + b"RENAMED   ", 0x00),
            "jv.syx": b"".join(jv_patch(0, "Pad") + jv_patch(7, "Copy")),
            "eq.syx": eq(41, "Vox", 3) + eq(50, "Singer", 3) + eq(51, "Vox", 4),
            "tg.syx": voice(0, "Tines") + voice(9, "Bells") + voice(1, "Tines", voice_type=5),
        },
    )
    assert sorted(map(sorted, groups)) == [
        [("bank.syx", "voice:5"), ("one.syx", "voice:current")],
        [("eq.syx", "eq:41"), ("eq.syx", "eq:50")],
        [("jv.syx", "patch:001"), ("jv.syx", "patch:008")],
        [("tg.syx", "voice:A01"), ("tg.syx", "voice:A10")],
    ]


def test_a_voice_goes_into_a_bank_which_keeps_its_number_and_is_backed_up(cli):
    lay_out({"gig.syx": dx7_bank(number=2), "rom.syx": dx7_bank(["LEAD", *NAMES[1:]], v1=9)}, ".")
    out = cli("export", "rom.syx", "voice:1", "--to", "voice:7", "--into", "gig.syx").out
    assert 'voice:7 "LEAD"  changed, was "VOICE 7"' in out
    assert Path("gig.syx").read_bytes() == dx7_bank([*NAMES[:6], "LEAD", *NAMES[7:]], 2, v7=9)
    cli("export", "rom.syx", "voice:1", "--to", "voice:7", "--into", "gig.syx")
    assert Path("gig.syx.bak").read_bytes() == dx7_bank(number=2)


def test_patches_that_go_into_a_file_are_not_chosen_by_their_messages(cli):
    lay_out({"two.syx": dx7_bank(v1=1) + dx7_bank(v1=2), "gig.syx": dx7_bank()}, ".")
    cli("export", "two.syx", "--into", "gig.syx", "--exclude", "message:2", code=2)
    assert Path("gig.syx").read_bytes() == dx7_bank()


def test_a_file_is_made_only_where_items_stand_alone(cli):
    lay_out({"rom.syx": dx7_bank(), "eqs.syx": eq(41, "Vox") + eq(42, "Kick")}, ".")
    cli("export", "rom.syx", "voice:1", "--into", "new.syx", code=2)
    assert not Path("new.syx").exists()
    cli("export", "eqs.syx", "eq:42", "--to", "eq:60", "--into", "new.syx")
    cli("export", "eqs.syx", "eq:41", "--into", "new.syx")
    assert Path("new.syx").read_bytes() == eq(41, "Vox") + eq(60, "Kick")


def test_the_rest_of_the_file_stays_as_and_where_it_is(cli):
    others = [HEARTBEAT, eq(41, "Old"), dx7_bank(), voice(0)]
    lay_out({"gig.syx": b"".join(others), "new.syx": eq(41, "New", device=4)}, ".")
    cli("export", "new.syx", "eq:41", "--into", "gig.syx")
    assert split(Path("gig.syx").read_bytes()) == [HEARTBEAT, eq(41, "New"), *others[2:]]


@pytest.mark.parametrize(
    "target", [dx7_bank()[:-9], eq(41, "Vox"), b"".join(jv_patch(0, "Pad")), b"text"], ids=len
)
def test_a_damaged_file_or_another_models_is_left_alone(cli, target):
    lay_out({"gig.syx": target, "rom.syx": dx7_bank()}, ".")
    before = tree(".")
    cli("export", "rom.syx", "voice:1", "--into", "gig.syx", code=2)
    assert tree(".") == before


def test_a_failed_write_leaves_the_file_and_its_backup(cli, monkeypatch):
    lay_out({"gig.syx": dx7_bank(), "gig.syx.bak": b"older", "rom.syx": dx7_bank(v1=9)}, ".")
    before = tree(".")

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    cli("export", "rom.syx", "voice:1", "--into", "gig.syx", code=2)
    assert tree(".") == before


@pytest.mark.parametrize(
    ("file", "source", "target"),
    [
        ("dx7ii/BoTomlynVoiceKV103.SYX", "voice:1", "voice:40"),
        ("tx802/Cfshpd-Drum-Perfs.syx", "performance:1", "performance:64"),
        ("d-50/Factory.syx", "patch:11", "patch:88"),
        ("d-10/D-20_Boi.syx", "tone:i01", "tone:i64"),
        ("jv-1080/AGSOUND1.SYX", "patch:1", "patch:46"),
        ("m1/bank21.syx", "program:0", "program:99"),
        ("wavestation/NEW02.syx", "patch:RAM2.0", "patch:RAM2.34"),
        ("ms2000/microkorg-all.syx", "program:A1", "program:H16"),
        ("matrix-1000/BNK100.syx", "patch:100", "patch:150"),
        ("k4/A401.SYX", "multi:A-1", "multi:D-16"),
        ("blofeld/Lanthans.syx", "sound:C1", "sound:C9"),
    ],
)
def test_one_patch_of_a_real_bank_is_replaced_and_nothing_else(vault, file, source, target):
    real = sample(f"gear/{file}")
    gig = Path(copy_of(file, "gig.syx"))
    (change,) = sysvault.export(vault, real, gig, source, to=target, into=True).changes
    assert [found.slot for found in sysvault.diff(vault, real, gig).patches] == [change.slot]
    assert sysvault.diff(vault, real, gig, source, against=target).changes == []
    assert sysvault.read(gig).verdict == sysvault.read(real).verdict


def test_the_manuals_walk_from_a_drawer_to_a_bank(cli):
    page = (ROOT / "docs" / "auditing.md").read_text(encoding="utf-8")
    walk = page.partition("## From a drawer")[2].partition("\n## ")[0]
    rom = dx7_bank([*NAMES[:10], "E.PIANO 1", *NAMES[11:]], **DISTINCT)
    lay_out({"ROM1A.syx": rom, "dx/lead.syx": dx7_bank(["LEAD"] * 32)[:-1]}, "old-dumps")
    shutil.copy("old-dumps/ROM1A.syx", "unit.syx")
    cli("device", "add", "keys", "--model", "dx7", "--port", "sim:unit.syx")
    for line in re.findall(r"^sysvault (.*)", walk, re.MULTILINE):
        words = shlex.split(line, comments=True)
        cli(*words, *["--yes"] * (words[0] == "restore"), code=int(words[0] == "audit"))
    assert titles("unit.syx", "voice:1-3") == ["E.PIANO 1", "LEAD", "LEAD"]
    assert len(items(Path("gig.syx").read_bytes())) == 1
