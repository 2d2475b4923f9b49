"""The command `find`."""

from functools import cache
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import times
from sysvault.cli import options
from sysvault.cli.output import Fragment, bold, dim, emit, heading, say, table
from sysvault.wording import and_more, count

if TYPE_CHECKING:
    from sysvault import Duplicates, Match, Snapshot

_MOST_GROUPS = 50
_MOST_MEMBERS = 10


def find_command(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[TEXT]", help="The text to find, in any letter case."),
    ] = None,
    device: Annotated[str | None, options.device("Only this device.")] = None,
    duplicates: Annotated[
        bool, typer.Option("--duplicates", help="Group the files and patches that are the same.")
    ] = False,
    everything: Annotated[
        bool, typer.Option("--all", help="List every group of duplicates in full.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Search names, notes and tags in all history, or find duplicates."""
    text = " ".join(words or ())
    if duplicates:
        found = sysvault.find_duplicates(options.open_vault(), text, device)
        if json:
            emit(found)
        else:
            _print_duplicates(found, everything)
        return
    matches = sysvault.find(options.open_vault(), text, device)
    if json:
        emit({"matches": matches})
    elif matches:
        table([heading("REF", "where", "text", "device", "last seen", "file"), *map(_row, matches)])
    else:
        say(f'Nothing contains "{text}".')


def _row(match: "Match") -> list[Fragment]:
    where = match.slot or match.what
    if match.channel:
        where += f" {match.channel}"
    return [match.ref, where, bold(match.text), *_seen_in(match.snapshot)]


@cache  # a bank can have many matches
def _seen_in(snapshot: "Snapshot") -> tuple[str, str, str]:
    return snapshot.device, times.format_time(snapshot.time), snapshot.file_name


def _print_duplicates(found: "Duplicates", everything: bool) -> None:
    for files in found.files:
        say(bold(f"{len(files):,} files are the same:"))
        table([[str(snapshot.id), snapshot.origin or ""] for snapshot in files], indent=2)

    groups = found.patches if everything else found.patches[:_MOST_GROUPS]
    for patches in groups:
        say(bold(f"{len(patches):,} patches are the same:"))
        listed = patches if everything else patches[:_MOST_MEMBERS]
        table(map(_duplicate_row, listed), indent=2)
        if len(listed) < len(patches):
            say(dim(f"  ... {and_more(len(patches) - len(listed))} (--all)"))
    if len(groups) < len(found.patches):
        say(dim(f"... and {count(len(found.patches) - len(groups), 'smaller group')} (--all)"))
    say(f"{count(len(found.files), 'group')} of files, and {len(found.patches):,} of patches.")


def _duplicate_row(match: "Match") -> list[Fragment]:
    snapshot = match.snapshot
    return [match.ref, match.slot or "", match.text, snapshot.file_name or snapshot.device]
