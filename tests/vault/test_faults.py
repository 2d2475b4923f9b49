"""Damage, crashes, full disks and other writers."""

import multiprocessing
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random

import pytest

import sysvault
from sysvault.cli.main import run
from sysvault.vault.tables import metadata

from support import FIXTURES, SYSVAULT, changed, eq, items, sql
from support.stage import Stage

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="forks, and uses POSIX limits")
DESK = FIXTURES / "01v96.syx"


def in_ci(size):
    return pytest.param(size, marks=pytest.mark.slow)


def rot_act_2():
    sql("UPDATE items SET data = substr(data, 1, 99) || 'x' || substr(data, 101) WHERE id = 6")


def start(target, *arguments):
    process = multiprocessing.get_context("fork").Process(target=target, args=arguments)
    process.start()
    return process


def test_damage_is_named_is_never_sent_and_is_healed_by_the_sound_bytes(cli):
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    cli("import", DESK, "--device", "foh")
    cli("import", DESK, "--device", "foh", "--time", "2001-01-01")
    rot_act_2()
    (problem,) = cli("check", "--json", code=1).json["problems"]
    assert (problem["slot"], problem["snapshots"]) == ("scene:12", [1, 2])
    assert "scene:12" in cli("export", "1", "-o", "out.syx", code=5).err
    assert "scene:12" in cli("restore", "1", "--yes", code=5).err
    cli("copy", "copy.db", code=5)
    assert sorted(path.name for path in Path().iterdir()) == ["vault.db"]
    cli("export", "1", "--exclude", "scene:12", "-o", "out.syx")
    assert cli("show", "1", "--json").json["failed"] == ["scene:12"]
    cli("show", "1", "scene:12", code=5)

    cli("import", DESK, "--device", "foh")
    cli("check")
    rot_act_2()
    cli("backup", "foh")
    cli("check")


@pytest.mark.parametrize(
    "harm",
    [
        "DELETE FROM entries WHERE slot = 'eq:41'",
        "UPDATE entries SET item_id = 1 WHERE slot = 'eq:41'",
        "UPDATE entries SET state = 'empty', item_id = NULL WHERE slot = 'eq:41'",
        "DELETE FROM items WHERE title = 'Kick'",
        "UPDATE snapshots SET time = '1' || substr(time, 2)",
        "UPDATE snapshots SET complete = 0",
    ],
)
def test_a_broken_reference_is_found_and_stops_an_export(cli, harm):
    cli("import", DESK)
    sql(harm)
    assert cli("check", "--json", code=1).json["problems"][0]["snapshots"] == [1]
    cli("export", "1", "-o", "out.syx", code=5)


@pytest.mark.parametrize("flips", [30, in_ci(150)])
def test_a_flipped_byte_anywhere_in_the_file_never_changes_an_export(cli, flips):
    cli("import", FIXTURES / "damaged/flipped-bit.syx", "--tag", "x", code=3)
    cli("export", "1", "-o", "good.syx", code=3)
    sound = Path("vault.db").read_bytes()
    random = Random(7)
    refused = 0
    for _ in range(flips):
        reach = random.choice([14_000, len(sound)])  # the start has the schema and the small tables
        at = random.randrange(reach)
        bit = 1 << random.randrange(8)
        Path("vault.db").write_bytes(changed(sound, at, sound[at] ^ bit))
        checked = run(["check"])
        if run(["export", "1", "-o", "out.syx", "--force"]) in (0, 3):
            assert Path("out.syx").read_bytes() == Path("good.syx").read_bytes(), at
        else:
            refused += 1
            assert checked in (1, 5), at
    assert refused > flips // 5


def test_an_item_whose_saved_hash_is_damaged_is_proven_by_its_snapshot(cli):
    cli("import", DESK)
    sql("UPDATE items SET sha256 = zeroblob(32) WHERE id = 2")
    cli("check", code=1)
    cli("export", "1", "-o", "out.syx")
    assert Path("out.syx").read_bytes() == DESK.read_bytes()


COLUMNS = [f"{t.name}.{c.name}" for t in metadata.sorted_tables for c in t.c if c.name != "id"]


@pytest.mark.slow
@pytest.mark.parametrize("column", COLUMNS)
def test_a_value_of_the_wrong_type_never_ends_in_a_traceback(cli, column):
    """One flipped bit in a row's header turns text into a blob, and a number into text."""
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx", "--gap", "0")
    cli("import", FIXTURES / "damaged/flipped-bit.syx", "--device", "foh", "--tag", "x", code=3)
    cli("backup", "foh", "--only", "eq:41", "--note", "y")
    table, name = column.split(".")
    sql(f"UPDATE {table} SET {name} = CAST(coalesce({name}, 'z') AS BLOB)")
    for line in ("check", "log foh", "show foh@x", "status", "find i", "snapshots", "report -o r"):
        assert run(line.split()) in (0, 1, 2, 5)
    assert run(["backup", "foh", "--only", "eq:41"]) in (0, 2, 4, 5)


def test_a_vault_cut_to_nothing_fails_its_check(cli):
    Path("vault.db").touch()
    assert "empty" in cli("check", code=5).err


def test_a_copy_is_checked_and_whole(cli):
    cli("import", DESK)
    cli("copy", "copy.db")
    cli("copy", "copy.db", code=2)
    cli("copy", "vault.db", "--force", code=2)
    cli("--vault", "copy.db", "export", "1", "-o", "out.syx")
    assert Path("out.syx").read_bytes() == DESK.read_bytes()


def test_a_busy_vault_is_exit_5_and_the_backup_goes_to_a_rescue_file():
    vault = sysvault.Vault(busy_timeout=0.05)
    stage = Stage(vault, "01v96")
    with closing(sqlite3.connect("vault.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(sysvault.VaultError, match=r"(?s)busy.*saved in .*rescue") as error:
            stage.backup()
    (rescue,) = Path().glob("rescue*.syx")
    assert error.value.exit_code == 5
    assert {item.slot: item for item in items(rescue.read_bytes())} == stage.unit.memory


def test_no_lock_is_held_while_waiting_on_midi(vault):
    stage = Stage(vault, "01v96")

    def lock_the_vault(progress):
        with closing(sqlite3.connect("vault.db", timeout=0, isolation_level=None)) as other:
            other.execute("BEGIN EXCLUSIVE")

    assert stage.backup("scene:1-3", on_progress=lock_the_vault).snapshot.complete


@needs_fork
def test_a_full_disk_is_exit_5_with_nothing_lost(cli):
    import resource

    cli("import", DESK)
    cli("device", "add", "keys", "--model", "tg77", "--port", "sim:keys.syx")
    cli("show", "keys@live", "setup")
    before = Path("vault.db").read_bytes()

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 2_000, -1))

    command = [*SYSVAULT, "backup", "keys"]
    done = subprocess.run(command, preexec_fn=limit_file_size, capture_output=True, text=True)
    assert (done.returncode, "disk is full" in done.stderr) == (5, True)
    assert len(items(next(Path().glob("rescue*.syx")).read_bytes())) == 116
    cli("check")
    assert Path("vault.db").read_bytes() == before


def test_a_read_only_vault_can_be_read_and_exported(cli, monkeypatch):
    """Permissions do not bind root, so SQLite is asked for the mode that it would fall back to."""
    cli("import", DESK)
    connect = sqlite3.connect
    monkeypatch.setattr(
        sqlite3,
        "connect",
        lambda path, *a, **k: connect(f"{Path(path).as_uri()}?mode=ro", *a, **k, uri=True),
    )
    cli("export", "1", "-o", "out.syx")
    cli("check")
    assert "read-only" in cli("tag", "1", "good", code=5).err


def night(number):
    return b"".join(eq(slot, f"Night {number}") for slot in range(41, 101))


def write_for_ever(vault, first, ready):
    ready.set()
    for number in range(first, first + 999):
        match number % 3:
            case 0:
                Path("in.syx").write_bytes(night(number) + night(-number))
                sysvault.import_files(vault, "in.syx", note=f"pair {number}")
            case 1:
                Stage(vault, "01v96", items=items(night(number))).backup("eq:41-100")
            case 2:
                pairs = [s.id for s in sysvault.snapshots(vault) if s.source == "import"]
                if pairs:
                    sysvault.forget(vault, pairs[:2])


@needs_fork
@pytest.mark.parametrize("kills", [18, in_ci(60)])
def test_a_writer_killed_at_any_moment_leaves_the_state_before_or_after(vault, kills):
    random = Random(1)
    caught_in_the_act = 0
    journal = Path("vault.db-journal")
    Stage(sysvault.Vault("warm-up.db"), "01v96").backup("eq:41")  # so that children need no imports
    for kill in range(kills):
        ready = multiprocessing.get_context("fork").Event()
        writer = start(write_for_ever, vault, 1 + kill * 1_000, ready)
        ready.wait(10)
        time.sleep(random.uniform(0, 0.08))
        deadline = time.monotonic() + 2
        while kill % 2 and not journal.exists() and time.monotonic() < deadline:
            pass  # every other kill waits for a transaction, so that many land inside one
        writer.kill()
        writer.join()
        assert writer.exitcode == -9
        caught_in_the_act += journal.exists()
        if not vault.path.exists():
            continue
        assert sysvault.check(vault).problems == []
        snapshots = sysvault.snapshots(vault)
        notes = [snapshot.note for snapshot in snapshots if snapshot.note]
        assert all(notes.count(note) == 2 for note in notes)
        for snapshot in snapshots[-3:]:
            titles = [item.title for item in sysvault.show(vault, snapshot).items]
            assert titles == titles[:1] * 60
    assert caught_in_the_act >= kills // 6


def import_nights(vault, writer, nights):
    first = writer * nights
    for number in range(first, first + nights):
        Path(f"{writer}.syx").write_bytes(night(number))
        moment = datetime(2020, 1, 1, tzinfo=UTC) + timedelta(number)
        sysvault.import_files(vault, f"{writer}.syx", time=moment)


@needs_fork
@pytest.mark.parametrize("nights", [3, in_ci(10)])
def test_four_writers_at_once_lose_nothing_and_a_copy_meanwhile_is_sound(vault, nights):
    writers = [start(import_nights, vault, writer, nights) for writer in range(4)]
    while any(writer.is_alive() for writer in writers):
        if vault.path.exists():
            assert sysvault.copy(vault, "copy.db", force=True).problems == []
        time.sleep(0.02)
    assert [writer.exitcode for writer in writers] == [0] * 4
    found = []
    for snapshot in sysvault.snapshots(vault):
        shown = sysvault.show(vault, snapshot)
        found.append(b"".join(item.data for item in shown.items))
    assert found == [night(number) for number in range(4 * nights)]
