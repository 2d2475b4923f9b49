"""The command `report`."""

from typing import Annotated

import typer

import sysvault
from sysvault import times
from sysvault.cli import options
from sysvault.cli.output import emit, say


def report_command(
    output: options.Output,
    name: options.AnyName = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="The period's start: a date, or an age such as 90d."),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="WHEN", help="The period's end.")] = None,
    snapshot: Annotated[
        str | None,
        typer.Option(metavar="REF", help="Make the recall sheets from this snapshot only."),
    ] = None,
    force: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write one HTML page: what differs, recall sheets and history."""
    start = None if since is None else times.parse_moment(since)[0]
    end = None if until is None else times.parse_moment(until)[1]
    sysvault.write_report(
        options.open_vault(), output, name, since=start, until=end, snapshot=snapshot, force=force
    )
    if json:
        emit({"path": output})
    else:
        say(f"Wrote {output}.")
