"""SLOTS as people write them: kinds, slots and ranges, such as `scene:1-20 eq voice:a1`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from sysvault.errors import UsageError, unknown
from sysvault.profiles.models.generic import MESSAGE
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import Role, Slot, kind_of
from sysvault.profiles.yamaha import UNKNOWN

Slots = str | Iterable[str] | None

_MOST_MESSAGES = 1_000_000


@dataclass(frozen=True)
class Selection:
    """Whole kinds, and slots that were named one by one or in ranges. Empty means all."""

    kinds: tuple[str, ...] = ()
    named: tuple[str, ...] = ()
    excluded: "Selection | None" = None

    @cached_property
    def _named(self) -> frozenset[str]:
        return frozenset(self.named)

    def __bool__(self) -> bool:
        return bool(self.kinds or self.named)

    def names(self, slot: str) -> bool:
        return slot in self._named

    def __contains__(self, slot: str) -> bool:
        if self.excluded and slot in self.excluded:
            return False
        return not self or self.names(slot) or kind_of(slot) in self.kinds

    def to_request(self, profile: Profile) -> list[Slot]:
        """Presets and undo buffers are asked for only by name."""
        slots = profile.slots.values()
        return [
            slot
            for slot in slots
            if slot.name in self and (slot.in_full_backup or self.names(slot.name))
            if slot.role is not Role.FILE_ONLY
        ]


def as_text(slots: Slots) -> str:
    return slots if isinstance(slots, str) else " ".join(slots or ())


def select(profile: Profile, slots: Slots, exclude: Slots = None) -> Selection:
    """A label without a kind takes the kind before it: `scene:1,5`, or `scene 12`."""
    known = kinds_of(profile)
    kinds: list[str] = []
    named: list[str] = []
    kind = previous = ""
    for word in as_text(slots).lower().replace(",", " ").split():
        if word in known:
            kind = word
            (named if word in profile.slots else kinds).append(word)
        else:
            spelled, _, label = word.partition(":") if ":" in word else ("", "", word)
            if not spelled and previous in kinds[-1:]:
                kinds.pop()
            kind = spelled or kind
            if kind not in known:
                example = f"Write slots like {_example(profile)}; the kinds are {', '.join(known)}."
                raise unknown(f"{profile.title} slot kind", kind or word, known, example)
            named += _expand(profile, kind, label)
        previous = word
    excluded = select(profile, exclude) if exclude else None
    return Selection(tuple(kinds), tuple(dict.fromkeys(named)), excluded)


def select_one(profile: Profile, slot: str) -> str:
    selection = select(profile, slot)
    if selection.kinds or len(selection.named) != 1:
        raise UsageError(f'"{slot}" is not one slot. Name one, such as {_example(profile)}.')
    return selection.named[0]


def abbreviate(slots: Iterable[str]) -> str:
    """Slots as ranges that `select` reads back: `scene:1-3 eq:41 voice:A01-A16`."""
    runs: list[list[str]] = []
    expected = None
    for name in slots:
        stem = name.rstrip("0123456789")
        number = int(name[len(stem) :]) if stem != name and kind_of(name) != UNKNOWN else None
        if number is not None and (stem, number) == expected:
            runs[-1][1:] = [name.partition(":")[2]]
        else:
            runs.append([name])
        expected = None if number is None else (stem, number + 1)
    return " ".join("-".join(run) for run in runs)


def kinds_of(profile: Profile) -> list[str]:
    return [kind.name for kind in profile.kinds] + [UNKNOWN] if profile.kinds else [MESSAGE]


def _example(profile: Profile) -> str:
    return next((s.name for s in profile.slots.values() if s.in_full_backup), f"{MESSAGE}:1")


def _key(label: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", label.lower())


def _expand(profile: Profile, kind: str, label: str) -> list[str]:
    if kind == UNKNOWN:
        return [f"{kind}:{label}"]
    if kind == MESSAGE:
        span = re.fullmatch(r"(\d{1,7})(?:-(\d{1,7}))?", label)
        if not span or not 0 < int(span[1]) <= int(span[2] or span[1]) <= _MOST_MESSAGES:
            raise UsageError(f'"{kind}:{label}" is no message or range, such as {kind}:1-8.')
        return [f"{kind}:{n}" for n in range(int(span[1]), int(span[2] or span[1]) + 1)]

    slots = [slot.name for slot in profile.slots.values() if slot.kind.name == kind]
    index = {_key(name.partition(":")[2]): place for place, name in enumerate(slots)}
    if kind in profile.slots and label == "current":
        return slots
    if _key(label) in index:
        return [slots[index[_key(label)]]]
    for dash in (found.start() for found in re.finditer("-", label)):
        first, last = _key(label[:dash]), _key(label[dash + 1 :].removeprefix(f"{kind}:"))
        if last.isdecimal():
            last = first.rstrip("0123456789") + last  # ch1-8
        if first in index and last in index:
            if index[first] > index[last]:
                raise UsageError(f'The range "{kind}:{label}" runs backwards.')
            return slots[index[first] : index[last] + 1]
    real = [name for name in slots if profile.slots[name].role is not Role.FILE_ONLY] or slots
    raise UsageError(
        f'The {profile.title} has no slot "{kind}:{label}". It has {abbreviate(real)}.'
    )
