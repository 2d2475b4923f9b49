"""Migrations, the vaults of released formats, and files that are not ours."""

import re
import shutil
from hashlib import sha256
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

import sysvault
from sysvault.vault import formats, migrate
from sysvault.vault.tables import REVISIONS, metadata

from support import FIXTURES, ROOT, sql


def test_the_migrations_make_exactly_the_tables(vault):
    sysvault.add_device(vault, "foh", "01v96")
    with sa.create_engine("sqlite:///migrated.db", poolclass=sa.NullPool).begin() as connection:
        migrate.migrate(connection)
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    assert sql("SELECT * FROM alembic_version", "migrated.db") == sql(
        "SELECT * FROM alembic_version"
    )
    schema = "SELECT sql FROM sqlite_master ORDER BY name"

    def words(path):  # Alembic misses collations, AUTOINCREMENT and WITHOUT ROWID
        return [sorted(re.findall(r"\w+", text or "")) for (text,) in sql(schema, path)]

    assert words("vault.db") == words("migrated.db")
    scripts = ScriptDirectory(str(ROOT / "migrations")).walk_revisions()
    assert tuple(script.revision for script in scripts)[::-1] == REVISIONS


@pytest.mark.parametrize("revision", REVISIONS)
def test_a_vault_of_each_released_format_exports_the_same_bytes(cli, vault, revision):
    shutil.copy(FIXTURES / "vaults" / f"format-{revision}.db", "vault.db")
    expected = dict(
        map(str.split, (FIXTURES / "vaults" / f"format-{revision}.sha256").read_text().splitlines())
    )
    assert sorted(expected) == [str(s.id) for s in sorted(sysvault.snapshots(vault))]
    for snapshot, digest in expected.items():
        sysvault.export(vault, snapshot, f"{snapshot}.syx")
        assert sha256(Path(f"{snapshot}.syx").read_bytes()).hexdigest() == digest
    assert cli("show", "foh@known-good", "scene:12", "--json").json["items"][0]["title"] == "Act 2"
    assert cli("show", "foh", "--json").json["quarantine"][0]["slot"] == "scene:12"
    cli("check")


def test_a_vault_of_the_first_format_takes_restores_once_migrated(vault):
    original = FIXTURES / "vaults" / "format-0001.db"
    shutil.copy(original, "vault.db")
    sysvault.edit_device(vault, "foh", port="sim:desk.syx", number=1)
    assert sysvault.restore(vault, "foh@known-good", "scene:1", to="scene:50").succeeded
    assert sysvault.status(vault, "foh")[0].last_restore.outcome == "verified"
    assert sql("SELECT * FROM alembic_version") == [(REVISIONS[-1],)]
    assert sql("SELECT * FROM alembic_version", "vault.db.format-0001.bak") == [("0001",)]


def test_the_attempt_and_the_restore_in_a_vault_of_the_second_format_still_count(vault):
    shutil.copy(FIXTURES / "vaults" / "format-0002.db", "vault.db")
    sysvault.tag(vault, "01v", "good")
    (status,) = sysvault.status(vault, "01v")
    (found,) = status.comparisons
    assert status.last_attempt.outcome == "complete"
    assert status.last_restore[1:] == ("snapshot 4", "failed")
    assert (found.unknown, found.differing, "scene:1" in found.same) == (("scene:2",), (), True)


def test_a_slot_that_an_old_restore_filled_from_a_file_still_differs(vault):
    shutil.copy(FIXTURES / "vaults" / "format-0002.db", "vault.db")
    sql("UPDATE restored_slots SET fingerprint = 7 WHERE slot = 'scene:1'")
    sysvault.tag(vault, "01v", "good")
    (found,) = sysvault.status(vault, "01v")[0].comparisons
    assert [change.slot for change in sysvault.differences(vault, found)] == ["scene:1"]


def test_an_old_capture_that_differs_from_the_last_backup_casts_doubt(vault):
    shutil.copy(FIXTURES / "vaults" / "format-0002.db", "vault.db")
    ((series, backup),) = sql(
        "SELECT series_id, snapshots.id FROM snapshots JOIN series ON series.id = series_id "
        "WHERE source = 'backup'"
    )
    sql(f"INSERT INTO series SELECT 99, device_id, 'capture', 0 FROM series WHERE id = {series}")
    sql(
        "INSERT INTO snapshots (id, series_id, time, complete, filled, digest) "
        f"SELECT 99, 99, time, 1, 0, 0 FROM snapshots WHERE id = {backup}"
    )
    sql("INSERT INTO entries VALUES (99, 99, 'scene:current', NULL, 0, 'empty', NULL)")
    sysvault.tag(vault, backup, "good")
    assert sysvault.status(vault, "01v")[0].comparisons[0].unknown == ("scene:2", "scene:current")


@pytest.mark.parametrize("revision", REVISIONS[:2])
def test_a_migrated_vaults_scenes_get_the_gists_that_a_new_vault_gives_them(cli, revision):
    shutil.copy(FIXTURES / "vaults" / f"format-{revision}.db", "vault.db")
    cli("export", "foh@known-good", "scene", "-o", "scenes.syx")
    cli("import", "scenes.syx", "--vault", "new.db")
    gists = "SELECT sha256, gist FROM items WHERE gist IS NOT NULL"
    assert set() < set(sql(gists, "new.db")) <= set(sql(gists))


@pytest.fixture
def next_release(monkeypatch, tmp_path):
    """A release with one more migration, which runs these lines."""

    def install(*lines):
        scripts = shutil.copytree(ROOT / "migrations", tmp_path / "100% new")
        head = f"from alembic import op\nrevision = 'next'\ndown_revision = '{REVISIONS[-1]}'"
        (scripts / "versions" / "next.py").write_text(
            "\n    ".join([f"{head}\ndef upgrade():", *lines])
        )
        monkeypatch.setattr(migrate, "SCRIPTS", scripts)
        monkeypatch.setattr(formats, "REVISIONS", (*REVISIONS, "next"))

    return install


def test_a_vault_is_copied_before_it_is_migrated(cli, next_release):
    cli("import", FIXTURES / "01v.syx")
    next_release(
        "with op.batch_alter_table('devices', recreate='always') as t: t.alter_column('gap')"
    )
    assert len(cli("show", "1", "--json").json["items"]) == 19
    copy = f"vault.db.format-{REVISIONS[-1]}.bak"
    assert sql("SELECT * FROM alembic_version") == [("next",)]
    assert sql("SELECT * FROM alembic_version", copy) == [(REVISIONS[-1],)]
    assert sql("SELECT * FROM items") == sql("SELECT * FROM items", copy)


def test_a_failed_migration_leaves_the_vault_as_it_was(cli, next_release):
    cli("import", FIXTURES / "01v.syx")
    before = Path("vault.db").read_bytes()
    next_release("op.drop_table('tags')", "op.execute('DELETE FROM entries')", "1 / 0")
    assert "is as it was" in cli("snapshots", code=5).err
    assert Path("vault.db").read_bytes() == before


@pytest.mark.parametrize(
    "command",
    [["snapshots"], ["import", FIXTURES / "01v.syx"], ["check"], ["copy", "c.db"]],
    ids=lambda c: c[0],
)
@pytest.mark.parametrize(
    "complaint", ["newer release", "another program", "not a sysvault vault", "cut off"]
)
def test_what_is_no_usable_vault_is_refused_untouched(cli, complaint, command):
    path = Path("vault.db")
    if complaint in ("newer release", "cut off"):
        cli("import", FIXTURES / "01v96.syx")
    match complaint:
        case "newer release":
            sql("UPDATE alembic_version SET version_num = '9999'")
        case "another program":
            sql("CREATE TABLE songs (title)")
        case "cut off":
            path.write_bytes(path.read_bytes()[:20_000])
        case _:
            path.write_text("a shopping list\n" * 99)
    before = path.read_bytes()
    assert complaint in cli(*command, code=5).err
    assert [(p.name, p.read_bytes()) for p in Path().iterdir()] == [("vault.db", before)]


def test_the_documented_recipe_gets_a_dump_out_without_sysvault(cli):
    cli("import", FIXTURES / "01v96.syx")
    cli("import", FIXTURES / "01v96-next-day.syx", "--time", "2001-01-01")
    (recipe,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/vault-format.md").read_text(), re.DOTALL
    )
    assert "sysvault" not in recipe
    for snapshot, name in ((1, "01v96.syx"), (2, "01v96-next-day.syx")):
        exec(recipe.replace("17", str(snapshot)), {})
        assert Path("dump.syx").read_bytes() == (FIXTURES / name).read_bytes()


@pytest.mark.parametrize(
    "command", ["snapshots", "status", "device list", "find x", "tag", "forget --keep-last 1"]
)
def test_a_read_never_creates_the_vault(cli, command):
    cli(*command.split())
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    "name", ["my vault.db", "100%.db", "what?mode=ro#.db", "Bühne/音.db", "file:x", ":memory:"]
)
def test_any_path_will_do(cli, name):
    cli("--vault", name, "import", FIXTURES / "01v.syx")
    cli("check", "--vault", name)
    assert [path.as_posix() for path in Path().rglob("*") if path.is_file()] == [name]
