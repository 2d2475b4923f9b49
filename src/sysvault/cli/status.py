"""status and report."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import times
from sysvault.cli import options
from sysvault.cli.describe import snapshot_json
from sysvault.cli.output import Part, bad, bold, dim, doubtful, emit, error, good, say, table

if TYPE_CHECKING:
    from sysvault.report.comparison import Comparison, Development
    from sysvault.report.status import Status
    from sysvault.report.wording import Statement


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
    from sysvault.report.wording import describe_comparison, describe_restore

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
    if state.last_restore:
        rows += _rows("last restore", describe_restore(state.last_restore), bad)
    for comparison in state.comparisons:
        rows += _rows(f"@{comparison.tag}", describe_comparison(comparison), doubtful)
    table(rows, indent=2)


def _rows(name: str, statement: "Statement", alarm: Callable[[str], Part]) -> list[list[Part]]:
    style = good if statement.is_good else alarm
    rows: list[list[Part]] = [[name, style(statement.headline)]]
    for detail in statement.details:
        rows.append(["", detail])
    return rows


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
        "comparisons": [_comparison_json(comparison) for comparison in state.comparisons],
        "last_restore": state.last_restore and state.last_restore._asdict(),
    }


def _comparison_json(comparison: "Comparison") -> dict[str, object]:
    return {
        "tag": comparison.tag,
        "verdict": comparison.verdict,
        "tagged": snapshot_json(comparison.tagged),
        "backup": snapshot_json(comparison.backup),
        "covers_all": comparison.covers_all,
        "matching": comparison.matching,
        "restored": comparison.restored,
        "differing": comparison.differing,
        "unknown": comparison.unknown,
        "not_compared": comparison.not_compared,
        "since": [_development_json(development) for development in comparison.since],
        "problem": comparison.problem,
    }


def _development_json(development: "Development") -> dict[str, object]:
    witness = development.witness
    result: dict[str, object] = {
        "backup": None,
        "restore": None,
        "restored": development.restored,
        "differing": development.differing,
        "unknown": development.unknown,
    }
    if isinstance(witness, sysvault.Snapshot):
        result["backup"] = snapshot_json(witness)
    else:
        result["restore"] = witness._asdict()
    return result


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
