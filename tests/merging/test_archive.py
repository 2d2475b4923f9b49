"""The open archive, as other tools and sysvault itself read it."""

import json
import re
import shutil
import subprocess
import sys
import zipfile
from hashlib import sha256
from pathlib import Path

import bagit
import jsonschema
import pytest

import sysvault

from support import FIXTURES, ROOT, eq, sample
from support.histories import everything_in, files_of, merge, night, rezip, spoil_item
from support.stage import Stage, results

MANIFEST = "data/sysvault-manifest.json"


def unpacked(path):
    with zipfile.ZipFile(path) as archive:
        archive.extractall("unpacked")
    (folder,) = Path("unpacked").iterdir()
    return folder


def dumps_in(path):
    files = files_of(path).items()
    return {Path(name).name: data for name, data in files if name.startswith("data/snapshots/")}


def exported(vault, ref):
    return sysvault.export(vault, ref, "export.syx", force=True).paths[0].read_bytes()


@pytest.fixture
def varied(vault):
    """A vault with three models, quarantine and a safety snapshot."""
    shutil.copy(max(FIXTURES.glob("vaults/*.db")), vault.path)
    Stage(vault, "01v96", name="foh").restore(eq(41, "Other", device=1))
    return vault


def test_other_tools_verify_it(cli, varied):
    cli("archive", "--all", "-o", "a.zip")
    folder = unpacked("a.zip")
    bagit.Bag(str(folder)).validate()
    schema = json.loads((folder / "data/sysvault-manifest.schema.json").read_bytes())
    jsonschema.validate(json.loads((folder / MANIFEST).read_bytes()), schema)

    next(folder.glob("data/items/*")).write_bytes(b"other")
    assert not bagit.Bag(str(folder)).is_valid()


@pytest.mark.skipif(not shutil.which("sha256sum"), reason="needs sha256sum")
def test_the_command_in_its_readme_verifies_it(cli, home):
    cli("archive", "--all", "-o", "a.zip")
    folder = unpacked("a.zip")
    command = re.search("sha256sum .*", (folder / "data/README.txt").read_text("utf-8"))[0]
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


@pytest.mark.parametrize("file", ["01v96.syx", "generic.syx"])
def test_the_manuals_script_reads_a_snapshot_with_the_standard_library_alone(cli, file):
    data = (FIXTURES / file).read_bytes()
    Path("before.syx").write_bytes(data[data.index(b"\xf7") + 1 :])
    cli("device", "add", "foh", "--model", file.removesuffix(".syx"))
    cli("import", "before.syx", "--device", "foh", "--time", "2020-01-01")
    cli("import", FIXTURES / file, "--device", "foh", "--time", "2020-01-02", "--tag", "known-good")
    cli("import", "before.syx", "--device", "foh", "--time", "2020-01-03")
    cli("archive", "--all", "-o", "archive.zip")
    manual = (ROOT / "docs/archive-format.md").read_text("utf-8")
    script = re.search("```python\n(.*?)```", manual, re.DOTALL)[1]
    subprocess.run([sys.executable, "-I", "-S", "-c", script], check=True)
    assert Path("dump.syx").read_bytes() == data


def test_all_has_a_dump_of_each_tagged_and_each_newest_complete_snapshot(cli, home):
    night(home, 3, "Kick", "Bass")
    night(home, 4, "Part", partial=True)
    night(home, 5, "Version", source="watch")
    outcome = cli("archive", "--all", "-o", "a.zip", "--json").json
    assert (outcome["snapshots"], outcome["items"]) == (5, 6)
    assert dumps_in("a.zip") == {
        "foh_2026-01-02_0300Z_known-good.syx": eq(41, "Kick") + eq(42, "Snare"),
        "foh_2026-01-04_0300Z.syx": eq(41, "Kick") + eq(42, "Bass"),
    }
    readme = files_of("a.zip")["data/README.txt"].decode()
    assert "snapshots/foh_2026-01-02_0300Z_known-good.syx\n" in readme
    assert "Note: tuned" in readme


def test_named_snapshots_go_alone_with_their_notes_and_no_port(cli, home, fresh):
    night(home, 3, "Kick", "Bass", note="encore")
    cli("archive", 3, "foh", "-o", "a.zip")
    everything = b"".join(files_of("a.zip").values())
    assert [text for text in (b"sim:", eq(42, "Toms"), b"tuned") if text in everything] == []
    merge(fresh, "a.zip")
    assert everything_in(fresh) == everything_in(home)[2:]
    merge(fresh, home)
    assert everything_in(fresh) == everything_in(home)


def test_one_devices_history_goes_without_the_others(cli, home, church, fresh):
    merge(home, church)
    assert (
        cli("archive", "--all", "--device", "foh", "-o", "a.zip", "--json").json["snapshots"] == 2
    )
    merge(fresh, "a.zip")
    assert everything_in(fresh) == everything_in(home)[:2]


def test_real_dumps_come_out_as_they_went_in(vault):
    files = sorted(sample("gear").rglob("*.syx"))[::2]
    imported = [file for file in sysvault.import_files(vault, files) if len(file.snapshots) == 1]
    snapshots = [file.snapshots[0] for file in imported if file.snapshots[0].items]
    sysvault.archive(vault, "a.zip", snapshots)
    assert len(snapshots) > 5
    assert sorted(dumps_in("a.zip").values()) == sorted(exported(vault, s) for s in snapshots)


def test_names_are_safe_and_distinct_whatever_the_tags(home):
    for tag in ("../../etc", "..\\..\\ETC", "C:con"):
        sysvault.tag(home, night(home, 3, "Kick"), tag)
    sysvault.archive(home, "a.zip")
    names = zipfile.ZipFile("a.zip").namelist()
    assert [name for name in names if not re.fullmatch(r"[\w-]+(/[\w-][\w.-]*)+", name)] == []
    assert len({name.casefold() for name in dumps_in("a.zip")}) == 4


def test_the_same_history_gives_the_same_bytes_from_any_vault(varied, fresh):
    sysvault.note(varied, 1, "Bühne")
    first = sysvault.archive(varied, "a.zip").path.read_bytes()
    merge(fresh, "a.zip")
    assert everything_in(fresh) == everything_in(varied)
    assert sysvault.archive(fresh, "b.zip").path.read_bytes() == first
    assert {entry.date_time[0] for entry in zipfile.ZipFile("a.zip").infolist()} == {1980}


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("archives/*.zip")), ids=lambda path: path.stem
)
def test_a_released_archive_still_gives_what_it_gave(cli, vault, path):
    assert sysvault.audit(path)[0].findings == []
    cli("import", path)
    found = [
        f"{s.device} {sha256(exported(vault, s)).hexdigest()}" for s in sysvault.snapshots(vault)
    ]
    assert found == path.with_suffix(".sha256").read_text("ascii").splitlines()
    assert sysvault.find_snapshot(vault, "foh@known-good").note == "before the tour"


def test_it_serves_as_a_ref(cli, home):
    sysvault.archive(home, "one.zip", 2)
    sysvault.archive(home, "all.zip")
    assert cli("show", "one.zip", "--json").json["empty"] == ["eq:43"]
    assert exported(home, "all.zip/foh") == exported(home, Path("one.zip")) == exported(home, 2)
    inner = next(name for name in zipfile.ZipFile("all.zip").namelist() if "known-good" in name)
    for ref in ("FOH@known-good", "foh@previous", "foh@2026-01-02T23:59", inner):
        assert exported(home, f"all.zip/{ref}") == eq(41, "Kick") + eq(42, "Snare")
    assert "all.zip/foh@known-good" in cli("show", "all.zip", code=2).err
    assert "Did you mean foh?" in cli("show", "all.zip/fooh", code=2).err
    assert "is not a file in the archive" in cli("audit", "all.zip/foh.syx", code=2).out
    assert len(sysvault.read("one.zip").items) == 2

    restored = Stage(home, "01v96").restore("all.zip/foh@known-good")
    assert results(restored) == {"eq:41": "verified", "eq:42": "verified"}


def test_an_incomplete_snapshot_is_called_so_wherever_it_goes(cli, vault):
    cli("import", FIXTURES / "damaged/cut-off.syx", code=3)
    assert "is incomplete" in cli("archive", 1, "-o", "a.zip").err
    assert "_incomplete_" in next(iter(dumps_in("a.zip")))
    cli("export", "a.zip", "-o", "out.syx", code=3)


@pytest.mark.parametrize("form", ["unpacked", "in a folder", "without its folder", "by macOS"])
def test_it_is_still_an_archive_when_unpacked_or_zipped_again(cli, home, fresh, form):
    sysvault.archive(home, "a.zip")
    files, path = files_of("a.zip"), "b.zip"
    if form == "without its folder":
        rezip(path, files, folder="")
    elif form == "by macOS":
        rezip(path, files | {"data/.DS_Store": b"x", "../__MACOSX/bag/._bagit.txt": b"x"})
    else:
        path = unpacked("a.zip") if form == "unpacked" else unpacked("a.zip").parent
    assert "matches its manifest" in cli("audit", path).out
    merge(fresh, path)
    assert everything_in(fresh) == everything_in(home)


def test_damage_in_the_vault_is_named_and_left_out(cli, home):
    spoil_item("vault.db", "Snare")
    assert "eq:42 of foh" in cli("archive", "--all", "-o", "a.zip", code=3).err
    assert dumps_in("a.zip")["foh_2026-01-02_0300Z_incomplete_known-good.syx"] == eq(41, "Kick")
    assert "lacks items of 1 snapshot" in cli("audit", "a.zip").out
    cli("archive", 2, "-o", "b.zip")


def test_force_replaces_an_earlier_archive_but_keeps_another_history(cli, home, church):
    cli("archive", "--all", "-o", "a.zip")
    night(home, 3, "Kick")
    cli("archive", "--all", "-o", "a.zip", code=2)
    assert cli("archive", "--all", "-o", "a.zip", "--force").err == ""
    ours = Path("a.zip").read_bytes()
    assert "3 snapshots" in cli("--vault", church.path, "archive", 1, "-o", "a.zip", "--force").err
    assert Path("a.zip.bak").read_bytes() == ours


@pytest.mark.parametrize("loss", ["forgotten", "damaged"])
def test_force_keeps_an_archive_that_has_what_the_vault_has_lost_since(home, loss):
    before = sysvault.archive(home, "a.zip").path.read_bytes()
    if loss == "forgotten":
        sysvault.forget(home, [1], force=True)
    else:
        spoil_item("vault.db", "Snare")
    assert sysvault.archive(home, "a.zip", force=True).kept.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("-o a.zip", "Name the snapshots"),
        ("1 --all -o a.zip", "Name the snapshots"),
        ("9 -o a.zip", "no snapshot 9"),
        ("foh@live -o a.zip", "is not a snapshot"),
        ("1 -o vault.db --force", "the vault itself"),
    ],
)
def test_what_cannot_be_archived_writes_nothing(cli, home, arguments, complaint):
    assert complaint in cli("archive", *arguments.split(), code=2).err
    assert [path.name for path in Path().iterdir()] == ["vault.db"]


def test_an_archive_too_large_to_read_is_not_written(cli, home, monkeypatch):
    monkeypatch.setattr("sysvault.archiving.writing.MAX_UNPACKED", 5_000)
    assert "--device" in cli("archive", "--all", "-o", "a.zip", code=2).err
    assert not Path("a.zip").exists()
