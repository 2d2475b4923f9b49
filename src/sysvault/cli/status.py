"""The command `status`."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import times
from sysvault.cli import options
from sysvault.cli.notify import alerting_on_failure, send_alerts
from sysvault.cli.output import Fragment, bad, bold, dim, doubtful, emit, error, good, say, table

if TYPE_CHECKING:
    from sysvault import Attempt, Status
    from sysvault.report.wording import Statement


def status_command(
    name: options.AnyName = None,
    max_age: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="Exit with 1 if any device has no complete backup newer than this.",
        ),
    ] = None,
    drift: Annotated[
        bool,
        typer.Option(
            "--drift",
            help="Exit with 1 if stored memories differ from known-good, or many were lost.",
        ),
    ] = False,
    quiet: Annotated[
        bool, typer.Option("--quiet", "-q", help="Print only the devices that give exit 1.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Show each device's last backup and last attempt.

    With --max-age or --drift, it also sends the alerts of `notify`.
    """
    vault = options.open_vault()
    is_a_monitor = drift or max_age is not None
    with alerting_on_failure(vault) if is_a_monitor else nullcontext():
        statuses = sysvault.status(vault, name, max_age=max_age, drift=drift)
    if json:
        emit({"devices": statuses})
    elif not statuses and not quiet:
        say(f"No devices in {vault.path}")
    else:
        for status in statuses:
            if status.exit_code or not quiet:
                _print_status(status)
    if not is_a_monitor:
        return
    send_alerts(vault, [], max_age, name)
    if not any(status.watched for status in statuses):
        error(f"No device in {vault.path} is being backed up.")
    raise typer.Exit(sysvault.exit_code(statuses))


def _print_status(status: "Status") -> None:
    from sysvault.report.wording import describe_comparison, describe_restore

    headline: list[Fragment] = [bold(status.device.name), f" ({status.device.profile.title})"]
    if status.stale:
        headline.append(bad("  STALE"))
    say(*headline)

    rows = [_backup_row(status)]
    if status.watcher:
        rows.append(["watcher", good("running")])
    elif status.watched:
        rows.append(["watcher", dim("none")])
    if status.last_attempt:
        rows += _attempt_rows(status.last_attempt)
    if status.last_write and status.last_restore:
        rows += _statement_rows(
            f"last {status.last_write.kind}", describe_restore(status.last_restore), bad
        )
    for comparison in status.comparisons:
        rows += _statement_rows(f"@{comparison.tag}", describe_comparison(comparison), doubtful)
    rows += [["warning", doubtful(text)] for text in status.warnings]
    for alert in status.drift:
        rows.append([alert.kind, bad(alert.title)])
        rows += [["", line] for line in alert.lines]
    table(rows, indent=2)


def _backup_row(status: "Status") -> list[Fragment]:
    backup = status.last_complete
    if backup and status.age is not None:
        when = f"{times.format_time(backup.time)}, {times.format_age(status.age)}"
        return ["last complete backup", f"{when} (snapshot {backup.id})"]
    if status.watched:
        return ["last complete backup", bad("never")]
    return ["backups", dim("none; it holds imports, captures or merged snapshots")]


def _attempt_rows(attempt: "Attempt") -> list[list[Fragment]]:
    style = {"complete": good, "off": dim}.get(attempt.outcome, bad)
    text = f"{times.format_time(attempt.time)}, {attempt.outcome}"
    rows: list[list[Fragment]] = [["last attempt", style(text)]]
    if attempt.detail:
        rows.append(["", attempt.detail])
    return rows


def _statement_rows(
    name: str, statement: "Statement", alarm: Callable[[str], Fragment]
) -> list[list[Fragment]]:
    headline = good(statement.headline) if statement.is_good else alarm(statement.headline)
    details: list[list[Fragment]] = [["", detail] for detail in statement.details]
    return [[name, headline], *details]
