"""A channel's slot, such as eq:ch3, is no memory of its own: it is a part of the live mix."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sysvault.profiles.parameters import Field
from sysvault.profiles.slots import Slot
from sysvault.simulator.images import put


class ValueOffsets(NamedTuple):
    """Where one value lies in a library entry, and where in the mix."""

    in_entry: Field
    in_mix: Field


def channel_of(slot: Slot) -> str:
    """Return a layout's group for the slot: `ch 3` for eq:ch3, `effect 1` for effect:fx1."""
    label = slot.name.partition(":")[2]
    stem = label.rstrip("0123456789LR")
    name = {"fx": "effect", "rtn": "return"}.get(stem, stem)
    return f"{name} {label[len(stem) :]}".strip()


def consecutive_offsets(fields: Iterable[Field], offset: int) -> list[ValueOffsets]:
    """Lay the values out one after another, for an entry whose real layout is not known."""
    offsets = []
    for field in fields:
        offsets.append(ValueOffsets(Field(field.name, offset, field.size, text=field.text), field))
        offset += field.size
    return offsets


def into_mix(entry: bytes, mix: bytes, offsets: Sequence[ValueOffsets]) -> bytes:
    """Return the mix with the entry's values written into it."""
    changed = bytearray(mix)
    for in_entry, in_mix in _within(entry, offsets):
        put(changed, in_mix, in_entry.raw(entry))
    return bytes(changed)


def out_of_mix(entry: bytes, mix: bytes, offsets: Sequence[ValueOffsets]) -> bytes:
    """Return the entry with the mix's values written into it. Its other bytes stay as they are."""
    changed = bytearray(entry)
    as_written = into_mix(entry, mix, offsets)
    for in_entry, in_mix in _within(entry, offsets):
        # A switch keeps only one bit of a made-up entry's byte, which is no reason to alter that.
        if in_mix.raw(as_written) != in_mix.raw(mix):
            put(changed, in_entry, in_mix.raw(mix))
    return bytes(changed)


def _within(entry: bytes, offsets: Sequence[ValueOffsets]) -> list[ValueOffsets]:
    return [value for value in offsets if value.in_entry.offset + value.in_entry.size <= len(entry)]
