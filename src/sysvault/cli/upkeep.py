"""forget, check and copy."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.describe import snapshot_json, snapshot_row
from sysvault.cli.output import ask, bad, bold, doubtful, emit, good, paragraph, say, table
from sysvault.errors import UsageError
from sysvault.wording import consecutive, count

if TYPE_CHECKING:
    from sysvault.vault.integrity import Checked, Problem
    from sysvault.vault.retention import Forgotten


def forget_command(
    targets: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ID|NAME]...", help="Snapshot ids; or, for a policy, devices (default: all)."
        ),
    ] = None,
    keep_last: Annotated[int, typer.Option(metavar="N", help="Keep the last N backups.")] = 0,
    keep_daily: Annotated[
        int, typer.Option(metavar="N", help="Keep the newest of each of N days that have one.")
    ] = 0,
    keep_weekly: Annotated[int, typer.Option(metavar="N", help="Likewise for weeks.")] = 0,
    keep_monthly: Annotated[int, typer.Option(metavar="N", help="Likewise for months.")] = 0,
    keep_yearly: Annotated[int, typer.Option(metavar="N", help="Likewise for years.")] = 0,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="By id: even a tagged snapshot or the newest complete backup."
        ),
    ] = False,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    json: options.Json = False,
) -> None:
    """Drop snapshots by id, or thin the backups by a policy.

    A policy drops only backups, never a tagged one or a device's newest complete one.
    """
    numbers = keep_last, keep_daily, keep_weekly, keep_monthly, keep_yearly
    devices = [word for word in targets or () if not word.isdecimal()]
    ids = [int(word[:30]) for word in targets or () if word.isdecimal()]
    if devices and ids:
        raise UsageError("Name either snapshot ids, or devices for a policy.")

    def confirm(plan: "Forgotten") -> bool:
        _print_plan(plan, aside=json)
        return yes or ask(f"Forget {count(len(plan.dropped), 'snapshot')} for good?")

    result = sysvault.forget(
        options.open_vault(),
        ids,
        keep=sysvault.Policy(*numbers) if any(numbers) else None,
        devices=devices,
        force=force,
        dry_run=dry_run,
        confirm=confirm,
    )
    if json:
        emit(
            {
                "dropped": [snapshot_json(snapshot) for snapshot in result.dropped],
                "kept": [{"id": kept.id, "reasons": reasons} for kept, reasons in result.kept],
                "done": result.done,
                "freed_items": result.freed_items,
            }
        )
    elif result.done:
        freed = count(result.freed_items, "item")
        say(f"Forgot {count(len(result.dropped), 'snapshot')}, which freed {freed}.")
    else:
        _print_plan(result, aside=False)
        say("Nothing was forgotten.")


def _print_plan(plan: "Forgotten", *, aside: bool) -> None:
    if plan.kept:
        say(bold(f"Keep {count(len(plan.kept), 'backup')}:"), aside=aside)
        table(([*snapshot_row(s), ", ".join(why)] for s, why in plan.kept), indent=2, aside=aside)
    if plan.dropped:
        say(bold(f"Forget {count(len(plan.dropped), 'snapshot')}:"), aside=aside)
        table(map(snapshot_row, plan.dropped), indent=2, aside=aside)


def check_command(json: options.Json = False) -> None:
    """Check the vault: its pages, every item, every snapshot."""
    result = sysvault.check(options.open_vault())
    if json:
        problems = [problem._asdict() for problem in result.problems]
        notes = [note._asdict() for note in result.notes]
        emit(result._asdict() | {"problems": problems, "notes": notes})
    else:
        _print_check(result)
    raise typer.Exit(1 if result.problems else 0)


def _print_check(result: "Checked") -> None:
    for note in result.notes:
        paragraph([doubtful("note: "), f"{note.slot or 'vault'}: "], _with_snapshots(note))
    if any(note.slot for note in result.notes):
        say("A device may refuse such an item. To see its fault, export it and audit the file.")
    for problem in result.problems:
        paragraph([bad(problem.slot or "vault"), ": "], _with_snapshots(problem))
    if result.problems:
        say("A backup or import of the same data heals a damaged item. For the rest, use a copy.")
    else:
        say(
            good("No damage"),
            f" in {count(result.snapshots, 'snapshot')} and {count(result.items, 'item')}.",
        )


def _with_snapshots(problem: "Problem") -> str:
    if not problem.snapshots:
        return problem.message
    plural = "s" * (len(problem.snapshots) > 1)
    return f"{problem.message} (snapshot{plural} {_runs(problem.snapshots)})"


def _runs(ids: tuple[int, ...]) -> str:
    runs = consecutive(ids)
    return ", ".join(f"{r[0]}-{r[-1]}" if len(r) > 3 else ", ".join(map(str, r)) for r in runs)


def copy_command(
    path: Annotated[str, typer.Argument(metavar="PATH", help="The new file, or a folder for it.")],
    force: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Make a checked copy of the vault, safe during a backup."""
    result = sysvault.copy(options.open_vault(), path, force=force)
    if json:
        emit({"path": path, "snapshots": result.snapshots, "items": result.items})
    else:
        say(f"Copied {count(result.snapshots, 'snapshot')} to {path}, and checked the copy.")
