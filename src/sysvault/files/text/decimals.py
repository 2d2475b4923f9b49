"""Reads bytes that are written in decimal, as in `[240, 67, 0, 247]`."""

import re
from typing import NamedTuple

from sysvault.files.stream import UNREADABLE_BYTE, Stream
from sysvault.files.text.lines import lines_of, tidy
from sysvault.files.text.spelling import verbose, without_comments
from sysvault.sysex.findings import Code, Finding

_START, _END = "240", "247"
_BYTES = {f"{value:0{width}}": bytes([value]) for value in range(256) for width in (1, 2, 3)}
_WORD = re.compile(r"""[^\s,;"'()\[\]{}|=<>]+""")
_LABEL = verbose(r"\s*+ [a-z] [\w ]{0,30}+ : (?= \s )")  # as Max and Pd put before every number
_CELL_ERROR = verbose(r"\# (?: [a-z/0]{3,5} [!?] | n/a )")  # #REF!, which begins no comment
_SHORTEST = 3  # bytes of a message, which "240 voices" is not
_SHORTEST_TAIL = 16


class _Word(NamedTuple):
    text: str
    line: int
    is_first: bool  # on its line


def read_decimal_text(text: str) -> Stream:
    """Read the messages in a text. Other words are skipped, but are errors inside a message."""
    reader = _Reader()
    for number, line in lines_of(tidy(text)):
        line = without_comments(_CELL_ERROR.sub("?", line))
        label = _LABEL.match(line)
        if label:
            line = line[label.end() :]
        for place, word in enumerate(_WORD.findall(line)):
            reader.take(_Word(word.removesuffix(".0"), number, is_first=place == 0))
    return reader.finish()


class _Reader:
    """Collects words into messages, from each 240 to the next 247."""

    def __init__(self) -> None:
        self._stream = Stream("decimal text", in_lines=True)
        self._data = bytearray()
        self._words: list[_Word] = []  # of the open message, or else the numbers since the last
        self._is_open = False
        self._has_a_column = False  # a number stands before the open message's 240
        self._previous = _Word("", 0, is_first=True)

    def take(self, word: _Word) -> None:
        text = word.text.removesuffix(".")
        if text == _START:
            self._begin(word)
        elif text == _END:
            self._words.append(word._replace(text=text))
            self._end()
        elif self._is_open or text in _BYTES:
            self._words.append(word)
        else:
            self._words.clear()
        self._previous = word

    def finish(self) -> Stream:
        self._close_unfinished()
        self._stream.data = bytes(self._data)
        return self._stream

    def _begin(self, word: _Word) -> None:
        if not self._is_open and _is_a_program_change(self._words):
            self._add(self._words)
            self._previous = word._replace(text="")
        self._close_unfinished()
        before = self._previous.text
        self._has_a_column = not word.is_first and before != _END and before[-1:].isdigit()
        self._words = [word]
        self._is_open = True

    def _end(self) -> None:
        if len(self._words) >= _SHORTEST_TAIL or (self._is_open and len(self._words) >= _SHORTEST):
            self._add(self._words)
        self._words = []
        self._is_open = False

    def _close_unfinished(self) -> None:
        """Keep an open message as cut off, unless it is only a number in a sentence."""
        numbers = [word for word in self._words[:_SHORTEST] if word.text in _BYTES]
        if self._is_open and len(numbers) == _SHORTEST:
            self._add(self._words)
        self._is_open = False

    def _add(self, words: list[_Word]) -> None:
        line = None
        for word in words:
            if word.line != line:
                line = word.line
                self._stream.mark(len(self._data), line)
            may_be_a_column = self._is_open and self._has_a_column and word.is_first
            if word.text in _BYTES and not may_be_a_column:
                self._data += _BYTES[word.text]
            else:
                self._mark_unreadable(word)

    def _mark_unreadable(self, word: _Word) -> None:
        problem = f'has "{word.text[:12]}" where a byte from 0 to 255 belongs. Correct that line.'
        if word.text in _BYTES:
            problem = (
                "begins with a number that may be a byte or a column, such as a line number. "
                "Remove the column that comes before 240."
            )
        self._stream.unreadable[len(self._data)] = Finding(Code.BAD_HEX, problem, word.line)
        self._data += UNREADABLE_BYTE


def _is_a_program_change(words: list[_Word]) -> bool:
    return len(words) == 2 and int(words[0].text) >> 4 == 0xC and int(words[1].text) < 0x80
