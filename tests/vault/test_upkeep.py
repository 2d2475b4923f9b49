"""What `check` calls damage, what heals it, and where `copy` will write."""

import re
import shutil
import sqlite3
from contextlib import closing
from hashlib import sha256
from pathlib import Path

import pytest

import sysvault
from sysvault.sysex.rules import table
from sysvault.sysex.rules.rule import ChecksumRange, Rule, Shape
from sysvault.vault import copying

from support import FIXTURES, eq, sql

DESK = FIXTURES / "01v96.syx"
KORG = bytes.fromhex("F0423019 4C000102 F7")


@pytest.fixture
def newer_rule(cli, monkeypatch):
    """A vault with a Korg message, and then a release whose rule for Korg it does not fit."""
    Path("korg.syx").write_bytes(KORG)
    cli("import", "korg.syx")
    shape = Shape([ChecksumRange(5, len(KORG) - 2)], None)
    korg = Rule("Korg dump", re.compile(rb"\xf0\x42"), lambda message: shape)
    monkeypatch.setitem(table._BY_MAKER, KORG[1:2], (korg,))
    cli("audit", "korg.syx", code=1)


def test_an_intact_item_that_fails_a_newer_rule_is_a_note(cli, vault, newer_rule):
    checked = cli("check", "--json").json
    assert (checked["problems"], checked["items"]) == ([], 1)
    assert [(note["slot"], note["snapshots"]) for note in checked["notes"]] == [("message:1", [1])]
    assert re.search(r"(?s)^note: message:1: .*No damage", cli("check").out)
    cli("copy", "copy.db")
    assert sql("SELECT data FROM items", "copy.db") == [(KORG,)]
    snapshots, items, problems = sysvault.check(vault)
    assert (snapshots, items, problems) == (1, 1, [])


def test_an_item_that_fails_its_hash_is_damage_whatever_the_rules(cli, newer_rule):
    sql("UPDATE items SET data = x'F04230194C000103F7'")
    checked = cli("check", "--json", code=1).json
    assert ([problem["slot"] for problem in checked["problems"]], checked["notes"]) == (
        ["message:1"],
        [],
    )


def test_a_copy_leaves_a_crashed_vault_and_its_hot_journal_alone(cli):
    cli("import", DESK)
    cli("--vault", "other.db", "import", FIXTURES / "tg77.syx")
    with closing(sqlite3.connect("other.db", isolation_level=None)) as writer:
        writer.executescript("PRAGMA cache_size = 1; BEGIN; UPDATE items SET data = zeroblob(999)")
        shutil.copy("other.db", "crashed.db")
        shutil.copy("other.db-journal", "crashed.db-journal")
    assert "crashed.db-journal" in cli("copy", "crashed.db", "--force", code=2).err
    cli("--vault", "crashed.db", "export", "1", "-o", "out.syx")
    assert Path("out.syx").read_bytes() == (FIXTURES / "tg77.syx").read_bytes()


@pytest.mark.parametrize("ending", ["-journal", "-wal", "-shm"])
def test_a_copy_never_takes_a_name_that_has_a_side_file(cli, ending):
    cli("import", DESK)
    Path(f"copy.db{ending}").write_bytes(b"of a database that is gone")
    assert f"copy.db{ending}" in cli("copy", "copy.db", "--force", code=2).err
    assert sorted(path.name for path in Path().iterdir()) == [f"copy.db{ending}", "vault.db"]


def test_a_journal_that_appears_during_a_copy_stops_it(cli, monkeypatch):
    cli("import", DESK)
    check = copying.check

    def check_while_another_program_starts(vault):
        Path("copy.db-journal").touch()
        return check(vault)

    monkeypatch.setattr(copying, "check", check_while_another_program_starts)
    cli("copy", "copy.db", code=2)
    assert not Path("copy.db").exists()


@pytest.mark.parametrize("ending", ["-journal", "-wal", "-shm"])
@pytest.mark.parametrize("command", ["copy", "export 1 -o", "report -o"])
def test_nothing_is_written_under_the_name_of_one_of_the_vaults_side_files(cli, command, ending):
    cli("import", DESK)
    cli(*command.split(), f"vault.db{ending}", "--force", code=2)
    assert [path.name for path in Path().iterdir()] == ["vault.db"]


def test_a_new_vault_takes_nothing_from_the_log_of_a_deleted_one(cli):
    with closing(sqlite3.connect("other.db", isolation_level=None)) as writer:
        writer.executescript("PRAGMA page_size = 512; PRAGMA journal_mode = WAL; CREATE TABLE t(a)")
        shutil.copy("other.db-wal", "vault.db-wal")
    cli("import", DESK)
    cli("check")


def rot_the_hash(where):
    """Changes an item's hash in its row, in SQLite's index, or in both."""
    ((item_hash,),) = sql("SELECT sha256 FROM items WHERE title = 'Kick'")
    if where == "both":
        sql("UPDATE items SET sha256 = zeroblob(32) WHERE title = 'Kick'")
        return
    sql("VACUUM")  # so that no stale copy of the hash is left in the file
    file = bytearray(Path("vault.db").read_bytes())
    places = [found.start() for found in re.finditer(re.escape(item_hash), file)]
    (at,) = [at for at in places if (b"Kick" in file[at + 32 : at + 44]) == (where == "row")]
    file[at + 31] ^= 1
    Path("vault.db").write_bytes(file)


@pytest.mark.parametrize("where", ["row", "index", "both"])
@pytest.mark.parametrize(
    "again",
    [["backup", "foh"], ["import", DESK, "--device", "foh"], ["import", DESK]],
    ids=["backup", "the same import", "another import"],
)
def test_the_sound_bytes_heal_a_damaged_hash(cli, where, again):
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    cli("import", DESK, "--device", "foh")
    rot_the_hash(where)
    cli("check", code=1)
    cli(*again)
    cli("check")
    cli("copy", "copy.db")
    assert sql("SELECT count(*) FROM items WHERE title = 'Kick'") == [(1,)]


@pytest.mark.parametrize("where", ["index", "both"])
def test_a_damaged_hash_heals_after_its_bytes_were_stored_a_second_time(cli, where):
    cli("import", DESK)
    ((first, data),) = sql("SELECT id, data FROM items WHERE title = 'Kick'")
    cli("import", DESK, "--time", "2001-01-01", "--device", "01v96")
    rot_the_hash(where)
    sql(
        f"INSERT INTO items SELECT 999, x'{sha256(data).hexdigest()}', fingerprint, title, "
        f"data, gist FROM items WHERE id = {first}"
    )
    sql(f"UPDATE entries SET until = 2 WHERE item_id = {first}")
    sql(
        "INSERT INTO entries SELECT series_id, 2, slot, NULL, position, state, 999 "
        f"FROM entries WHERE item_id = {first}"
    )
    cli("check", code=1)
    cli("import", DESK)
    cli("check")
    cli("export", "2", "-o", "out.syx")
    assert Path("out.syx").read_bytes() == DESK.read_bytes()


def test_the_same_content_in_another_slot_does_not_pass_for_the_sound_bytes(cli):
    Path("41.syx").write_bytes(eq(41, "Kick"))
    Path("42.syx").write_bytes(eq(42, "Kick"))
    cli("import", "41.syx")
    rot_the_hash("both")
    cli("import", "42.syx")
    assert cli("check", "--json", code=1).json["problems"][0]["slot"] == "eq:41"
    cli("import", "41.syx")
    assert cli("check", "--json").json["items"] == 2
