"""The command `repair`."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.describe import format_offset, print_findings
from sysvault.cli.output import Fragment, bold, doubtful, emit, say, table, warn
from sysvault.cli.progress import progress_bar
from sysvault.cli.summaries import FileProgress, print_skipped
from sysvault.wording import count, label

if TYPE_CHECKING:
    from sysvault import Fix, Repair, RepairedFolder


_MOST_FINDINGS = 1_000
_HINT = "--guess may save more: it uses copies in the vault, and makes unproven repairs."


def repair_command(
    file: Annotated[
        str, typer.Argument(metavar="PATH", help="A file, a folder or a zip archive; - is stdin.")
    ],
    output: options.Output,
    guess: Annotated[
        bool,
        typer.Option(
            "--guess",
            help="Also make plausible repairs: use copies in the vault, mask high bits, "
            "recompute checksums, rebuild a lost header.",
        ),
    ] = False,
    force: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write a repaired copy of a file or folder, and list each change.

    Makes only the repairs that the file's own checksums prove, and never touches the input.
    Items that cannot be repaired are left out and listed, and the exit code is then 3.
    """
    from sysvault.api.repair import guess_may_save_more, needs_repair_folder

    # Guesses draw on the vault, and --force must not overwrite it. Otherwise it is not loaded.
    vault = options.open_vault() if guess or force else None
    if needs_repair_folder(file, output):
        with progress_bar() as bar:
            folder = sysvault.repair_folder(
                file, output, guess=guess, vault=vault, force=force, on_progress=FileProgress(bar)
            )
        _report_folder(folder, output, guess=guess, json=json)
        raise typer.Exit(sysvault.exit_code(folder))
    result = sysvault.repair(file, output, guess=guess, vault=vault, force=force)
    written = output if result.messages else None
    if json:
        emit({"output": written} | sysvault.as_json(result))
    else:
        _print_repair(result, output)
    if written is None:
        warn("Nothing could be saved, so no file was written.")
    if not guess and guess_may_save_more(result.left_out):
        say(_HINT, stderr=True)
    raise typer.Exit(sysvault.exit_code(result))


def _print_repair(result: "Repair", output: str) -> None:
    table(_fix_row(fix, result.offsets_are_lines) for fix in result.fixes)
    if result.left_out:
        say("Left out (cannot be repaired):")
        print_findings(result.left_out[:_MOST_FINDINGS], result.offsets_are_lines)
    if result.messages:
        changes = count(len(result.fixes), "change")
        say(f"Wrote {count(result.items, 'item')} to {output}, with {changes}.")


def _report_folder(folder: "RepairedFolder", output: str, *, guess: bool, json: bool) -> None:
    from sysvault.api.repair import guess_may_save_more

    if json:
        emit({"output": output} | sysvault.as_json(folder))
        return
    if folder.beyond_repair:
        say("Could not be fully repaired:")
    for file in folder.beyond_repair:
        kept = f"{count(file.items, 'item')} saved" if file.output else "nothing was saved"
        say(bold(file.path), f": {kept}")
        print_findings(file.left_out[:3], file.offsets_are_lines)
    if folder.fixes:
        say("Fixes:")
        table([[count(files, "file"), kind] for kind, files in folder.fixes.items()], indent=2)
    print_skipped(folder.passed_over)

    written = [file for file in folder.files if file.output]
    changed = sum(bool(file.fixes or file.left_out) for file in written)
    say(
        bold(f"Wrote {count(len(written), 'file')} to {output}"),
        f": {len(written) - changed:,} sound already, {changed:,} repaired; "
        f"{len(folder.files) - len(written):,} left out.",
    )
    if not guess and any(guess_may_save_more(file.left_out) for file in folder.files):
        say(_HINT, stderr=True)


def _fix_row(fix: "Fix", in_lines: bool) -> list[Fragment]:
    action: Fragment = doubtful(f"guess: {fix.action}") if fix.guess else fix.action
    return [format_offset(fix.offset, in_lines), label(fix.slot, fix.title), action]
