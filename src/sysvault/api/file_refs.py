"""Resolves a REF that is a file, a folder or an archive, without importing it."""

import os

from sysvault.analysis.leftovers import Leftovers, events_of, leftovers_warning
from sysvault.api.resolved import Resolved
from sysvault.errors import UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, read_sources
from sysvault.files.writing import file_id
from sysvault.profiles.contents import Contents, State, cut_off, sort_into_contents
from sysvault.profiles.selection import abbreviate
from sysvault.sysex.findings import Finding
from sysvault.wording import count


def resolve_file(path: PathLike) -> Resolved:
    """Where a file has a slot several times, its last version counts, as it would on a device."""
    label = os.fspath(path)
    by_model: dict[str, Contents] = {}
    replaced: set[str] = set()
    warnings: list[str] = []
    losses: list[Finding] = []
    pauses: dict[bytes, float] = {}
    passed_over: list[str] = []
    left_out: list[str] = []

    sources = read_sources(path, passed_over.append)
    for source in sources:
        stream = extract(source.name, source.data)
        faults = [finding for finding in stream.findings if finding.severity != "note"]
        warnings += [f"{source.name} {fault.message}" for fault in faults]
        losses += stream.losses
        pauses |= stream.pauses()
        leftovers = Leftovers(stream)
        for contents in sort_into_contents(leftovers.noted(events_of(stream))):
            whole = by_model.setdefault(contents.model, Contents(contents.model))
            whole.damage += [damage.located(stream.locate) for damage in contents.damage]
            replaced |= _lay_over(whole, contents)
        left_out += leftovers.in_words

    if not by_model and warnings:
        raise UsageError(warnings[0])
    if not by_model:
        raise UsageError(f"{label} holds no dump.")
    if replaced:
        warnings.append(
            f"{label} has {count(len(replaced), 'slot')} in several versions, and the last of "
            "each is used. Import it to keep them all."
        )
    for whole in by_model.values():
        if losses:
            whole.damage.append(cut_off(whole.model, losses))
        warnings += _damaged_copies(label, whole)
    warnings += _not_read(label, passed_over)
    resolved = Resolved(label, list(by_model.values()), warnings=warnings, pauses=pauses)
    resolved.leftovers = leftovers_warning(label, list(dict.fromkeys(left_out)))
    resolved.files = {file_id(source.status) for source in sources if source.status}
    return resolved


def _not_read(label: str, passed_over: list[str]) -> list[str]:
    if not passed_over:
        return []
    return [f"Passed over in {label}, as no dumps: {count(len(passed_over), 'file')}."]


def _lay_over(whole: Contents, later: Contents) -> set[str]:
    """Put the later entries into `whole`. Returns the slots whose item was replaced by another."""
    replaced = set()
    for slot, entry in later.entries.items():
        earlier = whole.item(slot)
        if earlier is not None and entry.state is State.FAILED:
            continue
        whole.entries[slot] = entry
        if earlier is not None and earlier != entry.item:
            replaced.add(slot)
    return replaced


def _damaged_copies(label: str, contents: Contents) -> list[str]:
    """The warning for slots that are there both sound and damaged."""
    damaged = [damage.slot for damage in contents.damage if damage.slot]
    also_sound = [slot for slot in dict.fromkeys(damaged) if contents.item(slot)]
    if not also_sound:
        return []
    return [
        f"{label} also has a damaged copy of {abbreviate(also_sound)}, which may be a newer "
        "version. The sound one is used."
    ]
