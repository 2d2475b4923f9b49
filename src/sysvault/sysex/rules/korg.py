"""Korg's messages have no common check, but all carry the channel as F0 42 3n."""

import re

from sysvault.sysex.rules.rule import Maker

_HEADER = re.compile(rb"\xf0\x42[\x30-\x3f]")

# Matches F0 42 30 03 11 3F F7, which stores the edit buffer as program 63.
_HARMLESS = re.compile(
    rb"""
    \xf0\x42 [\x30-\x3f] (?: \0 . )? .   # the channel and the model
    [\x0e-\x1f\x41\x4e]                  # a request, a write, a parameter or a mode
    .{0,5} \xf7
    """,
    re.VERBOSE | re.DOTALL,
)


def _with_number(message: bytes, number: int) -> bytes | None:
    if not _HEADER.match(message) or not 1 <= number <= 16:
        return None
    return message[:2] + bytes([0x30 | number - 1]) + message[3:]


MAKER = Maker(b"\x42", rules=(), with_number=_with_number, harmless=_HARMLESS)
