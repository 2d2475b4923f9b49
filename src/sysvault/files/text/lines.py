"""Turns a text into numbered lines, and puts together what a line break has cut."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, product, repeat
from string import hexdigits
from typing import NamedTuple

from sysvault.files.text.spelling import verbose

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


# Most lines end as in "2 30", or are no more than "30". Looking that up spares them the patterns.
_WHOLE_ENDINGS = frozenset(map("".join, product(hexdigits, " ,", hexdigits, hexdigits)))
_WHOLE_LINES = frozenset(map("".join, product(hexdigits, hexdigits)))
_HEX = verbose(r"[0-9a-f]++")
_EDGE = 16  # characters at the end of a line that hold its last two words

# The "0x1" of "0x30, 0x1"
_LAST_WORD = verbose(
    r"""
    (?: ^ [\s,;"']*+                                       # alone on its line,
      | (?: [0-9a-fx] | \b ) [0-9a-f] h? [-:\s,;"']{1,3}   # or after a byte,
      | [0-9a-f] (?= [\\$] )                               # which a mark may touch
    )
    ( (?: 0x | \\x? | \$ | &h? ) [0-9a-f]? | [0-9a-f]{1,3} ) $
    """
)
_NOT_OF_A_WORD = verbose(r"\W")
# "0x" and "19", or "1" and "9h": one of the parts could not stand alone
_CUT_AT_A_MARK = verbose(
    r"""
      (?: 0 \n x | \\ \n x | & \n h | (?: 0x | \\x | \$ | &h ) \n ) [0-9a-f]{0,2}
    | [0-9a-f] \n [0-9a-f]{0,2} h  |  [0-9a-f]{2,3} \n [0-9a-f]? h
    """
)
_ONE_DIGIT = verbose(r"(?: 0x | \\x | \$ | &h )? ( [0-9a-f] )")

# The 0B of "12 0B 40" or "0x0B", but not the 01 of "12:00:01"
_LEADING_ZERO = verbose(r"""(?: ^ | [\s,;"x$] ) 0 [0-9a-f] (?= [\s,;"h\\$] )""")
# The B of "12 B 40" or "0x12, 0xB, 0x40"
_DIGIT_WITHIN_A_LINE = verbose(
    r"""
    (?: \b | x ) [0-9a-f]{1,2} [ \t,;]{1,3}
    (?: 0x | \$ )? [0-9a-f] [ \t,;]{1,3}
    (?: 0x | \$ )? [0-9a-f]{1,2} \b
    """
)
# An odd number of digits between two bytes, over any lines, as in "12 \n B \n 40"
_UNPAIRED_DIGIT = verbose(
    r"""
    \b [0-9a-f]{2} [\s,;]++
    (?: [0-9a-f] [\s,;]++ [0-9a-f] [\s,;]++ )*+
    [0-9a-f] [\s,;]++ [0-9a-f]{2} \b
    """
)
_WHOLE_F0 = verbose(r"f0")
_ROW_OF_BYTES = verbose(r"[0-9a-fx$\s,;]++")


def tidy(text: str) -> str:
    """Return the text with one kind of space and of line end, and no invisible characters."""
    text = _COLOUR.sub("", text)
    for character in _INVISIBLE:
        text = text.replace(character, "")
    for space in _OTHER_SPACES:
        text = text.replace(space, " ")
    for line_end in _OTHER_LINE_ENDS:
        text = text.replace(line_end, "\n")
    return text


def lines_of(text: str) -> Iterator[Line]:
    """Return the numbered lines of a tidy text, without block comments, and with `*` expanded."""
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
    """Drop the comments that span lines.

    Only a /* that starts its line counts: a hex dump's letters can have one anywhere else.
    """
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
    """Expand each `*` line into the rows that it replaces.

    od and hexdump print a * for rows that equal the one before. The offsets say how many.
    """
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
    """Return the number of rows that lie between two offsets.

    Offsets come in hex, octal or decimal. The right base makes the first row 16 bytes long.
    """
    for base in (16, 8, 10):
        with suppress(ValueError):
            if int(second, base) - int(first, base) == _ROW_BYTES:
                rows = (int(after, base) - int(before, base)) // _ROW_BYTES
                return max(0, rows - 1)
    return 0


class _Evidence:
    """What a file shows of how it was written. Few files need it, so it is sought on demand."""

    def __init__(self, text: str) -> None:
        self._text = text

    @cached_property
    def has_leading_zeros(self) -> bool:
        return bool(_LEADING_ZERO.search(self._text))

    @cached_property
    def has_one_digit_bytes(self) -> bool:
        if _DIGIT_WITHIN_A_LINE.search(self._text):
            return True
        return not self.has_leading_zeros and bool(_UNPAIRED_DIGIT.search(self._text))

    @cached_property
    def has_every_f0_cut(self) -> bool:
        return not _WHOLE_F0.search(self._text)

    @cached_property
    def is_cut_to_a_width(self) -> bool:
        """Whether the rows that end no message are equally long, but for the spaces around them."""
        widths = set()
        word_counts = []
        is_a_byte_a_line = True
        for line in self._text.split("\n"):
            row = line.strip(" ,;").lower()
            if _ROW_OF_BYTES.fullmatch(row) and not row.endswith("f7"):
                widths.add(len(line))
                word_counts.append(len(row.split()))
                is_a_byte_a_line &= len(line) <= 2 and line.isalnum()
        is_a_hex_dump = len(word_counts) > 1 and set(word_counts) in ({16}, {32})
        if is_a_byte_a_line or is_a_hex_dump:
            return False  # cut to a number of bytes
        return max(widths) - min(widths) <= 2


class _PendingLine(NamedTuple):
    """A line whose last word may go on in the next."""

    number: int
    text: str
    width: int  # in the file, before any half was moved
    width_above: int


class _Break(NamedTuple):
    """What becomes of the text before a line break."""

    stays: str
    moves_down: str = ""


def rejoined(lines: Iterable[Line], text: str) -> Iterator[Line]:
    """Put together each byte that was cut in two, as by `fold`, a terminal or a mail program.

        F0 42 30 1          F0 42 30
        9 4C 00 F7    ->    19 4C 00 F7

    Blank lines are left out. The first half moves down, so every line keeps its number. Some
    programs print 01 as 1, and then those digits are two bytes. Where the file does not show which
    is meant, the half gets a question mark, and is reported like any other word that is not hex.
    """
    evidence = _Evidence(text)
    pending = None
    width = 0
    for number, line in lines:
        width_above = width
        width = len(line)
        line = line.rstrip()
        if not line:
            continue
        if pending:
            parts = _at_break(pending, line.lstrip(), evidence)
            yield pending.number, parts.stays
            if parts.moves_down:
                line = parts.moves_down + line.lstrip()
            pending = None
        if line[-4:] in _WHOLE_ENDINGS or line in _WHOLE_LINES or _is_long_and_even(line):
            yield number, line
        else:
            pending = _PendingLine(number, line, width, width_above)
    if pending:
        yield pending.number, pending.text


def _is_long_and_even(line: str) -> bool:
    return len(line) > _EDGE and len(line) % 2 == 0 and line.isalnum()


def _at_break(pending: _PendingLine, below: str, evidence: _Evidence) -> _Break:
    line = pending.text
    if _is_packed_and_cut(pending, below):
        return _Break(line[:-1], line[-1])
    last_word = _LAST_WORD.search(line, max(0, len(line) - _EDGE))
    if last_word is None:
        return _Break(line)

    tail = last_word[1]
    head = _NOT_OF_A_WORD.split(below[:_EDGE], maxsplit=1)[0]
    joined = _Break(line.removesuffix(tail), tail)
    if _CUT_AT_A_MARK.fullmatch(f"{tail}\n{head}") and head:
        return joined
    digit = _ONE_DIGIT.fullmatch(tail)
    if digit is None:
        return _Break(line)

    has_other_half = len(head) == 1 and head in hexdigits
    if has_other_half and _digits_are_halves(evidence):
        return joined
    if _may_be_a_half(digit[1], has_other_half, evidence):
        return _Break(line + "?")
    return _Break(line)


def _is_packed_and_cut(pending: _PendingLine, below: str) -> bool:
    """Return whether a line break cut a byte of unspaced hex, as in F042301 above 94C00F7.

    A line that has only lost a digit is shorter than its neighbours.
    """
    word = pending.text.rpartition(" ")[2].lower()
    if len(word) < 3 or len(word) % 2 == 0 or pending.width < len(below):
        return False
    if not (_HEX.fullmatch(word) and _HEX.match(below)):
        return False
    if pending.width == pending.width_above and word == pending.text.lower():
        return True
    return word.startswith("f0") and not word.endswith("f7")


def _digits_are_halves(evidence: _Evidence) -> bool:
    if evidence.has_one_digit_bytes:
        return False
    return evidence.has_leading_zeros or evidence.has_every_f0_cut


def _may_be_a_half(digit: str, has_other_half: bool, evidence: _Evidence) -> bool:
    if digit in "89abcdeABCDE" and not evidence.has_leading_zeros:
        return False  # no byte of a message starts with it
    if not evidence.has_one_digit_bytes:
        return has_other_half or evidence.has_leading_zeros
    if digit == "0" and not evidence.has_leading_zeros:
        return False  # nor, in such a file, with this
    return has_other_half and evidence.is_cut_to_a_width
