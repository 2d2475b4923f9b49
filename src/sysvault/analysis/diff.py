"""What differs between two sets of slots: added, removed, changed and moved items."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from typing import Literal, NamedTuple

from sysvault.analysis.parameter_diff import ParameterChange, by_field, parameter_changes
from sysvault.errors import ANSWER_IS_NO, DONE, PARTLY_DONE
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.interpreting import formats_in, numbered_patches
from sysvault.profiles.items import Item
from sysvault.profiles.likeness import faders_in_play, is_same
from sysvault.profiles.profile import Profile
from sysvault.profiles.selection import Selection
from sysvault.profiles.slots import Role, kind_of

_MOST_PAIRS = 10**8
_MOST_ALIGNED_IN_FULL = 1_000  # beyond this, messages that come again and again anchor nothing

How = Literal["added", "removed", "changed", "moved"]


class Change(NamedTuple):
    """What happened in one slot: an item was "added", "removed", "changed" or "moved" there.

    `title` is that item's. `old_title` is that of the item that was changed or removed, and
    `moved_from` the slot that a moved one has left. `parameters` lists what differs inside a
    changed item, where that was asked for. A move onto another item is two changes of one slot.
    """

    slot: str
    change: How
    title: str = ""
    old_title: str = ""
    moved_from: str | None = None
    parameters: tuple[ParameterChange, ...] = ()

    def json_form(self) -> dict[str, object]:
        return {
            "slot": self.slot,
            "change": self.change,
            "title": self.title,
            "old_title": self.old_title,
            "moved_from": self.moved_from,
            "parameters": self.parameters,
        }


@dataclass(frozen=True)
class Diff:
    """The `changes` from an old side to a new one, and what could not be compared.

    `only_in_old` and `only_in_new` are filled slots that are unknown on the other side, and so
    are no changes. `failed` slots could not be read on one side or on both. `in_doubt` means that
    a side is incomplete, cut off or suspect among the chosen slots; `warnings` are for the user.
    Where generic messages changed, `patches` says the same by their models' names.
    `fader_play` lists the faders of a live mix that rest a few steps away, which is no change.
    """

    changes: list[Change]
    only_in_old: list[str] = field(default_factory=list)
    only_in_new: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    in_doubt: bool = False
    patches: list[Change] = field(default_factory=list)
    fader_play: list[ParameterChange] = field(default_factory=list)

    @property
    def compared_all(self) -> bool:
        """Whether finding no changes would prove that the new side has all that the old one has."""
        return not (self.failed or self.only_in_old or self.in_doubt)

    @property
    def exit_code(self) -> int:
        if self.changes:
            return ANSWER_IS_NO
        return DONE if self.compared_all else PARTLY_DONE

    def json_form(self) -> dict[str, object]:
        return {
            "changes": self.changes,
            "only_in_old": self.only_in_old,
            "only_in_new": self.only_in_new,
            "failed": self.failed,
            "warnings": self.warnings,
            "in_doubt": self.in_doubt,
            "patches": self.patches,
            "fader_play": self.fader_play,
        }


class ItemSummary(NamedTuple):
    """As much of an item as it takes to tell whether it changed or moved."""

    identity: Hashable
    title: str


Slots = Mapping[str, ItemSummary | None]  # None is an empty slot; one that is absent is unknown


def compare_slots(profile: Profile, old: Slots, new: Slots) -> list[Change]:
    """Return the changes in the slots that both sides know."""
    differing = [
        slot for slot, now in new.items() if slot in old and _identity(old[slot]) != _identity(now)
    ]
    movable = [slot for slot in differing if _can_move(profile, slot)]
    origins = _origins_of_moves(movable, old, new)
    moved_away = set(origins.values())

    changes: list[Change] = []
    for slot in differing:
        # An item that moved away is listed where it arrived.
        removed = None if slot in moved_away else old[slot]
        changes += _changes_in(slot, removed, new[slot], origins.get(slot))
    return changes


def align_shifted(old: Slots, new: Slots, by_position: list[Change]) -> list[Change] | None:
    """Return the changes as insertions and deletions, if that is shorter than `by_position`.

    Where slots are only positions, one message that is lost or added moves all those after it.
    Returns None if the comparison by position explains the difference as well.
    """
    before = [(slot, summary) for slot, summary in old.items() if summary]
    after = [(slot, summary) for slot, summary in new.items() if summary]
    has_moves = any(change.change == "moved" for change in by_position)
    if not has_moves or len(before) * len(after) > _MOST_PAIRS:
        return None
    matcher = SequenceMatcher(
        a=[summary.identity for _, summary in before],
        b=[summary.identity for _, summary in after],
        autojunk=len(after) > _MOST_ALIGNED_IN_FULL,
    )
    changes: list[Change] = []
    for tag, old_start, old_stop, new_start, new_stop in matcher.get_opcodes():
        if tag != "equal":
            changes += _changes_in_run(before[old_start:old_stop], after[new_start:new_stop])
    return changes if len(changes) < len(by_position) else None


def _changes_in_run(
    removed: list[tuple[str, ItemSummary]], added: list[tuple[str, ItemSummary]]
) -> Iterator[Change]:
    for (old_slot, was), (slot, now) in zip(removed, added, strict=False):
        moved_from = None if old_slot == slot else old_slot
        yield Change(slot, "changed", now.title, old_title=was.title, moved_from=moved_from)
    for slot, was in removed[len(added) :]:
        yield Change(slot, "removed", was.title, old_title=was.title)
    for slot, now in added[len(removed) :]:
        yield Change(slot, "added", now.title)


def _identity(summary: ItemSummary | None) -> Hashable:
    return None if summary is None else summary.identity


def _can_move(profile: Profile, name: str) -> bool:
    """Return whether a slot can take part in a move. A recall into an edit buffer is no move."""
    slot = profile.slots.get(name)
    return slot is None or slot.role is Role.MEMORY


def _origins_of_moves(slots: list[str], old: Slots, new: Slots) -> dict[str, str]:
    """Return {new slot: old slot} for each item that has moved between two of `slots`."""
    # The kind is part of the key, because two kinds of item can happen to have the same content.
    vacated: dict[tuple[str, Hashable], list[str]] = {}
    for slot in slots:
        was = old[slot]
        if was:
            vacated.setdefault((kind_of(slot), was.identity), []).append(slot)

    origins = {}
    for slot in slots:
        now = new[slot]
        if now is None:
            continue
        candidates = vacated.get((kind_of(slot), now.identity))
        if candidates:
            origins[slot] = candidates.pop(0)  # an item moves once; a further copy is new
    return origins


def _changes_in(
    slot: str, removed: ItemSummary | None, now: ItemSummary | None, origin: str | None
) -> Iterator[Change]:
    if removed and now and origin is None:
        yield Change(slot, "changed", now.title, old_title=removed.title)
        return
    if removed:
        yield Change(slot, "removed", removed.title, old_title=removed.title)
    if now is None:
        return
    if origin is None:
        yield Change(slot, "added", now.title)
    else:
        yield Change(slot, "moved", now.title, moved_from=origin)


def diff_contents(
    old: Contents, new: Contents, selection: Selection = Selection(), *, parameters: bool = True
) -> Diff:
    """Compare the selected slots of two dumps. With `parameters`, also look inside the items."""
    before, after = _summaries(old, new, selection)
    if not new.profile.slots:
        # Such slots are numbered by position, so what a shorter dump lacks is gone, not unknown.
        before |= {slot: None for slot in after if slot not in old.entries}
        after |= {slot: None for slot in before if slot not in new.entries}

    changes = compare_slots(new.profile, before, after)
    failed = dict.fromkeys(old.slots(State.FAILED) + new.slots(State.FAILED))
    if not new.profile.slots and not failed:
        changes = align_shifted(before, after, changes) or changes
    fader_play = []
    if parameters:
        changes = [_with_parameters(change, old, new) for change in changes]
        fader_play = [play for slot in after for play in _fader_play(slot, old, new)]

    return Diff(
        changes,
        only_in_old=[slot for slot, summary in before.items() if summary and slot not in after],
        only_in_new=[slot for slot, summary in after.items() if summary and slot not in before],
        failed=[slot for slot in failed if slot in selection],
        fader_play=fader_play,
    )


def _with_parameters(change: Change, old: Contents, new: Contents) -> Change:
    was = old.item(change.moved_from or change.slot)
    now = new.item(change.slot)
    if change.change != "changed" or was is None or now is None:
        return change
    in_play = faders_in_play(now, was)
    names = _channel_names(change.slot, old, new)
    found = parameter_changes(was, now, names, old.channel_names(change.slot))
    return change._replace(parameters=tuple(p for p in found if (p.group, p.field) not in in_play))


def _fader_play(slot: str, old: Contents, new: Contents) -> list[ParameterChange]:
    was, now = old.item(slot), new.item(slot)
    if not (was and now and (in_play := faders_in_play(now, was))):
        return []
    found = by_field(parameter_changes(was, now, _channel_names(slot, old, new)))
    return [found[key] for key in in_play if key in found]


def _channel_names(slot: str, old: Contents, new: Contents) -> dict[str, str]:
    return old.channel_names(slot) | new.channel_names(slot)  # the newer wins


def _summaries(
    old: Contents, new: Contents, selection: Selection
) -> tuple[dict[str, ItemSummary | None], dict[str, ItemSummary | None]]:
    """Return both sides' known slots, with one identity for two items that are the same."""
    before, after = _known_items(old, selection), _known_items(new, selection)
    # An identity may take decompressing, and serves only to find what has moved.
    if new.profile.slots:
        shared = before.keys() & after.keys()
        may_have_moved = {slot for slot in shared if not is_same(before[slot], after[slot])}
    else:
        may_have_moved = before.keys() | after.keys()

    def summary(slot: str, item: Item | None) -> ItemSummary | None:
        if item is None:
            return None
        return ItemSummary(
            new.profile.format.settings(item) if slot in may_have_moved else slot, item.title
        )

    return (
        {slot: summary(slot, item) for slot, item in before.items()},
        {slot: summary(slot, item) for slot, item in after.items()},
    )


def _known_items(contents: Contents, selection: Selection) -> dict[str, Item | None]:
    entries = contents.entries.items()
    return {
        s: entry.item for s, entry in entries if entry.state is not State.FAILED and s in selection
    }


def patch_changes(old: Contents, new: Contents, *, parameters: bool = True) -> list[Change]:
    """Compare two sets of generic messages as the patches of the models that they hold."""
    changes = []
    for format in formats_in(old, new):
        before = numbered_patches(old, format)
        after = numbered_patches(new, format)
        # Both are all that a dump had, so what one lacks is gone, not unknown.
        for slot in [*before.entries, *after.entries]:
            before.entries.setdefault(slot, Entry(State.EMPTY))
            after.entries.setdefault(slot, Entry(State.EMPTY))
        changes += diff_contents(before, after, parameters=parameters).changes
    return changes
