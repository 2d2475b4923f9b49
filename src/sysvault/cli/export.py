"""export."""

from typing import Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.output import emit, say, warn
from sysvault.cli.progress import progress_bar
from sysvault.wording import count


def export_command(
    ref: options.Ref,
    output: options.Output,
    slots: options.Slots = None,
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
        bool, typer.Option("--quarantine", help="Write the damaged bytes instead, for study.")
    ] = False,
    force: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write items to a .syx, .mid or hex .txt file.

    The suffix chooses the form. The file is written whole or not at all.
    """
    with progress_bar() as bar:
        result = sysvault.export(
            options.open_vault(),
            ref,
            output,
            slots,
            exclude=exclude,
            to=to,
            number=number,
            split=split,
            quarantine=quarantine,
            force=force,
            on_progress=bar,
        )
    for warning in result.warnings:
        warn(warning)
    if json:
        emit(result)
    else:
        noun = "item"
        if quarantine:
            noun = "damaged piece"
        where = output
        if split:
            where = str(result.paths[0].parent)
        say(f"Wrote {count(result.items, noun)} to {where}.")
    raise typer.Exit(sysvault.exit_code(result))
