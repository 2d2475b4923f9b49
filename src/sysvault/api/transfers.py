"""backup and capture."""

from datetime import timedelta

from sysvault.api.refs import requestable
from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.profiles.selection import Slots, select
from sysvault.times import Duration, parse_duration
from sysvault.transfer.backup import Backup, back_up
from sysvault.transfer.capture import Capture, capture_dump
from sysvault.transfer.connection import connector
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.transfer.rescue import Labels
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.tags import check_tag


def backup(
    vault: Vault,
    device: str,
    *,
    only: Slots = None,
    tag: str | None = None,
    force: bool = False,
    note: str | None = None,
    wait: Duration = timedelta(0),
    trace: PathLike | None = None,
    on_progress: OnProgress = unwatched,
) -> Backup:
    """Request a device's memory and store it as a snapshot. `force` moves a tag that is in use.

    A device that does not answer raises DeviceError. One that stops answering midway gives a
    snapshot that is not `complete`.
    """
    unit = requestable(get_device(vault, device))
    selection = select(unit.profile, only)
    if not selection.to_request(unit.profile):
        raise UsageError(f"None of these slots can be requested from a {unit.profile.title}.")
    if tag is not None:
        check_tag(vault, device, tag, force=force)
    connect = connector(unit, trace=trace)
    return back_up(
        vault,
        unit,
        connect,
        selection,
        Labels(tag, force, note),
        wait=parse_duration(wait),
        on_progress=on_progress,
    )


def capture(
    vault: Vault,
    device: str,
    *,
    idle: float = 5,
    wait: Duration | None = None,
    tag: str | None = None,
    force: bool = False,
    note: str | None = None,
    trace: PathLike | None = None,
    on_progress: OnProgress = unwatched,
) -> Capture:
    """Record a dump started on the panel. It ends `idle` seconds after the last dump data.

    It waits for the dump to begin for `wait`, or for ever.
    """
    unit = get_device(vault, device)
    if not idle > 0:
        raise UsageError("The idle time must be more than 0 seconds.")
    if tag is not None:
        check_tag(vault, device, tag, force=force)
    connect = connector(unit, send=False, trace=trace)
    return capture_dump(
        vault,
        unit,
        connect,
        Labels(tag, force, note),
        idle=idle,
        wait=None if wait is None else parse_duration(wait),
        on_progress=on_progress,
    )
