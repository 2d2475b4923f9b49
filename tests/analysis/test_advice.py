"""The `repair` commands that `audit` prints run as they stand, and save something."""

import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

import sysvault
from sysvault.cli.main import run

from support import changed, eq, items, sample, sample_index, voice

SOUND = eq(41, "Sound")
BAD_SUM = changed(voice(1), 200, 1)
DAMAGED = SOUND + BAD_SUM

pytestmark = pytest.mark.skipif(
    os.name == "nt" or not shutil.which("bash"), reason="asks bash how it reads a line"
)


def advised(cli, *paths):
    """The arguments of each printed command, as the shell passes them on."""
    report = cli("audit", *paths, code=1).out
    commands = []
    for line in re.findall(r"sysvault repair .*", report):
        script = f"sysvault() {{ printf '%s\\0' \"$@\"; }}; {line}"
        words = subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout
        commands.append(os.fsdecode(words).split("\0")[:-1])
    return commands


def saved_by(command):
    assert run(command) in (0, 3)
    return Path(command[command.index("-o") + 1]).read_bytes()


def pipe(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


@pytest.mark.parametrize(
    "name",
    ["a b.syx", "$(echo x).syx", "it's.syx", "-a.syx", "-", "(stdin)", "a\nb.syx", "fixed.syx"],
)
def test_the_advice_works_whatever_the_file_is_called(cli, name):
    Path(name).write_bytes(DAMAGED)
    (command,) = advised(cli, f"./{name}")
    assert saved_by(command) == SOUND


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_the_advice_works_for_each_member_of_an_archive(cli):
    sound = [eq(41, "One"), eq(42, "Two"), eq(43, "Three")]
    with ZipFile("z.zip", "w") as archive:
        for name, data in zip(["s.syx", "my banks/$(x).syx", "s.syx"], sound, strict=True):
            archive.writestr(name, data + BAD_SUM)
    *of_each, of_all = advised(cli, "z.zip")
    assert [saved_by(command) for command in of_each] == sound
    assert of_all[-1] == "z-fixed"


def test_the_advice_for_stdin_reads_stdin(cli, monkeypatch):
    pipe(monkeypatch, DAMAGED)
    (command,) = advised(cli, "-")
    pipe(monkeypatch, DAMAGED)
    assert saved_by(command) == SOUND


def test_no_command_is_advised_for_a_member_of_a_piped_archive(cli, monkeypatch):
    with ZipFile("z.zip", "w") as archive:
        archive.writestr("s.syx", DAMAGED)
    pipe(monkeypatch, Path("z.zip").read_bytes())
    assert advised(cli, "-") == []


def test_a_guess_is_advised_where_only_that_saves_something_and_keeps_to_the_vault(cli):
    Path("a.syx").write_bytes(BAD_SUM)
    (command,) = advised(cli, "a.syx", "--vault", "my vault.db")
    assert command[-3:] == ["--guess", "--vault", "my vault.db"]
    assert [item.slot for item in items(saved_by(command))] == ["voice:A02"]


@pytest.mark.parametrize("data", [SOUND[:40], b"\xf0" + SOUND[:40]], ids=["cut off", "stray F0"])
def test_no_command_is_advised_where_nothing_can_be_saved(cli, data):
    Path("a.syx").write_bytes(data)
    assert advised(cli, "a.syx") == []


@pytest.mark.parametrize("name", [name for name, kind in sample_index() if kind == "damaged"])
def test_a_real_file_gets_advice_exactly_if_a_repair_saves_something(cli, name):
    can_be_saved = sysvault.repair(sample(name), "trial.syx", guess=True).items > 0
    saved = [bool(items(saved_by(command))) for command in advised(cli, sample(name))]
    assert saved == [True] * can_be_saved
