"""The command `watch`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import times
from sysvault.cli import options
from sysvault.cli.describe import change_words, snapshot_line
from sysvault.cli.notify import alerting_on_failure
from sysvault.cli.output import dim, emit, flush, say, warn
from sysvault.errors import UsageError

if TYPE_CHECKING:
    from sysvault import WatchEvent


def watch_command(
    names: options.Names = None,
    everything: options.AllDevices = False,
    every: Annotated[
        str, typer.Option(metavar="DURATION", help="Back up when the last backup is this old.")
    ] = "24h",
    sweep: Annotated[
        str, typer.Option(metavar="DURATION", help="Read the memories this often; 0 for never.")
    ] = "30m",
    copy_to: options.CopyTo = None,
    max_age: options.Overdue = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object per line.")] = False,
) -> None:
    """Save every stored version, and back up whenever a device is on.

    Runs until Ctrl-C. It stores nothing on a device, and releases the port while another sysvault
    command needs it.
    """
    if bool(names) == everything:
        raise UsageError("Name the devices to watch, or use --all.")
    on_event = partial(print_event, as_json=json)
    vault = options.open_vault()
    with alerting_on_failure(vault):
        sysvault.watch(
            vault,
            names or None,
            every=every,
            sweep=sweep,
            copy_to=copy_to,
            max_age=max_age,
            on_event=on_event,
        )


def print_event(event: "WatchEvent", *, as_json: bool) -> None:
    """Print one event of the watcher as a line, and flush it at once."""
    when = times.format_time(event.time)
    if event.event == "started":
        say(f"Watching {event.device}. Ctrl-C ends it.", stderr=True)
    elif event.event == "warning":
        warn(f"{when} {event.device}: {event.text}")
    elif as_json:
        emit(event)
    elif event.snapshot is None:
        say(f"{when}  {event.text}")
    elif event.change:
        slot, what = change_words(event.change)
        say(f"{when}  {event.device}  {slot}  ", what, dim(f"  (snapshot {event.snapshot.id})"))
    else:
        say(f"{when}  {event.device}  backup: {snapshot_line(event.snapshot)}. {event.text or ''}")
    flush()
