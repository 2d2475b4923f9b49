"""Reads a run of ordinary TG77 dumps in one loop, which is most of the time of a large audit.

It accepts only what the reader's long way would, with the same result. A test holds it to that.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from sysvault.profiles.items import Item
from sysvault.sysex.checksums import negated_sum
from sysvault.sysex.text import panel_text


class Usual(NamedTuple):
    """All that is fixed in a sound message, by its bytes from the format to the first of data."""

    slot: str
    length: int
    title: slice
    is_odd: Callable[[bytes], bool] | None = None
    addition: bytes = b""  # likewise, of the one that may follow


_STARTS = frozenset(b"\xf0\x43" + bytes([number]) for number in range(16))
_ADDITION_LENGTH = 68


def plain_items(data: bytes, at: int, usual: Mapping[bytes, Usual], items: list[Item]) -> int:
    """Adds those that begin at `at`, and returns where they end."""
    while True:
        found = usual.get(data[at + 3 : at + 33]) or usual.get(data[at + 3 : at + 32])
        if found is None:
            return at
        slot, length, title, is_odd, addition = found
        stop = at + length
        message = data[at:stop]
        body = message[6:-1]
        if len(message) < length or message[-1] != 0xF7 or message[:3] not in _STARTS:
            return at
        if not body.isascii() or negated_sum(body) or (is_odd and is_odd(message)):
            return at
        if addition and _is_sound_addition(data, stop, message[:3] + addition):
            stop += _ADDITION_LENGTH
            message = data[at:stop]
        elif not _begins_another_item(data[stop : stop + 14]):
            return at
        items.append(Item("tg77", slot, panel_text(message[title]), message))
        at = stop


def _is_sound_addition(data: bytes, at: int, head: bytes) -> bool:
    end = at + _ADDITION_LENGTH - 1
    if not data.startswith(head, at) or not data.startswith(b"\xf7", end):
        return False
    body = data[at + 6 : end]
    return body.isascii() and not negated_sum(body)


def _begins_another_item(head: bytes) -> bool:
    return head.endswith(b"LM  8101") and head[:3] in _STARTS and head[3:].isascii()
