"""No command destroys the only copy of a file."""

import errno
import os
import shutil
from pathlib import Path

import pytest

import sysvault
from sysvault.files.writing import staged
from sysvault.web.key import key_for

from support import FIXTURES, eq, sql

A, B, C = eq(41, "A"), eq(42, "B"), eq(43, "C")


def files(pattern):
    return {path.as_posix(): path.read_bytes() for path in Path().glob(pattern)}


@pytest.fixture(autouse=True)
def _dumps(_in_a_scratch_folder):
    Path("mine.syx").write_bytes(A)
    Path("new.syx").write_bytes(B + C)


def test_every_state_of_a_file_that_is_built_up_stays_in_some_file(cli):
    cli("export", "new.syx", "eq:42", "--into", "mine.syx")
    assert "mine.syx.2.bak" in cli("export", "new.syx", "eq:43", "--into", "mine.syx").out
    assert files("mine*") == {"mine.syx": A + B + C, "mine.syx.bak": A, "mine.syx.2.bak": A + B}


@pytest.mark.parametrize(
    "make",
    [
        lambda path: path.write_bytes(b"my own"),
        lambda path: path.mkdir(),
        lambda path: path.symlink_to("nowhere"),
        lambda path: path.symlink_to("mine.syx"),
    ],
)
def test_whatever_has_a_backups_name_is_left_alone(cli, make):
    make(Path("mine.syx.bak"))
    before = Path("mine.syx.bak").lstat()
    result = cli("export", "new.syx", "eq:42", "--into", "mine.syx", "--json").json
    assert (result["backup"], Path("mine.syx.2.bak").read_bytes()) == ("mine.syx.2.bak", A)
    after = Path("mine.syx.bak").lstat()
    assert (after.st_ino, after.st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_a_file_behind_a_link_is_changed_and_the_link_stays(cli):
    Path("link.syx").symlink_to("mine.syx")
    cli("export", "new.syx", "eq:42", "--into", "link.syx")
    assert files("link*") == {"link.syx": A + B, "link.syx.bak": A}
    assert Path("link.syx").is_symlink()


@pytest.mark.parametrize("ref", ["new.syx", "link.syx", "."])
def test_an_export_over_its_own_source_keeps_that_beside_an_older_backup(cli, ref):
    Path("link.syx").symlink_to("new.syx")
    Path("new.syx.bak").write_bytes(b"my own")
    assert "new.syx.2.bak" in cli("export", ref, "eq:42", "-o", "new.syx", "--force").err
    assert files("new*") == {"new.syx": B, "new.syx.bak": b"my own", "new.syx.2.bak": B + C}


def test_a_split_export_over_its_own_source_keeps_that(cli):
    cli("export", "mine.syx", "--split", "-o", "parts")
    (part,) = files("parts/*")
    assert ".bak" in cli("export", "parts", "--split", "-o", "parts", "--number", 2, "--force").err
    assert files("parts/*") == {part: eq(41, "A", device=1), f"{part}.bak": A}


def test_force_replaces_a_file_that_was_not_read(cli):
    assert cli("export", "new.syx", "-o", "mine.syx", "--force").err == ""
    assert files("mine*") == {"mine.syx": B + C}


@pytest.mark.parametrize("failing", [1, 2])
def test_a_failed_rename_leaves_the_source_where_it_was(cli, monkeypatch, failing):
    calls = []
    replace = Path.replace

    def unreliable(path, target):
        calls.append(target)
        if len(calls) == failing:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", unreliable)
    cli("export", "new.syx", "eq:42", "-o", "new.syx", "--force", code=2)
    assert files("*") == {"mine.syx": A, "new.syx": B + C}


@pytest.mark.parametrize("command", ["export 1", "repair mine.syx", "report"])
def test_force_does_not_put_a_dump_or_a_report_in_another_vaults_place(cli, command):
    cli("import", "mine.syx")
    shutil.copy(FIXTURES / "vaults/format-0001.db", "other.db")
    assert "is a vault" in cli(*command.split(), "-o", "other.db", "--force", code=2).err
    assert Path("other.db").read_bytes() == (FIXTURES / "vaults/format-0001.db").read_bytes()


def test_a_repair_does_not_overwrite_a_vault_that_it_was_not_told_of(vault):
    sysvault.import_files(vault, "mine.syx")
    with pytest.raises(sysvault.UsageError, match="is a vault"):
        sysvault.repair("new.syx", "vault.db", force=True)
    assert sysvault.check(vault).snapshots == 1


def test_a_file_that_appears_during_a_write_is_not_replaced():
    def write_slowly():
        with staged(Path("out.syx")) as new:
            new.draft.write_bytes(A)
            Path("out.syx").write_bytes(B)

    with pytest.raises(sysvault.UsageError, match="already exists"):
        write_slowly()
    assert Path("out.syx").read_bytes() == B


def test_a_migration_leaves_the_backup_of_an_earlier_one(cli):
    for note in ("first", "second"):
        shutil.copy(FIXTURES / "vaults/format-0001.db", "vault.db")
        sql(f"UPDATE snapshots SET note = '{note}'")
        cli("snapshots")
    notes = {name: sql("SELECT DISTINCT note FROM snapshots", name) for name in files("*.bak")}
    assert notes == {
        "vault.db.format-0001.bak": [("first",)],
        "vault.db.format-0001.2.bak": [("second",)],
    }


def test_a_migration_that_fails_again_and_again_makes_one_backup(cli, monkeypatch):
    shutil.copy(FIXTURES / "vaults/format-0001.db", "vault.db")
    Path("vault.db.format-0001.bak").write_bytes(b"my own")
    monkeypatch.setattr("sysvault.vault.migrate.migrate", lambda connection: 1 / 0)
    for _ in range(3):
        cli("snapshots", code=5)
    assert sorted(files("*.bak")) == ["vault.db.format-0001.2.bak", "vault.db.format-0001.bak"]
    assert Path("vault.db.format-0001.bak").read_bytes() == b"my own"


@pytest.mark.parametrize("own", [b"a passphrase\n", b"\xff\xfe"])
def test_the_pages_key_does_not_replace_another_file_of_that_name(vault, own):
    Path("vault.db.key").write_bytes(own)
    assert key_for(vault.path, renew=True) == key_for(vault.path)
    assert Path("vault.db.key").read_bytes() == own
