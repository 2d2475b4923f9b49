"""import."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell, times
from sysvault.cli import options
from sysvault.cli.describe import free_names, print_findings, snapshot_line
from sysvault.cli.output import bold, emit, error, say, warn
from sysvault.files.sources import STDIN
from sysvault.wording import count

if TYPE_CHECKING:
    from sysvault import ImportedFile


_MOST_FINDINGS = 20


def import_command(
    paths: options.Paths,
    device: Annotated[
        str | None,
        options.device("The device whose history it joins. Default: one named after the model."),
    ] = None,
    tag: options.Tag = None,
    force: options.MoveTag = False,
    time: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="Such as 2019-05-04T18:00. Default: the file's time."),
    ] = None,
    note: options.Note = None,
    json: options.Json = False,
) -> None:
    """Store SysEx files as snapshots.

    Sound items are stored and damaged bytes are quarantined, with exit 3. Nothing is repaired.
    The same file with the same time is not imported twice.
    """
    when = None
    if time is not None:
        when, _ = times.parse_period(time)
    files = sysvault.import_files(
        options.open_vault(), paths, device=device, tag=tag, force=force, time=when, note=note
    )
    outputs = free_names()
    for file in files:
        if file.problem:
            error(f"{file.path} {file.problem}")
        elif not json:
            _print_import(file, outputs)
    if json:
        emit({"files": files})
    raise typer.Exit(sysvault.exit_code(files))


def _print_import(file: "ImportedFile", outputs: Iterator[str]) -> None:
    for snapshot in file.snapshots:
        line = snapshot_line(snapshot)
        if file.already_imported:
            line = f"imported already, as {line}"
        say(bold(file.path), f": {line}")
    for warning in file.warnings:
        warn(warning)
    if file.findings:
        _print_findings(file)
    if file.damaged:
        say("  The damaged bytes are in quarantine, and will never be restored.", aside=True)
    if file.repairable and not file.path.startswith(STDIN):
        repair = shell.command_line("repair", shell.path_argument(file.path), "-o", next(outputs))
        say(f"  {count(file.repairable, 'fault')} can be mended with: {repair}", aside=True)
    if file.form == "MIDI file":
        say("  Only its SysEx is kept, not its timing; a restore sets its own pace.", aside=True)


def _print_findings(file: "ImportedFile") -> None:
    if file.damaged:
        error(f"in {file.path}:")
    else:
        warn(f"in {file.path}:")
    print_findings(file.findings[:_MOST_FINDINGS], file.offsets_are_lines, aside=True)
    unlisted = len(file.findings) - _MOST_FINDINGS
    if unlisted > 0:
        say(f"  ... and {unlisted:,} more; audit lists them.", aside=True)
