"""The command `audit`."""

import sys
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell
from sysvault.cli import options
from sysvault.cli.describe import free_folder_beside, free_names, print_findings, styled_code
from sysvault.cli.output import bad, bold, doubtful, emit, good, paragraph, say
from sysvault.cli.progress import progress_bar
from sysvault.cli.summaries import FileProgress, OutcomeTable, print_skipped
from sysvault.wording import and_more, count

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

    Reads raw SysEx, MIDI files, text and monitor logs. Needs no vault. Exits with 1 if a
    file is damaged or holds no SysEx, and with 2 if one cannot be read.
    """
    from sysvault.api.audit import audit_each

    summary = _Summary()
    listed = []
    outputs = free_names()
    # Verdicts that scroll by on a terminal show the progress themselves.
    with progress_bar(json or quiet or not sys.stdout.isatty()) as bar:
        progress = FileProgress(bar)
        # File by file, so that a large folder prints as it goes and is never held whole.
        for file in audit_each(paths, options.cores(), progress):
            summary.add(file)
            if json:
                listed.append(file)
            elif sysvault.exit_code(file) or not quiet:
                bar.make_way()
                _print_audit(file, outputs)
    if json:
        emit(
            {
                "files": listed,
                "summary": summary.verdicts,
                "by_model": summary.by_outcome.by_model,
                "passed_over": progress.skipped,
            }
        )
    else:
        print_skipped(progress.skipped)
        summary.print(paths)
    raise typer.Exit(summary.exit_code)


class _Summary:
    """The totals of an audit, collected file by file and printed at the end."""

    def __init__(self) -> None:
        self.verdicts: Counter[str] = Counter()
        self.by_outcome = OutcomeTable(list(_VERDICTS))
        self.exit_code = 0
        self._remedies: Counter[str | None] = Counter()

    def add(self, file: "FileAudit") -> None:
        self.verdicts[file.verdict] += 1
        models = [model for model in file.models if model != "generic" or not file.known_as]
        self.by_outcome.add([*models, *file.known_as], file.verdict)
        self.exit_code = max(self.exit_code, sysvault.exit_code(file))
        self._remedies[file.remedy] += 1

    def print(self, paths: list[str]) -> None:
        verdicts = self.verdicts
        if verdicts.total() < 2:
            return
        self.by_outcome.print()
        self._print_next_step(paths)
        totals = [f"{verdicts[name]:,} {name}" for name in _VERDICTS if verdicts[name]]
        say(bold(f"{count(verdicts.total(), 'file')}: {', '.join(totals)}"))

    def _print_next_step(self, paths: list[str]) -> None:
        if "-" in paths or len(paths) > 1:
            return  # each file has had its own advice
        path = shell.path_argument(paths[0])
        proven, guessed = self._remedies["repair"], self._remedies["guess"]
        if proven or guessed:
            output = shell.path_argument(free_folder_beside(paths[0]))
            repair = shell.command_line("repair", path, "-o", output)
            advice = f"To save what is sound or can be repaired in {count(proven, 'damaged file')}"
            if guessed:
                advice += f" (and with --guess in {guessed:,} more)"
            say(f"{advice}: {repair}")
        elif self.verdicts["ok"] or self.verdicts["unchecked"]:
            say(f"To keep and search them: {shell.command_line('import', path)}")


def _print_audit(file: "FileAudit", outputs: Iterator[str]) -> None:
    style = _VERDICTS[file.verdict]
    say(bold(file.path), ": ", style(file.verdict), _what_it_holds(file))
    if file.verdict in ("no-sysex", "unreadable"):
        paragraph(["  "], f"{file.findings[0].code}  {file.findings[0].message}", indent=6)
        if file.remedy and not file.piped:
            words = ["repair", shell.path_argument(file.path), "-o", next(outputs), "--guess"]
            say(f"  To rebuild its header: {shell.command_line(*words)}")
        return
    if file.is_own_archive:
        _print_archive(file)
        return
    print_findings(file.findings, file.offsets_are_lines)
    if file.omitted:
        say(f"  ... {and_more(file.omitted, 'finding')}.")
    if file.verdict == "damaged":
        _print_advice(file, outputs)


def _print_archive(file: "FileAudit") -> None:
    for finding in file.findings:
        paragraph(["  ", styled_code(finding), "  "], finding.message, indent=6)
    if file.omitted:
        say(f"  ... {and_more(file.omitted, 'finding')}.")
    if file.verdict == "damaged" and file.models:
        merge = shell.command_line("import", shell.path_argument(file.path))
        say(f"  Look for another copy. To save what is sound in this one: {merge}")


def _what_it_holds(file: "FileAudit") -> str:
    if file.verdict == "damaged":  # its advice has the numbers
        return ""
    facts = ["an archive that matches its manifest"] if file.is_own_archive else []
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
    return f" ({'; '.join(facts)})" if facts else ""


def _print_advice(file: "FileAudit", outputs: Iterator[str]) -> None:
    sound = file.verified + file.unchecked
    total = sound + file.damaged
    verb = "is" if sound == 1 or total == 1 else "are"
    numbers = f"  {sound:,} of {count(total, 'item')} {verb} sound"
    if file.remedy is None:
        say(f"{numbers}. The file holds too little for a repair. Dump it again, or find a copy.")
        return
    if file.remedy == "repair" and file.repairable:
        numbers += f", and {file.repairable:,} can be repaired"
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
