"""Resolves a REF, which names a file, a snapshot or a live device, into what that holds."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import PurePath

from sysvault import times
from sysvault.analysis.leftovers import Leftovers, events_of, leftovers_warning
from sysvault.errors import UsageError, VaultError, unknown
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, Source, read_sources
from sysvault.files.stream import Stream, pauses_in
from sysvault.files.writing import FileId, file_id, is_a_backup_of_one
from sysvault.profiles.contents import Contents, Entry, State, cut_off, sort_into_contents
from sysvault.profiles.items import Damage, Event, Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.reader import examine
from sysvault.profiles.registry import GENERIC, KeptModel, profile_for
from sysvault.profiles.selection import Selection, Slots, abbreviate, select
from sysvault.profiles.slots import MESSAGE, Slot
from sysvault.shell import command_line, path_argument
from sysvault.transfer.progress import OnProgress, ignore_progress
from sysvault.vault.database import Vault, reading
from sysvault.vault.devices import devices, get_device
from sysvault.vault.observations import known_holdings
from sysvault.vault.order import corrected_times
from sysvault.vault.portable import with_contents
from sysvault.vault.records import Snapshot, complete_backup_before, newest_complete_backup
from sysvault.vault.snapshots import get_snapshot, read_contents, snapshots
from sysvault.vault.tags import RESERVED, tagged
from sysvault.wording import count, first_few

Ref = str | int | Snapshot | os.PathLike[str]
SnapshotRef = str | int | Snapshot

_NaturalKey = list[str | int]

_REQUESTED = ("backup", "safety", "watch")  # the sources that have an entry for each request

# Python refuses to read thousands of digits as an int, and no id is anywhere near this long.
_MOST_DIGITS = 30


@dataclass(frozen=True)
class ReadOptions:
    """What a command needs from a REF.

    A file or a snapshot is read whole. A live device is asked for no more than is needed.
    """

    slots: Slots = None
    exclude: Slots = None
    intact: bool = False  # damage in the vault's copy of these slots is an error
    channel_names: bool = False  # so a live device is also asked for the slots that hold them
    brief: bool = False  # a snapshot's items are not examined again
    current: bool = False  # a device's latest snapshot gets a warning if the unit has changed
    also: Collection[str] = ()  # request these too if in `slots`, though a backup would not


@dataclass
class ResolvedRef:
    """What a REF holds, and where that came from.

    `models` has one Contents for each model. Only a file can have more than one.
    """

    label: str
    models: list[Contents]
    device: str | None = None
    snapshot: Snapshot | None = None
    warnings: list[str] = field(default_factory=list)
    was_requested: bool = False  # it is a device's own answers, with an entry for each request
    last_complete: Snapshot | None = None  # the backup to turn to, if `snapshot` is incomplete
    pauses: dict[bytes, float] = field(default_factory=dict)  # after a MIDI file's messages
    leftovers: list[str] = field(default_factory=list)  # warnings for a restore or an export
    is_examined: bool = True  # False if a snapshot's items were not examined again
    files: set[FileId] = field(default_factory=set)  # those on the disk that it was read from

    @property
    def model_names(self) -> list[str]:
        return [contents.model for contents in self.models]

    @property
    def is_incomplete_snapshot(self) -> bool:
        return self.snapshot is not None and not self.snapshot.complete


def resolve(
    vault: Vault, ref: Ref, options: ReadOptions, on_progress: OnProgress = ignore_progress
) -> ResolvedRef:
    """Read what a REF names: a file, a live device or a snapshot."""
    if isinstance(ref, os.PathLike):
        return resolve_file(ref)
    if isinstance(ref, str) and _is_file(vault, ref):
        return resolve_file(ref)
    if isinstance(ref, str) and ref.lower().endswith("@live"):
        return resolve_live(vault, _name_in(ref), options, on_progress)
    return resolve_snapshot(vault, ref, options)


def _name_in(word: str) -> str:
    """Return `foh` for `foh@live`, and `17` for `@17`."""
    name, _, _ = word.removeprefix("@").partition("@")
    return name


def _is_file(vault: Vault, word: str) -> bool:
    """Tell whether a word names a file. Raises UsageError if it also has another meaning."""
    name = _name_in(word)
    if word == "-" or "/" in name or os.sep in name:
        return True
    is_device = any(device.name.casefold() == name.casefold() for device in devices(vault))
    exists = os.path.exists(word)  # noqa: PTH110  (Path.exists raises on over-long names)
    if not exists:
        # It still counts as a file, so that the error speaks of a missing file.
        return "." in word and "@" not in word and not is_device
    if is_device:
        raise _ambiguous(word, "device")
    if word.isdecimal():
        raise _ambiguous(word, "snapshot id")
    return True


def _ambiguous(word: str, other_meaning: str) -> UsageError:
    as_snapshot = f"@{word}" if word.isdecimal() or "@" in word else f"{word}@latest"
    return UsageError(
        f'"{word}" is both a file and a {other_meaning}. '
        f"Write .{os.sep}{word} for the file, or {as_snapshot} for the snapshot."
    )


def resolve_file(path: PathLike) -> ResolvedRef:
    """Read a file, or all the files of a folder or an archive as one, in the order of their names.

    Where a slot comes several times, its last version counts, as it would on a device.
    """
    label = os.fspath(path)
    skipped: list[str] = []
    found = read_sources(path, skipped.append, whole_archives=True)
    if len(found) == 1 and found[0].bag:
        return _resolve_archived(found[0])
    if any(source.bag for source in found):
        found = read_sources(path)  # among other files, an archive counts with its plain dumps
    found.sort(key=_sort_key)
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
        merged = by_model.setdefault(contents.model, Contents(contents.model))
        merged.damage += contents.damage
        replaced |= _merge_into(merged, contents)

    if not by_model and warnings:
        raise UsageError(warnings[0])
    if not by_model:
        raise UsageError(f"{label} holds no dump.")
    if replaced:
        warnings.append(
            f"{label} has {count(len(replaced), 'slot')} in several versions, and the last of "
            "each is used. Import it to keep them all."
        )
    for merged in by_model.values():
        if losses:
            merged.damage.append(cut_off(merged.model, losses))
        warnings += _damaged_copies(label, merged)
    warnings += _skipped_warnings(label, skipped, backups)
    pauses = pauses_in(streams)
    resolved = ResolvedRef(label, list(by_model.values()), warnings=warnings, pauses=pauses)
    resolved.leftovers = leftovers_warning(label, list(dict.fromkeys(left_out)))
    resolved.files = {file_id(source.status) for source in found if source.status}
    return resolved


def _resolve_archived(source: Source) -> ResolvedRef:
    """Read a snapshot out of an archive: the one that follows its name, or else its only dump."""
    from sysvault.archiving.reading import open_archive

    assert source.bag
    try:
        history, dump_paths = open_archive(source.bag)
    except UsageError as error:
        raise UsageError(f"{source.name} {error.summary}") from error
    archived = [found for device in history.devices for found in device.snapshots]
    wanted = _find_archived(source, [found.snapshot for found in archived], dump_paths)
    own = [found for found in archived if found.snapshot.device == wanted.device]
    ((_, contents),) = with_contents(own, history.items, {wanted.id})
    _mark_unchecked(contents, Selection())

    label = f"{source.name}/{source.within}".removesuffix("/")
    resolved = ResolvedRef(label, [contents])
    if wanted.complete or contents.slots(State.FAILED):
        resolved.was_requested = wanted.source in _REQUESTED
    else:
        contents.damage.append(cut_off(contents.model, ()))
    if wanted.is_partial_backup:
        resolved.warnings.append(f"{label} is a backup of only {abbreviate(contents.entries)}.")
    if history.problems:
        audit = command_line("audit", path_argument(source.name))
        resolved.warnings.append(f"{source.name} is damaged. For the details, run: {audit}")
    resolved.files = {file_id(source.status)} if source.status else set()
    return resolved


def _find_archived(
    source: Source, history: list[Snapshot], dump_paths: Mapping[int, str]
) -> Snapshot:
    if source.within:
        device, _, which = source.within.partition("@")
        own = [found for found in history if found.device.casefold() == device.casefold()]
        if not own:
            raise unknown(f"device in {source.name} called", device, (s.device for s in history))
        return tagged(own, which) or _described_by(which, device, own)

    candidates = [found for found in history if found.id in dump_paths] or history
    if len(candidates) == 1:
        return candidates[0]
    names = [f"{s.device}@{s.tags[0]}" if s.tags else s.device for s in candidates]
    raise UsageError(
        f"{source.name} has {count(len(history), 'snapshot')}. Name one, such as:",
        *first_few([f"  {source.name}/{name}" for name in dict.fromkeys(names)], 10, "  ..."),
    )


def _sort_key(source: Source) -> tuple[list[_NaturalKey], _NaturalKey, str]:
    """Sort a folder's own files before those of the folders in it, and `a.syx` before `a2.syx`."""
    path = PurePath(source.name)
    return [_natural(folder) for folder in path.parent.parts], _natural(path.stem), path.name


def _natural(name: str) -> _NaturalKey:
    """Sort `part2` before `Part10`. Text and numbers alternate, so like is compared with like."""
    parts = re.split(r"([0-9]{1,100})", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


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


def _skipped_warnings(label: str, skipped: list[str], backups: list[str]) -> list[str]:
    links = [name for name in skipped if os.path.isdir(name)]  # noqa: PTH112
    warnings = []
    if files := len(skipped) - len(links):
        warnings.append(f"Skipped in {label} (not SysEx dumps): {count(files, 'file')}.")
    if links:
        warnings.append(f"Skipped links (their folders are read already): {', '.join(links)}.")
    if backups:
        warnings.append(f"Skipped (backups of other files in the folder): {', '.join(backups)}.")
    return warnings


def _merge_into(merged: Contents, later: Contents) -> set[str]:
    """Put the later entries into `merged`. Returns the slots whose item was replaced by another."""
    replaced = set()
    for slot, entry in later.entries.items():
        earlier = merged.item(slot)
        if earlier is not None and entry.state is State.FAILED:
            continue
        merged.entries[slot] = entry
        if earlier is not None and earlier != entry.item:
            replaced.add(slot)
    return replaced


def _damaged_copies(label: str, contents: Contents) -> list[str]:
    """Warn of the slots that have both a sound and a damaged copy."""
    damaged = [damage.slot for damage in contents.damage if damage.slot]
    also_sound = [slot for slot in dict.fromkeys(damaged) if contents.item(slot)]
    if not also_sound:
        return []
    return [
        f"{label} also has a damaged copy of {abbreviate(also_sound)}, which may be a newer "
        "version. The sound one is used."
    ]


def resolve_snapshot(vault: Vault, ref: SnapshotRef, options: ReadOptions) -> ResolvedRef:
    """Read the snapshot that a REF names, with any warnings about it."""
    snapshot = find_snapshot(vault, ref)
    try:
        needed = select(profile_for(snapshot.model), options.slots, options.exclude)
    except UsageError:
        _refuse_misplaced_name(vault, snapshot.device, options.slots)
        if snapshot.model != GENERIC.name:
            raise
        needed = Selection()  # they may be patches, which any message may hold
    contents = read_contents(vault, snapshot, needed=needed if options.intact else None)
    if not options.brief:
        _mark_unchecked(contents, needed)
    if options.channel_names and snapshot.source == "watch":
        contents.name_source = _backup_before(vault, snapshot)

    resolved = ResolvedRef(f"snapshot {snapshot.id}", [contents], snapshot.device, snapshot)
    resolved.is_examined = not options.brief
    resolved.was_requested = snapshot.source in _REQUESTED
    if not snapshot.complete:
        resolved.last_complete = last_complete(vault, snapshot.device)
    if isinstance(snapshot.model, KeptModel):
        resolved.warnings.append(
            f"Snapshot {snapshot.id} uses the definition of {snapshot.model} that it was saved "
            "with. The definition's file has changed since then, or is missing."
        )
    is_named_by_id = str(ref) == str(snapshot.id)
    if snapshot.is_partial_backup and not is_named_by_id:
        covered = abbreviate(contents.entries)
        resolved.warnings.append(f"Snapshot {snapshot.id} is a backup of only {covered}.")
    if options.current and _asks_for_the_latest(ref):
        resolved.warnings += _changed_since(vault, snapshot, contents, needed)
    return resolved


def _refuse_misplaced_name(vault: Vault, device: str, slots: Slots) -> None:
    """Raise UsageError if a tag or a device's name has been written where slots belong."""
    if isinstance(slots, str):
        slots = [slots]
    words = {word.casefold() for word in slots or ()}
    for tag in _tags_in(snapshots(vault, device)):
        if tag.casefold() in words:
            text = f'"{tag}" is a tag, not a slot. Did you mean {device}@{tag}?'
            raise UsageError(text) from None
    for other in devices(vault):
        if other.name.casefold() in words:
            text = f'"{other.name}" is a device, not a slot. Use --device {other.name}.'
            raise UsageError(text) from None


def _mark_unchecked(contents: Contents, needed: Selection) -> None:
    """Mark the items that no checksum or other check covers. The vault does not keep that."""
    for item in contents.items:
        if item.slot in needed and not examine(item).checked:
            contents.entries[item.slot] = Entry(State.FILLED, item._replace(checked=False))


def _backup_before(vault: Vault, snapshot: Snapshot) -> Contents | None:
    """Read the last complete backup before a watcher's snapshot, for its channel names.

    A watcher saves a scene without the patches that name its channels.
    """
    backup = complete_backup_before(snapshots(vault, snapshot.device), snapshot)
    with suppress(VaultError):  # damage in the names must not stand in the way of the scene
        if backup:
            return read_contents(vault, backup)
    return None


def last_complete(vault: Vault, device: str) -> Snapshot | None:
    """Return a device's newest complete backup, if it has one."""
    return newest_complete_backup(snapshots(vault, device))


def _asks_for_the_latest(ref: SnapshotRef) -> bool:
    device, _, which = str(ref).removeprefix("@").partition("@")
    return isinstance(ref, str) and not device.isdecimal() and which.lower() in ("", "latest")


def _changed_since(
    vault: Vault, snapshot: Snapshot, contents: Contents, needed: Selection
) -> list[str]:
    """Warn of the slots that have been written to since a snapshot, or found to be different."""
    held = known_holdings(vault, get_device(vault, snapshot.device))
    changed = [
        slot
        for slot, entry in contents.entries.items()
        if slot in needed and slot in held.slots and held.slots[slot].outdates(entry, snapshot)
    ]
    if not changed:
        return []
    return [
        f"{snapshot.device} has changed in {abbreviate(changed)} "
        f"since snapshot {snapshot.id}. For what it holds now, use {snapshot.device}@live."
    ]


def find_snapshot(vault: Vault, ref: SnapshotRef) -> Snapshot:
    """Return the `Snapshot` that a REF names.

    - `vault` has the snapshots.
    - `ref` is an id, a `Snapshot`, or a device's name, which means its latest snapshot. After the
      name may come "@" and a tag, a time, "latest", "previous" or "complete". Here it is never a
      file or a live device.

    Raises UsageError if there is no such snapshot, and VaultError if the vault cannot be used.
    """
    if isinstance(ref, Snapshot):
        ref = ref.id
    word = str(ref).removeprefix("@")
    if isinstance(ref, int) or word.isdecimal():
        with reading(vault) as connection:
            return get_snapshot(connection, parse_id(word))

    device, _, which = word.partition("@")
    try:
        history = snapshots(vault, device)
    except UsageError:
        _refuse_bare_tag(vault, word)
        if os.path.lexists(device) or "/" in device:
            text = f"{word} is a file, and this needs a snapshot of the vault. Import it first."
            raise UsageError(text) from None
        raise
    return tagged(history, which) or _described_by(which, device, history)


def parse_id(digits: str) -> int:
    return int(digits[:_MOST_DIGITS])


def _refuse_bare_tag(vault: Vault, word: str) -> None:
    for snapshot in snapshots(vault):
        if word in snapshot.tags:
            raise UsageError(f'"{word}" is a tag. Did you mean {snapshot.device}@{word}?') from None


def _described_by(which: str, device: str, history: list[Snapshot]) -> Snapshot:
    """Return the snapshot that `which` means: a keyword or a time, from after the @ of a REF."""
    regular = [snapshot for snapshot in history if snapshot.stands_for_device]
    keyword = which.lower()
    if keyword in ("", "latest"):
        return _newest(regular, f"{device} has no snapshot yet.")
    if keyword == "previous":
        return _newest(regular[:-1], f"{device} has no snapshot before its latest.")
    if keyword == "complete":
        complete = [snapshot for snapshot in regular if snapshot.is_complete_backup]
        return _newest(complete, f"{device} has no complete backup.")
    if times.looks_like_time(which):
        _, end = times.parse_period(which)
        # Of one whose date cannot be right, all that is sure is that it is not later than now.
        undated = dict.fromkeys(corrected_times(history), times.now())
        earlier = [found for found in regular if undated.get(found.id, found.time) <= end]
        return _newest(earlier, f"{device} has no snapshot up to {which}.")
    if keyword == "live":
        backup = command_line("backup", device)
        raise UsageError(f"{device}@{which} is not a snapshot. Make one with: {backup}")
    raise unknown(f"tag of {device} called", which, [*_tags_in(history), *RESERVED, "complete"])


def _newest(candidates: list[Snapshot], complaint: str) -> Snapshot:
    if not candidates:
        raise UsageError(complaint)
    return candidates[-1]


def _tags_in(history: list[Snapshot]) -> list[str]:
    return [tag for snapshot in history for tag in snapshot.tags]


def resolve_live(
    vault: Vault, name: str, options: ReadOptions, on_progress: OnProgress
) -> ResolvedRef:
    """Request the needed slots from a device. The vault records that as a check."""
    # Most REFs are snapshots, and their commands should not wait for the MIDI code to load.
    from sysvault.transfer.check import check_unit

    device = get_device(vault, name)
    device.require_requests()
    wanted = _slots_to_request(device.profile, options)
    reading = check_unit(vault, device, wanted, on_progress).reading
    return ResolvedRef(
        f"{device.name}@live",
        [reading.contents],
        device=device.name,
        warnings=reading.warnings,
        was_requested=True,
    )


def _slots_to_request(profile: Profile, options: ReadOptions) -> list[Slot]:
    selection = select(profile, options.slots)
    wanted = selection.to_request(profile)
    extra_names = [name for name in options.also if name in selection]
    if options.channel_names:
        extra_names += profile.naming_slots
    if not extra_names:  # an empty Selection would mean every slot
        return wanted
    extra = Selection(named=tuple(extra_names)).to_request(profile)
    return wanted + [slot for slot in extra if slot not in wanted]
