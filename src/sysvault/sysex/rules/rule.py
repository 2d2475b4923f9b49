"""What a maker's module says about its messages."""

import re
from collections.abc import Callable
from typing import NamedTuple

from sysvault.sysex.checksums import Checksum, negated_sum
from sysvault.sysex.findings import Finding


class ChecksumRange(NamedTuple):
    """The bytes from `start` that one checksum covers, and the place of that checksum."""

    start: int
    checksum_at: int


class Shape(NamedTuple):
    """The length and the checksum ranges that a message should have, according to its header."""

    spans: list[ChecksumRange]
    length: int | None  # of the whole message, where it has a count
    byte_count: int = 0
    quirk: str = ""  # why a count that is off is accepted
    declares_no_data: bool = False  # its count says that it holds nothing at all
    checksum: Checksum = negated_sum
    fault: Finding | None = None  # found by a check that spans cannot express
    doubt: str = ""  # why the rule may not be this message's, which is then unchecked


class Rule(NamedTuple):
    """A kind of message: the `header` that identifies it, and the function that gives its Shape."""

    name: str
    header: re.Pattern[bytes]
    shape: Callable[[bytes], Shape]
    is_request: bool = False


def _unchanged(data: bytes, number: int) -> bytes:
    return data


def _unknown(message: bytes) -> None:
    return None


def _cannot_renumber(message: bytes, number: int) -> None:
    return None


class Maker(NamedTuple):
    """A manufacturer's rules, and its functions that recognise, renumber and fix messages.

    Only `id`, the first byte of its ID, and `rules` are required. Each function ignores other
    makers' messages.
    """

    id: bytes
    rules: tuple[Rule, ...]
    other_messages: re.Pattern[bytes] | None = None  # the start of those that no rule checks
    unframed_dump: re.Pattern[bytes] | None = None  # the start of a dump that has lost its F0
    renumber: Callable[[bytes, int], bytes] = _unchanged
    # For one message. Unlike `renumber`, it has no part in fingerprints, and acts only when asked.
    with_number: Callable[[bytes, int], bytes | None] = _cannot_renumber
    number_of: Callable[[bytes], int | None] = _unknown
    harmless: re.Pattern[bytes] | None = None  # whole messages that set or ask for a value or two
    framed: Callable[[bytes], bytes | None] = _unknown  # the likely dump around a bare payload
    with_right_format: Callable[[bytes], bytes | None] = _unknown  # where a length proves it
    with_right_count: Callable[[bytes], bytes | None] = _unknown  # where a length proves it
