"""snapshots and tag."""

from typing import Annotated

import typer

import sysvault
from sysvault import shell, times
from sysvault.cli import options
from sysvault.cli.describe import snapshot_json, snapshot_row
from sysvault.cli.output import emit, heading, say, table, warn
from sysvault.errors import UsageError


def snapshots_command(name: options.AnyName = None, json: options.Json = False) -> None:
    """List the snapshots, oldest first."""
    snapshots = sysvault.snapshots(options.open_vault(), name)
    if json:
        emit({"snapshots": [snapshot_json(snapshot) for snapshot in snapshots]})
    elif snapshots:
        rows = [[*snapshot_row(s), s.caption] for s in snapshots]
        table([heading("id", "time", "device", "source", "items", "tags", "note"), *rows])
    else:
        say("No snapshots yet. Make one with backup, capture or import.")


def tag_command(
    ref: Annotated[
        str | None, typer.Argument(metavar="[REF]", help="A snapshot: 17, foh, foh@yesterday.")
    ] = None,
    tag: Annotated[str | None, typer.Argument(metavar="[TAG]", help="Such as known-good.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Move the tag if it is in use; allow an incomplete one.")
    ] = False,
    remove: Annotated[
        bool, typer.Option("--remove", "--delete", help="Remove the tag. The snapshot stays.")
    ] = False,
    listing: Annotated[
        bool, typer.Option("--list", help="List the tags, which is also what no TAG does.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Name a snapshot, or list, move or remove tags.

    \b
    sysvault tag foh known-good           tag foh's latest snapshot
    sysvault tag 17 known-good --force    move the tag
    sysvault tag foh known-good --remove
    sysvault tag [NAME]                   list
    """
    vault = options.open_vault()
    if remove:
        device, _, in_ref = (ref or "").partition("@")
        if not device or not (tag := tag or in_ref):
            raise UsageError("Name the device and its tag: sysvault tag NAME TAG --remove")
        snapshot = sysvault.untag(vault, _device_of(vault, device), tag)
    elif ref and tag is not None and not listing:
        snapshot = sysvault.tag(vault, ref, tag, force=force)
    else:
        _list_tags(vault, ref and _device_of(vault, ref), json)
        return
    if not remove and snapshot.is_partial_backup:
        warn(f"Snapshot {snapshot.id} is a backup of only some slots.")
    if json:
        emit({"snapshot": snapshot_json(snapshot)})
    elif remove:
        say(f'Removed the tag "{tag}" from snapshot {snapshot.id}.')
    else:
        say(f"Snapshot {snapshot.id} is now {snapshot.device}@{tag}.")


def _device_of(vault: "sysvault.Vault", ref: str) -> str:
    from sysvault.api.refs import find_snapshot

    return find_snapshot(vault, ref).device if ref.isdecimal() or "@" in ref else ref


def _list_tags(vault: "sysvault.Vault", device: str | None, json: bool) -> None:
    tagged = [(tag, found) for found in sysvault.snapshots(vault, device) for tag in found.tags]
    if json:
        emit({"tags": [{"device": s.device, "tag": tag, "snapshot": s.id} for tag, s in tagged]})
    elif tagged:
        rows = ([f"{s.device}@{tag}", str(s.id), times.format_time(s.time)] for tag, s in tagged)
        table([heading("tag", "snapshot", "time"), *rows])
    else:
        say(f"No tags yet. Add one with: {shell.command_line('tag', 'REF', 'TAG')}")
