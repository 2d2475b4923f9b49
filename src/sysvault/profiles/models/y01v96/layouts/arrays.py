"""How the 01V96 lays out a record: one array for each parameter, across all channels.

Switches are bitmaps, and arrays of words start on even offsets.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sysvault.profiles.parameters import Field, Mode, Section, Show, on_off, text, words
from sysvault.profiles.slots import numbered

MONO = numbered("ch ", 32)
INPUTS = MONO + [f"st-in {number}{side}" for number in range(1, 5) for side in "LR"]
BUSES = numbered("bus ", 8)
AUXES = numbered("aux ", 8)
STEREO = ["stereo L", "stereo R"]
EFFECTS = numbered("effect ", 4)
WHOLE = [""]  # the one group of what belongs to no channel

TITLE = Section("", [text("title", 0, 16)])
FIRST_VALUE = 19  # after a record's title, version and attribute

_SIZES = {"bit": 0, "u8": 1, "s8": 1, "u16": 2, "s16": 2}


class Depends(NamedTuple):
    """Other ways to show a value, by the raw value of an earlier array of bytes."""

    on: str
    shows: Mapping[int, Show]


class Array(NamedTuple):
    name: str
    type: str = "u8"  # or s8, u16, s16, bit
    show: Show = str
    depends: Depends | None = None
    mono_only: bool = False  # the stereo inputs have no insert, gate, compressor or delay
    is_unused: bool = False  # the record has room for it, but the console does not have it
    hidden: bool = False  # the same, but real records differ in it, so a diff needs its name

    @property
    def size(self) -> int:
        """Of one channel's value, in bytes. A bit takes none of its own."""
        return _SIZES[self.type]


def switch(name: str, *states: str) -> Array:
    """Build an array of values that are off or on, unless the two states have other names."""
    if states:
        return Array(name, "bit", words(*states))
    return Array(name, "bit", on_off)


def choice(name: str, *states: str) -> Array:
    return Array(name, "u8", words(*states))


def unused(*arrays: Array) -> list[Array]:
    return [array._replace(is_unused=True) for array in arrays]


def spare(count: int) -> list[Array]:
    """Build arrays for bytes that are skipped."""
    return unused(Array("")) * count


def module(
    offset: int, channels: Sequence[str], arrays: Iterable[Array], inferred: bool = False
) -> list[Section]:
    """Lay out the arrays end to end from `offset`, as a section for each channel."""
    sections: list[list[Field]] = [[] for _ in channels]
    starts: dict[str, int] = {}
    for array in arrays:
        count = len(channels)
        if array.mono_only:
            count = min(count, len(MONO))
        if array.size == 2:
            offset += offset % 2
        starts[array.name] = offset
        if not array.is_unused:
            for fields, found in zip(
                sections, _fields(array, starts, count, inferred), strict=False
            ):
                fields.append(found)
        bitmap_size = (count + 7) // 8
        offset += count * array.size or bitmap_size
    return [Section(channel, fields) for channel, fields in zip(channels, sections, strict=True)]


def _fields(array: Array, starts: Mapping[str, int], count: int, inferred: bool) -> list[Field]:
    """Return the array's value for each of `count` channels."""
    start = starts[array.name]
    size = array.size or 1
    is_signed = array.type.startswith("s")
    is_bitmap = array.type == "bit" and count > 1  # a lone switch has its byte to itself
    fields = []
    for index in range(count):
        offset = start + index * size
        mask = 0
        if is_bitmap:
            offset = start + index // 8
            mask = 1 << index % 8
        mode = None
        if array.depends:
            distance = starts[array.depends.on] + index - offset
            mode = Mode(distance, array.depends.shows)
        field = Field(
            array.name,
            offset,
            size,
            array.show,
            mask,
            is_signed,
            inferred=inferred,
            mode=mode,
            hidden=array.hidden,
        )
        fields.append(field)
    return fields
