"""Puts together a byte that was cut in two, as by `fold`, a terminal or a mail program.

    F0 42 30 1          F0 42 30
    9 4C 00 F7    ->    19 4C 00 F7

The first half moves down, so every line keeps its number. Some programs print 01 as 1, and then
those digits are two bytes. Where the file does not show which is meant, the half gets a question
mark, and is reported like any other word that is not hex.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import product
from string import hexdigits
from typing import NamedTuple

from sysvault.files.text.lines import Line
from sysvault.files.text.patterns import verbose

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


class _Held(NamedTuple):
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
    """The lines of `text` that are not blank, each ending with a whole byte if with any."""
    evidence = _Evidence(text)
    held = None
    width = 0
    for number, line in lines:
        width_above = width
        width = len(line)
        line = line.rstrip()
        if not line:
            continue
        if held:
            parts = _at_break(held, line.lstrip(), evidence)
            yield held.number, parts.stays
            if parts.moves_down:
                line = parts.moves_down + line.lstrip()
            held = None
        if line[-4:] in _WHOLE_ENDINGS or line in _WHOLE_LINES or _is_long_and_even(line):
            yield number, line
        else:
            held = _Held(number, line, width, width_above)
    if held:
        yield held.number, held.text


def _is_long_and_even(line: str) -> bool:
    return len(line) > _EDGE and len(line) % 2 == 0 and line.isalnum()


def _at_break(held: _Held, below: str, evidence: _Evidence) -> _Break:
    line = held.text
    if _is_packed_and_cut(held, below):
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


def _is_packed_and_cut(held: _Held, below: str) -> bool:
    """F042301 above 94C00F7. A line that has only lost a digit is shorter than its neighbours."""
    word = held.text.rpartition(" ")[2].lower()
    if len(word) < 3 or len(word) % 2 == 0 or held.width < len(below):
        return False
    if not (_HEX.fullmatch(word) and _HEX.match(below)):
        return False
    if held.width == held.width_above and word == held.text.lower():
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
