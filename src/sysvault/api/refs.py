"""Resolves a REF: a snapshot's id, a device with a tag or a time, a live device, or a file."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field

from sysvault import times
from sysvault.errors import UsageError, unknown
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, read_sources
from sysvault.profiles.contents import Contents, Entry, State, cut_off, sort_into_contents
from sysvault.profiles.reader import examine, read
from sysvault.profiles.registry import profile_for, profile_named
from sysvault.profiles.selection import Selection, Slots, abbreviate, select
from sysvault.shell import command_line
from sysvault.sysex.findings import Finding
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.vault.database import Vault, reading
from sysvault.vault.devices import devices, get_device
from sysvault.vault.records import Device, Snapshot
from sysvault.vault.snapshots import get_snapshot, read_contents, snapshots
from sysvault.vault.tags import RESERVED, tagged
from sysvault.wording import count

Ref = str | int | Snapshot | os.PathLike[str]


@dataclass
class Resolved:
    """What a REF names: one Contents for each model. Only a file can have more than one."""

    label: str
    models: list[Contents]
    device: str | None = None
    snapshot: Snapshot | None = None
    warnings: list[str] = field(default_factory=list)
    was_requested: bool = False  # it is a device's own answers, with an entry for each request
    last_complete: Snapshot | None = None  # the backup to turn to, if `snapshot` is incomplete

    def of_model(self, model: str, purpose: str) -> Contents:
        for contents in self.models:
            if contents.model == model:
                return contents
        held = " and ".join(contents.model for contents in self.models)
        raise UsageError(
            f"{self.label} holds {held} data, not {model} data, and cannot be {purpose}."
        )


def resolve(
    vault: Vault,
    ref: Ref,
    slots: Slots = None,
    *,
    intact: bool = False,
    exclude: Slots = None,
    with_names: bool = False,
    also: Collection[str] = (),
    on_progress: OnProgress = unwatched,
) -> Resolved:
    """A live device is asked only for `slots`, those named `also` and, `with_names`, its names.

    With `intact`, rot in the vault's copy of `slots` is an error.
    """
    if isinstance(ref, os.PathLike) or (isinstance(ref, str) and _is_file(vault, ref)):
        return _file(ref)
    if isinstance(ref, str) and ref.lower().endswith("@live"):
        return _live(vault, ref, slots, with_names, also, on_progress)
    snapshot = find_snapshot(vault, ref)
    profile = profile_for(snapshot.model)
    try:
        needed = select(profile, slots, exclude)
    except UsageError as error:
        raise _misplaced(vault, snapshot.device, slots) or error from None
    contents = read_contents(vault, snapshot, needed=needed if intact else None)
    resolved = Resolved(f"snapshot {snapshot.id}", [contents], snapshot.device, snapshot)
    resolved.was_requested = snapshot.source in ("backup", "safety")
    _mark_unchecked(contents, needed)
    if not snapshot.complete:
        resolved.last_complete = last_complete(snapshots(vault, snapshot.device))
    if snapshot.is_partial_backup and str(ref) != str(snapshot.id):
        covered = abbreviate(contents.entries)
        resolved.warnings.append(f"Snapshot {snapshot.id} is a backup of only {covered}.")
    return resolved


def last_complete(history: list[Snapshot]) -> Snapshot | None:
    return next((found for found in reversed(history) if found.is_complete_backup), None)


def _mark_unchecked(contents: Contents, needed: Selection) -> None:
    for item in contents.items:
        if item.slot in needed and not examine(item).checked:
            contents.entries[item.slot] = Entry(State.FILLED, item._replace(checked=False))


def _misplaced(vault: Vault, device: str, slots: Slots) -> UsageError | None:
    """The error for a tag or another device that was written where slots belong."""
    words = {word.casefold() for word in ([slots] if isinstance(slots, str) else slots or ())}
    for tag in (tag for snapshot in snapshots(vault, device) for tag in snapshot.tags):
        if tag.casefold() in words:
            return UsageError(f'"{tag}" is a tag, not a slot. Did you mean {device}@{tag}?')
    for other in devices(vault):
        if other.name.casefold() in words:
            return UsageError(f'"{other.name}" is a device, not a slot. Use --device {other.name}.')
    return None


def find_snapshot(vault: Vault, ref: str | int | Snapshot) -> Snapshot:
    if isinstance(ref, Snapshot):
        ref = ref.id
    if isinstance(ref, int) or (ref := ref.removeprefix("@")).isdecimal():
        with reading(vault) as connection:
            return get_snapshot(connection, int(str(ref)[:30]))

    name, _, which = ref.partition("@")
    try:
        history = snapshots(vault, name)
    except UsageError:
        if owner := next((s.device for s in snapshots(vault) if ref in s.tags), None):
            raise UsageError(f'"{ref}" is a tag. Did you mean {owner}@{ref}?') from None
        raise
    if snapshot := tagged(history, which):
        return snapshot
    regular = [snapshot for snapshot in history if snapshot.source != "safety"]
    if which.lower() in ("", "latest"):
        found, lack = regular[-1:], "has no snapshot yet"
    elif which.lower() == "previous":
        found, lack = regular[-2:-1], "has no snapshot before its latest"
    elif which.lower() == "complete":
        found, lack = [s for s in regular if s.is_complete_backup][-1:], "has no complete backup"
    elif times.looks_like_time(which):
        _, end = times.parse_period(which)
        found, lack = [s for s in regular if s.time <= end][-1:], f"has no snapshot up to {which}"
    elif which.lower() == "live":
        raise UsageError(f"{ref} is not a snapshot. Make one with: {command_line('backup', name)}")
    else:
        known = [*(tag for snapshot in history for tag in snapshot.tags), *RESERVED, "complete"]
        raise unknown(f"tag of {name} called", which, known)
    if not found:
        raise UsageError(f"{name} {lack}.")
    return found[0]


def _is_file(vault: Vault, word: str) -> bool:
    if word == "-":
        return True
    name = word.removeprefix("@").partition("@")[0]
    exists = os.path.exists(word)  # noqa: PTH110  (Path.exists raises on over-long names)
    if "/" in name or os.sep in name:
        return True
    is_device = any(device.name.casefold() == name.casefold() for device in devices(vault))
    if exists and (is_device or word.isdecimal()):
        other = f"@{word}" if word.isdecimal() or "@" in word else f"{word}@latest"
        raise UsageError(
            f'"{word}" is both a file and a {"device" if is_device else "snapshot id"}. '
            f"Write .{os.sep}{word} for the file, or {other} for the snapshot."
        )
    return exists or (not is_device and "." in word and "@" not in word)


def _file(path: PathLike) -> Resolved:
    """Where a file has a slot several times, its last version counts, as it would on a device."""
    label = os.fspath(path)
    merged: dict[str, Contents] = {}
    repeated: set[str] = set()
    errors: list[str] = []
    losses: list[Finding] = []
    for source in read_sources(path):
        stream = extract(source.name, source.data)
        errors += [f"{source.name} {f.message}" for f in stream.findings if f.severity != "note"]
        losses += stream.losses
        for contents in sort_into_contents(read(stream.data)):
            whole = merged.setdefault(contents.model, Contents(contents.model))
            whole.damage += [damage.located(stream.locate) for damage in contents.damage]
            for slot, entry in contents.entries.items():
                earlier = whole.item(slot)
                if earlier is None or entry.state is not State.FAILED:
                    whole.entries[slot] = entry
                    repeated.update([slot] if earlier not in (None, entry.item) else [])
    if not merged:
        raise UsageError(errors[0] if errors else f"{label} holds no dump.")
    if repeated:
        errors.append(
            f"{label} has {count(len(repeated), 'slot')} in several versions, and the last of "
            "each is used. Import it to keep them all."
        )
    for whole in merged.values():
        if losses:
            whole.damage.append(cut_off(whole.model, losses))
        if doubled := dict.fromkeys(d.slot for d in whole.damage if d.slot and whole.item(d.slot)):
            errors.append(
                f"{label} also has a damaged copy of {abbreviate(doubled)}, which may be a newer "
                "version. The sound one is used."
            )
    return Resolved(label, list(merged.values()), warnings=errors)


def _live(
    vault: Vault,
    ref: str,
    slots: Slots,
    with_names: bool,
    also: Collection[str],
    on_progress: OnProgress,
) -> Resolved:
    from sysvault.transfer.connection import connector
    from sysvault.transfer.live import LiveDevice
    from sysvault.transfer.past import Past

    device = requestable(get_device(vault, ref.removeprefix("@").partition("@")[0]))
    profile = device.profile
    selection = select(profile, slots)
    extra = [name for name in also if name in selection]
    if with_names:
        extra += profile.naming_slots
    wanted = selection.to_request(profile)
    if extra:
        wanted += [s for s in Selection(named=tuple(extra)).to_request(profile) if s not in wanted]
    with connector(device)() as port:
        live = LiveDevice(port, device)
        live.remember(Past(vault, device).surely_held())
        reading = live.read(wanted, on_progress=on_progress)
    label = f"{device.name}@live"
    return Resolved(label, [reading.contents], device.name, None, reading.warnings, True)


def requestable(device: Device) -> Device:
    if not profile_named(device.model).exchange:
        raise UsageError(
            f"sysvault knows no requests for {device.name}. Start a dump on its panel, and "
            f"record it with: {command_line('capture', device.name)}"
        )
    return device
