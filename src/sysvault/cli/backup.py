"""The command `backup`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell, times
from sysvault.cli import options
from sysvault.cli.describe import (
    change_totals,
    change_words,
    slot_ranges,
    snapshot_line,
    warn_if_untagged,
)
from sysvault.cli.notify import alerting_on_failure, send_alerts
from sysvault.cli.output import emit, error, paragraph, say, table, warn
from sysvault.cli.progress import progress_bar
from sysvault.errors import UsageError
from sysvault.wording import count

if TYPE_CHECKING:
    from sysvault import Backup, Vault
    from sysvault.api.backup import BackupRun


_MOST_CHANGES = 25


def backup_command(
    names: options.Names = None,
    everything: options.AllDevices = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="SLOTS", help=options.SLOTS_HELP)
    ] = None,
    tag: options.Tag = None,
    force: options.MoveTag = False,
    note: options.Note = None,
    wait: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Keep trying until the device appears, such as 10m."),
    ] = None,
    if_on: Annotated[
        bool, typer.Option("--if-on", help="Silently skip a device that is switched off.")
    ] = False,
    trace: options.Trace = None,
    quiet: Annotated[
        bool, typer.Option("--quiet", "-q", help="Print nothing unless something goes wrong.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Ask devices for their memory and store it.

    Exits with 3 if some slots are missing, and with 4 if a device does not answer.
    """
    from sysvault.api.backup import back_up_each

    vault = options.open_vault()
    wait_limit = times.parse_duration(wait or "0")
    with alerting_on_failure(vault):
        devices = _devices(vault, names, everything)
    runs = []
    with progress_bar(enabled=not quiet) as bar:
        back_up_one = partial(
            sysvault.backup,
            vault,
            only=only,
            tag=tag,
            force=force,
            note=note,
            wait=wait_limit,
            if_on=if_on,
            trace=trace,
            on_progress=bar,
        )
        for run in back_up_each(devices, back_up_one):
            bar.stop()
            runs.append(run)
            _print_problems(run, tag)
            is_silent = quiet and sysvault.exit_code(run) == 0
            if run.backup and not json and not is_silent:
                _print_backup(run.backup)
    if json:
        emit({"backups": runs})
    if not any(run.was_interrupted for run in runs):
        send_alerts(vault, [run.error for run in runs])
    raise typer.Exit(sysvault.exit_code(runs))


def _devices(vault: "Vault", names: list[str] | None, everything: bool) -> list[str]:
    from sysvault.api.backup import named_devices, reachable_devices

    if everything and not names:
        return reachable_devices(vault)
    if everything or not names:
        raise UsageError("Name the devices to back up, or use --all.")
    for name in names:
        if ":" in name:
            raise UsageError(f"To back up some slots, write: --only {name}")
    return named_devices(vault, names)


def _print_problems(run: "BackupRun", tag: str | None) -> None:
    if run.failure:
        summary, *advice = run.failure.lines
        if run.device not in summary:
            summary = f"{run.device}: {summary}"
        error(summary, *advice)
    backup = run.backup
    if backup is None:
        return
    if backup.stopped and not run.was_interrupted:
        error(*backup.stopped.splitlines())
    if backup.failed:
        number = count(len(backup.failed), "slot")
        error(f"{run.device}: {number} missing from the backup: {slot_ranges(backup.failed)}")
    if backup.vanished:
        gone = slot_ranges(backup.vanished)
        error(
            f"{run.device}: these slots held data last time, "
            f"but are now empty or do not answer: {gone}"
        )
    warn_if_untagged(backup.snapshot, tag)
    for warning in backup.warnings:
        warn(warning)


def _print_backup(backup: "Backup") -> None:
    say(f"Saved {snapshot_line(backup.snapshot)}.")
    if backup.silent:
        paragraph(
            [], f"No answer, which means empty or not installed: {slot_ranges(backup.silent)}"
        )
    previous = backup.previous
    if previous is None:
        say("This is its first backup.")
        return

    if previous.is_complete_backup:
        since = f"snapshot {previous.id} ({times.format_time(previous.time)})"
    else:
        since = "each slot was last read"
    changes = change_totals(backup.changes) or "no changes"
    if not backup.snapshot.complete:
        changes += " in what was read"
    say(f"Since {since}: {changes}.")
    table(map(change_words, backup.changes[:_MOST_CHANGES]), indent=2)
    if len(backup.changes) > _MOST_CHANGES:
        say(f"  ... see: {shell.command_line('diff', str(previous.id), str(backup.snapshot.id))}")
