"""Small pieces of English that every layer's messages need."""

from collections.abc import Iterable
from itertools import groupby

_PRINTABLE = bytes(byte if 0x20 <= byte < 0x7F else 0x3F if byte else 0x20 for byte in range(256))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def consecutive(numbers: Iterable[int]) -> list[list[int]]:
    """The runs that can be written as ranges."""
    runs = groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
    return [[number for _, number in run] for _, run in runs]


def label(slot: str | None, title: str | None) -> str:
    """A slot with its title, as in `scene:12 "Act 2"`."""
    return " ".join(filter(None, (slot, title and f'"{title}"')))


def panel_text(data: bytes) -> str:
    """A name from a device's memory. Real ones hold control codes, which become `?`."""
    return data.translate(_PRINTABLE).decode("ascii").strip()
