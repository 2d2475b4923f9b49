"""Lists the restores, recalls and stores of a device, with what each one changed."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from sysvault.vault.database import Vault
from sysvault.vault.observations import last_writes
from sysvault.vault.overwritten import overwritten_after
from sysvault.vault.records import Observation, Snapshot
from sysvault.vault.snapshots import snapshots

# Matches the detail of a restore from the vault: "snapshot 3", or "scene:12 of snapshot 3".
_FROM_A_SNAPSHOT = re.compile(r"(?:\S+ of )?snapshot ([0-9]+)")


class PastWrite(NamedTuple):
    """One restore, recall or store.

    Its `observation` has the kind, the time, the outcome and the undo. `source` is the snapshot
    that was restored, if the vault still has it; for an undo, that is a safety snapshot. `slots`
    are those that it changed, and `channels` those of the live mix, if it set single ones. Once
    its safety snapshot is forgotten, it has neither of those, and no undo.

    It `is_an_undo` if it changed nothing but what was overwritten after its `source`.
    """

    observation: Observation
    source: Snapshot | None
    slots: tuple[str, ...]
    channels: tuple[str, ...]
    is_an_undo: bool = False

    def json_form(self) -> dict[str, object]:
        return {
            "observation": self.observation,
            "source": self.source,
            "slots": self.slots,
            "channels": self.channels,
            "is_an_undo": self.is_an_undo,
        }


def writes(vault: Vault, device: str, *, limit: int | None = None) -> list[PastWrite]:
    """Return a `PastWrite` for each restore, recall and store of a device, newest first.

    `vault` is the vault to read; no device is contacted. `device` is the device's name, and
    `limit` the most to return. Raises UsageError if there is no such device.
    """
    kept = {snapshot.id: snapshot for snapshot in snapshots(vault)}
    return [_past_write(vault, write, kept) for write in last_writes(vault, device, limit)]


def _past_write(vault: Vault, write: Observation, kept: Mapping[int, Snapshot]) -> PastWrite:
    named = _FROM_A_SNAPSHOT.fullmatch(write.detail or "")
    source = kept.get(int(named[1])) if named else None
    if write.snapshot is None or write.snapshot not in kept:
        return PastWrite(write._replace(undo=None), source, (), ())
    places = overwritten_after(vault, write.snapshot)
    slots = {place.slot for place in places}
    channels = {place.channel for place in places if place.channel}
    undone = overwritten_after(vault, source.id) if source and source.source == "safety" else []
    is_an_undo = bool(places) and set(places) <= set(undone)
    return PastWrite(write, source, _in_order(slots), _in_order(channels), is_an_undo)


def _in_order(names: set[str]) -> tuple[str, ...]:
    """Sort names so that ch 2 comes before ch 10."""
    return tuple(sorted(names, key=lambda name: (name.rstrip("0123456789"), len(name), name)))
