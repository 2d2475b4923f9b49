"""What one look at a device, or one stretch of a file, showed of each slot."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from sysvault.profiles.items import Damage, Empty, Event, Item, Traffic
from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import GENERIC, PROFILES, profile_for
from sysvault.sysex.findings import Finding

# Beyond this many, further damaged bytes are kept in one heap without their own findings.
_MOST_DAMAGE = 1_000


class State(StrEnum):
    FILLED = "filled"
    EMPTY = "empty"
    SILENT = "silent"  # no answer, where that may mean empty
    FAILED = "failed"


class Entry(NamedTuple):
    state: State
    item: Item | None = None


@dataclass
class Contents:
    """Slots in the order seen. A slot that is absent was not covered: unknown, not empty."""

    model: str
    entries: dict[str, Entry] = field(default_factory=dict)
    damage: list[Damage] = field(default_factory=list)

    @property
    def profile(self) -> Profile:
        return profile_for(self.model)

    @property
    def items(self) -> list[Item]:
        return [entry.item for entry in self.entries.values() if entry.item]

    @property
    def is_whole(self) -> bool:
        """Whether nothing is missing. Damage does not count where a sound copy came as well."""
        return not self.slots(State.FAILED) and all(damage.slot for damage in self.damage)

    def slots(self, state: State) -> list[str]:
        return [slot for slot, entry in self.entries.items() if entry.state is state]

    def item(self, slot: str) -> Item | None:
        entry = self.entries.get(slot)
        return entry.item if entry else None

    def channel_names(self) -> dict[str, str]:
        """What the channels were called at the time, such as `Kick` for `ch 3`."""
        items = filter(None, map(self.item, self.profile.naming_slots))
        named = (pair for item in items for pair in self.profile.channel_names(item).items())
        return {channel: names[0] for channel, names in named}


def same_content(one: Item | None, other: Item | None) -> bool:
    """Whether two items differ in no more than their slot and their device number."""
    if one is None or other is None:
        return one is other
    profile = PROFILES[one.model]
    return one.data == other.data or profile.content(one) == profile.content(other)


def entry_for(event: Item | Empty) -> Entry:
    return Entry(State.FILLED, event) if isinstance(event, Item) else Entry(State.EMPTY)


def sort_into_contents(events: Iterable[Event]) -> list[Contents]:
    """One Contents for each model, and a further one whenever a slot comes again changed."""
    found: list[Contents] = []
    latest: dict[str, Contents] = {}
    overflow: dict[str, bytearray] = {}

    def begin(model: str) -> Contents:
        latest[model] = Contents(model)
        found.append(latest[model])
        return latest[model]

    for event in events:
        if isinstance(event, (Finding, Traffic)):
            continue
        contents = latest.get(event.model) or begin(event.model)
        if not isinstance(event, Damage):
            entry = entry_for(event)
            before = contents.entries.get(event.slot)
            if before is None or before.state is State.FAILED:
                contents.entries[event.slot] = entry
            elif not same_content(before.item, entry.item) and not _repeats(
                before.item, entry.item
            ):
                begin(event.model).entries[event.slot] = entry
        elif len(contents.damage) < _MOST_DAMAGE:
            contents.damage.append(event)
            if event.slot:
                contents.entries.setdefault(event.slot, Entry(State.FAILED))
        else:
            overflow.setdefault(event.model, bytearray()).extend(event.data)
    for model, data in overflow.items():
        latest[model].damage.append(Damage(model, None, bytes(data), ()))
    return _without_phantom(found, latest.get(GENERIC.name))


def _repeats(before: Item | None, again: Item | None) -> bool:
    """Whether an item came again without the addition that it had the first time."""
    return bool(before and again and before.data.startswith(again.data))


def _without_phantom(found: list[Contents], generic: Contents | None) -> list[Contents]:
    """Bytes too damaged to name a model belong to the dump around them, not to other gear."""
    others = [contents for contents in found if contents is not generic]
    if generic is None or generic.items or not others:
        return found
    for damage in generic.damage:
        findings = tuple(finding._replace(slot=None) for finding in damage.findings)
        others[0].damage.append(Damage(others[0].model, None, damage.data, findings))
    return others


def cut_off(model: str, findings: Iterable[Finding]) -> Damage:
    """Stands for whatever a file or a capture lost without a trace. It has no bytes."""
    return Damage(model, None, b"", tuple(findings))
