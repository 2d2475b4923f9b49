"""audit and repair."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell
from sysvault.cli import options
from sysvault.cli.describe import free_names, place, print_findings
from sysvault.cli.output import bad, bold, doubtful, emit, good, paragraph, say, table, warn
from sysvault.wording import count, label

if TYPE_CHECKING:
    from sysvault.analysis.audit import FileAudit

_GUESSABLE = ("byte-count", "checksum", "high-byte", "missing-f7")
_VERDICTS = {"ok": good, "unchecked": doubtful, "damaged": bad, "no-sysex": bad, "unreadable": bad}


def audit_command(
    paths: options.Paths,
    quiet: Annotated[
        bool, typer.Option("--quiet", "-q", help="List only the files that have a fault.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Check SysEx files and say what is wrong, and where.

    Reads raw SysEx, MIDI files, hex text and monitor logs. Needs no vault. Exits with 1 if a
    file is damaged or holds no SysEx, and with 2 if one cannot be read.
    """
    from sysvault.analysis.audit import audit_each

    verdicts: Counter[str] = Counter()
    files = []
    outputs = free_names()
    for file in audit_each(paths):
        verdicts[file.verdict] += 1
        if json:
            files.append(file._asdict() | {"findings": [f._asdict() for f in file.findings]})
        elif not quiet or file.verdict not in ("ok", "unchecked"):
            _print_audit(file, outputs)
    if json:
        emit({"files": files, "summary": dict(verdicts)})
    elif verdicts.total() > 1:
        tally = ", ".join(f"{verdicts[v]:,} {v}" for v in _VERDICTS if verdicts[v])
        say(bold(f"{count(verdicts.total(), 'file')}: {tally}"))
    if verdicts["unreadable"]:
        raise typer.Exit(2)
    raise typer.Exit(1 if verdicts["damaged"] or verdicts["no-sysex"] else 0)


def _print_audit(file: "FileAudit", outputs: Iterator[str]) -> None:
    sound = file.verified + file.unchecked
    held = [f"{count(sound, 'item')}, {' and '.join(file.models)}"] if sound else []
    held += [f"{file.unchecked:,} unchecked"] * bool(file.unchecked and file.verified)
    held += [count(file.empty, "empty slot")] * bool(file.empty)
    detail = f" ({'; '.join(held)})" if held and file.verdict != "damaged" else ""
    say(bold(file.path), ": ", _VERDICTS[file.verdict](file.verdict), detail)
    if file.verdict in ("no-sysex", "unreadable"):
        paragraph(["  "], f"{file.findings[0].code}  {file.findings[0].message}", indent=6)
        return
    print_findings(file.findings, file.offsets_are_lines)
    if file.omitted:
        say(f"  ... and {count(file.omitted, 'more finding')}.")
    if file.verdict == "damaged":
        _print_advice(file, outputs)


def _print_advice(file: "FileAudit", outputs: Iterator[str]) -> None:
    sound = file.verified + file.unchecked
    total = sound + file.damaged
    verb = "is" if sound == 1 or total == 1 else "are"
    tally = f"  {sound:,} of {count(total, 'item')} {verb} sound"
    if file.remedy is None:
        say(f"{tally}. The file holds too little for a repair. Dump it again, or find a copy.")
        return
    if file.remedy == "repair" and file.repairable:
        tally += f", and {file.repairable:,} can be mended"
    if file.piped and file.in_archive:
        say(f"{tally}. To repair it, save the archive as a file and audit that.")
        return

    if file.piped:
        path = "-"
        saving = "To save them, pipe the same bytes into"
        guessing = "pipe the same bytes into"
    else:
        path = shell.path_argument(file.path)
        saving = "Save them with"
        guessing = "try"
    words = ["repair", path, "-o", next(outputs)]
    if file.remedy == "guess":
        words.append("--guess")
        say(f"{tally}. No repair can be proven. For a plausible one, {guessing}:")
    else:
        say(f"{tally}. {saving}:")
    say(f"    {shell.command_line(*words)}")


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
    vault = options.open_vault() if guess or force else None
    result = sysvault.repair(file, output, guess=guess, vault=vault, force=force)
    if json:
        emit(
            {
                "output": output if result.messages else None,
                "items": result.items,
                "fixes": [fix._asdict() for fix in result.fixes],
                "left_out": [finding._asdict() for finding in result.left_out],
            }
        )
    else:
        table(
            [
                place(fix.offset, result.offsets_are_lines),
                label(fix.slot, fix.title),
                doubtful(f"guess: {fix.action}") if fix.guess else fix.action,
            ]
            for fix in result.fixes
        )
        if result.left_out:
            say("Left out, as beyond repair:")
            print_findings(result.left_out[:1_000], result.offsets_are_lines)
        if result.messages:
            changes = count(len(result.fixes), "change")
            say(f"Wrote {count(result.items, 'item')} to {output}, with {changes}.")
    if not result.messages:
        warn("Nothing could be saved, so no file was written.")
    if not guess and any(finding.code in _GUESSABLE for finding in result.left_out):
        say(
            "--guess may save more: it heals from the vault, and makes unproven repairs.",
            aside=True,
        )
    if result.left_out or not result.messages:
        raise typer.Exit(options.PARTLY_DONE)
