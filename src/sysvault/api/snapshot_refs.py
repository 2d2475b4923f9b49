"""Resolves a REF that is a snapshot: an id, or a device with a tag, a time or `previous`."""

from contextlib import suppress

from sysvault import times
from sysvault.api.resolved import ReadOptions, ResolvedRef
from sysvault.errors import UsageError, VaultError, unknown
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.reader import examine
from sysvault.profiles.registry import GENERIC, KeptModel, profile_for
from sysvault.profiles.selection import Selection, Slots, abbreviate, select
from sysvault.shell import command_line
from sysvault.vault.database import Vault, reading
from sysvault.vault.devices import devices, get_device
from sysvault.vault.observations import known_holdings
from sysvault.vault.order import corrected_times
from sysvault.vault.records import Snapshot, complete_backup_before, newest_complete_backup
from sysvault.vault.snapshots import get_snapshot, read_contents, snapshots
from sysvault.vault.tags import RESERVED, tagged

SnapshotRef = str | int | Snapshot

# Python refuses to read thousands of digits as an int, and no id is anywhere near this long.
_MOST_DIGITS = 30


def resolve_snapshot(vault: Vault, ref: SnapshotRef, needs: ReadOptions) -> ResolvedRef:
    snapshot = find_snapshot(vault, ref)
    try:
        needed = select(profile_for(snapshot.model), needs.slots, needs.exclude)
    except UsageError:
        _refuse_misplaced_name(vault, snapshot.device, needs.slots)
        if snapshot.model != GENERIC.name:
            raise
        needed = Selection()  # they may be patches, which any message may hold
    if needs.intact:
        contents = read_contents(vault, snapshot, needed=needed)
    else:
        contents = read_contents(vault, snapshot)
    if not needs.brief:
        _mark_unchecked(contents, needed)
    if needs.channel_names and snapshot.source == "watch":
        contents.name_source = _backup_before(vault, snapshot)

    resolved = ResolvedRef(f"snapshot {snapshot.id}", [contents], snapshot.device, snapshot)
    resolved.is_examined = not needs.brief
    resolved.was_requested = snapshot.source in ("backup", "safety", "watch")
    if not snapshot.complete:
        resolved.last_complete = last_complete(vault, snapshot.device)
    if isinstance(snapshot.model, KeptModel):
        resolved.warnings.append(
            f"Snapshot {snapshot.id} goes by the definition of {snapshot.model} that it was read "
            "with. Its file differs from that now, or is missing."
        )
    is_named_by_id = str(ref) == str(snapshot.id)
    if snapshot.is_partial_backup and not is_named_by_id:
        covered = abbreviate(contents.entries)
        resolved.warnings.append(f"Snapshot {snapshot.id} is a backup of only {covered}.")
    if needs.current and _asks_for_the_latest(ref):
        resolved.warnings += _changed_since(vault, snapshot, contents, needed)
    return resolved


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


def _backup_before(vault: Vault, snapshot: Snapshot) -> Contents | None:
    """A watcher saves a scene without the patches that name its channels."""
    backup = complete_backup_before(snapshots(vault, snapshot.device), snapshot)
    with suppress(VaultError):  # rot in the names must not stand in the way of the scene
        if backup:
            return read_contents(vault, backup)
    return None


def find_snapshot(vault: Vault, ref: SnapshotRef) -> Snapshot:
    """The snapshot that a REF names. Here a REF is never a file, or a live device."""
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
        raise
    return tagged(history, which) or _described_by(which, device, history)


def parse_id(digits: str) -> int:
    return int(digits[:_MOST_DIGITS])


def last_complete(vault: Vault, device: str) -> Snapshot | None:
    return newest_complete_backup(snapshots(vault, device))


def _described_by(which: str, device: str, history: list[Snapshot]) -> Snapshot:
    """`which` is what follows the @, and is none of the device's tags."""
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
    tags: list[str] = []
    for snapshot in history:
        tags += snapshot.tags
    return tags


def _mark_unchecked(contents: Contents, needed: Selection) -> None:
    """The vault holds only an item's bytes, so whether a check covers them is found anew."""
    for item in contents.items:
        if item.slot in needed and not examine(item).checked:
            contents.entries[item.slot] = Entry(State.FILLED, item._replace(checked=False))


def _refuse_bare_tag(vault: Vault, word: str) -> None:
    for snapshot in snapshots(vault):
        if word in snapshot.tags:
            raise UsageError(f'"{word}" is a tag. Did you mean {snapshot.device}@{word}?') from None


def _refuse_misplaced_name(vault: Vault, device: str, slots: Slots) -> None:
    """A tag or another device may have been written where slots belong."""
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
