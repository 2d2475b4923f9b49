"""status and report."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import times
from sysvault.cli import options
from sysvault.cli.describe import snapshot_json
from sysvault.cli.output import Part, bad, bold, dim, doubtful, emit, error, good, say, table
from sysvault.sysex.wording import count

if TYPE_CHECKING:
    from sysvault.report.status import Status


def status_command(
    name: options.AnyName = None,
    max_age: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION", help="Exit with 1 unless each device has a younger complete backup."
        ),
    ] = None,
    quiet: Annotated[
        bool, typer.Option("--quiet", "-q", help="Print only the devices that are stale.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Show each device's last backup and last attempt."""
    vault = options.open_vault()
    states = sysvault.status(vault, name, max_age=max_age)
    if json:
        emit({"devices": [_as_json(state) for state in states]})
    elif not states and not quiet:
        say(f"No devices in {vault.path}")
    for state in states:
        if not json and (state.stale or not quiet):
            _print_status(state)
    # A monitor that is pointed at the wrong vault must not report that all is well.
    if max_age is not None and not any(state.watched for state in states):
        error(f"No device in {vault.path} is being backed up.")
        raise typer.Exit(1)
    if any(state.stale for state in states):
        raise typer.Exit(1)


def _print_status(state: "Status") -> None:
    say(bold(state.device.name), f" ({state.device.profile.title})", bad("  STALE" * state.stale))
    rows: list[list[Part]] = []
    if state.last_complete and state.age is not None:
        when = f"{times.format_time(state.last_complete.time)}, {times.format_age(state.age)}"
        rows.append(["last complete backup", f"{when} (snapshot {state.last_complete.id})"])
    elif state.watched:
        rows.append(["last complete backup", bad("never")])
    else:
        rows.append(["backups", dim("none; it holds imports or captures")])
    if attempt := state.last_attempt:
        text = f"{times.format_time(attempt.time)}, {attempt.outcome}"
        rows.append(["last attempt", good(text) if attempt.outcome == "complete" else bad(text)])
        rows += [["", attempt.detail]] if attempt.detail else []
    for tag, differences in state.differences.items():
        differs = doubtful(f"the newest backup differs in {count(differences, 'slot')}")
        rows.append([f"@{tag}", differs if differences else "the newest backup is the same"])
    table(rows, indent=2)


def _as_json(state: "Status") -> dict[str, object]:
    return {
        "device": state.device.name,
        "model": state.device.model,
        "watched": state.watched,
        "stale": state.stale,
        "last_complete": snapshot_json(state.last_complete),
        "age_seconds": None if state.age is None else round(state.age.total_seconds()),
        "last_attempt": state.last_attempt and state.last_attempt._asdict(),
        "differences": state.differences,
    }


def report_command(
    output: options.Output,
    name: options.AnyName = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="The period's start: a date, or an age such as 90d."),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="WHEN", help="The period's end.")] = None,
    snapshot: Annotated[
        str | None,
        typer.Option(metavar="REF", help="Draw the recall sheets from this one, not the newest."),
    ] = None,
    force: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write one HTML page: calendar, changes and recall sheets."""
    sysvault.write_report(
        options.open_vault(),
        output,
        name,
        since=times.parse_moment(since)[0] if since is not None else None,
        until=times.parse_moment(until)[1] if until is not None else None,
        snapshot=snapshot,
        force=force,
    )
    if json:
        emit({"path": output})
    else:
        say(f"Wrote {output}.")
