"""Dropped files."""

import tempfile
import zipfile
from io import BytesIO
from pathlib import Path

import pytest

import sysvault
from sysvault.web.uploads import MOST_FILES

from support import FIXTURES, changed, eq

SOUND = eq(41, "Kick") + eq(42, "Snare")
MENDABLE = SOUND[:30] + b"\xf0" + SOUND[30:]
GUESSABLE = changed(eq(41, "Kick"), -2, eq(41, "Kick")[-2] ^ 1)


def drop(visitor, files, **fields):
    uploads = [(BytesIO(data), name) for name, data in files]
    return visitor.post("/files", files=uploads, **fields)


def downloads(visitor, page):
    return [visitor.get(link).response.data for link in page.links if "/repaired" in link]


def test_each_file_gets_its_verdict_and_a_damaged_one_its_repair(visitor):
    page = drop(visitor, [("a.syx", SOUND), ("a.syx", MENDABLE), ("notes.txt", b"Dear all")])
    assert "3 files 1 damaged, 1 without SysEx, 1 verified" in page.text
    assert tempfile.gettempdir() not in page.text

    archive, alone = downloads(visitor, page)
    assert alone == SOUND
    with zipfile.ZipFile(BytesIO(archive)) as repaired:
        assert {name: repaired.read(name) for name in repaired.namelist()} == {
            "a.syx": SOUND,
            "a (2).syx": SOUND,
        }


def test_a_zip_is_opened_and_what_is_skipped_is_named(visitor):
    packed = BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("../../eq/bad.syx", MENDABLE)
        archive.writestr("readme.doc", b"Dear all")
    page = drop(visitor, [("drawer.zip", packed.getvalue())])
    assert "Skipped (not SysEx dumps): drawer.zip/readme.doc" in page.text
    (download,) = downloads(visitor, page)
    with zipfile.ZipFile(BytesIO(download)) as repaired:
        ((name, data),) = [(name, repaired.read(name)) for name in repaired.namelist()]
    assert (".." in name.split("/"), data) == (False, SOUND)


def test_a_guess_is_made_only_when_asked_for_and_is_called_one(visitor):
    page = drop(visitor, [("kick.syx", GUESSABLE)])
    assert ("Only a guess could repair it" in page.text, downloads(visitor, page)) == (True, [])
    guessed = visitor.get(f"{page.path}?guess=1")
    assert "A guess:" in guessed.text
    assert downloads(visitor, guessed) == [eq(41, "Kick")]


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("../../escape.syx", "escape.syx"),
        ("/etc/escape.syx", "escape.syx"),
        ("C:escape.syx", "C_escape.syx"),
        ("..", "file"),
        ("NUL.syx", "_NUL.syx"),
        ("Bühne 音.syx", "Bühne 音.syx"),
        ("音" * 300 + ".syx", "音" * 50 + ".syx"),
    ],
)
def test_a_files_name_leads_nowhere(visitor, name, kept):
    page = drop(visitor, [(name, SOUND)])
    (path,) = visitor.site.uploads.get(page.path.rpartition("/")[2]).paths
    assert (path.parent.name, path.name, path.read_bytes()) == ("dropped", kept, SOUND)


def test_an_import_keeps_the_files_time_and_happens_once(visitor, vault):
    data = (FIXTURES / "tg77.syx").read_bytes()
    page = drop(visitor, [("bank.syx", data)], modified="946728000000")
    assert not Path("vault.db").exists()
    assert "Saved, as snapshot 1 of tg77" in visitor.press(page, "Import").text
    assert "Imported before" in visitor.press(page, "Import").text
    (snapshot,) = sysvault.snapshots(vault)
    assert (snapshot.file_name, snapshot.time.isoformat()) == (
        "bank.syx",
        "2000-01-01T12:00:00+00:00",
    )
    assert visitor.get("/snapshots/1/download").response.data == data


def test_old_drops_are_deleted(visitor):
    first = drop(visitor, [("a.syx", SOUND)])
    (path,) = visitor.site.uploads.get(first.path.rpartition("/")[2]).paths
    for _ in range(8):
        drop(visitor, [("a.syx", SOUND)])
    assert (path.exists(), visitor.get(first.path).status) == (False, 404)


def test_one_file_too_many_is_refused(visitor):
    assert drop(visitor, [("a.syx", b"x")] * (MOST_FILES + 1)).status == 413


def test_many_files_come_a_page_at_a_time_with_the_worst_first(visitor):
    files = [(f"{gain}.syx", eq(41, "Kick", gain=gain)) for gain in range(60)]
    first = drop(visitor, [*files, ("last.syx", MENDABLE)])
    assert downloads(visitor, first)[1] == SOUND
    for page in (first, visitor.press(first, "Import")):
        (second,) = [visitor.get(link) for link in page.links if "page=2" in link]
        assert [each.response.text.count("<article") for each in (page, second)] == [50, 11]


@pytest.mark.parametrize(
    ("data", "sentence"),
    [
        (b"HEADER\x01\x02" + SOUND, "It holds bytes outside any message"),
        (SOUND + bytes(8), "It holds padding"),
        (SOUND[:-9], "EQ 42 “Snare” is cut off"),
        (b"Dear all", "It holds no SysEx"),
        (b"\xf0\x3e\x13\0\x10\0\0" + bytes(383) + b"\x7f\xf7", "It holds the Blofeld's sound dump"),
    ],
    ids=["header", "padding", "cut", "letter", "blofeld"],
)
def test_a_finding_is_a_sentence(visitor, data, sentence):
    assert sentence in drop(visitor, [("a.syx", data)]).text
