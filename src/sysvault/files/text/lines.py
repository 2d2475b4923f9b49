"""Turns text into numbered lines, undoing what spans several of them."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, repeat

Line = tuple[int, str]  # its number and its text; a NamedTuple would slow every line

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = "\0\x1a\ufeff\u200b\u200c\u200d\u200e\u200f\u2060"
_OTHER_SPACES = "\xa0\u2002\u2003\u2007\u2009\u202f\u3000"
# The first is what a second conversion to Windows line ends leaves.
_OTHER_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\u2028")
_BLOCK = 2**16  # characters that are split at a time, to bound the memory

_OFFSET = re.compile(r"([0-9a-f]{6,16}):?(?:\s|$)")
_ROW_BYTES = 16
_LONGEST_ROW = 300
_MOST_REPEATS = 2**16  # a megabyte of equal rows; no dump has more


def tidy(text: str) -> str:
    """The text with one kind of space, one kind of line end, and nothing that cannot be seen."""
    text = _COLOUR.sub("", text)
    for character in _INVISIBLE:
        text = text.replace(character, "")
    for space in _OTHER_SPACES:
        text = text.replace(space, " ")
    for line_end in _OTHER_LINE_ENDS:
        text = text.replace(line_end, "\n")
    return text


def lines_of(text: str) -> Iterator[Line]:
    """The lines of a tidy text."""
    lines: Iterator[Line] = enumerate(chain.from_iterable(_blocks_of_lines(text)), 1)
    if "*/" in text:
        lines = _without_block_comments(lines)
    if "\n*" in text:
        lines = _unfolded(lines)
    return lines


def _blocks_of_lines(text: str) -> Iterator[list[str]]:
    start = 0
    while (stop := text.find("\n", start + _BLOCK)) >= 0:
        yield text[start:stop].split("\n")
        start = stop + 1
    yield text[start:].split("\n")


def _without_block_comments(lines: Iterable[Line]) -> Iterator[Line]:
    """Only a /* that starts its line counts: a hex dump's letters can have one anywhere else."""
    comment: list[Line] = []
    for number, line in lines:
        if comment and "*/" in line:
            comment.clear()
            yield number, line.partition("*/")[2]
        elif comment or (line.lstrip().startswith("/*") and "*/" not in line):
            comment.append((number, line))
        else:
            yield number, line
    yield from comment  # never closed, so it was none


def _unfolded(lines: Iterable[Line]) -> Iterator[Line]:
    """od and hexdump print a * for rows that equal the one before. The offsets say how many."""
    first_offsets: list[str] = []
    row = row_offset = ""
    star_line = None
    allowance = _MOST_REPEATS
    for number, line in lines:
        if line == "*":
            star_line = number
            continue
        offset = _OFFSET.match(line)
        if offset and len(line) <= _LONGEST_ROW:
            if len(first_offsets) < 2:
                first_offsets.append(offset[1])
            elif star_line:
                hidden = min(allowance, _rows_between(row_offset, offset[1], *first_offsets))
                allowance -= hidden
                yield from repeat((star_line, row), hidden)
            row, row_offset = line, offset[1]
        star_line = None
        yield number, line


def _rows_between(before: str, after: str, first: str, second: str) -> int:
    """Offsets come in hex, octal or decimal. The right base makes the first row 16 bytes long."""
    for base in (16, 8, 10):
        with suppress(ValueError):
            if int(second, base) - int(first, base) == _ROW_BYTES:
                rows = (int(after, base) - int(before, base)) // _ROW_BYTES
                return max(0, rows - 1)
    return 0
