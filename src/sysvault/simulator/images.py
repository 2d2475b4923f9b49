"""Writes values into an item's bytes by the names that its layout gives them."""

from collections.abc import Mapping

from sysvault.profiles.parameters import Field, Layout

Values = Mapping[tuple[str, str], int | str]


def build_image(layout: Layout, values: Values, base: bytes = b"") -> bytes:
    """Return `base`, or zeros, with each (group, field) set to a raw number or a text."""
    image = bytearray(base or layout.size)
    for key, value in values.items():
        put(image, layout.fields[key], value)
    return bytes(image)


def put(image: bytearray, field: Field, value: int | str | bytes) -> None:
    """Write a raw number or a text into one field of `image`."""
    if isinstance(value, str):
        value = value.encode("ascii")
    if isinstance(value, bytes):
        data = list(value.ljust(field.size))
    else:
        rest = value * field.lowest_bit
        data = []
        for _ in range(field.size):
            rest, byte = divmod(rest, 2**field.bits_per_byte)
            data.insert(0, byte)
    for (offset, mask), byte in zip(field.masks(), data, strict=True):
        image[offset] = (image[offset] & ~mask) | (byte & mask)


def by_field(layout: Layout, values: Mapping[str, int | str]) -> dict[tuple[str, str], int | str]:
    """Give a field the same value in every group that has it."""
    return {(group, name): values[name] for group, name in layout.fields if name in values}
