"""capture: a dump that is started on the panel becomes snapshots."""

from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.times import Duration, parse_duration
from sysvault.transfer.capture import Capture, capture_dump
from sysvault.transfer.connection import connector
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.transfer.rescue import Labels
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.tags import check_tag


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
    sender = get_device(vault, device)
    if not idle > 0:  # unlike `idle <= 0`, this refuses NaN
        raise UsageError("The idle time must be more than 0 seconds.")
    if tag is not None:
        check_tag(vault, device, tag, force=force)
    connect = connector(sender, send=False, trace=trace)
    labels = Labels(tag, force, note)
    patience = None
    if wait is not None:
        patience = parse_duration(wait)
    return capture_dump(
        vault, sender, connect, labels, idle=idle, wait=patience, on_progress=on_progress
    )
