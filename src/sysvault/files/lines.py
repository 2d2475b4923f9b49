"""Turns a file into numbered lines of text, undoing what spans several of them."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import repeat

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
_BINARY_MESSAGE = re.compile(rb"\xf0[\t-\r -\x7f]*+[\0-\x08\x0e-\x1f]")
_LINE = re.compile(r"([^\r\n]*)(?:\r{0,2}\n|\r|$)")
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\0\ufeff\u200b-\u200f\u2060\x1a]")
_OFFSET = re.compile(r"([0-9a-f]{6,16}):?(?:\s|$)")
_LONGEST_ROW = 300
_MOST_REPEATS = 2**16  # a megabyte of equal rows; no dump has more

Line = tuple[int, str]


def decode_text(data: bytes) -> str | None:
    """The file as text, or None if it is binary."""
    head = data[:64]
    encoding = next((name for bom, name in _BOMS if head.startswith(bom)), None)
    if encoding is None and len(head) >= 8:
        for wide, zeros, letters in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
            if not head[zeros::2].strip(b"\0") and not _CONTROL.search(head[letters::2]):
                encoding = wide
    if encoding:
        text = data.decode(encoding, "replace")
        return None if _CONTROL.search(text[:4096].replace("\0", "").encode()) else text
    # Fixed-width exports leave a few NULs in text. Binary data has many, or has a message.
    sample = data.rstrip(b"\0")[:65_536]
    if len(_CONTROL.findall(sample)) > len(sample) // 50 or _BINARY_MESSAGE.search(data):
        return None
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Hex digits are the same in every code page, and nothing else is read.
        return data.decode("latin-1")


def lines_of(text: str) -> Iterator[Line]:
    text = _INVISIBLE.sub("", text).replace("\xa0", " ")
    lines: Iterator[Line] = enumerate((found[1] for found in _LINE.finditer(text)), 1)
    if "*/" in text:
        lines = _without_block_comments(lines)
    return _unfolded(lines) if "\n*" in text else lines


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
    row, row_offset, star = "", "", None
    allowance = _MOST_REPEATS
    for number, line in lines:
        if line == "*":
            star = number
            continue
        if len(line) <= _LONGEST_ROW and (offset := _OFFSET.match(line)):
            if star and len(first_offsets) == 2:
                hidden = min(allowance, _rows_between(row_offset, offset[1], *first_offsets))
                allowance -= hidden
                yield from repeat((star, row), hidden)
            first_offsets = [*first_offsets, offset[1]][:2]
            row, row_offset = line, offset[1]
        star = None
        yield number, line


def _rows_between(before: str, after: str, first: str, second: str) -> int:
    """Offsets come in hex, octal or decimal. The right base makes a row 16 bytes long."""
    for base in (16, 8, 10):
        with suppress(ValueError):
            if int(second, base) - int(first, base) == 16:
                return max(0, (int(after, base) - int(before, base)) // 16 - 1)
    return 0
