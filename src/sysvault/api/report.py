"""report: the vault as one HTML page."""

from datetime import datetime
from pathlib import Path

from sysvault.api.refs import find_snapshot
from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.files.writing import refuse_to_overwrite, write_file
from sysvault.report.page import Period, render
from sysvault.report.status import status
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
    """Write a self-contained page on one device or on all.

    The recall sheets come from `snapshot`, or else from each device's newest in the period.
    """
    target = Path(path)
    if target.suffix.lower() == ".pdf":
        raise UsageError("The report is HTML. Write it to .html, and print that from a browser.")
    refuse_to_replace(vault, target)
    refuse_to_overwrite(target, force)
    period = Period(since and since.astimezone(), until and until.astimezone())
    if period.since and period.until and period.since > period.until:
        raise UsageError("The period ends before it starts.")
    states = status(vault, device)
    if not states:
        raise UsageError(f"There is no device to report on in {vault.path}.")
    chosen = None if snapshot is None else find_snapshot(vault, snapshot)
    if chosen and chosen.device not in (state.device.name for state in states):
        raise UsageError(f"Snapshot {chosen.id} belongs to {chosen.device}, not to {device}.")
    page = render(vault, states, period, chosen)
    write_file(target, page.encode("utf-8", "replace"), force=force)
