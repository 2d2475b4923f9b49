"""Where each family of messages keeps its byte count and its checksums.

The header alone chooses the rule. Trying them all would be wrong: a sum over the wrong range
still fits once in 128 times.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from sysvault.sysex.checksums import checksum

DX7_BANK_LENGTH = 4104


class Shape(NamedTuple):
    """What a message says of itself."""

    spans: list[tuple[int, int]]  # each sums to zero, and ends in its checksum
    length: int | None  # of the whole message, where it has a count
    byte_count: int = 0
    quirk: str = ""  # why a count that is off is accepted


class Rule(NamedTuple):
    name: str
    header: re.Pattern[bytes]
    shape: Callable[[bytes], Shape]


def _count(message: bytes, at: int) -> int:
    high, low = message[at : at + 2].ljust(2, b"\0")
    return (high & 0x7F) * 128 + (low & 0x7F)


def _chain(message: bytes, at: int) -> Shape:
    """Blocks of a count, that many bytes and a checksum, up to the F7."""
    spans: list[tuple[int, int]] = []
    while not spans or at < len(message) - 2:  # one byte before the F7 is no count
        size = _count(message, at)
        if size == 168 and message.startswith(b"LM  8952PM", at + 2):
            size += 10  # the TX802 leaves the tag of each performance out of its count
        if spans and not size:
            break
        spans.append((at + 2, at + size + 3))
        at += size + 3
    if at != len(message) - 1:
        # After the first block that does not add up, the "counts" were only data.
        sound = 0
        while sound < len(spans) - 1 and not checksum(message[slice(*spans[sound])]):
            sound += 1
        del spans[sound + 1 :]
    start, stop = spans[-1]
    return Shape(spans, stop + 1, stop - start - 1)


def _classic(message: bytes) -> Shape:
    size = len(message)
    if message[3:6] == b"\x09\x10\x00":
        size = DX7_BANK_LENGTH
        quirk = "its count of 4,096 is written as two 8-bit bytes, as some DX7 librarians did"
    elif size == 632 and message[4:16] == b"\x04\x74LM  0040VC":
        quirk = "its count is 4 too large, as an SY99 writes it for a drum set"
    else:
        return _chain(message, 4)
    return Shape([(6, size - 1)], size, size - 8, quirk)


def _addressed(message: bytes) -> Shape:
    # The count has 14 bits and wraps in longer messages.
    size = _count(message, 4)
    size += max(0, round((len(message) - 11 - size) / 16_384)) * 16_384
    return Shape([(4, size + 10)], size + 11, size)


def _reface(message: bytes) -> Shape:
    size = _count(message, 5)
    return Shape([(7, size + 8)], size + 9, size)


def _fb01(message: bytes) -> Shape:
    return _chain(message, 7)


def _roland(message: bytes) -> Shape:
    command = len(message) - len(message[3:].lstrip(b"\0")) + 1
    return Shape([(command + 1, len(message) - 1)], None)


RULES = (
    Rule("bulk dump", re.compile(rb"\xf0\x43[\0-\x0f][\0-\x06\x09\x0a\x0c\x7a\x7e]"), _classic),
    Rule("bulk dump", re.compile(rb"\xf0\x43[\0-\x0f][\x4c\x5e\x5f\x6b]"), _addressed),
    Rule("reface bulk dump", re.compile(rb"\xf0\x43[\0-\x0f]\x7f\x1c"), _reface),
    Rule("FB-01 bulk dump", re.compile(rb"(?s)\xf0\x43\x75[\0-\x0f][\0\x08-\x0f].{12}"), _fb01),
    Rule("data set", re.compile(rb"(?s)\xf0\x41[\0-\x1f\x7f]\0*[\x01-\x7f]\x12.{3}"), _roland),
    Rule("data request", re.compile(rb"(?s)\xf0\x41[\0-\x1f\x7f]\0*[\x01-\x7f]\x11.{3}"), _roland),
)


def rule_for(message: bytes) -> Rule | None:
    for rule in RULES:
        if rule.header.match(message):
            return rule
    return None


def shape_of(message: bytes) -> Shape | None:
    rule = rule_for(message)
    return rule.shape(message) if rule else None
