"""Resolves a REF that is a file, a folder or an archive, without importing it."""

import os
import re
from collections.abc import Iterator
from pathlib import PurePath

from sysvault.analysis.leftovers import Leftovers, events_of, leftovers_warning
from sysvault.api.resolved import ResolvedRef
from sysvault.errors import UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, Source, read_sources
from sysvault.files.stream import Stream, pauses_in
from sysvault.files.writing import file_id, is_a_backup_of_one
from sysvault.profiles.contents import Contents, State, cut_off, sort_into_contents
from sysvault.profiles.items import Damage, Event, Item
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import MESSAGE
from sysvault.wording import count

_NaturalKey = list[str | int]


def resolve_file(path: PathLike) -> ResolvedRef:
    """Read a file, or all the files of a folder or an archive as one, in the order of their names.

    Where a slot comes several times, its last version counts, as it would on a device.
    """
    label = os.fspath(path)
    passed_over: list[str] = []
    found = sorted(read_sources(path, passed_over.append), key=_place_in_order)
    names = {source.name for source in found}
    # A backup comes after its file, and so would take back what `export --into` has changed.
    backups = [source.name for source in found if is_a_backup_of_one(source.name, names)]
    sources = [source for source in found if source.name not in backups]
    streams = [extract(source.name, source.data) for source in sources]

    warnings: list[str] = []
    for source, stream in zip(sources, streams, strict=True):
        faults = [finding for finding in stream.findings if finding.severity != "note"]
        warnings += [f"{source.name} {fault.message}" for fault in faults]
    losses = [loss for stream in streams for loss in stream.losses]

    by_model: dict[str, Contents] = {}
    replaced: set[str] = set()
    left_out: list[str] = []
    for contents in sort_into_contents(_as_one_file(streams, left_out)):
        whole = by_model.setdefault(contents.model, Contents(contents.model))
        whole.damage += contents.damage
        replaced |= _lay_over(whole, contents)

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
    warnings += _not_read(label, passed_over, backups)
    pauses = pauses_in(streams)
    resolved = ResolvedRef(label, list(by_model.values()), warnings=warnings, pauses=pauses)
    resolved.leftovers = leftovers_warning(label, list(dict.fromkeys(left_out)))
    resolved.files = {file_id(source.status) for source in found if source.status}
    return resolved


def _place_in_order(source: Source) -> tuple[list[_NaturalKey], _NaturalKey, str]:
    """Sort a folder's own files before those of the folders in it, and `a.syx` before `a2.syx`."""
    path = PurePath(source.name)
    return [_natural(folder) for folder in path.parent.parts], _natural(path.stem), path.name


def _natural(name: str) -> _NaturalKey:
    """Sort `part2` before `Part10`. Text and numbers take turns, so like is compared with like."""
    pieces = re.split(r"([0-9]{1,100})", name.casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _as_one_file(streams: list[Stream], left_out: list[str]) -> Iterator[Event]:
    """Give the events of all files, and add to `left_out` what they hold besides dumps.

    A generic message's slot is its position, which counts on from one file to the next.
    """
    position = 0
    for stream in streams:
        leftovers = Leftovers(stream)
        for event in leftovers.noted(events_of(stream)):
            if isinstance(event, Damage):
                event = event.located(stream.locate)
            if isinstance(event, Item | Damage) and event.model == GENERIC.name and event.slot:
                position += 1
                event = _in_slot(event, f"{MESSAGE}:{position}")
            yield event
        left_out += leftovers.in_words


def _in_slot(event: Item | Damage, slot: str) -> Item | Damage:
    if isinstance(event, Item):
        return event._replace(slot=slot)
    findings = tuple(finding._replace(slot=slot) for finding in event.findings)
    return event._replace(slot=slot, findings=findings)


def _not_read(label: str, passed_over: list[str], backups: list[str]) -> list[str]:
    links = [name for name in passed_over if os.path.isdir(name)]  # noqa: PTH112
    warnings = []
    if files := len(passed_over) - len(links):
        warnings.append(f"Passed over in {label}, as no dumps: {count(files, 'file')}.")
    if links:
        warnings.append(f"Passed over, as links up or to a folder read anyway: {', '.join(links)}.")
    if backups:
        warnings.append(f"Passed over, as backups of other files there: {', '.join(backups)}.")
    return warnings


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
