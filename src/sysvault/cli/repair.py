"""repair."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.describe import place, print_findings
from sysvault.cli.output import Part, doubtful, emit, say, table, warn
from sysvault.wording import count, label

if TYPE_CHECKING:
    from sysvault import Fix, Repair


_MOST_FINDINGS = 1_000


def repair_command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The damaged file; - is stdin.")],
    output: options.Output,
    guess: Annotated[
        bool,
        typer.Option(
            "--guess",
            help="Also make plausible repairs: heal from the vault, mask high bits, "
            "recompute checksums.",
        ),
    ] = False,
    force: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write a sound copy of a damaged file, listing each change.

    Makes only the repairs that the file's own checksums prove, and never touches the input.
    Items beyond repair are left out and named, with exit 3.
    """
    from sysvault.api.repair import guess_may_save_more

    # Guesses draw on the vault, and --force must not overwrite it. Otherwise it is not loaded.
    vault = None
    if guess or force:
        vault = options.open_vault()
    result = sysvault.repair(file, output, guess=guess, vault=vault, force=force)
    written = None
    if result.messages:
        written = output
    if json:
        emit({"output": written} | sysvault.as_json(result))
    else:
        _print_repair(result, output)
    if written is None:
        warn("Nothing could be saved, so no file was written.")
    if not guess and guess_may_save_more(result):
        hint = "--guess may save more: it heals from the vault, and makes unproven repairs."
        say(hint, aside=True)
    raise typer.Exit(sysvault.exit_code(result))


def _print_repair(result: "Repair", output: str) -> None:
    table(_fix_row(fix, result.offsets_are_lines) for fix in result.fixes)
    if result.left_out:
        say("Left out, as beyond repair:")
        print_findings(result.left_out[:_MOST_FINDINGS], result.offsets_are_lines)
    if result.messages:
        changes = count(len(result.fixes), "change")
        say(f"Wrote {count(result.items, 'item')} to {output}, with {changes}.")


def _fix_row(fix: "Fix", in_lines: bool) -> list[Part]:
    action: Part = fix.action
    if fix.guess:
        action = doubtful(f"guess: {fix.action}")
    return [place(fix.offset, in_lines), label(fix.slot, fix.title), action]
