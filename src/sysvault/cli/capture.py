"""The command `capture`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, cast

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.describe import print_findings, snapshot_line, warn_if_untagged
from sysvault.cli.output import emit, paragraph, say, warn
from sysvault.errors import Interrupted
from sysvault.wording import label

if TYPE_CHECKING:
    from sysvault import Capture, Progress


def capture_command(
    context: typer.Context,
    name: options.Name,
    idle: Annotated[
        float, typer.Option(metavar="SECONDS", help="End after this long without dump data.")
    ] = 5,
    wait: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION", help="Give up if no dump begins in this time. Default: no limit."
        ),
    ] = None,
    request: Annotated[
        str | None,
        typer.Option(metavar="HEX-OR-FILE", help="Send this first, for gear with no dump button."),
    ] = None,
    tag: options.Tag = None,
    force: options.MoveTag = False,
    note: options.Note = None,
    trace: options.Trace = None,
    json: options.Json = False,
) -> None:
    """Record a dump that you start on the device's panel.

    Without --request it needs only an input port. Ctrl-C ends it too, and saves what was received.
    """
    from sysvault.api.capture import USUAL_IDLE

    source = context.get_parameter_source("idle")
    if source and source.name == "DEFAULT":
        idle = USUAL_IDLE
    if request is None:
        invitation = f"Listening. Start the dump on {name} now; Ctrl-C ends and saves."
    else:
        invitation = f"Asking {name} for its dump; Ctrl-C ends and saves."
    try:
        result = sysvault.capture(
            options.open_vault(),
            name,
            idle=idle,
            wait=wait,
            request=request,
            tag=tag,
            force=force,
            note=note,
            trace=trace,
            on_progress=partial(_print_progress, name, invitation),
        )
        code = sysvault.exit_code(result)
    except Interrupted as interruption:
        result = cast("Capture", interruption.result)
        code = interruption.exit_code
    print_findings(result.findings, in_lines=False, stderr=True)
    for warning in result.warnings:
        warn(warning)
    warn_if_untagged(result.snapshots[-1], tag)
    if json:
        emit(result)
    else:
        for snapshot in result.snapshots:
            say(f"Saved {snapshot_line(snapshot)}.")
    raise typer.Exit(code)


def _print_progress(name: str, invitation: str, progress: "Progress") -> None:
    if progress.action == "waiting" and progress.title:
        paragraph([], progress.title, indent=0, stderr=True)
    elif progress.action == "waiting":
        say(invitation, stderr=True)
    elif progress.action == "ignored":
        say(f"  ({progress.title} is arriving, but does not belong to {name}.)", stderr=True)
    else:
        say(f"  {label(progress.slot, progress.title)}", stderr=True)
