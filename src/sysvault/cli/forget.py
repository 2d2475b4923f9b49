"""The command `forget`."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.describe import snapshot_row
from sysvault.cli.output import ask, bold, emit, say, table
from sysvault.errors import UsageError
from sysvault.wording import count

if TYPE_CHECKING:
    from sysvault import Forgotten


def forget_command(
    targets: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ID|NAME]...",
            help="Snapshot ids. With --keep options, devices instead (default: all).",
        ),
    ] = None,
    keep_last: Annotated[int, typer.Option(metavar="N", help="Keep the last N backups.")] = 0,
    keep_daily: Annotated[
        int,
        typer.Option(
            metavar="N", help="Keep each day's newest backup, for the last N days with backups."
        ),
    ] = 0,
    keep_weekly: Annotated[int, typer.Option(metavar="N", help="The same, for weeks.")] = 0,
    keep_monthly: Annotated[int, typer.Option(metavar="N", help="The same, for months.")] = 0,
    keep_yearly: Annotated[int, typer.Option(metavar="N", help="The same, for years.")] = 0,
    keep_watch: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Keep a watcher's versions this long, such as 90d."),
    ] = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="With ids: also forget a tagged snapshot or the newest complete backup."
        ),
    ] = False,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    json: options.Json = False,
) -> None:
    """Delete snapshots by id, or delete old backups by a policy.

    The --keep options are the policy. It never deletes a tagged snapshot or a device's newest
    complete backup.
    """
    from sysvault.api.refs import parse_id

    words = targets or []
    devices = [word for word in words if not word.isdecimal()]
    ids = [parse_id(word) for word in words if word.isdecimal()]
    if devices and ids:
        raise UsageError("Name either snapshot ids or devices, not both.")
    policy = None
    counts = keep_last, keep_daily, keep_weekly, keep_monthly, keep_yearly
    if any(counts) or keep_watch is not None:
        policy = sysvault.Policy(*counts, watch=keep_watch)

    def confirm(plan: "Forgotten") -> bool:
        _print_plan(plan, stderr=json)
        return yes or ask(f"Forget {count(len(plan.dropped), 'snapshot')} permanently?")

    result = sysvault.forget(
        options.open_vault(),
        ids,
        keep=policy,
        devices=devices,
        force=force,
        dry_run=dry_run,
        confirm=confirm,
    )
    if json:
        emit(result)
    elif result.done:
        freed = count(result.freed_items, "item")
        say(f"Forgot {count(len(result.dropped), 'snapshot')}, which freed {freed}.")
    else:
        _print_plan(result, stderr=False)
        say("Nothing was forgotten.")


def _print_plan(plan: "Forgotten", *, stderr: bool) -> None:
    if plan.kept:
        say(bold(f"Keep {count(len(plan.kept), 'backup')}:"), stderr=stderr)
        rows = [[*snapshot_row(snapshot), ", ".join(reasons)] for snapshot, reasons in plan.kept]
        table(rows, indent=2, stderr=stderr)
    if plan.dropped:
        say(bold(f"Forget {count(len(plan.dropped), 'snapshot')}:"), stderr=stderr)
        table(map(snapshot_row, plan.dropped), indent=2, stderr=stderr)
