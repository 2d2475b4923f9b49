"""backup."""

from typing import TYPE_CHECKING, Annotated, cast

import typer

import sysvault
from sysvault import shell, times
from sysvault.cli import options
from sysvault.cli.describe import (
    change_json,
    change_words,
    slot_ranges,
    snapshot_json,
    snapshot_line,
    tally,
    warn_if_untagged,
)
from sysvault.cli.output import emit, error, paragraph, say, table, warn
from sysvault.cli.progress import progress_bar
from sysvault.errors import Interrupted, SysvaultError, UsageError
from sysvault.wording import count

if TYPE_CHECKING:
    from sysvault.transfer.backup import Backup

_MOST_CHANGES = 25


def backup_command(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Devices.", autocompletion=options.device_names),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Every device that can be asked for its data.")
    ] = False,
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
    trace: options.Trace = None,
    quiet: Annotated[
        bool, typer.Option("--quiet", "-q", help="Print nothing unless something goes wrong.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Ask devices for their memory and store it.

    Exits with 3 if some slots are missing, and with 4 if a device does not answer.
    """
    vault = options.open_vault()
    patience = times.parse_duration(wait or "0")
    devices = _devices(vault, names, everything)
    codes, reports = [], []
    for name in devices:
        result, code, problem = None, 0, None
        try:
            with progress_bar(not quiet) as bar:
                result = sysvault.backup(
                    vault,
                    name,
                    only=only,
                    tag=tag,
                    force=force,
                    note=note,
                    wait=patience,
                    trace=trace,
                    on_progress=bar,
                )
            code = 0 if result.snapshot.complete else options.PARTLY_DONE
        except Interrupted as stop:
            result, code = cast("Backup", stop.result), stop.exit_code
        except SysvaultError as failure:
            code, problem = failure.exit_code, str(failure)
            summary, *advice = failure.lines
            if name not in summary:
                summary = f"{name}: {summary}"
            error(summary, *advice)
        if result:
            _print_backup(
                result,
                tag,
                interrupted=code == Interrupted.exit_code,
                results=not json and not (quiet and not code),
            )
        codes.append(code)
        reports.append({"device": name, "exit_code": code, "error": problem} | _backup_json(result))
        if code == Interrupted.exit_code:
            break
    if json:
        emit({"backups": reports})
    # Where one device was saved and another could not be reached, the job is partly done.
    mixed = max(codes) in (2, 4) and (0 in codes or options.PARTLY_DONE in codes)
    raise typer.Exit(options.PARTLY_DONE if mixed else max(codes))


def _devices(vault: "sysvault.Vault", names: list[str] | None, everything: bool) -> list[str]:
    if bool(names) == everything:
        raise UsageError("Name the devices to back up, or use --all.")
    if names:
        from sysvault.vault.devices import get_device

        if slot := next((name for name in names if ":" in name), None):
            raise UsageError(f"To back up some slots, write: --only {slot}")
        return list(dict.fromkeys(get_device(vault, name).name for name in names))
    devices = sysvault.devices(vault)
    if reachable := [d.name for d in devices if d.port_in and d.port_out and d.profile.exchange]:
        return reachable
    scan = shell.command_line("scan")
    raise UsageError(f"No device has ports to back up through. Find yours with: {scan}")


def _print_backup(result: "Backup", tag: str | None, *, interrupted: bool, results: bool) -> None:
    snapshot = result.snapshot
    if result.stopped and not interrupted:
        error(*result.stopped.splitlines())
    if result.failed:
        number = count(len(result.failed), "slot")
        error(f"{snapshot.device}: {number} missing from the backup: {slot_ranges(result.failed)}")
    if result.vanished:
        gone = slot_ranges(result.vanished)
        error(f"{snapshot.device}: held data last time, and now silent or cleared: {gone}")
    warn_if_untagged(snapshot, tag)
    for warning in result.warnings:
        warn(warning)
    if not results:
        return
    say(f"Saved {snapshot_line(snapshot)}.")
    if result.silent:
        silent = slot_ranges(result.silent)
        paragraph([], f"No answer, which means empty or not fitted: {silent}")
    if result.previous is None:
        say("This is its first backup.")
        return
    since = f"snapshot {result.previous.id} ({times.format_time(result.previous.time)})"
    if not result.previous.is_complete_backup:
        since = "each slot was last read"
    say(f"Since {since}: {tally(result.changes) or 'no changes'}.")
    table(map(change_words, result.changes[:_MOST_CHANGES]), indent=2)
    if len(result.changes) > _MOST_CHANGES:
        say(f"  ... see: {shell.command_line('diff', str(result.previous.id), str(snapshot.id))}")


def _backup_json(result: "Backup | None") -> dict[str, object]:
    if result is None:
        return {"snapshot": None}
    return {
        "snapshot": snapshot_json(result.snapshot),
        "failed": result.failed,
        "vanished": result.vanished,
        "silent": result.silent,
        "changes": [change_json(change) for change in result.changes],
        "stopped": result.stopped,
        "warnings": result.warnings,
    }
