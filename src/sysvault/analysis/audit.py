"""Gives each file a verdict, and says what is wrong with it and where."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from sysvault.analysis.completeness import holes
from sysvault.analysis.fixes import mend
from sysvault.analysis.repair import mends_an_item
from sysvault.errors import UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, Source, find_sources
from sysvault.files.stream import Stream
from sysvault.profiles.items import Damage, Empty, Event, Item, Traffic
from sysvault.profiles.reader import read
from sysvault.profiles.registry import PROFILES
from sysvault.sysex.findings import Code, Finding, note

Verdict = Literal["ok", "unchecked", "damaged", "no-sysex", "unreadable"]
Remedy = Literal["repair", "guess"]

MAX_FINDINGS = 1_000


class FileAudit(NamedTuple):
    path: str
    verdict: Verdict
    findings: list[Finding]
    form: str = ""
    offsets_are_lines: bool = False
    models: tuple[str, ...] = ()
    verified: int = 0  # items
    unchecked: int = 0
    damaged: int = 0
    empty: int = 0  # replies for empty slots
    omitted: int = 0  # findings past the limit
    repairable: int = 0  # of the damaged items that are listed
    remedy: Remedy | None = None  # the least that saves an item of a damaged file, with no vault
    piped: bool = False  # so that `path` will not give the same bytes again
    in_archive: bool = False


def audit(paths: PathLike | Iterable[PathLike]) -> list[FileAudit]:
    """Check files, folders and zip archives; `-` is stdin. It needs no vault."""
    return list(audit_each(paths))


def audit_each(paths: PathLike | Iterable[PathLike]) -> Iterator[FileAudit]:
    for source in find_sources(paths):
        yield audit_source(source)


def audit_source(source: Source) -> FileAudit:
    if source.problem:
        return _unreadable(source.name, source.problem)
    stream = extract(source.name, source.data)
    tally = _Tally()
    try:
        tally.count(read(stream.data))
    except UsageError as past_a_limit:
        return _unreadable(source.name, f"cannot be read. {past_a_limit}")
    file = tally.result(source.name, stream)
    remedy = _remedy(file, stream)
    return file._replace(remedy=remedy, piped=source.piped, in_archive=source.in_archive)


def _remedy(file: FileAudit, stream: Stream) -> Remedy | None:
    if file.verdict != "damaged":
        return None
    if file.verified or file.unchecked or mends_an_item(stream, guess=False, most=MAX_FINDINGS):
        return "repair"
    if mends_an_item(stream, guess=True, most=MAX_FINDINGS):
        return "guess"
    return None


def _unreadable(name: str, problem: str) -> FileAudit:
    return FileAudit(name, "unreadable", [Finding(Code.UNREADABLE, problem)])


class _Tally:
    """Counts a stream's events without keeping them, so that memory does not grow with it."""

    def __init__(self) -> None:
        self.slots: defaultdict[str, set[str]] = defaultdict(set)
        self.verified = self.unchecked = self.damaged = self.empty = self.omitted = 0
        self.repairable = 0
        self.first_items: defaultdict[str, list[Item]] = defaultdict(list)  # of each slot
        self.listed: dict[str, list[Finding]] = {"error": [], "warning": [], "note": []}
        self.repeats: Counter[str] = Counter()
        self.traffic = False

    def count(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Item):
                if event.checked:
                    self.verified += 1
                else:
                    self.unchecked += 1
                if event.slot not in self.slots[event.model]:
                    self._cover(event)
            elif isinstance(event, Finding):
                self._list(event)
            elif isinstance(event, Traffic):
                self.traffic = True
                self._list(note(Code.NOT_A_DUMP, f"{event.name}, not a dump.", event.offset))
            elif isinstance(event, Empty):
                self.empty += 1
                self._cover(event)
            else:
                self.damaged += 1
                if self.damaged <= MAX_FINDINGS:
                    self.repairable += mend(event) is not None
                if event.slot:
                    self._cover(event)
                for finding in event.findings:
                    self._list(finding)

    def _cover(self, event: Item | Empty | Damage) -> None:
        slots = self.slots[event.model]
        if len(slots) < 10_000:  # generic slots have no end
            slots.add(event.slot or "")
        if isinstance(event, Item) and event.slot in PROFILES[event.model].format.slots:
            self.first_items[event.model].append(event)

    def _list(self, finding: Finding) -> None:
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
        found = [
            *self.listed["error"],
            *self.listed["warning"],
            *map(self._folded, self.listed["note"]),
        ]
        for model, seen in self.slots.items():
            found += holes(PROFILES[model], seen, self.first_items[model], self.damaged)
        findings = [*stream.findings, *map(stream.locate, found)]
        findings.sort(key=lambda finding: ("error", "warning", "note").index(finding.severity))
        if not (
            self.slots
            or self.damaged
            or self.traffic
            or (findings and findings[0].severity == "error")
        ):
            findings.insert(0, Finding(Code.NOT_SYSEX, "holds no SysEx message with any content."))
        return FileAudit(
            name,
            self._verdict(findings),
            sorted(findings[:MAX_FINDINGS], key=lambda finding: finding.offset),
            stream.form,
            stream.in_lines,
            tuple(self.slots),
            self.verified,
            self.unchecked,
            self.damaged,
            self.empty,
            self.omitted + max(0, len(findings) - MAX_FINDINGS),
            self.repairable,
        )

    def _verdict(self, findings: list[Finding]) -> Verdict:
        errors = {finding.code for finding in findings if finding.severity == "error"}
        if errors & {Code.NOT_SYSEX, Code.EMPTY_FILE}:
            return "no-sysex"
        if errors or self.damaged:
            return "damaged"
        return "unchecked" if self.unchecked or not self.verified + self.empty else "ok"

    def _folded(self, finding: Finding) -> Finding:
        times = self.repeats[finding.message]
        text = f"{finding.message} ({times:,} times)"
        return finding._replace(message=text) if times > 1 else finding
