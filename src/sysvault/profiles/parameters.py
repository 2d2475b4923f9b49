"""The tables that name an item's bytes, and the one decoder that reads them.

Nothing is saved on the strength of a layout, and only a restore of single channels is sent by one.
"""

import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import NamedTuple

from sysvault.sysex.text import panel_text

Show = Callable[[int], str]  # from a raw value to what the panel displays
Key = tuple[str, str]  # a field's group and name


@dataclass(frozen=True)
class Measure:
    """A Show for a quantity. `words` are shown for the raw values that are not quantities."""

    to_number: Callable[[int], float | None]
    spell: Callable[[float], str]
    unit: str = ""
    words: Mapping[int, str] = field(default_factory=dict)

    def number(self, raw: int) -> float | None:
        return None if raw in self.words else self.to_number(raw)

    def __call__(self, raw: int) -> str:
        number = self.number(raw)
        return self.words.get(raw, str(raw)) if number is None else self.spell(number)


class Parameter(NamedTuple):
    """A value in the device's own terms. `inferred` marks a meaning that is not certain.

    `value` is the text on its display, and `number` the same in `unit`. A name or a choice has
    no number; a value whose scale is not known has its raw one, without a unit.
    """

    group: str
    name: str
    value: str
    inferred: bool = False
    number: float | None = None
    unit: str = ""
    raw: int | None = None

    def json_form(self) -> dict[str, object]:
        # A closed fader is at minus infinity, for which JSON has no number.
        is_infinite = self.number is not None and math.isinf(self.number)
        return {
            "group": self.group,
            "name": self.name,
            "value": self.value,
            "inferred": self.inferred,
            "number": None if is_infinite else self.number,
            "unit": self.unit,
            "raw": self.raw,
        }


class Mode(NamedTuple):
    """Another byte, `distance` after a field's own, whose value can change what the field means."""

    distance: int
    shows: Mapping[int, Show]  # by that byte's value, in place of the field's own


class Field(NamedTuple):
    """A value of `size` bytes at `offset`, or the `mask` bits of it."""

    name: str
    offset: int
    size: int = 1
    show: Show = str
    mask: int = 0  # 0 for all bits
    signed: bool = False
    bits_per_byte: int = 8
    text: bool = False
    stride: int = 1  # between the characters of a text
    limit: int = 0x7F  # the highest sound value of its first byte
    inferred: bool = False
    mode: Mode | None = None
    hidden: bool = False  # no control of the device, so named only when it changes

    def masks(self) -> Iterator[tuple[int, int]]:
        """Yield the offset of each byte that the field lies in, with the bits that it owns."""
        whole_byte = (1 << self.bits_per_byte) - 1
        for index in range(self.size):
            owned = 0xFF
            if self.mask:
                shift = self.bits_per_byte * (self.size - 1 - index)
                owned = (self.mask >> shift) & whole_byte
            yield self.offset + index * self.stride, owned

    @property
    def lowest_bit(self) -> int:
        return self.mask & -self.mask if self.mask else 1

    def raw(self, image: bytes) -> bytes | int:
        data = image[self.offset : self.offset + self.size * self.stride : self.stride]
        if self.text:
            return data
        if self.bits_per_byte == 8:
            value = int.from_bytes(data, signed=self.signed)
        else:
            value = 0
            for byte in data:
                value = (value << self.bits_per_byte) + byte
        return (value & self.mask) // self.lowest_bit if self.mask else value

    def value(self, image: bytes) -> str:
        """Return the field's value in an image, as the panel shows it."""
        raw = self.raw(image)
        if isinstance(raw, bytes):
            return f'"{panel_text(raw)}"'
        return self._show_in(image)(raw)

    def _show_in(self, image: bytes) -> Show:
        if self.mode is None:
            return self.show
        setting = image[self.offset + self.mode.distance]
        return self.mode.shows.get(setting, self.show)

    def parameter(self, group: str, image: bytes) -> Parameter:
        parameter = Parameter(group, self.name, self.value(image), self.inferred)
        raw = self.raw(image)
        if isinstance(raw, bytes):
            return parameter
        show = self._show_in(image)
        if isinstance(show, Measure):
            return parameter._replace(number=show.number(raw), unit=show.unit, raw=raw)
        if show is str:
            return parameter._replace(number=raw, raw=raw)
        return parameter._replace(raw=raw)


class Owner(NamedTuple):
    """A field's share of one byte."""

    rank: int  # of the field in its layout
    key: Key
    bits: int


class Section(NamedTuple):
    """A table of fields at `offset`, under a name such as `ch 3` or `element 1, OP3`."""

    group: str
    fields: Sequence[Field]
    offset: int = 0


class Layout:
    """The fields of one kind of item, whose unpacked image has `size` bytes."""

    def __init__(self, size: int, *sections: Section, strips: Sequence[str] = ()) -> None:
        self.size = size
        self.sections = sections
        self.strips = strips  # the groups that are channels of a mixer

    @cached_property
    def fields(self) -> dict[Key, Field]:
        """Every field by its group and name, with its offset in the whole image."""
        fields = {}
        for section in self.sections:
            for found in section.fields:
                if section.offset:
                    found = found._replace(offset=section.offset + found.offset)
                fields[section.group, found.name] = found
        return fields

    @cached_property
    def owners(self) -> dict[int, list[Owner]]:
        """The fields in each byte, by its offset."""
        owners: dict[int, list[Owner]] = {}
        for rank, (key, found) in enumerate(self.fields.items()):
            for offset, bits in found.masks():
                owners.setdefault(offset, []).append(Owner(rank, key, bits))
        return owners

    @cached_property
    def _headroom(self) -> tuple[int, int]:
        """How far each byte's limit lies below 7F, and bit 7 of each byte, as two big numbers."""
        room = bytearray(self.size)
        for section in self.sections:
            for found in section.fields:
                room[section.offset + found.offset] |= 0x7F - found.limit
        return int.from_bytes(room), int.from_bytes(b"\x80" * self.size)

    def out_of_range(self, image: bytes) -> int:
        """Count the 7-bit bytes that exceed their limit.

        With each byte's headroom added, exactly those overflow into bit 7. One big sum does that
        for a whole voice.
        """
        headroom, high_bits = self._headroom
        return ((int.from_bytes(image) + headroom) & high_bits).bit_count()


NO_LAYOUT = Layout(0)


class Decoded(NamedTuple):
    """An item's bytes after unpacking and decompressing, and the layout that names them."""

    image: bytes
    layout: Layout = NO_LAYOUT

    def parameters(self, groups: Container[str] | None = None) -> list[Parameter]:
        return [
            found.parameter(group, self.image)
            for (group, _), found in self.layout.fields.items()
            if not found.hidden and (groups is None or group in groups)
        ]


def fitted(image: bytes, *layouts: Layout | None) -> Decoded:
    """Pair an image with the first layout of its size, or with none."""
    for layout in layouts:
        if layout and layout.size == len(image):
            return Decoded(image, layout)
    return Decoded(image)


def text(name: str, offset: int, size: int, stride: int = 1) -> Field:
    return Field(name, offset, size, text=True, stride=stride)


def flag(name: str, offset: int, bit: int) -> Field:
    """Return a field for bit `bit` of the bitmap that starts at `offset`."""
    return Field(name, offset + bit // 8, show=on_off, mask=1 << bit % 8)


def words(*names: str) -> Show:
    """Return a Show with a word for each raw value from 0."""
    return Measure(lambda raw: None, str, words=dict(enumerate(names)))


def numbers_but(exceptions: Mapping[int, str]) -> Measure:
    """Return a Show for the raw number, except for some values that have a word."""
    return Measure(int, str, words=exceptions)


def with_sign(value: float) -> str:
    return "0" if value == 0 else f"{value:+}"


def centred(zero: int) -> Measure:
    """Return a Show for a signed distance from the raw value `zero`."""
    return Measure(lambda raw: raw - zero, with_sign)


def in_decibels(to_number: Callable[[int], float | None]) -> Measure:
    return Measure(to_number, _spell_decibels, "dB")


def _spell_decibels(value: float) -> str:
    if value == -inf:
        return "-inf dB"
    if round(value, 1) == 0:
        return "0.0 dB"
    return f"{value:+.1f} dB"


on_off = words("off", "on")
