"""A power cut must not undo what a command has reported as written."""

import errno
import os
import shutil
import sqlite3
import stat
import sys
from pathlib import Path

import pytest

from support import FIXTURES

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot sync a folder")
DESK = FIXTURES / "01v96.syx"
EXTRA = 3


@pytest.fixture
def synced(monkeypatch):
    """Each name that was in a folder when that was synced, with the file that it then named."""
    names = set()
    fsync = os.fsync

    def watched(descriptor):
        fsync(descriptor)
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            names.update((entry.name, entry.inode()) for entry in os.scandir(descriptor))

    monkeypatch.setattr(os, "fsync", watched)
    return names


@pytest.mark.parametrize(
    "command",
    [
        "copy copy.db",
        "export 1 -o out.syx",
        "export 1 --split -o new/folder",
        "report -o report.html",
        "--vault new/folder/v.db device add foh --model 01v96",
    ],
)
def test_every_new_name_is_synced(cli, synced, command):
    cli("import", DESK)
    cli(*command.split())
    made = {(path.name, path.stat().st_ino) for path in Path().rglob("*")}
    assert len(made) > 1
    assert made <= synced


def test_every_commit_syncs_the_folder_after_its_journal_has_gone(cli, monkeypatch):
    levels = {}

    class Watched(sqlite3.Connection):
        def commit(self):
            if self.total_changes:
                self.note_level()
            super().commit()

        def backup(self, target):
            target.note_level()
            super().backup(target)

        def note_level(self):
            name = Path(self.execute("PRAGMA database_list").fetchone()[2]).name
            (level,) = self.execute("PRAGMA synchronous").fetchone()
            levels.setdefault(name, set()).add(level)

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Watched))
    shutil.copy(FIXTURES / "vaults/format-0001.db", "vault.db")
    cli("snapshots")
    cli("import", DESK)
    assert levels == {"vault.db": {EXTRA}, "vault.db.format-0001.bak": {EXTRA}}


@pytest.mark.parametrize(("failure", "code"), [(errno.EINVAL, 0), (errno.EIO, 2)])
def test_a_failed_sync_is_an_error_unless_the_file_system_has_none(cli, monkeypatch, failure, code):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(failure, os.strerror(failure))

    monkeypatch.setattr(os, "fsync", fsync)
    cli("export", DESK, "-o", "out.syx", code=code)
