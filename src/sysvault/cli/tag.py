"""The command `tag`."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell, times
from sysvault.cli import options
from sysvault.cli.output import emit, heading, say, table, warn
from sysvault.errors import UsageError

if TYPE_CHECKING:
    from sysvault import Vault


def tag_command(
    ref: Annotated[
        str | None, typer.Argument(metavar="[REF]", help="A snapshot: 17, foh, foh@yesterday.")
    ] = None,
    tag: Annotated[str | None, typer.Argument(metavar="[TAG]", help="Such as known-good.")] = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Move the tag if it is in use, and allow an incomplete snapshot."
        ),
    ] = False,
    remove: Annotated[
        bool, typer.Option("--remove", "--delete", help="Remove the tag. The snapshot stays.")
    ] = False,
    listing: Annotated[
        bool, typer.Option("--list", help="List the tags. This is the default without TAG.")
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
        _remove_tag(vault, ref or "", tag, json)
    elif ref and tag is not None and not listing:
        _add_tag(vault, ref, tag, force=force, json=json)
    else:
        _list_tags(vault, ref, json)


def _add_tag(vault: "Vault", ref: str, tag: str, *, force: bool, json: bool) -> None:
    snapshot = sysvault.tag(vault, ref, tag, force=force)
    if snapshot.is_partial_backup:
        warn(f"Snapshot {snapshot.id} is a backup of only some slots.")
    if json:
        emit({"snapshot": snapshot})
    else:
        say(f"Snapshot {snapshot.id} is now {snapshot.device}@{tag}.")


def _remove_tag(vault: "Vault", ref: str, tag: str | None, json: bool) -> None:
    """Remove a tag, written as `foh known-good`, `17 known-good` or `foh@known-good`."""
    from sysvault.api.tags import device_of

    owner, _, tag_in_ref = ref.partition("@")
    tag = tag or tag_in_ref
    if not owner or not tag:
        raise UsageError("Name the device and its tag: sysvault tag NAME TAG --remove")
    snapshot = sysvault.untag(vault, device_of(vault, owner), tag)
    if json:
        emit({"snapshot": snapshot})
    else:
        say(f'Removed the tag "{tag}" from snapshot {snapshot.id}.')


def _list_tags(vault: "Vault", ref: str | None, json: bool) -> None:
    from sysvault.api.tags import list_tags

    tags = list_tags(vault, ref)
    if json:
        emit({"tags": tags})
    elif tags:
        rows = [heading("tag", "snapshot", "time")]
        for tag, snapshot in tags:
            when = times.format_time(snapshot.time)
            rows.append([f"{snapshot.device}@{tag}", str(snapshot.id), when])
        table(rows)
    else:
        say(f"No tags yet. Add one with: {shell.command_line('tag', 'REF', 'TAG')}")
