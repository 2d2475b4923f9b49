"""The command `archive`."""

from typing import Annotated

import typer

import sysvault
from sysvault import shell
from sysvault.cli import options
from sysvault.cli.output import emit, error, say, warn
from sysvault.errors import UsageError
from sysvault.wording import count


def archive_command(
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE.zip", help="The archive to write.")
    ],
    refs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[REF]...", help="Snapshots: 17, foh, foh@TAG.", autocompletion=options.refs
        ),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="The whole history.")] = False,
    device: Annotated[str | None, options.device("The whole history of only this device.")] = None,
    force: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write snapshots into a zip that needs no sysvault.

    Each snapshot that you name is a plain .syx file in it. With --all, so is each tagged one and
    each device's newest complete one. `import` merges an archive, and `audit` checks it.
    """
    if bool(refs) == bool(everything or device):
        raise UsageError("Name the snapshots to archive, or else use --all or --device NAME.")
    result = sysvault.archive(
        options.open_vault(), output, refs or None, device=device, force=force
    )
    for warning in result.warnings:
        warn(warning)
    for problem in result.problems:
        error(f"Left out of the archive: {problem}")
    if result.problems:
        say(f"The vault is damaged. Run: {shell.command_line('check')}", stderr=True)
    if json:
        emit(result)
    else:
        totals = f"{count(result.snapshots, 'snapshot')} and {count(result.items, 'item')}"
        say(f"Wrote {totals} to {result.path}.")
        for path in result.dumps:
            say(f"  {path}")
    raise typer.Exit(sysvault.exit_code(result))
