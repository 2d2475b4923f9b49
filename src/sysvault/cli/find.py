"""find."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import times
from sysvault.cli import options
from sysvault.cli.output import Part, bold, emit, heading, say, table

if TYPE_CHECKING:
    from sysvault import Match


def find_command(
    words: Annotated[list[str], typer.Argument(metavar="TEXT", help="In any letter case.")],
    device: Annotated[str | None, options.device("Only this device.")] = None,
    json: options.Json = False,
) -> None:
    """Search titles, channel names, notes and tags in all history."""
    text = " ".join(words)
    matches = sysvault.find(options.open_vault(), text, device)
    if json:
        emit({"matches": matches})
    elif matches:
        rows = [_row(match) for match in matches]
        table([heading("device", "where", "text", "last seen", "snapshot"), *rows])
    else:
        say(f'Nothing holds "{text}".')


def _row(match: "Match") -> list[Part]:
    where = match.slot or match.what
    if match.channel:
        where += f" {match.channel}"
    snapshot = match.snapshot
    when = times.format_time(snapshot.time)
    return [snapshot.device, where, bold(match.text), when, str(snapshot.id)]
