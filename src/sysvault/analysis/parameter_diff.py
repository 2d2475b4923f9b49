"""What changed inside one item, in the device's own terms where they are known."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Decoded, Field, Key
from sysvault.profiles.registry import profile_for
from sysvault.wording import and_more, consecutive, label

_SHOWN_BYTES = 8
_CHUNK = 64  # bytes that are compared at once; in most chunks nothing has changed

# What fits in a summary of one line.
_MOST_CHANGES = 2
_MOST_GROUPS = 3

AUDIBLE_FIELDS = ("on", "fader")


class ParameterChange(NamedTuple):
    """One `field` of an item that went from `old` to `new`, both as the device would show them.

    `group` is a channel, element or the like, and `label` the name that the user gave it. A value
    is None on a side that has no such field. Bytes that no table names come as a field such as
    "bytes 4-7", in hex. `inferred` marks a meaning that is likely, but not certain.
    `old_label` is the group's name on the old side, if that is known to be another.
    """

    group: str
    label: str
    field: str
    old: str | None
    new: str | None
    inferred: bool = False
    old_label: str = ""

    @property
    def where(self) -> str:
        """The group with its label, if it has one."""
        return label(self.group, self.label)

    @property
    def values(self) -> str:
        """The old and the new value, such as `off -> on`."""
        return f"{self.old or 'none'} -> {self.new or 'none'}"

    @property
    def name(self) -> str:
        """The place and the field, such as `ch 3 fader` or `element 1, OP3, level`."""
        parts = [part for part in (self.where, self.field) if part]
        # A quote or a lone number ends the place clearly enough. Anything else takes a comma.
        is_simply_numbered = self.group[-1:].isdigit() and "," not in self.group
        return (" " if self.label or is_simply_numbered else ", ").join(parts)

    def json_form(self) -> dict[str, object]:
        return {
            "name": self.name,
            "group": self.group,
            "label": self.label,
            "field": self.field,
            "old": self.old,
            "new": self.new,
            "inferred": self.inferred,
        }


def by_group(changes: Sequence[ParameterChange]) -> dict[str, list[ParameterChange]]:
    """Group changes by their `where` (a channel, an element or the like), keeping their order."""
    groups: dict[str, list[ParameterChange]] = {}
    for change in changes:
        groups.setdefault(change.where, []).append(change)
    return groups


def by_field(changes: Sequence[ParameterChange]) -> dict[Key, ParameterChange]:
    """Index changes by their group and field."""
    return {(change.group, change.field): change for change in changes}


class _FieldValue(NamedTuple):
    """A field in one side's image."""

    field: Field
    image: bytes

    @property
    def raw(self) -> bytes | int:
        return self.field.raw(self.image)

    @property
    def value(self) -> str:
        return self.field.value(self.image)

    @property
    def value_with_raw(self) -> str:
        raw = self.raw
        shown = raw.hex(" ").upper() if isinstance(raw, bytes) else raw
        return f"{self.value} (raw {shown})"


def parameter_changes(
    old: Item, new: Item, names: Mapping[str, str], old_names: Mapping[str, str] | None = None
) -> list[ParameterChange]:
    """Return the parameters that differ between two items, labelled with the channels' `names`.

    `old_names` are the names that go with `old`.
    The list is never empty for items whose content differs.
    """
    profile = profile_for(new.model)
    before = profile.decode(old)
    after = profile.decode(new)
    if before.layout is after.layout:
        changes = list(_within_layout(before, after))
    else:
        changes = list(_across_layouts(before, after))

    if not changes:  # the same values, compressed or padded in another way
        before = Decoded(profile.format.content(old))
        after = Decoded(profile.format.content(new))
        changes = [change._replace(group="encoding") for change in _within_layout(before, after)]
    renamed = dict((old_names or {}).items() - names.items())
    return [
        change._replace(label=names.get(change.group, ""), old_label=renamed.get(change.group, ""))
        for change in changes
    ]


def summarise(changes: Sequence[ParameterChange]) -> str:
    """Return one line with the changes if there are one or two, or else with where they are.

    Faders and ON keys come with their values in either case.
    """
    if len(changes) <= _MOST_CHANGES:
        return "; ".join(f"{change.name} {change.values}" for change in changes)

    groups = list(dict.fromkeys(change.where for change in changes if change.group))
    only_bytes = not groups and all(change.field.startswith("byte") for change in changes)
    summary = f"{len(changes):,} " + ("byte ranges differ" if only_bytes else "changes")
    if groups:
        summary += " in " + ", ".join(groups[:_MOST_GROUPS])
    if len(groups) > _MOST_GROUPS:
        summary += f" {and_more(len(groups) - _MOST_GROUPS)}"
    audible = [change for change in changes if change.field in AUDIBLE_FIELDS]
    values = [f"{change.name} {change.values}" for change in audible]
    return "; ".join([summary, *values])


def _changed_offsets(old: bytes, new: bytes) -> Iterator[tuple[int, int]]:
    """Yield each offset at which the images differ, with the bits that do."""
    for start in range(0, max(len(old), len(new)), _CHUNK):
        old_chunk = old[start : start + _CHUNK]
        new_chunk = new[start : start + _CHUNK]
        if old_chunk == new_chunk:
            continue
        for offset, (was, now) in enumerate(zip_longest(old_chunk, new_chunk), start):
            if was is None or now is None:
                yield offset, 0xFF  # past the end of the shorter image
            elif was != now:
                yield offset, was ^ now


def _within_layout(before: Decoded, after: Decoded) -> Iterator[ParameterChange]:
    layout = after.layout
    changed_fields = {}  # their keys, by their rank in the layout
    unnamed = []
    for offset, bits in _changed_offsets(before.image, after.image):
        # Several fields can share a byte, so it is the bits that tell which of them changed.
        for rank, key, mask in layout.owners.get(offset, ()):
            if bits & mask:
                changed_fields[rank] = key
                bits &= ~mask
        if bits:  # no field owns these, and yet no change may go unlisted
            unnamed.append(offset)

    for rank in sorted(changed_fields):
        group, name = changed_fields[rank]
        field = layout.fields[group, name]
        yield _change(group, _FieldValue(field, before.image), _FieldValue(field, after.image))
    yield from _byte_ranges(unnamed, before.image, after.image)


def _across_layouts(before: Decoded, after: Decoded) -> Iterator[ParameterChange]:
    """Compare items of different layouts, such as two types of voice, by their fields' names."""
    old_fields = before.layout.fields
    new_fields = after.layout.fields
    if not old_fields or not new_fields:
        # With names on one side only, all that can be compared is the bytes.
        yield from _within_layout(Decoded(before.image), Decoded(after.image))
        return

    for (group, name), field in new_fields.items():
        now = _FieldValue(field, after.image)
        if (group, name) not in old_fields:
            yield ParameterChange(group, "", name, old=None, new=now.value)
            continue
        was = _FieldValue(old_fields[group, name], before.image)
        if was.raw != now.raw:
            yield _change(group, was, now)

    for (group, name), field in old_fields.items():
        if (group, name) not in new_fields:
            yield ParameterChange(group, "", name, old=field.value(before.image), new=None)


def _change(group: str, was: _FieldValue, now: _FieldValue) -> ParameterChange:
    old = was.value
    new = now.value
    if old == new:  # a step finer than the display shows
        old = was.value_with_raw
        new = now.value_with_raw
    return ParameterChange(group, "", now.field.name, old, new, now.field.inferred)


def _byte_ranges(offsets: list[int], old: bytes, new: bytes) -> Iterator[ParameterChange]:
    for run in consecutive(offsets):
        first = run[0]
        last = run[-1]
        name = f"byte {first}" if first == last else f"bytes {first}-{last}"
        span = slice(first, last + 1)
        yield ParameterChange("", "", name, _hex(old[span]), _hex(new[span]))


def _hex(data: bytes) -> str | None:
    if not data:
        return None  # that side's image ends before these bytes
    shown = data[:_SHOWN_BYTES].hex(" ").upper()
    return f"{shown} ..." if len(data) > _SHOWN_BYTES else shown
