"""Builds the command that was asked for, and turns errors into exit codes in this one place."""

import atexit
import gc
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from sysvault import shell
from sysvault.cli import output
from sysvault.cli.arguments import expand_wildcards, join_slots, refuse_stray_urls, split_off_vault
from sysvault.cli.usage import COMMANDS, Command, Sections
from sysvault.errors import Interrupted, SysvaultError
from sysvault.profiles.definitions_on_demand import problems_met

_TAKE_FILES = ("audit", "repair", "import", "export", "show", "diff", "restore", "simulate")
# Every other command is in the module of its own name.
_MODULES = {"copy": "check", "import": "imports", "scan": "ports"}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        output.say(f"sysvault {version('sysvault')}")
        raise typer.Exit


def _before_any_command(
    vault: Annotated[
        str | None,
        typer.Option(
            metavar="PATH",
            help="The vault file. This option may also come after the command. "
            "Default: $SYSVAULT_VAULT, or else vault.db in your data folder.",
        ),
    ] = None,
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", is_eager=True, callback=_print_version
        ),
    ] = False,
) -> None:
    """Verified backups, history and restore for Yamaha's consoles, synthesizers of many makers,
    and any other SysEx. New here? Run: sysvault demo
    """
    shell.vault_option.set(vault)


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    """Build the Typer application, with the commands in `names`."""
    app = typer.Typer(
        cls=Sections,
        callback=_before_any_command,
        no_args_is_help=True,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        module = import_module(f"{__package__}.{_MODULES.get(name, name)}")
        command = getattr(module, f"{name}_command")
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, cls=Command)(command)
    return app


def _app_for(words: list[str]) -> typer.Typer:
    """Build only the command that was asked for, because building the others costs time."""
    return build_app([words[0]] if words and words[0] in COMMANDS else COMMANDS)


def _options_with_a_value(group: Any, name: str) -> set[str]:
    options: set[str] = set()
    for parameter in group.commands[name].params:
        if not getattr(parameter, "is_flag", False):
            options.update(option for option in parameter.opts if option.startswith("-"))
    return options


def _warn_of_bad_definitions(words: list[str]) -> None:
    if words[:1] != ["models"]:  # which lists them itself
        for problem in problems_met():
            output.warn(f"{problem} That model is left out.")


def run(arguments: Sequence[str], *, expands_wildcards: bool = False) -> int:
    """Run one command line and return its exit code."""
    vault_option, rest = split_off_vault(join_slots(arguments))
    if rest[:1] == ["help"]:
        rest = [*rest[1:], "--help"]
    group = typer.main.get_command(_app_for(rest))
    if expands_wildcards and rest and rest[0] in _TAKE_FILES:
        rest = expand_wildcards(rest, _options_with_a_value(group, rest[0]))
    try:
        try:
            if rest[:1] == ["notify"]:
                refuse_stray_urls(rest)
            group.main(vault_option + rest, prog_name="sysvault")
        finally:
            _warn_of_bad_definitions(rest)
            output.flush()
    except SystemExit as done:
        if done.code == Interrupted.exit_code:
            output.say(stderr=True)  # the terminal has just echoed ^C
            output.say("Interrupted.", stderr=True)
        return int(done.code or 0)
    except SysvaultError as error:
        output.error(*error.lines)
        if "--json" in rest:
            output.emit(error)
        return error.exit_code
    return 0


def _stop_cleanly_on_signals() -> None:
    """Treat a service manager's SIGTERM and a closed terminal like Ctrl-C, for a clean stop."""
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)  # no system has all three
        # One that is ignored, as under nohup, stays ignored.
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)


def main() -> None:
    # Most of a command's time is imports and small objects that live until it ends. Searching
    # them for cycles as often as Python does by default, and again at exit, costs a fifth of it.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    output.prepare_streams()
    _stop_cleanly_on_signals()
    try:
        sys.exit(run(sys.argv[1:], expands_wildcards=sys.platform == "win32"))
    except KeyboardInterrupt:
        sys.exit(Interrupted.exit_code)
