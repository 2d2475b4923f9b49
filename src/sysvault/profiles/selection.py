"""SLOTS as people write them: kinds, slots and ranges, such as `scene:1-20 eq voice:a1`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from sysvault.errors import UsageError, unknown
from sysvault.profiles.items import Item
from sysvault.profiles.models.generic import UnknownModelFormat
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import MESSAGE, UNKNOWN, Role, Slot, kind_of

Slots = str | Iterable[str] | None

_MOST_MESSAGES = 1_000_000
_DIGITS = "0123456789"
_NUMBER_OR_RANGE = re.compile(r"(\d{1,7})(?:-(\d{1,7}))?")
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")


@dataclass(frozen=True)
class Selection:
    """The slots that a user has chosen: whole kinds, and named slots. Empty means all."""

    kinds: tuple[str, ...] = ()
    named: tuple[str, ...] = ()
    excluded: "Selection | None" = None

    @cached_property
    def _named(self) -> frozenset[str]:
        return frozenset(self.named)

    def __bool__(self) -> bool:
        return bool(self.kinds or self.named)

    def names(self, slot: str) -> bool:
        """Tell whether a slot was named, alone or in a range, and not just by its kind."""
        return slot in self._named

    def __contains__(self, slot: str) -> bool:
        if self.excluded and slot in self.excluded:
            return False
        return not self or self.names(slot) or kind_of(slot) in self.kinds

    def to_request(self, profile: Profile) -> list[Slot]:
        """List the slots to ask a unit for. Presets and undo buffers count only if named."""
        wanted = []
        for slot in profile.slots.values():
            if slot.name not in self or slot.role is Role.FILE_ONLY:
                continue
            if slot.in_full_backup or self.names(slot.name):
                wanted.append(slot)
        return wanted


def as_text(slots: Slots) -> str:
    return slots if isinstance(slots, str) else " ".join(slots or ())


def select(profile: Profile, slots: Slots, exclude: Slots = None) -> Selection:
    """Read the user's SLOTS, and those to `exclude`. Raises UsageError for an unknown one.

    A label without a kind takes the kind before it: `scene:1,5`, or `scene 12`.
    """
    words = as_text(slots).replace(",", " ").split()
    if isinstance(profile.format, UnknownModelFormat):
        kinds, named = _read_words_unchecked(words)
    else:
        kinds, named = _read_words(profile, [word.lower() for word in words])
    excluded = select(profile, exclude) if exclude else None
    return Selection(tuple(kinds), tuple(dict.fromkeys(named)), excluded)


def _read_words(profile: Profile, words: list[str]) -> tuple[list[str], list[str]]:
    """Return the whole kinds, and the slots that are named."""
    known = kinds_of(profile)
    kinds: list[str] = []
    named: list[str] = []
    kind = ""
    follows_a_whole_kind = False
    for word in words:
        if word in known:
            kind = word
            follows_a_whole_kind = word not in profile.slots
            if follows_a_whole_kind:
                kinds.append(word)
            else:
                named.append(word)  # such as `setup`, which is a kind of one slot
            continue

        spelled, label = word.split(":", 1) if ":" in word else ("", word)
        if follows_a_whole_kind and not spelled:
            kinds.pop()  # `scene 12` is one scene, not all of them as well
        follows_a_whole_kind = False
        kind = spelled or kind
        if kind not in known:
            example = f"Write slots like {_example(profile)}; the kinds are {', '.join(known)}."
            raise unknown(f"{profile.title} slot kind", kind or word, known, example)
        named += _expand(profile, kind, label)
    return kinds, named


def _read_words_unchecked(words: list[str]) -> tuple[list[str], list[str]]:
    """Sort words into kinds and slots, where no table can check a name or expand a range."""
    kinds = [word for word in words if ":" not in word]
    named = [word for word in words if ":" in word]
    return kinds, named


def select_one(profile: Profile, slot: str) -> str:
    """Return the name of the one slot that the user means, or raise UsageError."""
    selection = select(profile, slot)
    if selection.kinds or len(selection.named) != 1:
        raise UsageError(f'"{slot}" is not one slot. Name one, such as {_example(profile)}.')
    return selection.named[0]


def abbreviate(slots: Iterable[str]) -> str:
    """Write slots as ranges that `select` reads back: `scene:1-3 eq:41 voice:A01-A16`."""
    runs: list[list[str]] = []
    for name in slots:
        if runs and _follows(name, runs[-1][-1]):
            runs[-1].append(name)
        else:
            runs.append([name])
    return " ".join(_as_range(run) for run in runs)


def _follows(name: str, previous: str) -> bool:
    stem = name.rstrip(_DIGITS)
    if stem in (name, previous) or stem != previous.rstrip(_DIGITS) or kind_of(name) == UNKNOWN:
        return False
    return int(name.removeprefix(stem)) == int(previous.removeprefix(stem)) + 1


def _as_range(run: list[str]) -> str:
    if len(run) == 1:
        return run[0]
    last_label = run[-1].partition(":")[2]
    return f"{run[0]}-{last_label}"


def kinds_of(profile: Profile) -> list[str]:
    """List the names of the kinds that a user can select."""
    if not profile.kinds:
        return [MESSAGE]
    return [kind.name for kind in profile.kinds] + [UNKNOWN]


def _example(profile: Profile) -> str:
    for slot in profile.slots.values():
        if slot.in_full_backup:
            return slot.name
    return f"{MESSAGE}:1"


def _key(label: str) -> str:
    """Normalise a label's case and leading zeros, so that `a1` finds A01."""
    return _LEADING_ZEROS.sub("", label.lower())


def _expand(profile: Profile, kind: str, label: str) -> list[str]:
    if kind == UNKNOWN:
        return [f"{kind}:{label}"]
    if kind == MESSAGE:
        return _messages(label)
    if kind in profile.slots and label == "current":
        return [kind]

    slots = [slot for slot in profile.slots.values() if slot.kind.name == kind]
    index_of = {_key(slot.label): index for index, slot in enumerate(slots)}
    for first, last in _possible_ranges(kind, label):
        if first not in index_of or last not in index_of:
            continue
        if index_of[first] > index_of[last]:
            raise UsageError(f'The range "{kind}:{label}" runs backwards.')
        return [slot.name for slot in slots[index_of[first] : index_of[last] + 1]]

    on_the_unit = [slot for slot in slots if slot.role is not Role.FILE_ONLY] or slots
    has = abbreviate(slot.name for slot in on_the_unit)
    raise UsageError(f'The {profile.title} has no slot "{kind}:{label}". It has {has}.')


def _possible_ranges(kind: str, label: str) -> list[tuple[str, str]]:
    """List each first and last slot that a label may mean. A name can hold a dash: st-in1L."""
    ranges = [(_key(label), _key(label))]
    for dash in re.finditer("-", label):
        first = _key(label[: dash.start()])
        last = _key(label[dash.end() :].removeprefix(f"{kind}:"))
        if last.isdecimal():
            last = first.rstrip(_DIGITS) + last  # ch1-8
        ranges.append((first, last))
    return ranges


def _messages(label: str) -> list[str]:
    numbers = _NUMBER_OR_RANGE.fullmatch(label)
    if numbers:
        first = int(numbers[1])
        last = int(numbers[2] or numbers[1])
        if 0 < first <= last <= _MOST_MESSAGES:
            return [f"{MESSAGE}:{number}" for number in range(first, last + 1)]
    raise UsageError(
        f'"{MESSAGE}:{label}" is not a message number or a range such as {MESSAGE}:1-8.'
    )


def move(profile: Profile, items: list[Item], chosen: Selection, to: str) -> list[Item]:
    """Move items to other slots of their kind, for --to. Raises UsageError if they cannot go.

    `to` is the first new slot, or all of them. An empty slot in a range holds its place.
    """
    sources = [item.slot for item in items] if chosen.kinds or not chosen else list(chosen.named)
    if not all(slot in profile.slots for slot in sources):
        raise UsageError("--to works only on slots whose address sysvault knows.")
    kinds = {kind_of(slot) for slot in sources}
    if len(kinds) != 1:
        raise UsageError("--to needs items of one kind. Name them, as in: scene:1-5 --to scene:11")

    targets = _targets(profile, kinds.pop(), to, len(sources))
    target_of = dict(zip(sources, targets, strict=True))
    for source, target in target_of.items():
        objection = profile.guards.move_objection(profile.slots[source], target)
        if objection:
            raise UsageError(f"{source} cannot go to {target.name}: {objection}.")
    return [_moved(profile, item, target_of[item.slot]) for item in items]


def _moved(profile: Profile, item: Item, target: Slot) -> Item:
    moved = profile.format.relocate(item, target)
    objection = profile.guards.objection(moved)
    if objection:
        raise UsageError(f"{target.name} cannot take this item: {objection}.")
    return moved


def _targets(profile: Profile, kind: str, to: str, wanted: int) -> list[Slot]:
    spelled_out = to if ":" in to or to in profile.slots else f"{kind}:{to}"
    names = select(profile, spelled_out).named
    targets = [profile.slots[name] for name in names if name in profile.slots]
    if not targets or any(slot.kind.name != kind for slot in targets):
        raise UsageError(f'--to needs a slot of the same kind, "{kind}", and "{to}" is not one.')
    if len(targets) == 1:
        targets = _run_from(targets[0], wanted)
    if len(targets) != wanted:
        raise UsageError(f"{wanted} slots are to be moved, but {to} has room for {len(targets)}.")
    for slot in targets:
        if not slot.writable:
            raise UsageError(f"{slot.name} is read-only on the {profile.title}.")
    return targets


def _run_from(first: Slot, length: int) -> list[Slot]:
    """List up to `length` slots from `first`, never running on into presets or a buffer."""
    numbers = range(first.number, first.number + length)
    return [s for s in first.kind.slots() if s.role is first.role and s.number in numbers]
