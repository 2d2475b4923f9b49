"""Slips of the hand, odd names, and advice that must run as it is printed."""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import sysvault
from sysvault.shell import quoted

from support import FIXTURES, SYSVAULT, eq, sql
from support.stage import Stage

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell or terminal")
ODD = "my $(echo desk) it's"


def paste(advice):
    """Run the command in a message as the user's shell would, with no vault in the environment."""
    arguments = re.search(r"(?:with|mean): sysvault (.*)", advice)[1]
    environment = os.environ | {"SYSVAULT_VAULT": "wrong.db"}
    command = f"{' '.join(SYSVAULT)} {arguments}"
    done = subprocess.run(["bash", "-c", command], env=environment, capture_output=True)
    assert done.returncode == 0, done


@pytest.mark.parametrize(
    "spelling", [["--exclude=setup"], ["--exclude", "setup"], ["--exclude=setup,eq:41"]]
)
def test_slots_after_exclude_are_excluded_however_it_is_spelled(cli, spelling):
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    ref = FIXTURES / "01v96.syx"
    plan = cli("restore", ref, "--device", "foh", "--dry-run", "--json", *spelling, "scene:current")
    slots = {item["slot"] for item in plan.json["items"]}
    assert ("scene:1" in slots, slots & {"setup", "scene:current"}) == (True, set())


@posix_only
def test_a_yes_that_was_typed_before_the_question_is_no_answer(cli):
    import pty

    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    Path("new.syx").write_bytes(eq(41, "New"))
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"y\n")
    command = [*SYSVAULT, "restore", "new.syx", "--device", "foh"]
    with subprocess.Popen(command, stdin=terminal, stderr=subprocess.PIPE) as restore:
        shown = b""
        while b"[y/N]" not in shown and restore.poll() is None:
            shown += restore.stderr.read1()
        os.write(keyboard, b"n\n")
    os.close(keyboard)
    os.close(terminal)
    assert (restore.returncode, b"New" in Path("desk.syx").read_bytes()) == (2, False)


def test_an_exact_tag_wins_and_a_new_near_twin_is_refused(cli):
    cli("import", FIXTURES / "01v96.syx", "--tag", "Übung")
    cli("import", FIXTURES / "01v96-next-day.syx", "--time", "2001-01-01")
    assert cli("show", "01v96@übung", "--json").json["snapshot"]["id"] == 1
    for twin in ("übung", "U\u0308bung"):
        assert "too similar" in cli("tag", "2", twin, "--force", code=2).err
    sql("INSERT INTO tags VALUES (1, 'übung', 2, NULL)")  # as the first release allowed
    found = [
        cli("show", f"01v96@{tag}", "--json").json["snapshot"]["id"] for tag in ("Übung", "übung")
    ]
    assert found == [1, 2]
    assert "exactly" in cli("show", "01v96@ÜBUNG", code=2).err


@posix_only
def test_the_rescue_line_runs_whatever_the_names_hold():
    vault = sysvault.Vault(Path(ODD, "vault.db"), busy_timeout=0.01)
    stage = Stage(vault, "01v96", name="front of house")
    with closing(sqlite3.connect(vault.path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(sysvault.VaultError) as failure:
            stage.backup("eq:41")
    paste(str(failure.value))
    assert [snapshot.items for snapshot in sysvault.snapshots(vault, "front of house")] == [1]


@posix_only
@pytest.mark.parametrize("name", [f"{ODD}.syx", "two\nlines.syx"])
def test_the_advice_of_an_import_runs(cli, name):
    shutil.copy(FIXTURES / "damaged/stray-f0.syx", name)
    paste(cli("import", name, code=3).err)
    cli("audit", "fixed.syx")


def test_windows_gets_its_own_quotes():
    words = ["foh@good", r"C:\dumps\a.syx", "a b", "a&b", "@17"]
    assert [quoted(word, windows=True) for word in words] == [*words[:2], '"a b"', '"a&b"', '"@17"']


@posix_only
@pytest.mark.parametrize("command", ["import", "show", "audit"])
def test_a_newline_in_a_files_name_forges_no_line(cli, command):
    name = "a\nerror: forged.syx"
    Path(name).write_text("no SysEx")
    outcome = cli(command, name, code={"audit": 1}.get(command, 2))
    assert "a\\nerror: forged" in outcome.out + outcome.err
    assert "\nerror: forged" not in outcome.out + outcome.err


@posix_only
def test_a_device_among_the_files_to_import_stores_nothing_and_gives_the_command(cli):
    cli("--vault", "my.db", "device", "add", "foh", "--model", "01v96")
    complaint = cli("--vault", "my.db", "import", "foh", FIXTURES / "01v96.syx", code=2).err
    assert sysvault.snapshots(sysvault.Vault("my.db")) == []
    paste(complaint)
    assert [snapshot.device for snapshot in sysvault.snapshots(sysvault.Vault("my.db"))] == ["foh"]


def test_a_split_export_names_the_older_files_that_it_leaves(cli):
    Path("x.syx").write_bytes(eq(41, "One") + eq(42, "Two"))
    assert cli("export", "x.syx", "--split", "-o", "parts").err == ""
    outcome = cli("export", "x.syx", "eq:41", "--split", "-o", "parts", "--force")
    assert "1 older file, left as before: 2_eq-42_Two.syx" in outcome.err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a disk that is always full")
@pytest.mark.parametrize(
    "command",
    ["backup foh --only setup --quiet", "capture foh", "restore new.syx --device foh --yes"],
)
def test_a_trace_on_a_full_disk_is_warned_of(cli, command):
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    Path("new.syx").write_bytes(eq(41, "New"))
    assert cli(*command.split(), "--trace", "/dev/full").err.count("cut short: No space") == 1
