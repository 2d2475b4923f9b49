"""Finds the dumps inside a librarian's file, whatever its own format is."""

import re

from sysvault.sysex.faults import is_verified
from sysvault.sysex.framer import REAL_TIME
from sysvault.sysex.rules.table import rule_for

# Matches F0 43 00 09 ... F7. One that is cut off or has a bad byte is a dump all the same.
_DUMP = re.compile(
    rb"""
    \xf0 [\0-\x7f]{24,}+              # more data than a request or chance has,
    (?: [^\xf0\xf7]*+ \xf7 )?         # and the rest, if an F7 comes before the next F0
    """,
    re.VERBOSE,
)
_MESSAGE = re.compile(rb"\xf0[\0-\x7f]++\xf7")
_LONG_TAIL = re.compile(rb"(?<![\0-\x7f])[\0-\x7f]{24,}+\xf7")
_ALL_A_TAIL = re.compile(rb".?[\0-\x7f]*+\xf7", re.DOTALL)
_ENDS_AS_A_MESSAGE = re.compile(rb"[\0-\x7f]{24}\xf7\Z|\xf0[\0-\x7f]{0,24}\Z")
_CHANNEL_MESSAGES = re.compile(rb"(?:[\x80-\xef][\0-\x7f]++)++")
_FILLER = b"\0\x1a\r\n " + REAL_TIME
_SHORT = 32  # bytes of a message that goes with a dump, such as one that selects its bank
_LONGEST_HEADER = 512  # bytes that may stand directly before a dump which has lost its F0
_SIZE_FIELD = 4


def dump_ranges(data: bytes) -> list[range]:
    """Return where the dumps lie, or nothing unless a checksum or a chunk's size proves one."""
    ranges: list[range] = []
    is_proven = False
    for dump in _DUMP.finditer(data):
        is_proven = is_proven or is_verified(dump[0])
        start, stop = _with_short_neighbours(data, dump.start(), dump.end())
        if ranges and start <= ranges[-1].stop:
            start = ranges.pop().start
        ranges.append(range(start, stop))
    if is_proven or any(_fills_a_chunk(data, span) for span in ranges):
        return ranges
    return []


def _with_short_neighbours(data: bytes, start: int, stop: int) -> tuple[int, int]:
    while True:
        before = data.rfind(0xF0, max(0, start - _SHORT), start)
        if before < 0 or not _MESSAGE.fullmatch(data, before, start):
            break
        start = before
    while following := _MESSAGE.match(data, stop, stop + _SHORT):
        stop = following.end()
    return start, stop


def _fills_a_chunk(data: bytes, span: range) -> bool:
    """Return whether the bytes before a range give its size, as a chunk's header does.

    IFF gives a chunk's size with its high byte first, and RIFF with its low.
    """
    size = data[max(0, span.start - _SIZE_FIELD) : span.start]
    is_whole = data[span.stop - 1] == 0xF7
    return is_whole and len(span) in (int.from_bytes(size), int.from_bytes(size, "little"))


def is_a_wrapper(ends: bytes) -> bool:
    """Return whether the bytes before or after the dumps have a librarian's F0 or F7 bytes.

    Where they have none, or could be MIDI or a damaged message, the reader judges them.
    """
    if 0xF0 not in ends and 0xF7 not in ends:
        return False
    others = _MESSAGE.sub(b"", ends)
    rest = others.strip(_FILLER)
    is_midi = not rest or _CHANNEL_MESSAGES.fullmatch(rest)
    is_broken = rest.startswith(b"\xf0") or _ALL_A_TAIL.fullmatch(rest)
    may_be_broken = _ENDS_AS_A_MESSAGE.search(others[-_SHORT:]) or headless_dumps(
        ends, 0, len(ends)
    )
    return not (is_midi or is_broken or may_be_broken)


def headless_dumps(data: bytes, start: int, stop: int) -> list[range]:
    """Return the ranges of the dumps that would be sound if they had not lost their F0."""
    tails = _LONG_TAIL.finditer(data[start:stop])
    return [range(start + t.start(), start + t.end()) for t in tails if _is_a_known_dump(t[0])]


def _is_a_known_dump(tail: bytes) -> bool:
    for start in range(min(len(tail), _LONGEST_HEADER)):
        if rule_for(b"\xf0" + tail[start : start + _SHORT]) and is_verified(b"\xf0" + tail[start:]):
            return True
    return False
