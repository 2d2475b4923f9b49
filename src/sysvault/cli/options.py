"""The arguments and options that several commands share."""

import os
from typing import Annotated

import typer

import sysvault
from sysvault import shell


def open_vault() -> "sysvault.Vault":
    """Return the vault that --vault names, or else the default one."""
    return sysvault.Vault(shell.vault_option.get())


def cores() -> int:
    """Return how many processor cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def device_names(incomplete: str) -> list[str]:
    """Complete a device's name for the shell. Errors are ignored: there is nowhere to show them."""
    try:
        devices = sysvault.devices(open_vault())
    except sysvault.SysvaultError:
        return []
    return [found.name for found in devices if found.name.startswith(incomplete)]


def refs(incomplete: str) -> list[str]:
    """Complete a REF for the shell: a device's name or, after the @, what can follow it."""
    name, at, _ = incomplete.partition("@")
    if not at:
        return device_names(incomplete)
    try:
        history = sysvault.snapshots(open_vault(), name)
    except sysvault.SysvaultError:
        return []
    tags = [tag for snapshot in history for tag in snapshot.tags]
    return [f"{name}@{which}" for which in (*tags, "latest", "previous", "yesterday", "live")]


def device(text: str) -> object:
    """Build the option --device with this help text, since its meaning differs by command."""
    return typer.Option(metavar="NAME", help=text, autocompletion=device_names)


REF_HELP = "17, foh, foh@TAG, foh@previous, foh@2026-12-01, foh@live, or a file."
SLOTS_HELP = "Kinds, slots and ranges, such as: scene:1-20 eq"

Name = Annotated[str, typer.Argument(metavar="NAME", help="A device.", autocompletion=device_names)]
Names = Annotated[
    list[str] | None,
    typer.Argument(metavar="[NAME]...", help="Devices.", autocompletion=device_names),
]
AllDevices = Annotated[bool, typer.Option("--all", help="Every device that answers dump requests.")]
AnyName = Annotated[
    str | None,
    typer.Argument(
        metavar="[NAME]", help="A device. Default: all devices.", autocompletion=device_names
    ),
]
Ref = Annotated[str, typer.Argument(metavar="REF", help=REF_HELP, autocompletion=refs)]
Slots = Annotated[list[str] | None, typer.Argument(metavar="[SLOTS]...", help=SLOTS_HELP)]
Paths = Annotated[
    list[str],
    typer.Argument(metavar="PATH...", help="Files, folders or zip archives; - is stdin."),
]
Exclude = Annotated[list[str] | None, typer.Option(metavar="SLOTS", help="Leave out these slots.")]
To = Annotated[
    str | None,
    typer.Option(metavar="SLOT", help="Put the item, or the range, in another slot of its kind."),
]
Output = Annotated[str, typer.Option("--output", "-o", metavar="PATH", help="Where to write.")]
Overwrite = Annotated[bool, typer.Option("--force", help="Overwrite a file that exists.")]
Tag = Annotated[str | None, typer.Option("--tag", metavar="TAG", help="Tag the new snapshot.")]
MoveTag = Annotated[bool, typer.Option("--force", help="Move the tag if another snapshot has it.")]
Note = Annotated[str | None, typer.Option(metavar="TEXT", help="A note to keep with the snapshot.")]
Trace = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Append all MIDI traffic to a log that audit can read."),
]
CopyTo = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="Keep a checked copy of the vault here, after each backup."),
]
Overdue = Annotated[
    str | None,
    typer.Option(
        "--max-age",
        metavar="DURATION",
        help="Send an alert when the last complete backup is this old. Default: 8 days.",
    ),
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask for confirmation.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would happen; change nothing.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


Channels = Annotated[
    list[str] | None,
    typer.Option(
        "--channel", metavar="CHANNELS", help="Only these channels: 8, 4-8, aux1 or a name."
    ),
]
