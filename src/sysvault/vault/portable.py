"""A history as plain values: all that a merge carries from a vault or an archive into a vault.

It has no ports, and nothing that depends on the tables, so an audit can use it without SQL.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from types import MappingProxyType
from typing import NamedTuple

from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.items import Damage
from sysvault.times import format_time
from sysvault.vault.records import Device, SlotOrValue, Snapshot, saved_item
from sysvault.wording import count

# Flags that `forget` sets on a backup; see losses.py.
MARKS = ("before_a_loss", "after_a_gap")


class SlotState(NamedTuple):
    """What a snapshot has in one slot. `item` is the SHA-256 of its bytes, if it is filled."""

    position: int
    state: State
    item: bytes | None = None
    title: str = ""


# By slot. None means that the snapshot does not cover the slot.
Changes = Mapping[str, SlotState | None]


@dataclass(frozen=True)
class PortableSnapshot:
    """A snapshot, whose slots are those of the one before it in its `series`, but for `changes`.

    The id in `snapshot` only tells it from the others of its history. One that `is_salvaged` came
    from a damaged copy, and has a failed slot where that had a damaged item.
    """

    snapshot: Snapshot
    identities: tuple[bytes, ...]
    changes: Changes
    origin_hash: bytes | None = None
    is_salvaged: bool = False
    earlier_notes: frozenset[bytes] = frozenset()
    first_names: Mapping[str, str] = field(default_factory=dict)  # of tags that a merge renamed
    definition: str | None = None
    quarantine: Sequence[Damage] = ()
    overwritten: Sequence[SlotOrValue] = ()
    marks: frozenset[str] = frozenset()  # those of MARKS that it has

    @property
    def series(self) -> tuple[str, bool]:
        return self.snapshot.source, self.snapshot.partial


class PortableDevice(NamedTuple):
    """A device and its snapshots, oldest first. `definition` is what new readings would use.

    The `unsettled` slots may not be as the snapshots have them, as seen at the time of each.
    """

    device: Device
    identities: tuple[bytes, ...]
    snapshots: list[PortableSnapshot]
    definition: str | None = None
    unsettled: Mapping[str, datetime] = MappingProxyType({})


class PortableHistory(NamedTuple):
    """Some devices, and the bytes of their items by hash.

    A damaged item is absent from `items`. `problems` are sentences on any other damage.
    """

    devices: list[PortableDevice]
    items: Mapping[bytes, bytes]
    problems: list[str]


def only(snapshots: Iterable[PortableSnapshot], ids: Container[int]) -> list[PortableSnapshot]:
    """Pick some snapshots. Each takes over the changes of those that are left out before it."""
    pending: defaultdict[tuple[str, bool], dict[str, SlotState | None]] = defaultdict(dict)
    picked = []
    for found in snapshots:
        pending[found.series].update(found.changes)
        if found.snapshot.id in ids:
            picked.append(replace(found, changes=pending.pop(found.series)))
    return picked


def items_of(snapshots: Iterable[PortableSnapshot]) -> set[bytes]:
    """Collect the hashes of all the items that a device's snapshots name."""
    slots = (slot for found in snapshots for slot in found.changes.values())
    return {slot.item for slot in slots if slot and slot.item}


def with_contents(
    snapshots: Iterable[PortableSnapshot], items: Mapping[bytes, bytes], ids: Container[int]
) -> Iterator[tuple[PortableSnapshot, Contents]]:
    """Yield some snapshots with all that they hold. A slot whose item is damaged is failed."""
    slots_in: defaultdict[tuple[str, bool], dict[str, SlotState | None]] = defaultdict(dict)
    for found in only(snapshots, ids):
        slots = slots_in[found.series]
        slots.update(found.changes)
        covered = [(state, slot) for slot, state in slots.items() if state]
        model = found.snapshot.model
        contents = Contents(model, damage=list(found.quarantine))
        for state, slot in sorted(covered, key=lambda pair: pair[0].position):
            contents.entries[slot] = entry_of(model, slot, state, items)
        yield found, contents


def entry_of(model: str, slot: str, state: SlotState, items: Mapping[bytes, bytes]) -> Entry:
    if state.item is None:
        return Entry(state.state)
    if state.item not in items:
        return Entry(State.FAILED)
    return Entry(State.FILLED, saved_item(model, slot, state.title, items[state.item]))


def salvaged(history: PortableHistory) -> PortableHistory:
    """Mark each slot as failed whose item is damaged, and its snapshots as incomplete.

    The `problems` of the result name those slots too.
    """
    devices, problems = [], list(history.problems)
    for device in history.devices:
        snapshots, losses = _salvage(device.snapshots, history.items)
        devices.append(device._replace(snapshots=snapshots))
        problems += losses
    return PortableHistory(devices, history.items, problems)


def _salvage(
    snapshots: Iterable[PortableSnapshot], items: Mapping[bytes, bytes]
) -> tuple[list[PortableSnapshot], list[str]]:
    """Salvage one device's snapshots. Returns them all, and a sentence for each damaged slot."""
    lost_in: defaultdict[tuple[str, bool], set[str]] = defaultdict(set)
    hit: defaultdict[str, list[Snapshot]] = defaultdict(list)  # by slot
    result = []
    for found in snapshots:
        failed = {
            slot: SlotState(state.position, State.FAILED)
            for slot, state in found.changes.items()
            if state and state.item and state.item not in items
        }
        lost = lost_in[found.series]
        lost.difference_update(found.changes)
        lost.update(failed)
        for slot in lost:
            hit[slot].append(found.snapshot)
        if lost:
            incomplete = found.snapshot._replace(complete=False)
            changes = {**found.changes, **failed}
            found = replace(found, snapshot=incomplete, changes=changes, is_salvaged=True)
        result.append(found)
    return result, [_describe_loss(slot, hit[slot]) for slot in sorted(hit)]


def _describe_loss(slot: str, snapshots: list[Snapshot]) -> str:
    first, last = snapshots[0], snapshots[-1]
    where = f"the snapshot of {format_time(first.time)}"
    if first is not last:
        where = (
            f"{count(len(snapshots), 'snapshot')} from {format_time(first.time)} "
            f"to {format_time(last.time)}"
        )
    return f"{slot} of {first.device} is damaged or missing in {where}."
