"""Vaults of an older format that cannot simply be upgraded."""

import os
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path

import pytest

import sysvault
from sysvault.vault import migrate

from support import FIXTURES, SYSVAULT, sql

OLD = FIXTURES / "vaults/format-0001.db"
DIGESTS = dict(map(str.split, OLD.with_suffix(".sha256").read_text().splitlines()))


class NoJournal(sqlite3.Connection):
    """As in a read-only folder: the file opens for writing, and the first write fails."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.execute("PRAGMA query_only = ON")


@pytest.fixture(params=["file", "folder"])
def read_only(request, monkeypatch):
    """Permissions do not bind root, so SQLite is made to act as it does under them."""
    path = Path("shelf/vault.db").absolute()
    path.parent.mkdir()
    shutil.copy(OLD, path)
    monkeypatch.setenv("SYSVAULT_VAULT", str(path))
    connect = sqlite3.connect

    def restricted(name, *arguments, **options):
        if name == path and request.param == "file":
            return connect(f"{path.as_uri()}?mode=ro", *arguments, **options, uri=True)
        if Path(name).parent == path.parent and request.param == "folder":
            return connect(name, *arguments, **options, factory=NoJournal)
        return connect(name, *arguments, **options)

    monkeypatch.setattr(sqlite3, "connect", restricted)
    return path


@pytest.mark.parametrize(
    "command",
    ["show foh", "log foh", "diff 1 2", "find act", "snapshots", "check", "report -o r.html"],
)
def test_a_read_only_older_vault_is_read_with_one_migration_and_no_trace(
    cli, read_only, monkeypatch, command
):
    migrations = []
    real = migrate.migrate
    monkeypatch.setattr(migrate, "migrate", lambda connection: migrations.append(real(connection)))
    cli(*command.split())
    assert len(migrations) == 1
    assert list(read_only.parent.iterdir()) == [read_only]
    assert read_only.read_bytes() == OLD.read_bytes()


def test_a_read_only_older_vault_and_its_copy_export_the_same_bytes(cli, read_only):
    cli("copy", "copy.db")
    assert sorted(path.name for path in Path().iterdir()) == ["copy.db", "shelf"]
    for path in (read_only, "copy.db"):
        for snapshot, digest in DIGESTS.items():
            code = {"3": 3}.get(snapshot, 0)  # snapshot 3 came from a damaged file
            cli("--vault", path, "export", snapshot, "-o", "out.syx", "--force", code=code)
            assert sha256(Path("out.syx").read_bytes()).hexdigest() == digest


def test_a_write_to_a_read_only_older_vault_is_refused_without_a_trace(cli, read_only):
    assert "is read-only" in cli("tag", "1", "good", code=5).err
    assert list(read_only.parent.iterdir()) == [read_only]


def test_a_long_lived_reader_sees_what_the_vaults_owner_has_changed(read_only):
    vault = sysvault.Vault()
    assert sysvault.snapshots(vault)[0].note != "new"
    shutil.copy(OLD, "changed.db")
    sql("UPDATE snapshots SET note = 'new'", "changed.db")
    Path("changed.db").replace(read_only)
    assert sysvault.snapshots(vault)[0].note == "new"


def test_threads_can_share_a_read_only_older_vault(read_only):
    vault = sysvault.Vault()
    expected = sysvault.log(vault, "foh")
    with ThreadPoolExecutor(4) as pool:
        logs = list(pool.map(lambda _: sysvault.log(vault, "foh"), range(12)))
    assert logs == [expected] * 12


@pytest.mark.skipif(sys.platform != "linux", reason="uses POSIX limits")
def test_an_older_vault_is_read_on_a_disk_too_full_for_its_upgrade():
    import resource

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, -1))

    shutil.copy(OLD, "vault.db")
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([*SYSVAULT, "check"], preexec_fn=limit_file_size, env=environment)
    assert done.returncode == 0
    assert [path.name for path in Path().iterdir()] == ["vault.db"]
    assert Path("vault.db").read_bytes() == OLD.read_bytes()


def test_a_lost_item_does_not_keep_an_older_vault_from_being_upgraded(cli):
    shutil.copy(OLD, "vault.db")
    sql("DELETE FROM items WHERE title = 'Kick'")
    assert cli("check", "--json", code=1).json["problems"][0]["slot"] == "eq:41"
    cli("export", "foh@known-good", "scene", "-o", "out.syx")
