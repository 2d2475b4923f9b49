"""What differs between two sets of slots: added, removed, changed and moved items."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from sysvault.analysis.parameter_diff import ParameterChange, parameter_changes
from sysvault.profiles.contents import Contents, State
from sysvault.profiles.profile import Profile
from sysvault.profiles.selection import Selection
from sysvault.profiles.slots import Role, kind_of

How = Literal["added", "removed", "changed", "moved"]


class Change(NamedTuple):
    slot: str
    change: How
    title: str = ""
    old_title: str = ""
    moved_from: str | None = None
    parameters: tuple[ParameterChange, ...] = ()


@dataclass(frozen=True)
class Diff:
    """Slots that only one side covers are unknown on the other, and so are no changes."""

    changes: list[Change]
    only_in_old: list[str] = field(default_factory=list)
    only_in_new: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    in_doubt: bool = False  # a side is incomplete, cut off or suspect among the chosen slots

    @property
    def compared_all(self) -> bool:
        """Whether no changes would mean that the new side has all that the old one has."""
        return not (self.failed or self.only_in_old or self.in_doubt)


class Held(NamedTuple):
    """As much of an item as it takes to tell whether it changed or moved."""

    identity: Hashable
    title: str


def compare_slots(
    profile: Profile, old: Mapping[str, Held | None], new: Mapping[str, Held | None]
) -> list[Change]:
    """The changes in the slots that both sides know. None is an empty slot."""
    differing = {
        slot: (was, now)
        for slot, now in new.items()
        if slot in old and ((was := old[slot]) and was.identity) != (now and now.identity)
    }
    departed: dict[tuple[str, Hashable], list[str]] = {}
    for slot, (was, _) in differing.items():
        if was and _can_move(profile, slot):
            departed.setdefault((kind_of(slot), was.identity), []).append(slot)
    origins = {
        slot: sources.pop(0)
        for slot, (_, now) in differing.items()
        if now
        and _can_move(profile, slot)
        and (sources := departed.get((kind_of(slot), now.identity)))
    }
    moved_away = set(origins.values())

    changes = []
    for slot, (was, now) in differing.items():
        lost = None if slot in moved_away else was
        if now and slot in origins:
            if lost:
                changes.append(Change(slot, "removed", lost.title, lost.title))
            changes.append(Change(slot, "moved", now.title, moved_from=origins[slot]))
        elif now:
            how: How = "changed" if lost else "added"
            changes.append(Change(slot, how, now.title, lost.title if lost else ""))
        elif lost:
            changes.append(Change(slot, "removed", lost.title, lost.title))
    return changes


def _can_move(profile: Profile, name: str) -> bool:
    """A recall fills an edit buffer from a memory, but that is no move."""
    slot = profile.slots.get(name)
    return slot is None or slot.role is Role.MEMORY


def diff_contents(
    old: Contents, new: Contents, selection: Selection = Selection(), *, parameters: bool = True
) -> Diff:
    before, after = _known(old, selection), _known(new, selection)
    if not new.profile.slots:  # numbered by position, so a shorter dump has lost something
        before |= {slot: None for slot in after if slot not in old.entries}
        after |= {slot: None for slot in before if slot not in new.entries}
    changes = compare_slots(new.profile, before, after)
    if parameters:
        names = old.channel_names() | new.channel_names()
        for index, change in enumerate(changes):
            was, now = old.item(change.slot), new.item(change.slot)
            if change.change == "changed" and was and now:
                found = parameter_changes(was, now, names)
                changes[index] = change._replace(parameters=tuple(found))
    failed = [slot for side in (old, new) for slot in side.slots(State.FAILED) if slot in selection]
    return Diff(
        changes,
        [slot for slot, held in before.items() if held and slot not in after],
        [slot for slot, held in after.items() if held and slot not in before],
        list(dict.fromkeys(failed)),
    )


def _known(contents: Contents, selection: Selection) -> dict[str, Held | None]:
    content = contents.profile.format.content
    return {
        slot: item and Held(content(item), item.title)
        for slot, (state, item) in contents.entries.items()
        if state is not State.FAILED and slot in selection
    }
