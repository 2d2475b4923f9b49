"""Members of zip archives by name, and archives that unpack to too much."""

import io
import struct
import tracemalloc
from pathlib import Path
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZIP_LZMA, ZIP_STORED, ZipFile

import pytest

import sysvault
from sysvault.files.sources import read_sources

from support import eq

ONE, TWO = eq(41, "One"), eq(42, "Two")


def write_zip(members, method=ZIP_DEFLATED, declared=None):
    """With `declared`, the archive's directory gives that as each member's size."""
    with ZipFile("z.zip", "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
            if declared is not None:
                archive.getinfo(name).file_size = declared


@pytest.mark.parametrize("method", [ZIP_STORED, ZIP_DEFLATED, ZIP_BZIP2, ZIP_LZMA])
def test_a_member_is_read_by_the_name_that_audit_gives_it(method):
    members = {"a.syx": ONE, "old/b.syx": TWO * 999, "./c//d.syx": TWO, "../e.syx": b""}
    write_zip(members, method)
    found = [read_sources(file.path) for file in sysvault.audit("z.zip")]
    assert [source.data for (source,) in found] == list(members.values())


@pytest.mark.parametrize("method", [ZIP_BZIP2, ZIP_LZMA])
def test_a_member_that_fails_its_crc_is_unreadable(method):
    with ZipFile("z.zip", "w", method) as archive:
        archive.writestr("a.syx", ONE)
        crc = struct.pack("<I", archive.getinfo("a.syx").CRC)
    Path("z.zip").write_bytes(Path("z.zip").read_bytes().replace(crc, bytes(4)))
    assert "CRC" in sysvault.audit("z.zip")[0].findings[0].message


def test_a_path_into_a_file_says_what_is_missing(cli):
    write_zip({"a.syx": ONE})
    Path("a.syx").write_bytes(ONE)
    assert "is not in the archive" in cli("audit", "z.zip/b.syx", code=2).out
    assert "nor a zip archive" in cli("audit", "a.syx/b.syx", code=2).out


def test_an_archive_past_the_unpacked_limit_is_refused_whole(cli):
    write_zip({f"{number}.syx": ONE for number in range(40)}, declared=100_000_000)
    (file,) = cli("audit", "z.zip", "--json", code=2).json["files"]
    assert "512 MiB" in file["findings"][0]["message"]
    assert "512 MiB" in cli("import", "z.zip", code=2).err
    cli("audit", "z.zip/7.syx")


def test_members_that_are_not_read_do_not_count_towards_the_limit(cli):
    write_zip({"a.syx": ONE} | {f"{number}.wav": b"" for number in range(40)}, declared=100_000_000)
    assert cli("audit", "z.zip", "--json").json["summary"] == {"ok": 1}


@pytest.mark.parametrize("method", [ZIP_DEFLATED, ZIP_BZIP2, ZIP_LZMA])
def test_a_member_is_not_unpacked_past_the_size_that_it_declares(monkeypatch, method):
    write_zip({"a.syx": bytes(40_000_000)}, method, declared=100)
    # From memory, since reading a file reserves room for the largest that is allowed.
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("z.zip").read_bytes())))
    tracemalloc.start()
    try:
        (file,) = sysvault.audit("-")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert file.verdict == "unreadable"
    assert peak < 20_000_000


def test_an_archive_that_keeps_declaring_false_sizes_is_given_up():
    write_zip({f"{number}.syx": bytes(1_000) for number in range(99)}, ZIP_BZIP2, declared=100)
    *members, archive = sysvault.audit("z.zip")
    assert (len(members), archive.path) == (16, "z.zip")
    assert "false sizes" in archive.findings[0].message
