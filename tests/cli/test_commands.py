"""What every command has in common."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import sysvault
from sysvault.cli.usage import COMMANDS

from support import FIXTURES, SYSVAULT


def process(*arguments, **environment):
    return subprocess.run(
        [*SYSVAULT, *arguments], capture_output=True, env=os.environ | environment
    )


def test_the_demo_tells_the_whole_story_and_leaves_nothing_behind(cli):
    story = cli("demo").out
    for words in (
        "tagged known-good",
        "-5.0 dB -> -2.5 dB",
        "restore 1 scene:12",
        "2 verified",
        "No differences.",
    ):
        assert words in story
    assert list(Path().iterdir()) == []
    assert sysvault.Vault().path == Path("vault.db").absolute()


@pytest.mark.parametrize("command", ["", *COMMANDS, "device add", "device edit"])
def test_help_fits_80_columns(cli, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = cli(*command.split(), "--help").out
    assert text.startswith("Usage: sysvault")
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize(
    ("command", "suggestion"),
    [
        ("bakup foh", "'backup'"),
        ("backup fho", "Did you mean foh?"),
        ("show fho@latest", "Did you mean foh?"),
        ("device add x --model 01v69", "Did you mean 01v96?"),
        ("backup foh --only secne", "Did you mean scene?"),
        ("backup foh --wait soon", "30s"),
        ("show foh", "no snapshot yet"),
        ("show 99999999999999999999999", "sysvault snapshots"),
        ("show gone.syx", "No such file"),
        ("import x.syx --time someday", "2026-12-01"),
        ("device add 17 --model 01v", "digits alone"),
        ("device add FOH --model 01v", "already"),
        ("device add x --model 01v --number 17", "1 to 16"),
        ("device add x --model 01v --port tcp://nowhere", "tcp://desk.local:5004"),
        ("backup foh", "device edit foh --port"),
    ],
)
def test_a_wrong_request_is_exit_2_with_the_way_forward(cli, command, suggestion):
    cli("device", "add", "foh", "--model", "01v96")
    outcome = cli(*command.split(), code=2)
    assert (outcome.out, suggestion in outcome.err) == ("", True)


def test_a_failure_with_json_is_still_one_object(cli):
    assert cli("show", "foh", "--json", code=2).json["exit_code"] == 2


def test_a_device_keeps_its_history_through_an_edit(cli):
    cli("import", FIXTURES / "01v.syx")
    cli(
        "device",
        "edit",
        "01v",
        "--rename",
        "old",
        "--port",
        "UM-ONE",
        "--gap",
        "250",
        "--number",
        "3",
    )
    assert "old   01v    3       UM-ONE  gap 250 ms" in cli("device", "list").out
    device = cli("device", "edit", "old", "--in", "", "--default-timing", "--json").json["device"]
    assert (device["port_in"], device["port_out"], device["gap"], device["number"]) == (
        None,
        "UM-ONE",
        None,
        3,
    )
    assert len(cli("snapshots", "old", "--json").json["snapshots"]) == 1


def test_a_scene_is_shown_as_a_channel_table_and_its_hex_reads_back(cli):
    desk = FIXTURES / "01v96.syx"
    rows = [line.split() for line in cli("show", desk, "scene:12").out.splitlines()]
    assert ["ch", "3", "Kick", "on", "-5.0", "dB", "C", "on", "+3.5", "0.0", "0.0", "0.0"] in rows
    assert "aux 9" not in cli("show", desk, "scene:12", "--all").out
    Path("scene.txt").write_text(cli("show", desk, "scene:13", "--hex").out)
    assert cli("diff", desk, "scene.txt", "scene:13").out == "No differences.\n"
    assert "element 1, OP3" in cli("show", FIXTURES / "tg77.syx", "voice:a1").out


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"sqlalchemy", "alembic", "rich"}),
        (["audit", FIXTURES / "tg77.syx"], {"sqlalchemy", "alembic", "rich", "mido"}),
        (["import", FIXTURES / "tg77.syx"], {"alembic", "rtmidi", "jinja2"}),
    ],
)
def test_heavy_packages_load_only_where_they_are_needed(arguments, unwanted):
    done = process(*arguments, PYTHONPROFILEIMPORTTIME="1")
    loaded = {
        line.rpartition("|")[2].strip().partition(".")[0]
        for line in done.stderr.decode().splitlines()
    }
    assert (done.returncode, "typer" in loaded, loaded & unwanted) == (0, True, set())


def test_a_reader_that_leaves_early_causes_no_complaint():
    command = [*SYSVAULT, "show", FIXTURES / "01v96.syx", "scene", "--all"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as show:
        assert show.stdout.readline().startswith(b"scene:1")
        show.stdout.close()
        assert (show.stderr.read(), show.wait()) == (b"", 0)


@pytest.mark.skipif(sys.platform != "linux", reason="needs file names that are no Unicode")
def test_odd_file_names_survive_a_console_that_is_not_utf_8():
    for name in ("Bühne 音.syx", os.fsdecode(b"caf\xe9.syx")):
        Path(name).write_bytes((FIXTURES / "01v.syx").read_bytes() + name[0].encode())
    for command in (["import", "."], ["snapshots"]):
        done = process(*command, PYTHONIOENCODING="ascii")
        assert (done.returncode, done.stdout.count(b".syx")) == (0, 2)
        assert b"Error" not in done.stderr


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_colour_needs_a_terminal_and_no_no_color(cli, monkeypatch, no_color, coloured):
    assert "\x1b" not in cli("audit", FIXTURES / "01v.syx").out
    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert ("\x1b[32mok" in cli("audit", FIXTURES / "01v.syx").out) == coloured


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("res", "restore"),
        ("backup f", "foh"),
        ("diff foh@pre", "foh@previous"),
        ("restore x --dry", "--dry-run"),
    ],
)
def test_shell_completion(cli, line, expected):
    cli("device", "add", "foh", "--model", "01v96")
    words = {"COMP_WORDS": f"sysvault {line}", "COMP_CWORD": str(len(line.split()))}
    assert process(_SYSVAULT_COMPLETE="complete_bash", **words).stdout.split() == [
        expected.encode()
    ]
