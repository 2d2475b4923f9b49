"""Reads one file for `import`: what is to be saved of it, and what is wrong with it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from sysvault.analysis.completeness import holes_in
from sysvault.analysis.fixes import fix_damage
from sysvault.analysis.leftovers import Leftovers, events_of
from sysvault.errors import DONE, PARTLY_DONE, UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import Source
from sysvault.files.stream import Stream
from sysvault.profiles.contents import Contents, cut_off, sort_into_contents
from sysvault.profiles.incomplete import incomplete_in
from sysvault.profiles.interpreting import formats_in, messages_in
from sysvault.profiles.items import Event, Item, Traffic
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.slots import MESSAGE
from sysvault.sysex.findings import Finding
from sysvault.vault.records import Device, Snapshot

_MOST_WARNINGS = 1_000


@dataclass
class ImportedFile:
    """`problem` says why nothing of the file was imported.

    `left_out` names what it holds besides its dumps, and `known_as` the models of generic ones.
    """

    path: str
    snapshots: list[Snapshot] = field(default_factory=list)
    already_imported: bool = False
    findings: list[Finding] = field(default_factory=list)
    offsets_are_lines: bool = False
    form: str = ""
    repairable: int = 0  # damaged items that `repair` would save
    problem: str | None = None
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    known_as: list[str] = field(default_factory=list)

    @property
    def damaged(self) -> bool:
        return any(finding.severity == "error" for finding in self.findings)

    @property
    def exit_code(self) -> int:
        if self.problem:
            return UsageError.exit_code
        return PARTLY_DONE if self.damaged else DONE

    def json_form(self) -> dict[str, object]:
        return {
            "path": self.path,
            "snapshots": self.snapshots,
            "already_imported": self.already_imported,
            "findings": self.findings,
            "repairable": self.repairable,
            "problem": self.problem,
            "warnings": self.warnings,
            "left_out": self.left_out,
            "known_as": self.known_as,
        }


def read_into(file: ImportedFile, source: Source, target: Device | None) -> list[Contents]:
    """The contents of each snapshot to be made. What else is learnt goes into `file`."""
    if source.problem:
        file.problem = source.problem
        return []
    stream = extract(source.name, source.data)
    file.form = stream.form
    file.offsets_are_lines = stream.in_lines

    warnings: list[Finding] = []
    model = None
    if target:
        model = target.profile.format
    events = events_of(stream, model)
    if target and target.model == GENERIC.name:
        events = _as_messages(events)
    leftovers = Leftovers(stream, model)
    try:
        found = sort_into_contents(_noting_warnings(leftovers.noted(events), warnings))
    except UsageError as past_a_limit:
        file.problem = f"cannot be read. {past_a_limit}"
        return []
    file.problem = _reason_to_refuse(found, stream, target)
    if file.problem:
        return []

    file.left_out = leftovers.in_words
    file.known_as = [format.model for format in formats_in(*found)]
    for contents in found:
        _note_damage(file, contents, stream)
        warnings += holes_in(contents)
        _note_incomplete_items(file, contents, stream)
        if stream.losses:
            contents.damage.append(cut_off(contents.model, stream.losses))
    file.findings += [finding for finding in stream.findings if finding.severity != "note"]
    file.findings += [stream.locate(warning) for warning in warnings]
    return found


def _reason_to_refuse(found: list[Contents], stream: Stream, target: Device | None) -> str | None:
    if not found and stream.losses:
        return stream.losses[0].message
    if not found:
        return "holds no dump, only requests, parameter changes and the like."
    models = list(dict.fromkeys(contents.model for contents in found))
    if target and target.model not in models:
        return (
            f"holds {' and '.join(models)} data, but {target.name} is a {target.model} device. "
            "Leave out --device, or name another."
        )
    return None


def _note_damage(file: ImportedFile, contents: Contents, stream: Stream) -> None:
    # A fix goes by offsets in the stream, so this comes before they become places in the file.
    for damage in contents.damage:
        if fix_damage(damage) is not None:
            file.repairable += 1
    contents.damage = [damage.located(stream.locate) for damage in contents.damage]
    for damage in contents.damage:
        file.findings += damage.findings


def _note_incomplete_items(file: ImportedFile, contents: Contents, stream: Stream) -> None:
    """Their messages stay items, each being sound. A restore finds them out again."""
    first_slots: dict[Finding, str] = {}
    for slot, finding in incomplete_in(contents).items():
        first_slots.setdefault(finding, slot)
    messages = messages_in(contents)
    for finding, slot in first_slots.items():
        offset = max(0, stream.data.find(messages[slot]))
        file.findings.append(stream.locate(finding._replace(offset=offset)))
        contents.lacks_messages = True


def _noting_warnings(events: Iterable[Event], warnings: list[Finding]) -> Iterator[Event]:
    for event in events:
        if not isinstance(event, Finding):
            yield event
        elif event.severity == "warning" and len(warnings) < _MOST_WARNINGS:
            warnings.append(event)


def _as_messages(events: Iterable[Event]) -> Iterator[Event]:
    """A generic device that is named takes parameter changes too: some patches are nothing else."""
    position = 0
    for event in events:
        if isinstance(event, Traffic):
            event = Item(GENERIC.name, MESSAGE, event.name, event.data, checked=False)
        if not isinstance(event, Finding) and event.model == GENERIC.name and event.slot:
            position += 1
            event = event._replace(slot=f"{MESSAGE}:{position}")
        yield event
