"""What the TG77's tables are written in.

A table lists its bytes in order. A number is the highest sound value.
"""

from sysvault.profiles.parameters import (
    Field,
    Measure,
    Show,
    centred,
    numbers_but,
    on_off,
    with_sign,
)

Row = Field | tuple[Field, ...]  # several fields share a row's bytes


def byte(name: str, limit: int = 127, show: Show = str) -> Field:
    return Field(name, 0, show=show, limit=limit)


def word(name: str, limit: int = 127, show: Show = str, mask: int = 0) -> Field:
    """Build a field of a high byte and then the low seven bits. `limit` is the high byte's."""
    return Field(name, 0, 2, show, mask, bits_per_byte=7, limit=limit)


def bits(name: str, mask: int, show: Show = str, limit: int = 127) -> Field:
    return Field(name, 0, show=show, mask=mask, limit=limit)


def switch(name: str) -> Field:
    return byte(name, 1, on_off)


def sign_and_size(name: str, sign: int = 8) -> Field:
    """Build a field in sign and magnitude, in which the bit `sign` means minus."""

    def signed(raw: int) -> int:
        if raw & sign:
            return sign - raw
        return raw

    return byte(name, 2 * sign - 1, Measure(signed, with_sign))


def each(name: str, numbers: str, limit: int = 127, show: Show = str) -> list[Field]:
    return [byte(f"{name} {number}", limit, show) for number in numbers]


def reserved(name: str = "reserved", size: int = 1) -> Field:
    return Field(name, 0, size, lambda raw: raw.to_bytes(size).hex(" ").upper())


def table(*rows: Row) -> list[Field]:
    fields = []
    offset = 0
    for row in rows:
        if isinstance(row, Field):
            row = (row,)
        fields += [field._replace(offset=offset) for field in row]
        offset += row[0].size
    return fields


NOTES = "C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"
OFF_OR_NUMBER = numbers_but({0: "off"})
FROM_ONE = Measure(lambda raw: raw + 1, str)
SIGNED = centred(64)


def note_name(note: int) -> str:
    """Return a note's name. Yamaha calls note 60 C3."""
    octave, step = divmod(note, 12)
    return f"{NOTES[step]}{octave - 2}"
