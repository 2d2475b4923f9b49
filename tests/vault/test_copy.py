"""`copy --force` replaces an earlier copy of the same vault, and keeps anything else."""

import shutil
import sys
from pathlib import Path

import pytest

import sysvault

from support import FIXTURES, eq, sql

OFF = "off site #1?/vault.db"


def add(cli, title, *options, vault="vault.db"):
    Path("in.syx").write_bytes(eq(41, title))
    cli("--vault", vault, "import", "in.syx", "--time", "2020-01-01", *options)


def off_site():
    return sorted(path.name for path in Path(OFF).parent.iterdir())


def assert_replaced(cli):
    outcome = cli("copy", OFF, "--force", "--json")
    assert (outcome.json["kept"], outcome.json["warnings"], outcome.err) == (None, [], "")
    assert off_site() == ["vault.db"]
    assert sql("SELECT * FROM snapshots", OFF) == sql("SELECT * FROM snapshots")


def assert_kept(cli, reason):
    before = Path(OFF).read_bytes()
    outcome = cli("copy", OFF, "--force", "--json")
    assert Path(outcome.json["kept"]) == Path(f"{OFF}.bak")
    assert reason in outcome.json["warnings"][0]
    assert "vault.db.bak" in outcome.err
    assert sql("SELECT * FROM snapshots", OFF) == sql("SELECT * FROM snapshots")
    assert cli("copy", OFF, "--force").err == ""
    assert off_site() == ["vault.db", "vault.db.bak"]
    assert Path(f"{OFF}.bak").read_bytes() == before


@pytest.fixture(autouse=True)
def _folder(_in_a_scratch_folder):
    Path(OFF).parent.mkdir()


@pytest.fixture
def copied(cli):
    add(cli, "One", "--tag", "Good", "--note", "before the gig")
    add(cli, "Two")
    cli("copy", OFF)


@pytest.mark.parametrize(
    "commands",
    [
        [],
        ["forget 1 --force --yes"],
        ["device remove 01v96 --yes"],
        ["device edit 01v96 --rename foh"],
        ["tag 2 good --force"],
        ["tag 01v96 good --remove"],
        ["tag 1 good"],
        ["tag 2 good --force", "forget 2 --force --yes"],
        ["forget 2 --yes", "device remove 01v96 --yes"],
    ],
    ids=str,
)
def test_an_earlier_copy_is_replaced_whatever_was_dropped_since(cli, copied, commands):
    for command in commands:
        cli(*command.split())
    add(cli, "Three")
    assert_replaced(cli)


def test_what_was_forgotten_is_still_known_to_a_vault_brought_back_from_a_copy(cli, copied):
    cli("forget", 2, "--yes")
    cli("copy", "stick.db")
    Path("stick.db").replace("vault.db")
    assert_replaced(cli)


def test_a_new_computers_vault_does_not_wipe_the_history(cli, copied):
    Path("vault.db").unlink()
    cli("device", "add", "01v96", "--model", "01v96")
    assert_kept(cli, "2 snapshots")


def test_another_venues_vault_is_kept_even_after_a_forget_of_the_same_id(cli):
    add(cli, "Theirs", vault=OFF)
    add(cli, "Ours")
    cli("forget", 1, "--yes")
    assert_kept(cli, "(1 snapshot)")


def test_a_vault_of_nothing_but_other_devices_is_kept(cli):
    cli("--vault", OFF, "device", "add", "theirs", "--model", "tg77")
    add(cli, "Ours")
    assert_kept(cli, "is another vault")


def test_another_vault_is_kept_even_after_all_its_history_has_been_merged(cli):
    add(cli, "Theirs", vault=OFF)
    cli("import", OFF)
    assert_kept(cli, "is another vault")


def test_a_copy_is_replaced_after_a_note_was_changed(cli, copied):
    cli("note", 1, "after all, before the rehearsal")
    assert_replaced(cli)


def test_a_copy_that_went_its_own_way_is_kept(cli, copied):
    add(cli, "On tour", vault=OFF)
    add(cli, "At home")
    cli("forget", 2, "--yes")
    assert_kept(cli, "(1 snapshot)")


@pytest.mark.parametrize("tag", ["tour", "good"])
def test_a_copy_with_a_tag_of_its_own_is_kept(cli, copied, tag):
    cli("--vault", OFF, "tag", 2, tag, "--force")
    assert_kept(cli, "(1 tag)")


def test_a_copy_with_a_note_of_its_own_is_kept(cli, copied):
    sql("UPDATE snapshots SET note = 'mine' WHERE id = 2", OFF)
    assert_kept(cli, "(1 note)")


@pytest.mark.parametrize("revision", ["0001", "0002", "0003"])
def test_a_copy_in_any_format_is_known_without_being_migrated(cli, revision):
    for path in ("vault.db", OFF):
        shutil.copy(FIXTURES / f"vaults/format-{revision}.db", path)
    cli("forget", 1, "--force", "--yes")
    assert_replaced(cli)


@pytest.mark.parametrize("revision", ["0001", "0002"])
@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_another_vault_in_an_older_format_is_kept_byte_for_byte(cli, revision, journal):
    shutil.copy(FIXTURES / f"vaults/format-{revision}.db", OFF)
    sql(f"PRAGMA journal_mode = {journal}", OFF)
    add(cli, "Ours")
    assert_kept(cli, "6 snapshots")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.write_bytes(b"a letter"),
        lambda path: path.write_bytes(path.read_bytes()[:5_000]),
        lambda path: sql("PRAGMA application_id = 7", path),
        lambda path: sql("UPDATE alembic_version SET version_num = '9999'", path),
        lambda path: sql("DROP TABLE tags", path),
    ],
)
def test_what_cannot_be_read_as_a_vault_is_kept(cli, copied, spoil):
    spoil(Path(OFF))
    assert_kept(cli, "is not a vault")


def test_a_file_of_no_bytes_is_replaced(cli, copied):
    Path(OFF).write_bytes(b"")
    assert_replaced(cli)


def test_a_second_stranger_does_not_take_the_name_of_the_first(vault, copied):
    for text in (b"first", b"second"):
        Path(OFF).write_bytes(text)
        result = sysvault.copy(vault, Path(OFF).parent, force=True)
    assert (result, result.kept, len(result.warnings)) == ((2, 2, []), Path(f"{OFF}.2.bak"), 1)
    assert Path(sysvault.as_json(result)["kept"]) == result.kept
    assert (Path(f"{OFF}.bak").read_bytes(), result.kept.read_bytes()) == (b"first", b"second")


def test_a_damaged_vault_does_not_move_a_stranger(cli, copied):
    Path(OFF).write_bytes(b"a letter")
    sql("UPDATE items SET data = x'F0F7'")
    cli("copy", OFF, "--force", code=5)
    assert (off_site(), Path(OFF).read_bytes()) == (["vault.db"], b"a letter")


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_a_link_stays_and_the_copy_behind_it_is_renewed(cli, copied):
    Path("link.db").symlink_to(OFF)
    add(cli, "Three")
    cli("copy", "link.db", "--force")
    assert sql("SELECT * FROM snapshots", OFF) == sql("SELECT * FROM snapshots")
    shutil.rmtree(Path(OFF).parent)
    cli("copy", "link.db", "--force", code=2)
    assert Path("link.db").is_symlink()
