"""What a shell script can rely on: commands, arguments, flags, exit codes and JSON keys."""

import io
import json
import runpy
import shlex
import shutil
import sqlite3
import sys
from contextlib import closing, redirect_stderr, redirect_stdout
from itertools import combinations
from typing import NamedTuple
from unittest import mock

from ledger import FOLDER, LABELS, REQUIRED
from typer.core import TyperArgument, TyperGroup


class Outcome(NamedTuple):
    exit_code: int
    output: str


def facts():
    yield from _command("sysvault", _command_tree())
    sys.modules["rtmidi"] = _midi_system()
    _make_rotten_vault()
    yield from _session()


def _run(arguments):
    """As `python -m sysvault` does, but without the cost of a process for each command."""
    output = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["sysvault", *arguments]),
        mock.patch.object(sys, "stdin", io.StringIO()),
        redirect_stdout(output),
        redirect_stderr(io.StringIO()),
    ):
        try:
            runpy.run_module("sysvault", run_name="__main__")
        except SystemExit as done:
            return Outcome(done.code or 0, output.getvalue())
    return Outcome(0, output.getvalue())


def _command_tree():
    """The group that sysvault hands to Typer. Unlike --help, it also has what is hidden."""
    with mock.patch.object(TyperGroup, "main", autospec=True) as main:
        _run(["--help"])
    return main.call_args.args[0]


def _command(path, command, parent=None):
    yield f"command {path}: exists"
    context = command.context_class(command, parent=parent, **command.context_settings)
    position = 0
    for parameter in command.get_params(context):
        if isinstance(parameter, TyperArgument):
            position += 1
            yield from _argument(path, parameter, position)
        else:
            yield from _option(path, parameter)

    if isinstance(command, TyperGroup):
        for name in command.list_commands(context):
            yield from _command(f"{path} {name}", command.get_command(context, name), context)


def _argument(path, argument, position):
    subject = f"command {path}(argument {position})"
    yield f"{subject}: exists"
    if argument.required:
        yield f"{subject}: {REQUIRED}"
    if argument.nargs == -1:
        yield f"{subject}: takes any number of words"
    label = (argument.metavar or argument.name).strip("[].")
    yield f"command {path}({label}): {LABELS} {position}"


def _option(path, option):
    spellings = sorted(option.opts + option.secondary_opts)
    for spelling in spellings:
        subject = f"command {path}({spelling})"
        if option.is_flag:
            yield f"{subject}: is a switch"
        else:
            yield f"{subject}: takes a value"
        if option.multiple:
            yield f"{subject}: may be repeated"
        if option.default:
            yield f"{subject}: defaults to {option.default!r}"
    for one, other in combinations(sorted(option.opts), 2):
        yield f"command {path}({one}): is the same as {other}"
    if option.required:
        yield f"command {path}({option.opts[0]}): {REQUIRED}"


def _midi_system():
    """Stands in for rtmidi, so that `ports` answers alike on any machine and touches none."""
    rtmidi = mock.Mock(RtMidiError=OSError)
    rtmidi.get_compiled_api.return_value = []
    rtmidi.MidiIn.return_value.get_ports.return_value = ["Desk in"]
    rtmidi.MidiOut.return_value.get_ports.return_value = ["Desk out"]
    return rtmidi


def _make_rotten_vault():
    """So that `check` has a problem to print."""
    shutil.copy(FOLDER.parents[1] / "fixtures/vaults/format-0001.db", "rotten.db")
    with closing(sqlite3.connect("rotten.db")) as connection, connection:
        connection.execute("UPDATE items SET data = zeroblob(length(data)) WHERE title = 'Kick'")


def _session():
    for line in (FOLDER / "session.txt").read_text(encoding="utf-8").splitlines():
        if not line or line.startswith("#"):
            continue
        outcome = _run([*shlex.split(line), "--json"])
        yield f"session {line}: exits with {outcome.exit_code}"
        if outcome.output:
            for path in _key_paths(json.loads(outcome.output)):
                yield f"session {line}: prints {path}"


def _key_paths(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from _key_paths(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for element in value:
            yield f"{path}[]"
            yield from _key_paths(element, f"{path}[]")
