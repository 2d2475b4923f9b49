"""What changed inside one item, in the device's own terms where they are known."""

from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import NamedTuple

from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Decoded, Field
from sysvault.profiles.registry import profile_for
from sysvault.wording import consecutive, label

_SHOWN_BYTES = 8
_CHUNK = 64


class ParameterChange(NamedTuple):
    """`group` is a channel, element or the like, and `label` the name that the user gave it."""

    group: str
    label: str
    field: str
    old: str | None
    new: str | None
    inferred: bool = False

    @property
    def where(self) -> str:
        return label(self.group, self.label)

    @property
    def values(self) -> str:
        return f"{self.old or 'none'} -> {self.new or 'none'}"

    @property
    def name(self) -> str:
        separator = (
            " " if self.label or (self.group[-1:].isdigit() and "," not in self.group) else ", "
        )
        return separator.join(filter(None, (self.where, self.field)))


def parameter_changes(old: Item, new: Item, names: Mapping[str, str]) -> list[ParameterChange]:
    """Never empty for items whose content differs."""
    profile = profile_for(new.model)
    before, after = profile.decode(old), profile.decode(new)
    if before.layout is after.layout:
        changes = list(_within_layout(before, after))
    else:
        changes = list(_across_layouts(before, after))
    if not changes:  # the same values, compressed or padded in another way
        before, after = Decoded(profile.format.content(old)), Decoded(profile.format.content(new))
        changes = [change._replace(group="encoding") for change in _within_layout(before, after)]
    return [change._replace(label=names.get(change.group, "")) for change in changes]


def _changed_offsets(old: bytes, new: bytes) -> Iterator[tuple[int, int]]:
    """Each offset at which the images differ, with the bits that do."""
    for start in range(0, max(len(old), len(new)), _CHUNK):
        one, other = old[start : start + _CHUNK], new[start : start + _CHUNK]
        if one != other:
            for offset, (a, b) in enumerate(zip_longest(one, other), start):
                if a != b:
                    yield offset, 0xFF if a is None or b is None else a ^ b


def _within_layout(before: Decoded, after: Decoded) -> Iterator[ParameterChange]:
    layout = after.layout
    touched, unnamed = set(), []
    for offset, bits in _changed_offsets(before.image, after.image):
        for rank, key, mask in layout.owners.get(offset, ()):
            if bits & mask:
                touched.add((rank, key))
                bits &= ~mask
        if bits:
            unnamed.append(offset)
    for _, key in sorted(touched):
        field = layout.fields[key]
        yield _change(key[0], field, before.image, field, after.image)
    yield from _byte_ranges(unnamed, before.image, after.image)


def _across_layouts(before: Decoded, after: Decoded) -> Iterator[ParameterChange]:
    """Another type of voice, say: fields are matched by name, not by place."""
    old, new = before.layout.fields, after.layout.fields
    if not old or not new:
        yield from _within_layout(Decoded(before.image), Decoded(after.image))
        return
    for key in {**new, **old}:
        was, now = old.get(key), new.get(key)
        if was and now:
            if was.raw(before.image) != now.raw(after.image):
                yield _change(key[0], was, before.image, now, after.image)
        else:
            values = was and was.value(before.image), now and now.value(after.image)
            yield ParameterChange(key[0], "", key[1], *values)


def _change(group: str, was: Field, old: bytes, now: Field, new: bytes) -> ParameterChange:
    values = [was.value(old), now.value(new)]
    if values[0] == values[1]:  # a step finer than the display shows
        raws = was.raw(old), now.raw(new)
        shown = (raw.hex(" ").upper() if isinstance(raw, bytes) else raw for raw in raws)
        values = [f"{value} (raw {raw})" for value, raw in zip(values, shown, strict=True)]
    return ParameterChange(group, "", now.name, values[0], values[1], now.inferred)


def _byte_ranges(offsets: list[int], old: bytes, new: bytes) -> Iterator[ParameterChange]:
    for places in consecutive(offsets):
        first, last = places[0], places[-1]
        name = f"byte {first}" if first == last else f"bytes {first}-{last}"
        yield ParameterChange(
            "", "", name, _hex(old[first : last + 1]), _hex(new[first : last + 1])
        )


def _hex(data: bytes) -> str | None:
    shown = data[:_SHOWN_BYTES].hex(" ").upper()
    return f"{shown} ..." if len(data) > _SHOWN_BYTES else shown or None


def summarise(changes: list[ParameterChange]) -> str:
    """One line: the changes themselves if there are one or two, else where they are."""
    if len(changes) <= 2:
        return "; ".join(f"{c.name} {c.values}" for c in changes)
    groups = list(dict.fromkeys(change.where for change in changes if change.group))
    places = ", ".join(groups[:3]) + (f" and {len(groups) - 3} more" if len(groups) > 3 else "")
    return f"{len(changes):,} changes in {places}" if places else f"{len(changes):,} changes"
