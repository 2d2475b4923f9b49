"""The forms that a line of hex text can have.

A form is a function. It gets a line without comments and marks, and what is known of the rows
above it. It returns the line's `HexRow`, or None if the line is not of that form. The first in
`FORMS` that fits is taken. A line that fits none is skipped, unless it stands inside a message and
`may_hold_bytes`: then it is reported. So a form should refuse whatever it would have to guess at.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from sysvault.files.text import prefixes
from sysvault.files.text.runs import LONGEST_COLUMNS, Run, run_at, with_bad_word
from sysvault.files.text.spelling import verbose


class HexRow(NamedTuple):
    """The bytes of a line, and what stands before them."""

    run: Run
    prefix: str = ""

    @property
    def may_be_prose(self) -> bool:
        """Whether it may only speak of an F0, as "All start with F0" and "F0 42 is Korg" do."""
        data = self.run.data
        if not data.startswith(b"\xf0") or len(data) > 3 or 0xF7 in data or self.run.bad_word:
            return False
        return self.run.has_label or (len(data) == 1 and bool(self.prefix))


@dataclass(slots=True)
class RowsAbove:
    """What the rows above a line say about how to read it."""

    is_open: bool = False  # a message has begun and not ended
    may_be_prose: bool = False  # but only by a row that may not be one
    prefix: str | None = None  # the latest of the latest message; None before the first
    prefix_repeats: bool = False  # it has been seen on a row that continued a message
    row_size: int = 0  # in bytes
    packed: bool = False
    has_labels: bool = False  # after the bytes

    @property
    def is_midway(self) -> bool:
        """Whether a message has surely begun, and not ended."""
        return self.is_open and not self.may_be_prose

    @property
    def is_plain(self) -> bool:
        return self.prefix == "" and not self.may_be_prose


_SEPARATORS = " \t\f,;\"'"
_F0 = verbose(r"(?<! \w ) f0")
_MOST_TRIES = 4  # of an F0 in a line; a title can have several before the message
_SEVERAL = 4  # bytes in a row, which words and columns rarely look like

# 00000010:    0000020    0B2A:0010    10:
_OFFSET = verbose(
    r"""
    \s*+ (?: [0-9a-f]{4} : (?= \w ) )?
    ( [0-9a-f]{1,16} : | (?! f0 ) [0-9a-f]{3,16} ) \s++
    """
)
# A number that a wider gap sets off than the bytes have:  "10  40 41"
_SET_OFF = verbose(r"(?: \t | \s\s ) \s*+ [0-9a-f]{1,2} (?: [ ,] \S | , [ ] \S | $ )")
# Where the bytes after a label start:  40 41 42 43    02 F7    4041424344
_BYTES_AFTER_A_LABEL = verbose(
    r"""
    (?<! [\w.] ) (?<! [0-9] [-:] )
    (?: (?: [0-9a-f]{1,2} [\s,;"']{1,4} ){3} [0-9a-f]{1,2}
      | (?: [0-9a-f]{1,2} [\s,;"']{1,4} ){0,2} f7
      | (?: [0-9a-f]{2} ){5,}+
    ) \b
    """
)
# A label whose last word may be a byte gone wrong:  "4G "    "123 "    "zz, "
_ENDS_LIKE_A_BYTE = verbose(
    r"""
    (?<! [^\s,;"] )
    (?: [\w?]{1,2} | (?= [a-z]{0,2} [0-9?] ) [\w?]{3} | [0-9a-f]++ )
    [\s,;"]*+ $
    """
)
_ONE_DIGIT = verbose(r"[0-9a-f] \b")
# 12 voices
_COUNT = verbose(r"\s*+ [1-9] [0-9]? [ ] [a-z]")

# Function 40    Data 12 bytes    4G
_ANY_NUMBER = verbose(
    r"""
      \b (?= [a-f]*+ [0-9] ) [0-9a-f]++ \b
    | ^ \W*+ (?= [a-z]*+ [0-9?] ) [\w?]++ \W*+ $
    """
)
_TWO_BYTES = verbose(r"(?<! [\w:.] ) [0-9a-f]{1,2} [ ,] [ ]? [0-9a-f]{1,2} (?! [\w:.] ) | \b f7 \b")
_LAST_BYTES = verbose(r"(?<! [\w:.] ) (?: [0-9a-f]{2} )++ \W*+ $")


def same_prefix(line: str, above: RowsAbove) -> HexRow | None:
    """Read a later row of a log or a hex dump, with the prefix of the row above.

    [12:00:01] in: F0 42 30 19
    [12:00:02] in: 4C 00 F7
    """
    if not above.prefix or prefixes.is_bare_numbers(above.prefix):
        return None
    prefix = prefixes.match_prefix(above.prefix, line)
    if prefix is None:
        return None
    return _row_after(prefix, line, above)


def next_number(line: str, above: RowsAbove) -> HexRow | None:
    """Read a later row whose prefix is a bare offset or timestamp, which may look like a byte.

    9 F0 42 30 19
    10 4C 00 F7
    """
    if not above.prefix or not prefixes.is_bare_numbers(above.prefix):
        return None
    prefix = prefixes.match_prefix(above.prefix, line)
    if prefix is None or _is_without_numbers(line, prefix, above.prefix):
        return None
    if prefix == line and len(prefix) == len(above.prefix.strip()) > 2:
        return HexRow(Run(b""), above.prefix)  # od and hexdump end with an offset alone
    row = _row_after(prefix, line, above)
    if row is None or _is_a_column(row, line, above):
        return row
    if above.is_open and 0xF0 not in row.run.data:
        return HexRow(with_bad_word(Run(b""), line), above.prefix)
    return None


def hex_dump(line: str, above: RowsAbove) -> HexRow | None:
    """Read the row of a hex dump in which a message starts.

    00000000  f0 42 30 19 4c 00 10 20  30 12 0b 40 41 42 43 44  |.B0.L.. 0..@ABCD|
    00000000: f042 3019 4c00 1020 3012 0b40 4142 4344  .B0.L.. 0..@ABCD
    """
    found = _OFFSET.match(line)
    if found is None or (above.is_open and above.is_plain):
        return None
    offset = found[1]
    run = run_at(line, found.end())
    if run is None or 0xF0 not in run.data:
        return None
    first_word = line[found.end() :].partition(" ")[0]
    if run.packed and len(first_word) == len(offset) and not offset.endswith(":"):
        return None  # it is one more group of bytes
    is_full_row = len(run.data) in (16, 32) and offset.endswith(("0", "0:"))
    if is_full_row or not _has_columns_before_f0(run):
        return HexRow(run, found[0])
    return None


def plain_bytes(line: str, above: RowsAbove) -> HexRow | None:
    """Read bytes with nothing before them. A label or other columns may follow.

    F0 42 30 19 4C 00 F7
    F04230194C00F7
    30 19   channel and model
    """
    run = run_at(line, len(line) - len(line.lstrip(_SEPARATORS)))
    if run is None or _is_prefix_of_a_message(run, above):
        return None
    if _has_columns_before_f0(run) and not above.is_plain:
        return None
    if not above.is_open or run.data.startswith(b"\xf0"):
        return HexRow(run)
    if run.packed and not above.packed and 0xF7 not in run.data:
        return None  # such as a year
    if _COUNT.match(line) and len(run.data) == 1 and not above.has_labels:
        return None  # such as "12 voices follow"
    return HexRow(run)


def monitor_log(line: str, above: RowsAbove) -> HexRow | None:
    """Read the start of a message, after a prefix of any kind.

    [04:21:12] PC -> desk (7b): F0 42 30 19 4C 00 F7
     20:0   System exclusive    F0 42 30 19 4C 00 F7
    """
    prose = None
    for f0 in islice(_F0.finditer(line), _MOST_TRIES):
        run = run_at(line, f0.start())
        if run is None:
            continue
        row = HexRow(run, line[: f0.start()])
        if not row.may_be_prose:
            return row
        prose = row
    if above.is_midway:
        return None
    return prose


def labelled_bytes(line: str, above: RowsAbove) -> HexRow | None:
    """Read several bytes, or the last of a message, after a prefix that the row above lacks.

    Header: F0 42 30 19
    Data: 4C 00 10 20
    End: F7
    """
    found = _BYTES_AFTER_A_LABEL.search(line)
    if found is None or found.start() > LONGEST_COLUMNS:
        return None
    label = line[: found.start()]
    run = run_at(line, found.start())
    if run is None:
        return None
    if not above.is_open:
        if len(run.data) < _SEVERAL:
            return None  # such as "Each ends with F7"
        return HexRow(run, label)
    if _ENDS_LIKE_A_BYTE.search(label) or _ONE_DIGIT.match(found[0]):
        return None  # it is not clear where the label ends
    if run.data.endswith(b"\xf7"):
        return HexRow(run, label)
    if run.packed == above.packed and (above.prefix or label.rstrip().endswith(":")):
        return HexRow(run, label)
    return None


FORMS: tuple[Callable[[str, RowsAbove], HexRow | None], ...] = (
    same_prefix,
    next_number,
    hex_dump,
    plain_bytes,
    monitor_log,
    labelled_bytes,
)


def row_of(line: str, above: RowsAbove) -> HexRow | None:
    """Read a line by the first form that fits it, or return None if none does."""
    for form in FORMS:
        row = form(line, above)
        if row is not None:
            return row
    return None


def may_hold_bytes(line: str, above: RowsAbove) -> bool:
    """Return whether a line that fits no form could be a part of the message around it."""
    if not (above.prefix and prefixes.is_of_a_log(above.prefix)):
        return bool(_ANY_NUMBER.search(line))
    # A monitor also prints counters and the like, in lines that do not start as its rows do.
    first_column = above.prefix.split()[0]
    if prefixes.match_prefix(first_column, line) and _LAST_BYTES.search(line):
        return True
    is_one_word = len(line.split(maxsplit=1)) == 1
    if is_one_word:
        return bool(_ANY_NUMBER.search(line))
    return bool(_TWO_BYTES.search(line))


def _row_after(prefix: str, line: str, above: RowsAbove) -> HexRow | None:
    run = run_at(line, len(prefix))
    if run is None or _is_prefix_of_a_message(run, above):
        return None
    if above.is_open and run.packed and not above.packed and 0xF7 not in run.data:
        return None
    return HexRow(run, prefix)


def _is_prefix_of_a_message(run: Run, above: RowsAbove) -> bool:
    """Return whether the run is only a column, as the 12 of "12 SysEx F0 42 30" is."""
    if 0xF0 in run.data or 0xF7 in run.data or not _F0.search(run.rest):
        return False
    return bool(run.bad_word) or not above.is_midway


def _is_without_numbers(line: str, prefix: str, prefix_above: str) -> bool:
    """Return whether the line starts with its bytes, as when only a first row has a number."""
    if line[: len(prefix_above)].isspace():
        return True
    first = prefix.split()[0]
    first_above = prefix_above.split()[0]
    if len(first) != 2:
        return False
    # A number neither shrinks to two digits, nor grows a leading zero.
    return len(first_above) > 2 or (len(first_above) == 1 and first.startswith("0"))


def _is_a_column(row: HexRow, line: str, above: RowsAbove) -> bool:
    """Return whether the numbers in the row's prefix cannot well be bytes."""
    numbers = row.prefix.split()
    if max(map(len, numbers)) > 2 or _SET_OFF.match(line, len(row.prefix.rstrip())):
        return True
    steps = prefixes.rises("".join((above.prefix or "").split()), "".join(numbers))
    if steps & {0, 1, above.row_size}:
        return True  # a slow clock, a line number or an offset
    is_only_short_word = len(numbers[0]) == 1 and row.run.data.hex(" ") in line.lower()
    return bool(steps) and (above.prefix_repeats or is_only_short_word)


def _has_columns_before_f0(run: Run) -> bool:
    """Return whether the run starts with a few numbers that are not MIDI, as "12 F0 42" does."""
    before, f0, _ = run.data.partition(b"\xf0")
    if not f0 or not before or len(before) >= _SEVERAL or 0xF7 in before:
        return False
    if len(before) == 1:
        return before[0] < 0xF8  # only a real-time message is that short
    is_padding = not any(before)
    is_channel_message = before[0] >= 0x80
    return not (is_padding or is_channel_message)
