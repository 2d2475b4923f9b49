"""The command `restore`."""

from functools import partial
from typing import Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.plans import show_and_run


def restore_command(
    ref: options.Ref,
    slots: options.Slots = None,
    device: Annotated[
        str | None, options.device("Send to this device. Default: the snapshot's own.")
    ] = None,
    to: options.To = None,
    exclude: options.Exclude = None,
    clear: Annotated[
        bool, typer.Option("--clear", help="Also empty the slots that are empty in the snapshot.")
    ] = False,
    channel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CHANNELS",
            help="Restore only these channels, into the live mix: 8, 4-8, aux1, Vox.",
        ),
    ] = None,
    part: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PARTS",
            help="Only these parts of the channels: eq gate comp sends fader on pan delay routing.",
        ),
    ] = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    no_verify: Annotated[
        bool,
        typer.Option("--no-verify", help="For a one-way cable: send without saving or reading."),
    ] = False,
    as_is: Annotated[
        bool, typer.Option("--as-is", help="Send damaged bytes too, unchanged, after a warning.")
    ] = False,
    trace: options.Trace = None,
    json: options.Json = False,
) -> None:
    """Send a snapshot or a file to a device, and verify it.

    Reads the target slots, shows its plan and asks for confirmation. Then it saves those slots as
    a safety snapshot, sends only what differs, and reads each item back. Exits with 3 if any item
    fails.
    """
    restore = partial(
        sysvault.restore,
        options.open_vault(),
        ref,
        slots,
        device=device,
        to=to,
        exclude=exclude,
        clear=clear,
        channel=channel or None,
        part=part or None,
        verify=not no_verify,
        as_is=as_is,
        dry_run=dry_run,
        trace=trace,
    )
    show_and_run(restore, yes=yes, json=json)
