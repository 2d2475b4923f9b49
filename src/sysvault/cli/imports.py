"""The command `import`."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell, times
from sysvault.cli import options
from sysvault.cli.describe import free_folder_beside, free_names, print_findings, snapshot_line
from sysvault.cli.output import bold, emit, error, say, table, warn
from sysvault.cli.progress import progress_bar
from sysvault.cli.summaries import FileProgress, OutcomeTable, print_skipped
from sysvault.errors import UsageError
from sysvault.files.sources import STDIN
from sysvault.wording import and_more, count

if TYPE_CHECKING:
    from sysvault import ImportedFile, Merge, MergedDevice


_MOST_FINDINGS = 20
_MOST_FILES = 10  # files, which are all listed
_OUTCOMES = ("imported", "known already", "damaged", "refused")


def import_command(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...", help="Files, folders, zips, archives or other vaults; - is stdin."
        ),
    ],
    device: Annotated[
        str | None,
        options.device("Add to this device's history. Default: a device named after the model."),
    ] = None,
    tag: options.Tag = None,
    force: options.MoveTag = False,
    time: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="Such as 2019-05-04T18:00. Default: the file's time."),
    ] = None,
    note: options.Note = None,
    same: Annotated[
        list[str] | None,
        typer.Option(
            metavar="THEIRS=OURS",
            help="In a merge, these two devices are one. NAME alone means NAME=NAME.",
        ),
    ] = None,
    with_forgotten: Annotated[
        bool,
        typer.Option("--with-forgotten", help="In a merge, bring back what was forgotten here."),
    ] = False,
    dry_run: options.DryRun = False,
    everything: Annotated[
        bool, typer.Option("--all", help="List every file, even when there are many.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Store SysEx files as snapshots, or merge another history.

    Sound items are stored. Damaged bytes are quarantined, and the exit code is then 3. Nothing is
    repaired. The same file with the same time is not imported twice.

    Another vault or an archive is merged: what is new in it is added, and the file is not changed.
    """
    when = None if time is None else times.parse_period(time)[0]
    with progress_bar() as bar:
        progress = FileProgress(bar)
        files = sysvault.import_files(
            options.open_vault(),
            paths,
            device=device,
            tag=tag,
            force=force,
            time=when,
            note=note,
            same=_pairs(same or []),
            with_forgotten=with_forgotten,
            dry_run=dry_run,
            on_progress=progress,
        )
    lists_all = everything or len(files) <= _MOST_FILES
    outputs = free_names()
    for file in files:
        if file.problem:
            error(f"{file.path} {file.problem}")
        elif file.merge:
            _print_merge(file, file.merge, dry_run=dry_run, json=json)
        elif not json and (lists_all or file.findings or file.warnings):
            _print_import(file, outputs)
    if json:
        emit({"files": files, "passed_over": progress.skipped, "dry_run": dry_run})
    else:
        print_skipped(progress.skipped, in_full=everything)
        _print_summary(files, paths, lists_all)
        if dry_run:
            say("This was a dry run. Nothing was changed.")
    raise typer.Exit(sysvault.exit_code(files))


def _pairs(texts: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        theirs, _, ours = text.partition("=")
        if theirs.casefold() in map(str.casefold, pairs):
            raise UsageError(f"--same names {theirs} twice. It can be only one of your devices.")
        pairs[theirs] = ours or theirs
    return pairs


def _print_merge(file: "ImportedFile", merge: "Merge", *, dry_run: bool, json: bool) -> None:
    if not json:
        added = "would add" if dry_run else "added"
        say(bold(file.path), f": {added} {merge.news}" if merge.news else ": nothing new")
        table(map(_device_row, merge.devices), indent=2)
        for sentence in merge.joined:
            say(f"  {sentence}")
    for problem in merge.problems[:_MOST_FINDINGS]:
        error(f"in {file.path}: {problem}")
    if len(merge.problems) > _MOST_FINDINGS:
        say(f"  ... {and_more(len(merge.problems) - _MOST_FINDINGS)}; --json has all.", stderr=True)
    if merge.problems:
        say("  The damage is not copied. A merge of a sound copy fills the gaps.", stderr=True)
    for warning in file.warnings:
        warn(warning)
    if not json:
        _print_merge_advice(file.path, merge, dry_run=dry_run)


def _device_row(device: "MergedDevice") -> list[str]:
    facts = [f"{device.added:,} new"]
    if device.known:
        facts.append(f"{device.known:,} here already")
    if device.forgotten:
        facts.append(f"{device.forgotten:,} forgotten here")
    name = device.their_name
    if device.name not in (name, None):
        name += f", here {device.name}"
    return [name + (" (a new device)" if device.is_new else ""), ", ".join(facts)]


def _print_merge_advice(path: str, merge: "Merge", *, dry_run: bool) -> None:
    again = ["import", shell.path_argument(path)]
    for device in merge.devices:
        if device.has_a_namesake:
            command = shell.command_line(*again, "--same", device.their_name)
            say(f"If {device.name} and {device.their_name} are one unit, run: {command}")
    for clash in () if dry_run else merge.clashes:
        command = shell.command_line("tag", str(clash.snapshot), clash.tag, "--force")
        say(f"To make snapshot {clash.snapshot} {clash.device}@{clash.tag}, run: {command}")
    if any(device.forgotten for device in merge.devices):
        command = shell.command_line(*again, "--with-forgotten")
        say(f"To bring back what was forgotten, run: {command}")


def _outcome(file: "ImportedFile") -> str:
    if file.problem:
        return "refused"
    if file.damaged:
        return "damaged"
    if file.already_imported:
        return "known already"
    return "imported"


def _print_summary(files: "list[ImportedFile]", paths: list[str], listed_all: bool) -> None:
    if len(files) < 2:
        return
    by_outcome = OutcomeTable(_OUTCOMES)
    for file in files:
        models = [s.model for s in file.snapshots if s.model != "generic" or not file.known_as]
        by_outcome.add([*models, *file.known_as], _outcome(file))
    by_outcome.print()

    with_extras = sum(bool(file.left_out) for file in files)
    if with_extras and not listed_all:
        say(
            f"Other data than dumps was found in {count(with_extras, 'file')}, and was not "
            "imported. --all lists it."
        )
    outcomes = Counter(map(_outcome, files))
    totals = [f"{outcomes[name]:,} {name}" for name in _OUTCOMES if outcomes[name]]
    say(bold(f"{count(len(files), 'file')}: {', '.join(totals)}"))
    if any(file.repairable for file in files) and len(paths) == 1 and paths != ["-"]:
        words = ["repair", shell.path_argument(paths[0]), "-o", free_folder_beside(paths[0])]
        say(f"To repair the damaged files: {shell.command_line(*words)}")
    if any(file.snapshots for file in files):
        find = shell.command_line("find", "TEXT")
        say(f"To search them: {find}, or {shell.command_line('find', '--duplicates')}")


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
    _print_remarks(file, outputs)


def _print_remarks(file: "ImportedFile", outputs: Iterator[str]) -> None:
    if file.left_out:
        say(f"  Left out (not part of a dump): {', '.join(file.left_out)}.", stderr=True)
    if file.damaged:
        say("  The damaged bytes are in quarantine, and a restore leaves them out.", stderr=True)
    if file.repairable and not file.path.startswith(STDIN):
        repair = shell.command_line("repair", shell.path_argument(file.path), "-o", next(outputs))
        say(f"  {count(file.repairable, 'fault')} can be repaired with: {repair}", stderr=True)
    if file.form == "MIDI file":
        say("  Only its SysEx is kept, not its timing; a restore sets its own pace.", stderr=True)


def _print_findings(file: "ImportedFile") -> None:
    if file.damaged:
        error(f"in {file.path}:")
    else:
        warn(f"in {file.path}:")
    print_findings(file.findings[:_MOST_FINDINGS], file.offsets_are_lines, stderr=True)
    unlisted = len(file.findings) - _MOST_FINDINGS
    if unlisted > 0:
        say(f"  ... {and_more(unlisted)}; audit lists them.", stderr=True)
