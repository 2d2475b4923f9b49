"""Damage in either vault, crashes and full disks."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from random import Random

import pytest

import sysvault

from support import FIXTURES, SYSVAULT, eq, sql
from support.histories import days, everything_in, held_by, merge, night, spoil_item, venue

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals and limits")


def test_a_damaged_item_is_named_and_the_rest_comes_until_a_sound_copy_does(
    cli, home, laptop, fresh
):
    spoil_item("laptop.db", "Snare")
    outcome = cli("--vault", "fresh.db", "import", "laptop.db", code=3)
    assert "eq:42 of foh is damaged" in outcome.err
    assert [snapshot.complete for snapshot in sysvault.snapshots(fresh)] == [False, True]
    assert held_by(fresh)[1][-1] == (("eq:41", "filled", eq(41, "Kick")), ("eq:42", "failed", None))
    assert sysvault.check(fresh).problems == []
    assert merge(home, fresh).news == merge(fresh, laptop).news == ""

    sysvault.tag(fresh, 1, "mine", force=True)
    sysvault.tag(home, 1, "mine")
    assert merge(fresh, home).news == "1 snapshot"
    assert everything_in(fresh) == everything_in(home)
    assert sysvault.check(fresh).problems == []


def test_an_item_that_is_damaged_there_is_taken_from_here(home, laptop):
    night(laptop, 3, "Kick", "New")
    spoil_item("laptop.db", "Kick")
    result = merge(home, laptop)
    assert (len(result.problems), result.snapshots[0].complete) == (1, True)
    assert held_by(home)[3][-1][0] == ("eq:41", "filled", eq(41, "Kick"))


def test_two_copies_that_are_each_damaged_heal_each_other(home, laptop):
    spoil_item("vault.db", "Kick")
    spoil_item("laptop.db", "Toms")
    assert merge(home, laptop).news == merge(laptop, home).news == "1 healed item"
    assert sysvault.check(home).problems == sysvault.check(laptop).problems == []


def test_an_item_whose_hash_is_damaged_still_comes(home, fresh):
    sql("UPDATE items SET sha256 = x'00' WHERE title = 'Kick'")
    assert merge(fresh, home).problems == []
    assert everything_in(fresh) == everything_in(home)


@pytest.mark.parametrize(
    ("damage", "news"),
    [
        ("UPDATE snapshots SET digest = digest + 1 WHERE id = 1", "1 snapshot"),
        ("DELETE FROM entries WHERE until = 2", "1 snapshot"),
        ("UPDATE items SET sha256 = x'00' WHERE title = 'Kick'", "1 healed item"),
    ],
)
def test_a_sound_copy_heals_a_snapshot_and_is_not_replaced_before(home, laptop, damage, news):
    sysvault.archive(home, "a.zip")
    sql(damage)
    kept = sysvault.archive(home, "a.zip", force=True).kept
    assert merge(home, kept).news == news
    assert sysvault.check(home).problems == []
    assert everything_in(home) == everything_in(laptop)


def test_damage_that_only_an_index_shows_is_named(home, fresh):
    home.path.write_bytes(home.path.read_bytes().replace(b"known-good", b"known-gnod", 1))
    assert "SQLite finds damage" in merge(fresh, home).problems[0]


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE snapshots SET time = '2026-01-02T03:00:01.000000Z' WHERE id = 1",
        "UPDATE snapshots SET time = 'noon' WHERE id = 1",
        "UPDATE entries SET state = 'filmed' WHERE until = 2",
        "DELETE FROM entries WHERE until = 2",
        "DELETE FROM items WHERE title = 'Snare'",
        "DELETE FROM snapshot_identities WHERE snapshot_id = 1",
    ],
)
def test_a_snapshot_that_is_damaged_itself_is_named_and_left_out(home, laptop, fresh, damage):
    sql(damage, "laptop.db")
    (problem,) = merge(fresh, laptop).problems
    assert problem.endswith("is damaged in 1 snapshot: 1.")
    assert everything_in(fresh) == everything_in(home)[1:]
    merge(fresh, home)
    assert everything_in(fresh) == everything_in(home)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:5_000]), "damaged or cut off"),
        (lambda path: sql("UPDATE alembic_version SET version_num = '9999'", path), "newer"),
    ],
)
def test_a_vault_that_cannot_be_read_is_refused_and_no_vault_is_made(cli, church, spoil, complaint):
    spoil(church.path)
    assert complaint in cli("import", "church.db", code=2).err
    assert not Path("vault.db").exists()


@pytest.mark.parametrize("flips", [25, pytest.param(600, marks=pytest.mark.slow)])
def test_no_flipped_bit_crashes_a_merge_or_brings_a_byte_that_was_never_saved(home, flips):
    sysvault.import_files(home, FIXTURES / "damaged/flipped-bit.syx", device="foh")
    sound = home.path.read_bytes()
    saved = {data for (data,) in sql("SELECT data FROM items")}
    empty = venue("empty.db", name="mon").path.read_bytes()
    random, merged = Random(flips), 0
    for _ in range(flips):
        at = random.choice([n for n in random.sample(range(100, len(sound)), 50) if sound[n]])
        flipped = bytes([sound[at] ^ 1 << random.randrange(8)])
        Path("other.db").write_bytes(sound[:at] + flipped + sound[at + 1 :])
        Path("ours.db").write_bytes(empty)
        ours = sysvault.Vault("ours.db")
        merged += len(sysvault.import_files(ours, "other.db")[0].snapshots) == 3
        assert sysvault.check(ours).problems == [], at
        assert {data for (data,) in sql("SELECT data FROM items", ours.path)} <= saved, at
    assert merged > flips / 2


@pytest.fixture
def large(church):
    for name in ("01v96", "dm1000", "tg77", "01v"):
        sysvault.import_files(church, FIXTURES / f"{name}.syx")
    return church


@pytest.mark.slow
@needs_posix
def test_a_full_disk_leaves_the_vault_as_it_was(cli, home, large):
    import resource

    before = home.path.read_bytes()

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 20_000, -1))

    command = [*SYSVAULT, "import", "church.db"]
    done = subprocess.run(command, preexec_fn=limit_file_size, capture_output=True, text=True)
    assert (done.returncode, "disk is full" in done.stderr) == (5, True)
    cli("check")
    assert home.path.read_bytes() == before
    assert merge(home, large).news == "5 snapshots, 1 tag"


@needs_posix
@pytest.mark.slow
def test_a_merge_that_is_killed_leaves_the_vault_as_it_was(home, large):
    whole = sysvault.Vault(shutil.copy(home.path, "whole.db"))
    merge(whole, large)
    before, journal = home.path.read_bytes(), Path("vault.db-journal")
    interrupted = 0
    for kill in range(20):
        with subprocess.Popen(
            [*SYSVAULT, "import", "church.db"], stdout=subprocess.PIPE
        ) as process:
            while process.poll() is None and not journal.exists():
                pass
            time.sleep(kill * 0.008)
            process.send_signal(signal.SIGKILL)
        was_inside = journal.exists()
        assert sysvault.check(home).problems == []
        if was_inside:
            interrupted += 1
            assert (home.path.read_bytes(), days(home)) == (before, [1, 2])
        else:
            assert everything_in(home) == everything_in(whole)
        journal.unlink(missing_ok=True)
        home.path.write_bytes(before)
    assert interrupted


def test_a_vault_with_a_crashed_transaction_is_not_read_halfway(cli, church):
    crash = (
        "import os, sqlite3; c = sqlite3.connect('church.db'); c.execute('PRAGMA cache_size = 1'); "
        "c.execute('UPDATE items SET data = zeroblob(900000)'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", crash], check=True)
    before = church.path.read_bytes()
    assert "church.db check" in cli("import", "church.db", code=2).err
    assert church.path.read_bytes() == before
    cli("--vault", "church.db", "check")
    cli("import", "church.db")
