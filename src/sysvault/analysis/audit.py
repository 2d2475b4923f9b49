"""Gives each file a verdict, and says what is wrong with it and where."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from operator import attrgetter
from typing import Literal, NamedTuple

from sysvault.analysis.completeness import holes
from sysvault.analysis.fixes import fix_damage
from sysvault.analysis.repair import recovers_an_item
from sysvault.errors import ANSWER_IS_NO, DONE, UsageError
from sysvault.files.forms import extract
from sysvault.files.sniffing import ARCHIVE_FORM
from sysvault.files.sources import Source
from sysvault.files.stream import Stream
from sysvault.profiles.format import Format
from sysvault.profiles.incomplete import is_incomplete
from sysvault.profiles.interpreting import ModelVotes
from sysvault.profiles.items import Damage, Empty, Event, Item, Traffic
from sysvault.profiles.reader import read
from sysvault.profiles.registry import GENERIC, profile_for
from sysvault.sysex.findings import Code, Finding, Severity, note
from sysvault.sysex.rules.table import framed, is_harmless

Verdict = Literal["ok", "unchecked", "damaged", "no-sysex", "unreadable"]

EXIT_CODES: dict[Verdict, int] = {
    "ok": DONE,
    "unchecked": DONE,
    "damaged": ANSWER_IS_NO,
    "no-sysex": ANSWER_IS_NO,
    "unreadable": UsageError.exit_code,
}
Remedy = Literal["repair", "guess"]

MAX_FINDINGS = 1_000
_MOST_SLOTS = 10_000  # of one model; unknown slots have no end
_GENERIC = GENERIC.name
_WORST_FIRST: tuple[Severity, ...] = ("error", "warning", "note")


class FileAudit(NamedTuple):
    """What `audit` found in one file: its `verdict`, and its `findings` in the file's order.

    `form` says how the file holds its bytes, and `models` whose dumps they are. If
    `offsets_are_lines`, the file is text, and a finding's offset is the number of a line.

    `verified` counts the items that passed a check, `unchecked` those for which none is known,
    `damaged` the parts that failed, and `empty` the replies for empty slots. `omitted` counts
    the findings past the first 1,000, and `repairable` the listed damage that `repair` can fix.

    `remedy` is the least that gets an item out of a damaged file with no vault: a plain repair,
    or one that guesses. If the file was `piped` or `in_archive`, `path` cannot be opened again.
    Other gear's messages are `generic`; `known_as` has their models, and `patches` counts theirs.
    """

    path: str
    verdict: Verdict
    findings: list[Finding]
    form: str = ""
    offsets_are_lines: bool = False
    models: tuple[str, ...] = ()
    verified: int = 0
    unchecked: int = 0
    damaged: int = 0
    empty: int = 0
    omitted: int = 0
    repairable: int = 0
    remedy: Remedy | None = None
    piped: bool = False
    in_archive: bool = False
    known_as: tuple[str, ...] = ()
    patches: int = 0

    @property
    def is_own_archive(self) -> bool:
        """Whether it is an archive that `archive` has written, which an import merges."""
        return self.form == ARCHIVE_FORM

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

    def json_form(self) -> dict[str, object]:
        return {
            "path": self.path,
            "verdict": self.verdict,
            "findings": self.findings,
            "form": self.form,
            "offsets_are_lines": self.offsets_are_lines,
            "models": self.models,
            "verified": self.verified,
            "unchecked": self.unchecked,
            "damaged": self.damaged,
            "empty": self.empty,
            "omitted": self.omitted,
            "repairable": self.repairable,
            "remedy": self.remedy,
            "piped": self.piped,
            "in_archive": self.in_archive,
            "known_as": self.known_as,
            "patches": self.patches,
        }


def audit_source(source: Source) -> FileAudit:
    """Audit one file. One that cannot be read gets the verdict "unreadable", not an exception."""
    if source.problem:
        return unreadable(source.name, source.problem)
    stream = extract(source.name, source.data)
    tally = _Tally()
    try:
        tally.count(read(stream.data))
        for format in tally.candidates.likeliest():
            tally.count_patches(stream.data, format)
    except UsageError as error:
        # One such file must not end the audit of a whole folder.
        return unreadable(source.name, f"cannot be read. {error}")
    file = tally.result(source.name, stream)
    remedy = _remedy(file, stream)
    if file.verdict == "no-sysex" and framed(source.data):
        remedy = "guess"
    return file._replace(remedy=remedy, piped=source.piped, in_archive=source.in_archive)


def _remedy(file: FileAudit, stream: Stream) -> Remedy | None:
    """Return the least drastic repair that gets an item out of a damaged file, if any does."""
    if file.verdict != "damaged":
        return None
    if file.verified or file.unchecked:
        return "repair"  # it writes the sound items, even if it can fix nothing
    # Advice that ends in "nothing to write" would be no help, so each way is tried first.
    if recovers_an_item(stream, guess=False, most=MAX_FINDINGS):
        return "repair"
    return "guess" if recovers_an_item(stream, guess=True, most=MAX_FINDINGS) else None


def unreadable(name: str, problem: str) -> FileAudit:
    """Build the audit of a file that cannot be read."""
    return FileAudit(name, "unreadable", [Finding(Code.UNREADABLE, problem)])


class _Tally:
    """Counts a stream's events as they pass, so that memory does not grow with it."""

    def __init__(self) -> None:
        self.verified = 0
        self.unchecked = 0
        self.harmless = 0  # parameter changes and requests, which are kept as generic messages
        self.damaged = 0
        self.empty = 0
        self.omitted = 0
        self.repairable = 0
        self.has_traffic = False
        self.candidates = ModelVotes()
        self.known_as: list[str] = []
        self.patches = 0
        # These two, by model, are what it takes to find the holes at the end.
        self.slots: defaultdict[str, set[str]] = defaultdict(set)
        self.first_items: defaultdict[str, list[Item]] = defaultdict(list)  # of each slot
        # Each severity has a limit of its own, so that a flood of notes cannot hide an error.
        self.listed: dict[Severity, list[Finding]] = {severity: [] for severity in _WORST_FIRST}
        self.repeats: Counter[str] = Counter()  # of notes, by their message

    def count(self, events: Iterable[Event]) -> None:
        model = ""
        seen: set[str] = set()
        for event in events:
            if not isinstance(event, Item):
                self._count_other(event)
                continue
            # Nearly every event is an item, so these are counted without a method of their own.
            if event.checked:
                self.verified += 1
            else:
                self._count_unchecked(event)
            if event.model != model:
                model = event.model
                seen = self.slots[model]
            if model == _GENERIC:
                self.candidates.count(event.data)
            elif event.slot not in seen and len(seen) < _MOST_SLOTS:
                seen.add(event.slot)
                self.first_items[model].append(event)

    def _count_unchecked(self, item: Item) -> None:
        if item.model == GENERIC.name and is_harmless(item.data):
            self.harmless += 1
        else:
            self.unchecked += 1

    def count_patches(self, data: bytes, format: Format) -> None:
        """Read other gear's messages again as a model's patches, and count them.

        Each message has been checked already, but only the model can say what an item or a bank
        lacks.
        """
        self.known_as.append(format.model)
        seen: set[str] = set()
        for event in read(data, format, whole_dumps=True):
            if not isinstance(event, Item | Damage) or event.model != format.model:
                continue
            slots = format.slots_in(event.slot or "")
            seen.update(slots)
            if isinstance(event, Item):
                self.patches += len(slots)
            elif is_incomplete(event):
                self.damaged += 1
                self._uncount(event.data.count(0xF7))
                self._add_finding(event.findings[0])
        for hole in holes(profile_for(format.model), seen, (), self.damaged):
            self._add_finding(hole)

    def _uncount(self, messages: int) -> None:
        """Take the messages of an incomplete item out of the counts of sound ones."""
        verified = min(messages, self.verified)
        self.verified -= verified
        self.unchecked -= min(messages - verified, self.unchecked)

    def _count_other(self, event: Finding | Traffic | Empty | Damage) -> None:
        if isinstance(event, Finding):
            self._add_finding(event)
        elif isinstance(event, Traffic):
            self.has_traffic = True
            self._add_finding(note(Code.NOT_A_DUMP, f"{event.name}, not a dump.", event.offset))
        elif isinstance(event, Empty):
            self.empty += 1
            self._note_slot(event.model, event.slot)
        else:
            self._count_damage(event)

    def _count_damage(self, damage: Damage) -> None:
        self.damaged += 1
        # Trying a fix is slow, and a file of noise is damage from end to end.
        if self.damaged <= MAX_FINDINGS and fix_damage(damage) is not None:
            self.repairable += 1
        if damage.model == GENERIC.name and self.damaged <= MAX_FINDINGS:
            self.candidates.count(damage.data)
        if damage.slot:
            self._note_slot(damage.model, damage.slot)  # it came, so it is not a hole as well
        for finding in damage.findings:
            self._add_finding(finding)

    def _note_slot(self, model: str, slot: str) -> None:
        slots = self.slots[model]
        if len(slots) < _MOST_SLOTS:
            slots.add(slot)

    def _add_finding(self, finding: Finding) -> None:
        # A recording can hold the same heartbeat thousands of times. It is listed once.
        if finding.severity == "note" and finding.slot is None:
            self.repeats[finding.message] += 1
            if self.repeats[finding.message] > 1:
                return
        listed = self.listed[finding.severity]
        if len(listed) < MAX_FINDINGS:
            listed.append(finding)
        else:
            self.omitted += 1

    def result(self, name: str, stream: Stream) -> FileAudit:
        if self.unchecked or not self.verified:  # else they cast no doubt on the dumps
            self.unchecked += self.harmless
        # The cut is made by severity, so that what it omits matters least.
        findings = self._findings_worst_first(stream)
        shown = findings[:MAX_FINDINGS]
        return FileAudit(
            path=name,
            verdict=self._verdict(findings),
            findings=sorted(shown, key=attrgetter("offset")),
            form=stream.form,
            offsets_are_lines=stream.in_lines,
            models=tuple(self.slots),
            verified=self.verified,
            unchecked=self.unchecked,
            damaged=self.damaged,
            empty=self.empty,
            omitted=self.omitted + len(findings) - len(shown),
            repairable=self.repairable,
            known_as=tuple(self.known_as),
            patches=self.patches,
        )

    def _findings_worst_first(self, stream: Stream) -> list[Finding]:
        message_findings = self.listed["error"] + self.listed["warning"]
        message_findings += [self._with_repeats(finding) for finding in self.listed["note"]]
        for model, seen in self.slots.items():
            message_findings += holes(
                profile_for(model), seen, self.first_items[model], self.damaged
            )

        # The reader's offsets count the extracted bytes, and a user needs those of the file.
        findings = list(stream.findings)
        findings += [stream.locate(finding) for finding in message_findings]
        findings.sort(key=lambda finding: _WORST_FIRST.index(finding.severity))

        has_messages = self.slots or self.damaged or self.has_traffic
        has_error = any(finding.severity == "error" for finding in findings)
        if not has_messages and not has_error:  # an error would say why there are none
            findings.insert(0, Finding(Code.NOT_SYSEX, "holds no SysEx message with any content."))
        return findings

    def _with_repeats(self, finding: Finding) -> Finding:
        times = self.repeats[finding.message]
        if times <= 1:
            return finding
        return finding._replace(message=f"{finding.message} ({times:,} times)")

    def _verdict(self, findings: list[Finding]) -> Verdict:
        errors = {finding.code for finding in findings if finding.severity == "error"}
        if Code.NOT_SYSEX in errors or Code.EMPTY_FILE in errors:
            return "no-sysex"
        if errors or self.damaged:
            return "damaged"
        # "ok" is a claim, and a file of nothing but requests has no evidence for it.
        has_evidence = self.verified or self.empty
        return "ok" if has_evidence and not self.unchecked else "unchecked"
