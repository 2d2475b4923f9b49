"""audit."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell
from sysvault.cli import options
from sysvault.cli.describe import free_names, print_findings
from sysvault.cli.output import bad, bold, doubtful, emit, good, paragraph, say
from sysvault.wording import count

if TYPE_CHECKING:
    from sysvault import FileAudit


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
    code = 0
    listed = []
    outputs = free_names()
    # File by file, so that a large folder prints as it goes and is never held whole.
    for file in audit_each(paths):
        verdicts[file.verdict] += 1
        file_code = sysvault.exit_code(file)
        code = max(code, file_code)
        if json:
            listed.append(file)
        elif file_code or not quiet:
            _print_audit(file, outputs)
    if json:
        emit({"files": listed, "summary": verdicts})
    elif verdicts.total() > 1:
        _print_summary(verdicts)
    raise typer.Exit(code)


def _print_summary(verdicts: Counter[str]) -> None:
    totals = [f"{verdicts[verdict]:,} {verdict}" for verdict in _VERDICTS if verdicts[verdict]]
    say(bold(f"{count(verdicts.total(), 'file')}: {', '.join(totals)}"))


def _print_audit(file: "FileAudit", outputs: Iterator[str]) -> None:
    style = _VERDICTS[file.verdict]
    say(bold(file.path), ": ", style(file.verdict), _what_it_holds(file))
    if file.verdict in ("no-sysex", "unreadable"):
        paragraph(["  "], f"{file.findings[0].code}  {file.findings[0].message}", indent=6)
        return
    print_findings(file.findings, file.offsets_are_lines)
    if file.omitted:
        say(f"  ... and {count(file.omitted, 'more finding')}.")
    if file.verdict == "damaged":
        _print_advice(file, outputs)


def _what_it_holds(file: "FileAudit") -> str:
    if file.verdict == "damaged":  # its advice has the numbers
        return ""
    facts = []
    sound = file.verified + file.unchecked
    if file.known_as:
        slots = count(file.patches, "slot")
        facts.append(f"{count(sound, 'item')}, read as {slots} of {' and '.join(file.known_as)}")
    elif sound:
        facts.append(f"{count(sound, 'item')}, {' and '.join(file.models)}")
    if file.unchecked and file.verified:
        facts.append(f"{file.unchecked:,} unchecked")
    if file.empty:
        facts.append(count(file.empty, "empty slot"))
    if not facts:
        return ""
    return f" ({'; '.join(facts)})"


def _print_advice(file: "FileAudit", outputs: Iterator[str]) -> None:
    sound = file.verified + file.unchecked
    total = sound + file.damaged
    verb = "are"
    if sound == 1 or total == 1:
        verb = "is"
    numbers = f"  {sound:,} of {count(total, 'item')} {verb} sound"
    if file.remedy is None:
        say(f"{numbers}. The file holds too little for a repair. Dump it again, or find a copy.")
        return
    if file.remedy == "repair" and file.repairable:
        numbers += f", and {file.repairable:,} can be mended"
    if file.piped and file.in_archive:
        say(f"{numbers}. To repair it, save the archive as a file and audit that.")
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
        say(f"{numbers}. No repair can be proven. For a plausible one, {guessing}:")
    else:
        say(f"{numbers}. {saving}:")
    say(f"    {shell.command_line(*words)}")
