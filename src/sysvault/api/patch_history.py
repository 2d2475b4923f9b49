"""The history of a generic device's patches, which its snapshots hold only as messages."""

from collections.abc import Container, Iterator
from contextlib import suppress

from sysvault.analysis.patch_diff import patch_changes
from sysvault.errors import UsageError, VaultError
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.interpreting import formats_in, interpret
from sysvault.profiles.items import Item
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.selection import select_one
from sysvault.report.timeline import LogEntry
from sysvault.vault.database import Vault
from sysvault.vault.history import History, load_items
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import read_contents

_MOST_EXPLAINED = 100  # each takes reading two snapshots


def with_patches(vault: Vault, history: History, entries: list[LogEntry]) -> list[LogEntry]:
    """The newest entries get the patches that differ from those of the snapshot before."""
    if history.device.model != GENERIC.name:
        return entries
    before = dict(zip(history.snapshots[1:], history.snapshots, strict=False))
    explained = entries[:-_MOST_EXPLAINED]
    for entry in entries[-_MOST_EXPLAINED:]:
        if entry.snapshot in before:
            with suppress(VaultError):  # rot must not hide the history
                old = read_contents(vault, before[entry.snapshot])
                new = read_contents(vault, entry.snapshot)
                entry = entry._replace(patches=patch_changes(old, new, parameters=False))
        explained.append(entry)
    return explained


def contents_of_each(
    vault: Vault, history: History, ids: Container[int] | None = None
) -> Iterator[tuple[Snapshot, Contents]]:
    """Of the snapshots with these `ids`, or of all. Oldest first, with only the sound items."""
    chosen = list(history.whole_snapshots(ids))
    needed = {span for _, spans in chosen for span in spans}
    items = load_items(vault, history.device.model, needed)
    for snapshot, spans in chosen:
        entries = {span.slot: Entry(State.FILLED, items[span]) for span in spans if span in items}
        yield snapshot, Contents(snapshot.model, entries)


def sightings_of(vault: Vault, device: str, slot: str) -> list[tuple[Snapshot, Item]]:
    """Each snapshot that has a patch in that slot. Raises UsageError if no model has the slot."""
    sightings = []
    complaint = UsageError(f'No model in the history of {device} has a slot "{slot}".')
    for snapshot, contents in contents_of_each(vault, History(vault, device)):
        for format in formats_in(contents):
            patches = interpret(contents, format).contents
            try:
                patch = patches.item(select_one(patches.profile, slot))
            except UsageError as error:
                complaint = error
                continue
            if patch:
                sightings.append((snapshot, patch))
    if not sightings:
        raise complaint
    return sightings
