"""The command `log`."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell, times
from sysvault.cli import options
from sysvault.cli.describe import change_totals, change_words
from sysvault.cli.output import bold, dim, emit, paragraph, say
from sysvault.wording import and_more, count, label

if TYPE_CHECKING:
    from sysvault import LogEntry, Vault, Version


_MOST_CHANGES = 8


def log_command(
    name: options.Name,
    slot: Annotated[
        str | None, typer.Argument(metavar="[SLOT]", help="List the versions of this slot.")
    ] = None,
    channel: options.Channels = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List every change, and summarise every version.")
    ] = False,
    since: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Start at this date, or at an age such as 90d."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Show a device's history, or one slot's, oldest first."""
    vault = options.open_vault()
    start = None if since is None else times.parse_moment(since)[0]
    if slot is None:
        if json:
            emit({"snapshots": sysvault.log(vault, name, since=start, channel=channel or None)})
        else:
            _print_log(vault, name, start, everything, channel or None)
        return

    if everything:
        versions = sysvault.versions(vault, name, slot, summaries=None, channel=channel or None)
    else:
        versions = sysvault.versions(vault, name, slot, channel=channel or None)
    if start:
        versions = [version for version in versions if version.snapshot.time >= start]
    if json:
        emit({"versions": versions})
    else:
        _print_versions(versions, name, slot)


def _print_log(
    vault: "Vault", name: str, start: datetime | None, everything: bool, channel: list[str] | None
) -> None:
    from sysvault.api.log import default_log_start

    if start is None and not everything:
        start = default_log_start(vault, name)
        if start:
            say(dim(f"... for entries older than {times.format_time(start)}, use --since or --all"))
    entries = sysvault.log(vault, name, since=start, channel=channel)
    if entries:
        _print_entries(entries, everything)
    elif start:
        say(f"No change since {times.format_time(start)}.")
    else:
        say("No snapshot has these channels." if channel else "No snapshot holds an item yet.")


def _print_entries(entries: "list[LogEntry]", everything: bool) -> None:
    for entry in entries:
        _print_headline(entry)
        changes = entry.patches or entry.changes
        listed = changes if everything else changes[:_MOST_CHANGES]
        for change in listed:
            slot, what = change_words(change)
            say(f"  {slot}  ", what)
            for parameter in change.parameters:
                say(f"    {parameter.name}  {parameter.values}")
        unlisted = len(changes) - len(listed)
        if unlisted:
            say(dim(f"  ... {and_more(unlisted)} (--all)"))


def _print_headline(entry: "LogEntry") -> None:
    snapshot = entry.snapshot
    news = []
    if entry.changes:
        news.append(change_totals(entry.changes))
    if entry.first_seen:
        news.append(f"{count(len(entry.first_seen), 'item')} first seen")
    remarks = "".join(f"  @{tag}" for tag in snapshot.tags)
    if snapshot.note:
        remarks += f"  {snapshot.note}"
    say(
        bold(f"{snapshot.id}  {times.format_time(snapshot.time)}"),
        f"  {snapshot.source}: {', '.join(news)}",
        dim(remarks.rstrip()),
    )


def _print_versions(versions: "list[Version]", name: str, slot: str) -> None:
    for version in versions:
        when = times.format_time(version.snapshot.time)
        restore = shell.command_line("restore", str(version.snapshot.id), version.slot)
        say(bold(label(when, version.title)), "  ", dim(f"(to get it back: {restore})"))
        if version.summary:
            paragraph(["  "], version.summary, indent=4)
        emptied = version.emptied_in
        if emptied:
            say(f"{times.format_time(emptied.time)} emptied, in snapshot {emptied.id}")
    if not versions:
        say(f"No snapshot of {name} has an item in {slot}.")
    elif versions[0].summary is None:
        say(dim("Add --all to summarise the older versions too."))
