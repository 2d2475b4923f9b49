"""report: the vault as one HTML page."""

from datetime import datetime
from pathlib import Path

from sysvault.api.refs import find_snapshot
from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.files.writing import refuse_to_overwrite, write_file
from sysvault.report.page import Period, render
from sysvault.report.status import status
from sysvault.times import in_local_zone
from sysvault.vault.database import Vault, refuse_to_replace
from sysvault.vault.records import Snapshot


def write_report(
    vault: Vault,
    path: PathLike,
    device: str | None = None,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    snapshot: str | int | Snapshot | None = None,
    force: bool = False,
) -> None:
    """Write a self-contained HTML page on the vault's devices. It returns nothing.

    - `vault` has the devices and their history.
    - `path` is the file to write.
    - `device` limits the page to the device of this name.
    - `since` and `until` limit the period. A time without a zone is local.
    - `snapshot` is where the recall sheets come from: an id, a `Snapshot`, or a text such as "foh",
      "foh@known-good" or "foh@2026-12-01". The default is each device's known-good, and then its
      newest in the period.
    - `force` overwrites `path` if it exists.

    Raises UsageError if the arguments cannot be used, there is no device, or `path` cannot be
    written. Raises VaultError if the vault cannot be used.
    """
    target = Path(path)
    if target.suffix.lower() == ".pdf":
        raise UsageError("The report is HTML. Write it to .html, and print that from a browser.")
    refuse_to_replace(vault, target)
    refuse_to_overwrite(target, force)
    period = _period(since, until)
    statuses = status(vault, device)
    if not statuses:
        raise UsageError(f"There is no device to report on in {vault.path}.")
    chosen = None
    if snapshot is not None:
        chosen = find_snapshot(vault, snapshot)
        reported = [found.device.name for found in statuses]
        if chosen.device not in reported:
            raise UsageError(f"Snapshot {chosen.id} belongs to {chosen.device}, not to {device}.")
    page = render(vault, statuses, period, chosen)
    write_file(target, page.encode("utf-8", "replace"), force=force)


def _period(since: datetime | None, until: datetime | None) -> Period:
    """Check a period, and give its ends a zone. A time without one is local."""
    if since:
        since = in_local_zone(since)
    if until:
        until = in_local_zone(until)
    if since and until and since > until:
        raise UsageError("The period ends before it starts.")
    return Period(since, until)
