"""The command `note`."""

from typing import Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.output import emit, say


def note_command(
    ref: Annotated[
        str,
        typer.Argument(
            metavar="REF", help="A snapshot: 17, foh, foh@TAG.", autocompletion=options.refs
        ),
    ],
    text: Annotated[
        str | None,
        typer.Argument(metavar="[TEXT]", help='The new note, in quotes. "" removes the note.'),
    ] = None,
    json: options.Json = False,
) -> None:
    """Set a snapshot's note, or show it."""
    vault = options.open_vault()
    old = sysvault.find_snapshot(vault, ref)
    new = old if text is None else sysvault.note(vault, old, text)
    if json:
        emit({"snapshot": new})
        return
    if new.note:
        say(f'Snapshot {new.id} of {new.device} has the note "{new.note}".')
    else:
        say(f"Snapshot {new.id} of {new.device} has no note.")
    if old.note and old.note != new.note:
        say(f'It was "{old.note}".')
