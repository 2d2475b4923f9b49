"""Reads a text line by line, and gives each line's bytes to the cable that they went through."""

from collections import defaultdict

from sysvault.files.stream import Stream
from sysvault.files.text import midi_ox
from sysvault.files.text.comments import without_comments
from sysvault.files.text.forms import may_hold_bytes, row_of
from sysvault.files.text.lines import lines_of, tidy
from sysvault.files.text.marks import without_marks
from sysvault.files.text.prefixes import direction_of
from sysvault.files.text.printed import respelled
from sysvault.files.text.row_joiner import RowJoiner
from sysvault.files.text.runs import LONGEST_COLUMNS
from sysvault.files.text.wrapping import rejoined

_LONGEST_TITLE = 8  # bytes that a word such as 2024 or FACE would make


def read_hex_text(text: str) -> Stream:
    text = respelled(tidy(text))
    is_midi_ox = midi_ox.is_midi_ox_log(text)
    reader = _Reader()
    for number, line in rejoined(lines_of(text), text):
        if is_midi_ox:
            reader.turn_to(midi_ox.ports_of(line))
            line = midi_ox.data_of(line)
        if line and not reader.read_if_plain(line, number):
            reader.read(line, number)
    return reader.stream()


class _Reader:
    def __init__(self) -> None:
        self._cables: defaultdict[str, RowJoiner] = defaultdict(RowJoiner)
        self._cable = self._cables[""]

    def turn_to(self, direction: str | None) -> None:
        """A line that names no direction has that of the line above."""
        if direction is not None:
            self._cable = self._cables[direction]

    def read_if_plain(self, line: str, number: int) -> bool:
        """The quick way, for a line such as "F0 42 30" or "F04230" that can only be bytes."""
        try:
            data = bytes.fromhex(line)
        except ValueError:
            return False
        is_spaced = len(line) == 3 * len(data) - 1 and "  " not in line
        is_packed = len(line) == 2 * len(data) and len(data) > 1
        if not (is_spaced or is_packed) or not self._can_only_be_bytes(data, is_packed):
            return False
        self._cable.add_plain(data, is_packed, number)
        return True

    def _can_only_be_bytes(self, data: bytes, is_packed: bool) -> bool:
        above = self._cable.above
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
        above = self._cable.above
        if not (above.is_open and above.is_plain):  # where "out" can only be a word of a label
            self.turn_to(direction_of(line[:LONGEST_COLUMNS]))

        cable = self._cable
        row = row_of(line, cable.above)
        if row is not None:
            cable.add_row(row, number)
        elif cable.above.is_open and may_hold_bytes(line, cable.above):
            cable.add_unread(line, number)

    def stream(self) -> Stream:
        """All the messages of one cable, then those of the next."""
        stream = Stream("hex text", in_lines=True)
        base = 0
        for cable in self._cables.values():
            cable.close()
            for start, number in zip(cable.row_starts, cable.row_lines, strict=True):
                stream.mark(base + start, number)
            for offset, finding in cable.unreadable.items():
                stream.unreadable[base + offset] = finding
            base += len(cable.data)
        stream.data = b"".join(cable.data for cable in self._cables.values())
        return stream
