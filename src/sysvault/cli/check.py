"""The commands `check` and `copy`. They belong together because `copy` checks its copy."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.output import bad, doubtful, emit, good, paragraph, say, warn
from sysvault.wording import consecutive, count

if TYPE_CHECKING:
    from sysvault import Checked, Problem


def check_command(json: options.Json = False) -> None:
    """Check the vault's database, items and snapshots for damage."""
    result = sysvault.check(options.open_vault())
    if json:
        emit(result)
    else:
        _print_check(result)
    raise typer.Exit(sysvault.exit_code(result))


def _print_check(result: "Checked") -> None:
    for note in result.notes:
        paragraph([doubtful("note: "), f"{note.slot or 'vault'}: "], _with_snapshots(note))
    if any(note.slot for note in result.notes):
        say("A device may refuse these items. To see why, export one and audit the file.")
    for problem in result.problems:
        paragraph([bad(problem.slot or "vault"), ": "], _with_snapshots(problem))
    if result.problems:
        say(
            "To repair a damaged item, back up or import the same data again. "
            "For any other damage, import a copy of the vault, or use that copy instead."
        )
    else:
        say(
            good("No damage"),
            f" in {count(result.snapshots, 'snapshot')} and {count(result.items, 'item')}.",
        )


def _with_snapshots(problem: "Problem") -> str:
    if not problem.snapshots:
        return problem.message
    if len(problem.snapshots) == 1:
        return f"{problem.message} (snapshot {problem.snapshots[0]})"
    return f"{problem.message} (snapshots {_as_ranges(problem.snapshots)})"


def _as_ranges(ids: tuple[int, ...]) -> str:
    """Write ids with their long runs as ranges, such as `1, 2, 5-9`."""
    parts = []
    for run in consecutive(ids):
        if len(run) > 3:
            parts.append(f"{run[0]}-{run[-1]}")
        else:
            parts += [str(number) for number in run]
    return ", ".join(parts)


def copy_command(
    path: Annotated[str, typer.Argument(metavar="PATH", help="The new file, or a folder for it.")],
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Replace an earlier copy. Any other file at PATH is renamed and kept."
        ),
    ] = False,
    json: options.Json = False,
) -> None:
    """Copy the vault and check the copy. It is safe during a backup."""
    result = sysvault.copy(options.open_vault(), path, force=force)
    for warning in result.warnings:
        warn(warning)
    if json:
        counts = {"snapshots": result.snapshots, "items": result.items}
        emit({"path": path, **counts, "kept": result.kept, "warnings": list(result.warnings)})
    else:
        say(f"Copied {count(result.snapshots, 'snapshot')} to {path}, and checked the copy.")
