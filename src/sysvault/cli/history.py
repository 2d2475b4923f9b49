"""log and find."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell, times
from sysvault.cli import options
from sysvault.cli.describe import change_json, change_words, tally
from sysvault.cli.output import Part, bold, dim, emit, heading, paragraph, say, table
from sysvault.wording import count, label

if TYPE_CHECKING:
    from sysvault.api.history import Version
    from sysvault.report.timeline import LogEntry

_MOST_CHANGES = 8


def log_command(
    name: options.Name,
    slot: Annotated[
        str | None, typer.Argument(metavar="[SLOT]", help="List the versions of this slot.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List every change, and sum up every version.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Show a device's history, or one slot's, oldest first."""
    vault = options.open_vault()
    if slot is None:
        entries = sysvault.log(vault, name)
        if json:
            emit({"snapshots": [_entry_json(entry) for entry in entries]})
        else:
            _print_entries(entries, None if everything else _MOST_CHANGES)
        return
    limit = {"summaries": None} if everything else {}
    versions = sysvault.versions(vault, name, slot, **limit)
    if json:
        emit({"versions": [_version_json(version) for version in versions]})
    else:
        _print_versions(versions, name, slot)


def _print_entries(entries: "list[LogEntry]", limit: int | None) -> None:
    for snapshot, changes, first_seen in entries:
        new = f"{count(len(first_seen), 'item')} first seen" if first_seen else ""
        what = ", ".join(filter(None, (tally(changes), new)))
        names = "".join(f"  @{tag}" for tag in snapshot.tags) + f"  {snapshot.note or ''}"
        when = times.format_time(snapshot.time)
        say(bold(f"{snapshot.id}  {when}"), f"  {snapshot.source}: {what}", dim(names.rstrip()))
        for slot, change in map(change_words, changes[:limit]):
            say(f"  {slot}  ", change)
        if limit and len(changes) > limit:
            say(dim(f"  ... and {len(changes) - limit} more (--all)"))
    if not entries:
        say("No snapshot holds an item yet.")


def _print_versions(versions: "list[Version]", name: str, slot: str) -> None:
    for slot_name, snapshot, title, summary, emptied in versions:
        restore = shell.command_line("restore", str(snapshot.id), slot_name)
        say(
            bold(label(times.format_time(snapshot.time), title)),
            "  ",
            dim(f"(to get it back: {restore})"),
        )
        if summary:
            paragraph(["  "], summary, indent=4)
        if emptied:
            say(f"{times.format_time(emptied.time)} emptied, in snapshot {emptied.id}")
    if not versions:
        say(f"No snapshot of {name} has an item in {slot}.")
    elif versions[0].summary is None:
        say(dim("--all sums up the older versions too."))


def _entry_json(entry: "LogEntry") -> dict[str, object]:
    changes = [change_json(change) for change in entry.changes]
    return entry.snapshot._asdict() | {"changes": changes, "first_seen": entry.first_seen}


def _version_json(version: "Version") -> dict[str, object]:
    return {
        "snapshot": version.snapshot.id,
        "time": version.snapshot.time,
        "title": version.title,
        "summary": version.summary,
        "ref": str(version.snapshot.id),
        "slot": version.slot,
        "emptied_in": version.emptied_in and version.emptied_in.id,
    }


def find_command(
    words: Annotated[list[str], typer.Argument(metavar="TEXT", help="In any letter case.")],
    device: Annotated[str | None, options.device("Only this device.")] = None,
    json: options.Json = False,
) -> None:
    """Search titles, channel names, notes and tags in all history."""
    text = " ".join(words)
    matches = sysvault.find(options.open_vault(), text, device)
    if json:
        seen = [
            {"device": m.snapshot.device, "snapshot": m.snapshot.id, "time": m.snapshot.time}
            for m in matches
        ]
        emit({"matches": [m._asdict() | where for m, where in zip(matches, seen, strict=True)]})
    elif matches:
        rows: list[list[Part]] = [
            [
                m.snapshot.device,
                " ".join(filter(None, (m.slot, m.channel))) or m.what,
                bold(m.text),
                times.format_time(m.snapshot.time),
                str(m.snapshot.id),
            ]
            for m in matches
        ]
        table([heading("device", "where", "text", "last seen", "snapshot"), *rows])
    else:
        say(f'Nothing holds "{text}".')
