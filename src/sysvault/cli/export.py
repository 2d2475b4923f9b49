"""The command `export`."""

from typing import Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.describe import change_words
from sysvault.cli.output import emit, say, table, warn
from sysvault.cli.progress import progress_bar
from sysvault.errors import UsageError
from sysvault.wording import count


def export_command(
    ref: options.Ref,
    slots: options.Slots = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="PATH", help="Where to write.")
    ] = None,
    into: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Put the items into this file, replacing those slots in it."
        ),
    ] = None,
    exclude: options.Exclude = None,
    to: options.To = None,
    number: Annotated[
        int | None,
        typer.Option(metavar="N", help="Rewrite the device number, as the panel shows it."),
    ] = None,
    split: Annotated[
        bool, typer.Option("--split", help="Make PATH a folder, with a file for each item.")
    ] = False,
    quarantine: Annotated[
        bool, typer.Option("--quarantine", help="Write the damaged bytes instead, to examine them.")
    ] = False,
    force: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write items to a .syx, .mid or hex .txt file.

    The file's extension chooses the format. The file is written completely or not at all.
    """
    path = output or into
    if path is None or (output and into):
        raise UsageError("Say where to write, with either -o PATH or --into FILE.")
    with progress_bar() as bar:
        result = sysvault.export(
            options.open_vault(),
            ref,
            path,
            slots,
            exclude=exclude,
            to=to,
            number=number,
            split=split,
            quarantine=quarantine,
            into=bool(into),
            force=force,
            on_progress=bar,
        )
    for warning in result.warnings:
        warn(warning)
    if json:
        emit(result)
    elif into:
        _print_changes(result)
    else:
        noun = "damaged piece" if quarantine else "item"
        where = result.paths[0].parent if split else path
        say(f"Wrote {count(result.items, noun)} to {where}.")
    raise typer.Exit(sysvault.exit_code(result))


def _print_changes(result: "sysvault.Export") -> None:
    table(map(change_words, result.changes), indent=2)
    if not result.changes:
        say(f"{result.paths[0]} already has these items, so it was not changed.")
        return
    say(f"Put {count(len(result.changes), 'item')} into {result.paths[0]}.")
    if result.backup:
        say(f"The old file is {result.backup}.")
