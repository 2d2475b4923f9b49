"""The history of a generic device as patches, since its snapshots hold only messages.

`log` and `find` call these for any device. One that has a model has no patches to add.
"""

from collections.abc import Container, Iterator
from contextlib import suppress

from sysvault.analysis.diff import patch_changes
from sysvault.errors import UsageError, VaultError
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.interpreting import formats_in, interpret, named_patches_in
from sysvault.profiles.items import Item
from sysvault.profiles.likeness import is_same
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.selection import select_one
from sysvault.profiles.slots import MESSAGE
from sysvault.report.timeline import LogEntry
from sysvault.vault.database import Vault
from sysvault.vault.history import History, load_items
from sysvault.vault.records import Device, Snapshot
from sysvault.vault.snapshots import read_contents

_MOST_EXPLAINED = 100  # each takes reading two snapshots


def with_patches(vault: Vault, history: History, entries: list[LogEntry]) -> list[LogEntry]:
    """Add to the newest entries the patches that differ from those of the snapshot before."""
    if history.device.model != GENERIC.name:
        return entries
    before = dict(zip(history.snapshots[1:], history.snapshots, strict=False))
    explained = entries[:-_MOST_EXPLAINED]
    for entry in entries[-_MOST_EXPLAINED:]:
        if entry.snapshot in before:
            with suppress(VaultError):  # damage must not hide the history
                old = read_contents(vault, before[entry.snapshot])
                new = read_contents(vault, entry.snapshot)
                entry = entry._replace(patches=patch_changes(old, new, parameters=False))
        explained.append(entry)
    return explained


def contents_of_each(
    vault: Vault, history: History, ids: Container[int] | None = None
) -> Iterator[tuple[Snapshot, Contents]]:
    """Yield each snapshot with its sound items, oldest first. `ids` limits it to those."""
    chosen = list(history.whole_snapshots(ids))
    needed = {span for _, spans in chosen for span in spans}
    items = load_items(vault, history.device.model, needed)
    for snapshot, spans in chosen:
        entries = {span.slot: Entry(State.FILLED, items[span]) for span in spans if span in items}
        yield snapshot, Contents(snapshot.model, entries)


def patch_titles(vault: Vault, history: History, needle: str) -> list[tuple[str, Snapshot, str]]:
    """List each patch whose title holds `needle`, as its title, snapshot and slot.

    Each file is listed, but of a unit's captures only the newest that has the patch there.
    """
    if history.device.model != GENERIC.name:
        return []
    newest = {}
    for snapshot, contents in contents_of_each(vault, history):
        for slot, title, _ in named_patches_in(contents, needle):
            newest[snapshot.origin, slot, title] = title, snapshot, slot
    return list(newest.values())


def patch_versions(vault: Vault, device: Device, slot: str) -> list[tuple[Snapshot, Item]]:
    """List each version of the patch in a slot, with the snapshot that first had it.

    The list is empty unless `slot` names a patch of a generic device. Raises UsageError if no
    model in that device's history has the slot.
    """
    if device.model != GENERIC.name or slot.lower().startswith(MESSAGE):
        return []
    versions: list[tuple[Snapshot, Item]] = []
    complaint = UsageError(f'No model in the history of {device.name} has a slot "{slot}".')
    for snapshot, contents in contents_of_each(vault, History(vault, device.name)):
        for format in formats_in(contents):
            patches = interpret(contents, format).contents
            try:
                patch = patches.item(select_one(patches.profile, slot))
            except UsageError as error:
                complaint = error
                continue
            last = versions[-1][1] if versions else None
            if patch and not (last and last.model == patch.model and is_same(last, patch)):
                versions.append((snapshot, patch))
    if not versions:
        raise complaint
    return versions
