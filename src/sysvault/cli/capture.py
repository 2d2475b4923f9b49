"""capture."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, cast

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.describe import print_findings, snapshot_line, warn_if_untagged
from sysvault.cli.output import emit, say, warn
from sysvault.errors import Interrupted
from sysvault.wording import label

if TYPE_CHECKING:
    from sysvault import Capture, Progress


def capture_command(
    name: options.Name,
    idle: Annotated[
        float, typer.Option(metavar="SECONDS", help="End after this long without dump data.")
    ] = 5,
    wait: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Give up if no dump begins. Default: wait for ever."),
    ] = None,
    tag: options.Tag = None,
    force: options.MoveTag = False,
    note: options.Note = None,
    trace: options.Trace = None,
    json: options.Json = False,
) -> None:
    """Record a dump that you start on the device's panel.

    Needs only an input port. Ctrl-C ends it too, and saves what has come.
    """
    try:
        result = sysvault.capture(
            options.open_vault(),
            name,
            idle=idle,
            wait=wait,
            tag=tag,
            force=force,
            note=note,
            trace=trace,
            on_progress=partial(_print_progress, name),
        )
        code = sysvault.exit_code(result)
    except Interrupted as interruption:
        result = cast("Capture", interruption.result)
        code = interruption.exit_code
    print_findings(result.findings, in_lines=False, aside=True)
    for warning in result.warnings:
        warn(warning)
    warn_if_untagged(result.snapshots[-1], tag)
    if json:
        emit(result)
    else:
        for snapshot in result.snapshots:
            say(f"Saved {snapshot_line(snapshot)}.")
    raise typer.Exit(code)


def _print_progress(name: str, progress: "Progress") -> None:
    if progress.action == "waiting":
        say(f"Listening. Start the dump on {name} now; Ctrl-C ends and saves.", aside=True)
    elif progress.action == "ignored":
        say(f"  ({progress.title} is coming in. It is not {name}'s.)", aside=True)
    else:
        say(f"  {label(progress.slot, progress.title)}", aside=True)
