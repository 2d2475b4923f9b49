"""What one reading of a device, or one stretch of a file, showed of each slot."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from sysvault.profiles.items import Damage, Empty, Event, Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import GENERIC, profile_for
from sysvault.sysex.findings import Finding

# Beyond this many, further damaged bytes go into one heap without their own findings.
_MOST_DAMAGE = 1_000


class State(StrEnum):
    """What a reading found in a slot. FAILED means unknown: it was damaged, or was not read."""

    FILLED = "filled"
    EMPTY = "empty"
    SILENT = "silent"  # no answer, where that may mean empty
    FAILED = "failed"


class Entry(NamedTuple):
    """One slot's state, and its item if it is filled."""

    state: State
    item: Item | None = None


@dataclass
class Contents:
    """The slots of one model that a reading or a file covered, in the order seen.

    A slot that is absent was not covered: it is unknown, not empty.
    """

    model: str
    entries: dict[str, Entry] = field(default_factory=dict)
    damage: list[Damage] = field(default_factory=list)
    # Where to find the patches with channel names that these contents lack
    name_source: "Contents | None" = field(default=None, compare=False)
    # Whether reading them by a model's definition has shown that messages are missing
    lacks_messages: bool = field(default=False, compare=False)

    @property
    def namer(self) -> "Contents | None":
        """`name_source`, by the name that programs know from `Restore.goal.contents`."""
        return self.name_source

    @property
    def profile(self) -> Profile:
        return profile_for(self.model)

    @property
    def items(self) -> list[Item]:
        return [entry.item for entry in self.entries.values() if entry.item]

    @property
    def is_whole(self) -> bool:
        """Whether nothing is missing. Damage does not count where a sound copy came as well."""
        if self.lacks_messages:
            return False
        return not self.slots(State.FAILED) and all(damage.slot for damage in self.damage)

    def as_bytes(self) -> bytes:
        """Return the sound items as one stream, with a bank once for all its patches."""
        dumps = [item.data for item in self.items]
        if self.profile.format.interprets_generic:
            dumps = list(dict.fromkeys(dumps))
        return b"".join(self.profile.format.in_one_file(dumps))

    def slots(self, state: State) -> list[str]:
        return [slot for slot, entry in self.entries.items() if entry.state is state]

    def item(self, slot: str) -> Item | None:
        entry = self.entries.get(slot)
        return None if entry is None else entry.item

    def channel_names(self, slot: str | None = None) -> dict[str, str]:
        """Return what the channels were called at the time, such as `Kick` for `ch 3`.

        For the `slot` of a stored scene, they are the names in the patches that it links to.
        """
        found: dict[str, str] = {}
        for patch in self.patches_for(slot):
            found |= _names_in(patch)
        return found

    def patches_for(self, slot: str | None) -> list[Item]:
        """Return the input and output patch that a scene links to, or else the current ones."""
        scene = self.item(slot or "")
        linked = self.profile.linked_slots(scene) if scene else {}
        patches = []
        for naming_slot in self.profile.naming_slots:
            patch = self._patch(linked.get(naming_slot, naming_slot)) or self._patch(naming_slot)
            if patch:
                patches.append(patch)
        return patches

    def _patch(self, slot: str) -> Item | None:
        if self.name_source and slot not in self.entries:
            return self.name_source.item(slot)
        return self.item(slot)


@lru_cache(maxsize=64)  # a diff asks again for each item that has changed
def _names_in(patch: Item) -> dict[str, str]:
    all_names = profile_for(patch.model).channel_names(patch)
    return {channel: names[0] for channel, names in all_names.items()}


def repeats(first: Item | None, again: Item | None) -> bool:
    """Tell whether a slot that comes a second time brings nothing new. None is an empty slot."""
    if first is None or again is None:
        return first is again
    return profile_for(first.model).format.repeats(first, again)


def slots_hit_by(damage: Damage) -> list[str]:
    """List the slots that a damaged dump would have filled."""
    if damage.slot is None:
        return []
    return profile_for(damage.model).format.slots_in(damage.slot)


def entry_for(event: Item | Empty) -> Entry:
    return Entry(State.FILLED, event) if isinstance(event, Item) else Entry(State.EMPTY)


def sort_into_contents(events: Iterable[Event]) -> list[Contents]:
    """Sort events into one Contents per model, and another whenever a slot comes again changed."""
    sorter = _Sorter()
    for event in events:
        if isinstance(event, Item):
            sorter.add_entry(event, Entry(State.FILLED, event))
        elif isinstance(event, Empty):
            sorter.add_entry(event, Entry(State.EMPTY))
        elif isinstance(event, Damage):
            sorter.add_damage(event)
    return sorter.finish()


class _Sorter:
    """Collects the Contents for `sort_into_contents`."""

    def __init__(self) -> None:
        self._found: list[Contents] = []
        self._latest: dict[str, Contents] = {}  # by model
        self._excess_damage: dict[str, bytearray] = {}

    def add_entry(self, event: Item | Empty, entry: Entry) -> None:
        contents = self._latest.get(event.model) or self._begin(event.model)
        before = contents.entries.get(event.slot)
        if before is None or before.state is State.FAILED:
            contents.entries[event.slot] = entry
        elif not repeats(before.item, entry.item):
            self._begin(event.model).entries[event.slot] = entry

    def add_damage(self, damage: Damage) -> None:
        contents = self._latest.get(damage.model) or self._begin(damage.model)
        if len(contents.damage) >= _MOST_DAMAGE:
            self._excess_damage.setdefault(damage.model, bytearray()).extend(damage.data)
            return
        contents.damage.append(damage)
        for slot in slots_hit_by(damage):
            contents.entries.setdefault(slot, Entry(State.FAILED))

    def finish(self) -> list[Contents]:
        for model, data in self._excess_damage.items():
            self._latest[model].damage.append(Damage(model, None, bytes(data), ()))
        generic = self._latest.get(GENERIC.name)
        others = [contents for contents in self._found if contents is not generic]
        if generic is None or generic.items or not others:
            return self._found
        # Bytes too damaged to name a model belong to the dump around them, not to other gear.
        for damage in generic.damage:
            findings = tuple(finding._replace(slot=None) for finding in damage.findings)
            others[0].damage.append(Damage(others[0].model, None, damage.data, findings))
        return others

    def _begin(self, model: str) -> Contents:
        contents = Contents(model)
        self._latest[model] = contents
        self._found.append(contents)
        return contents


def cut_off(model: str, findings: Iterable[Finding]) -> Damage:
    """Return damage without bytes, for whatever a file or a capture lost without a trace."""
    return Damage(model, None, b"", tuple(findings))
