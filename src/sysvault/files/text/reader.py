"""Reads a text line by line, and joins the bytes of each direction (in or out) separately."""

from array import array
from collections import defaultdict
from typing import NamedTuple

from sysvault.files.stream import UNREADABLE_BYTE, Stream
from sysvault.files.text import midi_ox
from sysvault.files.text.forms import HexRow, RowsAbove, may_hold_bytes, row_of
from sysvault.files.text.lines import lines_of, rejoined, tidy
from sysvault.files.text.prefixes import direction_of
from sysvault.files.text.runs import LONGEST_COLUMNS, Run, with_bad_word
from sysvault.files.text.spelling import respelled, without_comments, without_marks
from sysvault.sysex.findings import Code, Finding

_SHORTEST_TAIL = 5  # bytes up to an F7 that show a message, and not a mention of one
_SHORTEST_PACKED = 9  # bytes in a word that is no date, time or offset


_LONGEST_TITLE = 8  # bytes that a word such as 2024 or FACE would make


class _UnparsedLine(NamedTuple):
    number: int
    text: str


class RowJoiner:
    """Joins the rows of one direction into MIDI bytes, and records the line of each row."""

    def __init__(self) -> None:
        self.above = RowsAbove()
        self.data = bytearray()
        self.row_starts = array("q")  # offsets in `data`
        self.row_lines = array("q")
        self.unreadable: dict[int, Finding] = {}  # by offset in `data`
        # It damages the message only if that goes on. It may as well be the next one's title.
        self._unparsed: _UnparsedLine | None = None
        self._skipped_bytes = 0  # bytes since the last message, in rows that began none

    def add_plain(self, data: bytes, packed: bool, number: int) -> None:
        """Take a line of nothing but bytes. This is most of a large file, so it is kept short."""
        above = self.above
        if self._unparsed or above.may_be_prose:
            self._resolve_doubts(data)
        if data[0] == 0xF0 or not above.is_open:
            above.prefix = ""
            above.packed = packed or len(data) == 1
            above.has_labels = False
        elif not packed:
            above.packed = False
        self._append(data, number)

    def add_row(self, row: HexRow, number: int) -> None:
        """Take a line that fits one of the forms."""
        run = row.run
        if not (self.above.is_open or self._is_midi(run)):
            self._skipped_bytes += len(run.data)
            return
        self._resolve_doubts(run.data)
        self._remember(row)
        self._append(run.data, number)
        if run.bad_word and self.above.is_open:
            self._mark_unreadable(f'has "{run.bad_word[:12]}" where a hex byte belongs.', number)
            self._append(run.after_bad_word, number)

    def add_unparsed(self, line: str, number: int) -> None:
        """Take a line of the open message that fits no form."""
        if self._unparsed is None:
            self._unparsed = _UnparsedLine(number, line)
        run = with_bad_word(Run(b""), line)
        if 0xF7 in run.after_bad_word:
            self._resolve_doubts(b"\xf7")
            self._append(run.after_bad_word, number)

    def close(self) -> None:
        """Finish an open message at the end of the file, as the start of another one would."""
        self._resolve_doubts(b"\xf0")

    def _is_midi(self, run: Run) -> bool:
        """Return whether a row between messages starts one, or ends one whose start is missing."""
        if run.packed and not run.data.startswith(b"\xf0") and len(run.data) < _SHORTEST_PACKED:
            return run.data.endswith(b"\xf7") and self._skipped_bytes >= _SHORTEST_PACKED
        if 0xF0 in run.data:
            return True
        return 0xF7 in run.data and self._skipped_bytes + len(run.data) >= _SHORTEST_TAIL

    def _resolve_doubts(self, following: bytes) -> None:
        """Decide what was in doubt, now that the next bytes show if the open message goes on."""
        before_end = following.partition(b"\xf7")[0]
        goes_on = 0xF0 not in before_end
        if self._unparsed and goes_on:
            words = self._unparsed.text.strip()[:24]
            text = f'has "{words}" inside a message, and it is not clear which words are bytes.'
            self._mark_unreadable(text, self._unparsed.number)
        elif self.above.may_be_prose and not goes_on:
            del self.data[self.row_starts.pop() :]
            self.row_lines.pop()
            self.above.is_open = False
        self._unparsed = None
        self.above.may_be_prose = False

    def _remember(self, row: HexRow) -> None:
        above = self.above
        run = row.run
        prefix = row.prefix
        if len(prefix) > LONGEST_COLUMNS or prefix.isspace():
            prefix = ""
        if run.data.startswith(b"\xf0") or not above.is_open:
            above.may_be_prose = not above.is_open and row.may_be_prose
            above.prefix = prefix
            above.has_labels = run.has_label
            # A lone F0 does not show it yet.
            above.packed = run.packed or (len(run.data) == 1 and not above.may_be_prose)
        else:
            above.has_labels |= run.has_label
            above.packed |= run.packed
            if prefix:
                above.prefix = prefix
                above.prefix_repeats |= not run.bad_word
        above.row_size = len(run.data)
        self._skipped_bytes = 0

    def _append(self, data: bytes, number: int) -> None:
        self.row_starts.append(len(self.data))
        self.row_lines.append(number)
        self.data += data
        if 0xF0 in data or 0xF7 in data:
            self.above.is_open = data.rfind(0xF0) > data.rfind(0xF7)

    def _mark_unreadable(self, problem: str, number: int) -> None:
        text = f"{problem} Correct that line, or put a # before words that are not bytes."
        self.unreadable[len(self.data)] = Finding(Code.BAD_HEX, text, number)
        self._append(UNREADABLE_BYTE, number)


def read_hex_text(text: str) -> Stream:
    """Read the messages in a text that spells them in hex."""
    text = respelled(tidy(text))
    is_midi_ox = midi_ox.is_midi_ox_log(text)
    reader = _Reader()
    for number, line in rejoined(lines_of(text), text):
        if is_midi_ox:
            reader.set_direction(midi_ox.ports_of(line))
            line = midi_ox.data_of(line)
        if line and not reader.read_if_plain(line, number):
            reader.read(line, number)
    return reader.stream()


class _Reader:
    """Hands each line to the RowJoiner of its direction."""

    def __init__(self) -> None:
        self._joiners: defaultdict[str, RowJoiner] = defaultdict(RowJoiner)
        self._joiner = self._joiners[""]

    def set_direction(self, direction: str | None) -> None:
        """Switch to a direction. With None, the line has the direction of the line above."""
        if direction is not None:
            self._joiner = self._joiners[direction]

    def read_if_plain(self, line: str, number: int) -> bool:
        """Read a line that can only be bytes, such as "F0 42 30". Return whether it was one.

        This is the fast path.
        """
        try:
            data = bytes.fromhex(line)
        except ValueError:
            return False
        is_spaced = len(line) == 3 * len(data) - 1 and "  " not in line
        is_packed = len(line) == 2 * len(data) and len(data) > 1
        if not (is_spaced or is_packed) or not self._can_only_be_bytes(data, is_packed):
            return False
        self._joiner.add_plain(data, is_packed, number)
        return True

    def _can_only_be_bytes(self, data: bytes, is_packed: bool) -> bool:
        above = self._joiner.above
        if above.prefix or above.may_be_prose:
            return False
        if above.is_open:
            return above.packed or not is_packed
        if data[0] == 0xF0:
            return True
        if is_packed:
            return len(data) > _LONGEST_TITLE
        # A number before the first F0 of a file may be a timestamp.
        return above.prefix == "" or 0xF0 not in data

    def read(self, line: str, number: int) -> None:
        line = without_marks(without_comments(line))
        if not line:
            return
        above = self._joiner.above
        if not (above.is_open and above.is_plain):  # where "out" can only be a word of a label
            self.set_direction(direction_of(line[:LONGEST_COLUMNS]))

        joiner = self._joiner
        row = row_of(line, joiner.above)
        if row is not None:
            joiner.add_row(row, number)
        elif joiner.above.is_open and may_hold_bytes(line, joiner.above):
            joiner.add_unparsed(line, number)

    def stream(self) -> Stream:
        """Return all the messages of one direction, then those of the next."""
        stream = Stream("hex text", in_lines=True)
        base = 0
        for joiner in self._joiners.values():
            joiner.close()
            for start, number in zip(joiner.row_starts, joiner.row_lines, strict=True):
                stream.mark(base + start, number)
            for offset, finding in joiner.unreadable.items():
                stream.unreadable[base + offset] = finding
            base += len(joiner.data)
        stream.data = b"".join(joiner.data for joiner in self._joiners.values())
        return stream
