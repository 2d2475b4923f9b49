"""Korg's messages have no common check, but all carry the channel as F0 42 3n."""

import re

from sysvault.sysex.rules.rule import Maker

_HEADER = re.compile(rb"\xf0\x42[\x30-\x3f]")


def _with_number(message: bytes, number: int) -> bytes | None:
    if not _HEADER.match(message) or not 1 <= number <= 16:
        return None
    return message[:2] + bytes([0x30 | number - 1]) + message[3:]


MAKER = Maker(rules=(), with_number=_with_number)
