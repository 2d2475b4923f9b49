"""What is not sure about a REF's data. It goes with the data into every plan, export and diff."""

from typing import NamedTuple

from sysvault import times
from sysvault.analysis.completeness import holes_in
from sysvault.api.refs import ResolvedRef
from sysvault.api.views import View
from sysvault.profiles.contents import Contents, State
from sysvault.profiles.incomplete import incomplete_in
from sysvault.profiles.reader import examine
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.selection import Selection, abbreviate
from sysvault.sysex.findings import Code, Finding
from sysvault.wording import Remark

# These say that the bytes may not be what any device held. Other warnings only call them odd.
_DOUBTS_ON_THE_BYTES = (Code.INNER_CHECKSUM, Code.DECOMPRESS)


class Doubts(NamedTuple):
    """Warnings about some data. If they are `serious`, work that uses it is only partly done."""

    warnings: list[str]
    serious: bool = False


def doubts_about(source: ResolvedRef, view: View) -> Doubts:
    """Collect the doubts about a view of a REF. Only those that affect the chosen slots count."""
    contents, selection = view.whole, view.selection
    found = [
        Doubts([*source.warnings, *view.warnings]),
        _failed_slots(source, contents, selection),
        _unnamed_losses(source, contents, selection),
        _holes(source, contents, selection),
        _odd_items(source, contents, selection),
        _incomplete_items(source, contents, selection),
    ]
    doubts = combined(found)
    if doubts.serious and source.is_incomplete_snapshot:
        doubts.warnings.append(_incomplete(source))
    return doubts


def combined(doubts: list[Doubts]) -> Doubts:
    """Merge several `Doubts` into one, with each warning once."""
    each_once = list(dict.fromkeys(warning for doubt in doubts for warning in doubt.warnings))
    return Doubts(each_once, serious=any(doubt.serious for doubt in doubts))


def _incomplete(source: ResolvedRef) -> str:
    text = f"{source.label.capitalize()} is incomplete."
    complete = source.last_complete
    if complete:
        text += (
            f" The last complete backup is snapshot {complete.id}, of "
            f"{times.format_time(complete.time)}: {complete.device}@complete"
        )
    return Remark(
        text,
        "incomplete-source",
        {"source": source.label, "last_complete": complete.time if complete else None},
    )


def _failed_slots(source: ResolvedRef, contents: Contents, selection: Selection) -> Doubts:
    failed = [slot for slot in contents.slots(State.FAILED) if slot in selection]
    if not failed:
        return Doubts([])
    text = f"Damaged or missing in {source.label}, and left out: {abbreviate(failed)}"
    return Doubts(
        [Remark(text, "left-out", {"source": source.label, "slots": failed})], serious=True
    )


def _unnamed_losses(source: ResolvedRef, contents: Contents, selection: Selection) -> Doubts:
    """Warn if bytes were lost that may have held one of the chosen slots."""
    if not _may_lack_any_slot(source, contents) or _has_every_chosen_slot(contents, selection):
        return Doubts([])
    text = f"{source.label} is cut off or has damaged bytes, so it may lack some of these slots."
    return Doubts([text], serious=True)


def _may_lack_any_slot(source: ResolvedRef, contents: Contents) -> bool:
    """Tell whether something was lost that no failed slot accounts for."""
    snapshot = source.snapshot
    if snapshot and snapshot.complete:
        return False
    if snapshot and not contents.slots(State.FAILED):
        return True
    # A reading lists every slot that it asked for. A file or a capture has only what came.
    return not source.was_requested and any(not damage.slot for damage in contents.damage)


def _has_every_chosen_slot(contents: Contents, selection: Selection) -> bool:
    if not selection:  # it means whatever there was, and nobody knows what that is
        return False
    if selection.kinds and not contents.profile.slots:  # likewise, where slots have no end
        return False
    chosen = {slot.name for slot in selection.to_request(contents.profile)}
    chosen |= {slot for slot in selection.named if slot in selection}
    known = {*contents.slots(State.FILLED), *contents.slots(State.EMPTY)}
    return chosen <= known


def _holes(source: ResolvedRef, contents: Contents, selection: Selection) -> Doubts:
    """Warn of slots that are missing among others.

    In a file that is not serious: it may be intended, as where someone has left a voice out.
    """
    holes = [hole for hole in holes_in(contents) if hole.slot and hole.slot in selection]
    if source.was_requested:  # what it does not cover was not asked for
        holes = [hole for hole in holes if hole.slot in contents.entries]
    is_known_loss = source.was_requested or source.is_incomplete_snapshot
    return Doubts(_described(source, holes), serious=bool(holes) and is_known_loss)


def _incomplete_items(source: ResolvedRef, contents: Contents, selection: Selection) -> Doubts:
    hit = [finding for slot, finding in incomplete_in(contents).items() if slot in selection]
    return Doubts(_described(source, list(dict.fromkeys(hit))), serious=bool(hit))


def _odd_items(source: ResolvedRef, contents: Contents, selection: Selection) -> Doubts:
    findings: list[Finding] = []
    for item in contents.items:
        if source.is_examined and item.slot in selection:
            findings += examine(item).warnings
    bytes_in_doubt = any(finding.code in _DOUBTS_ON_THE_BYTES for finding in findings)
    # What a device sent on request is what it held, whatever its records are like.
    is_serious = bytes_in_doubt and not source.was_requested
    if contents.model == GENERIC.name and any(found.severity == "error" for found in findings):
        is_serious = True  # it was saved before its model's checks were known
    return Doubts(_described(source, findings), is_serious)


def _described(source: ResolvedRef, findings: list[Finding]) -> list[str]:
    """Write a line for each code: the first slot with its message, and then the other slots."""
    by_code: dict[Code, list[Finding]] = {}
    for finding in findings:
        by_code.setdefault(finding.code, []).append(finding)
    lines = []
    for code, (first, *others) in by_code.items():
        line = f"In {source.label}, {first.slot} ({code}) {first.message}"
        if others:
            line += f" The same applies to: {abbreviate(other.slot or '' for other in others)}"
        lines.append(line)
    return lines
