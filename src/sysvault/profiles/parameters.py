"""The tables that name an item's bytes, and the one decoder that reads them.

Decoding is for display alone. Nothing is stored or sent on the strength of a layout.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from sysvault.sysex.text import panel_text

Show = Callable[[int], str]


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

    def masks(self) -> Iterator[tuple[int, int]]:
        """Each byte that the field lies in, with the bits of it that it owns."""
        for index in range(self.size):
            shift = self.bits_per_byte * (self.size - 1 - index)
            owned = self.mask >> shift & (1 << self.bits_per_byte) - 1 if self.mask else 0xFF
            yield self.offset + index * self.stride, owned

    def raw(self, image: bytes) -> bytes | int:
        data = image[self.offset : self.offset + self.size * self.stride : self.stride]
        if self.text:
            return data
        if self.bits_per_byte == 8:
            value = int.from_bytes(data, signed=self.signed)
        else:
            value = sum(byte << self.bits_per_byte * n for n, byte in enumerate(reversed(data)))
        return (value & self.mask) // (self.mask & -self.mask) if self.mask else value

    def value(self, image: bytes) -> str:
        raw = self.raw(image)
        return f'"{panel_text(raw)}"' if isinstance(raw, bytes) else self.show(raw)


class Section(NamedTuple):
    """A table of fields at `offset`, under a name such as `ch 3` or `element 1, OP3`."""

    group: str
    fields: Sequence[Field]
    offset: int = 0


class Layout:
    def __init__(self, size: int, *sections: Section, strips: Sequence[str] = ()) -> None:
        self.size = size
        self.sections = sections
        self.strips = strips  # the groups that are channels of a mixer

    @cached_property
    def fields(self) -> dict[tuple[str, str], Field]:
        """Every field by its group and name, with its offset in the whole image."""
        return {
            (section.group, field.name): (
                field._replace(offset=section.offset + field.offset) if section.offset else field
            )
            for section in self.sections
            for field in section.fields
        }

    @cached_property
    def owners(self) -> dict[int, list[tuple[int, tuple[str, str], int]]]:
        """For each byte, the fields in it: their rank in the layout, their key and their bits."""
        owners: dict[int, list[tuple[int, tuple[str, str], int]]] = {}
        for rank, (key, field) in enumerate(self.fields.items()):
            for offset, mask in field.masks():
                owners.setdefault(offset, []).append((rank, key, mask))
        return owners

    @cached_property
    def _headroom(self) -> tuple[int, int]:
        room = bytearray(self.size)
        for _, fields, offset in self.sections:
            for field in fields:
                room[offset + field.offset] |= 0x7F - field.limit
        return int.from_bytes(room), int.from_bytes(b"\x80" * self.size)

    def out_of_range(self, image: bytes) -> int:
        """How many 7-bit bytes exceed their limit.

        With each byte's headroom added, exactly those overflow into bit 7. One big sum
        does that for a whole voice.
        """
        headroom, high_bits = self._headroom
        return (int.from_bytes(image) + headroom & high_bits).bit_count()


NO_LAYOUT = Layout(0)


class Parameter(NamedTuple):
    """A value in the device's own terms. `inferred` marks a meaning that is not certain."""

    group: str
    name: str
    value: str
    inferred: bool = False


class Decoded(NamedTuple):
    """An item's bytes after unpacking and decompressing, and the layout that names them."""

    image: bytes
    layout: Layout = NO_LAYOUT

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(group, name, field.value(self.image), field.inferred)
            for (group, name), field in self.layout.fields.items()
        ]


def fitted(image: bytes, *layouts: Layout | None) -> Decoded:
    """The image with the first layout of its size, or with none."""
    fitting = (layout for layout in layouts if layout and layout.size == len(image))
    return Decoded(image, next(fitting, NO_LAYOUT))


def text(name: str, offset: int, size: int, stride: int = 1) -> Field:
    return Field(name, offset, size, text=True, stride=stride)


def flag(name: str, offset: int, bit: int) -> Field:
    """Bit `bit` of the bitmap that starts at `offset`."""
    return Field(name, offset + bit // 8, show=on_off, mask=1 << bit % 8)


def words(*names: str) -> Show:
    return lambda raw: names[raw] if 0 <= raw < len(names) else str(raw)


def with_sign(value: int) -> str:
    return f"{value:+}" if value else "0"


def centred(zero: int) -> Show:
    return lambda raw: with_sign(raw - zero)


def decibels(value: float) -> str:
    return f"{value:+.1f} dB" if round(value, 1) else "0.0 dB"


on_off = words("off", "on")
