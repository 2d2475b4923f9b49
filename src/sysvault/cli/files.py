"""import and export."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell, times
from sysvault.cli import options
from sysvault.cli.describe import free_names, print_findings, snapshot_json, snapshot_line
from sysvault.cli.output import bold, emit, error, say, warn
from sysvault.cli.progress import progress_bar
from sysvault.files.sources import STDIN
from sysvault.wording import count

if TYPE_CHECKING:
    from sysvault.api.imports import ImportedFile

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
    files = sysvault.import_files(
        options.open_vault(),
        paths,
        device=device,
        tag=tag,
        force=force,
        time=times.parse_period(time)[0] if time is not None else None,
        note=note,
    )
    outputs = free_names()
    for file in files:
        if file.problem:
            error(f"{file.path} {file.problem}")
        elif not json:
            _print_import(file, outputs)
    if json:
        emit({"files": [_import_json(file) for file in files]})
    if all(file.problem for file in files):
        raise typer.Exit(2)
    if any(file.problem or file.damaged for file in files):
        raise typer.Exit(options.PARTLY_DONE)


def _print_import(file: "ImportedFile", outputs: Iterator[str]) -> None:
    for snapshot in file.snapshots:
        known = "imported already, as " if file.already_imported else ""
        say(bold(file.path), f": {known}{snapshot_line(snapshot)}")
    for warning in file.warnings:
        warn(warning)
    if file.findings:
        (error if file.damaged else warn)(f"in {file.path}:")
        print_findings(file.findings[:_MOST_FINDINGS], file.offsets_are_lines, aside=True)
    if len(file.findings) > _MOST_FINDINGS:
        say(
            f"  ... and {len(file.findings) - _MOST_FINDINGS:,} more; audit lists them.", aside=True
        )
    if file.damaged:
        say("  The damaged bytes are in quarantine, and will never be restored.", aside=True)
    if file.repairable and not file.path.startswith(STDIN):
        repair = shell.command_line("repair", shell.path_argument(file.path), "-o", next(outputs))
        say(f"  {count(file.repairable, 'fault')} can be mended with: {repair}", aside=True)
    if file.form == "MIDI file":
        say("  Only its SysEx is kept, not its timing; a restore sets its own pace.", aside=True)


def _import_json(file: "ImportedFile") -> dict[str, object]:
    return {
        "path": file.path,
        "snapshots": [snapshot_json(snapshot) for snapshot in file.snapshots],
        "already_imported": file.already_imported,
        "findings": [finding._asdict() for finding in file.findings],
        "repairable": file.repairable,
        "problem": file.problem,
        "warnings": file.warnings,
    }


def export_command(
    ref: options.Ref,
    output: options.Output,
    slots: options.Slots = None,
    exclude: options.Exclude = None,
    to: options.To = None,
    number: Annotated[
        int | None, typer.Option(metavar="N", help="Rewrite the device number, 1 to 16.")
    ] = None,
    split: Annotated[
        bool, typer.Option("--split", help="Make PATH a folder, with a file for each item.")
    ] = False,
    quarantine: Annotated[
        bool, typer.Option("--quarantine", help="Write the damaged bytes instead, for study.")
    ] = False,
    force: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write items to a .syx, .mid or hex .txt file.

    The suffix chooses the form. The file is written whole or not at all.
    """
    with progress_bar() as bar:
        result = sysvault.export(
            options.open_vault(),
            ref,
            output,
            slots,
            exclude=exclude,
            to=to,
            number=number,
            split=split,
            quarantine=quarantine,
            force=force,
            on_progress=bar,
        )
    for warning in result.warnings:
        warn(warning)
    if json:
        emit({"paths": result.paths, "items": result.items, "warnings": result.warnings})
    else:
        what = count(result.items, "damaged piece" if quarantine else "item")
        say(f"Wrote {what} to {result.paths[0].parent if split else output}.")
    if result.source_damaged:
        raise typer.Exit(options.PARTLY_DONE)
