"""Finds the MIDI bytes in one line of text, among comments, timestamps and other columns."""

import re
from typing import NamedTuple


def _pattern(text: str) -> re.Pattern[str]:
    """`B` stands for a byte of two hex digits."""
    return re.compile(text.replace("B", "[0-9a-f]{2}"), re.IGNORECASE | re.ASCII)


_COMMENT = _pattern(
    r"/\*.*?(?:\*/|$)"
    r"|(?:(?<![^\s,;])|(?<=[\s,;x$]B)|(?<=^B))(?://|#(?!\d{1,9}\b.{0,99}\bf0\b)|--\s|%\s).*"
)
# A semicolon may also stand between bytes or columns.
_REMARK = _pattern(
    r"^\s*+(?:;|'\s|rem\s).*"
    r"|(?<=\bB B)\s++;(?!\s*+f0).*"
    r"|(?:\s|(?<=\bB B));\s*+(?!0x|\$|Bh?(?:[\s,;]*+$|[\s,;]++Bh?\b)).*"
)
_PROSE = _pattern(r"\bf0 ?(?:to|and|until|through|\.{2,3}|…) ?f7\b|(?<!\S)a (?=[a-f]*+[g-z]\w)")
_HALFWAY_DASH = _pattern(r"(?<=B B B)-(?=B\b)")
_GLUED_MARK = _pattern(r"(?<=[0-9a-f])(?=\\x|\$[0-9a-f]|0x[0-9a-f])")
_MARK = _pattern(r"(?:\b0x|\\x|\$|&h)(?=[0-9a-f]++\b)|\b0(?=Bh\b)|(?<=\bB)h\b|(?<=\b0B)h\b")
_JOINED = _pattern(r"\bB([-:.])(?:B\1){3}B\b|^\s*+(?:B[-:])++f7\s*$")
_JOINT = _pattern(r"(?<=\bB)[-:.](?=B\b|\s*+$)")
_LABEL_END = _pattern(r"(?<=[^\s0-9a-f]):(?=\S)|:(?=f0)")

_WORD = re.compile(r"[^\s,;\"'\[\]{}()=|<>]+")
_HEX = _pattern(r"[0-9a-f]|(?:B)++")
_SEPARATOR = re.compile(r"[\s,;\"']+")
_MORE_BYTES = _pattern(r"(?:[,;]? ?+(?<=[,; ])B(?![^\s,;]))*+")
_BYTES = _pattern(r"(?:[\s,;]*+B\b)*+[\s,;]*+")
_BYTE_PAIR = _pattern(r"[\s,;]++(?:B[\s,;]++B|f7)\b")
_LONE_DIGIT = _pattern(r"\b(?=[0-9a-f]\b)")


class Run(NamedTuple):
    """Hex words that follow one another, and their place in the line."""

    start: int
    stop: int
    data: bytes
    packed: bool  # several bytes to a word, as in F043007E
    spoiled: bool = False  # a word that is not hex stands among them


def clean(line: str) -> str:
    """The line without comments, words that only look like hex, and the marks 0x, $ and h."""
    line = _PROSE.sub("", _REMARK.sub("", _COMMENT.sub(" ", line)))
    line = _HALFWAY_DASH.sub(" ", _MARK.sub("", _GLUED_MARK.sub(" ", line)))
    if _JOINED.search(line):
        line = _JOINT.sub(" ", line)
    return _LABEL_END.sub(": ", line).rstrip(" \t\\")


def runs(line: str, start: int = 0) -> list[Run]:
    """Every run in the line. Words of another width, or a column further on, start a new one."""
    found = []
    columns = _Columns(line)
    while first := _WORD.search(line, start):
        start = first.end()
        if _HEX.fullmatch(first[0]):
            found.append(_run_from(first, columns))
            start = found[-1].stop
    return found


class _Columns:
    """Tells a wide gap among the bytes, as in a hex dump, from one before another column."""

    def __init__(self, line: str) -> None:
        self.line = line
        self._bytes_end = 0

    def are_bytes_from(self, start: int) -> bool:
        if start >= self._bytes_end and (found := _BYTES.match(self.line, start)):
            self._bytes_end = found.end()
        return start < self._bytes_end and self.line[self._bytes_end : self._bytes_end + 1] in "|"


def _run_from(first: re.Match[str], columns: _Columns) -> Run:
    line, packed = columns.line, len(first[0]) > 2
    stop, previous, wide_gaps = first.end(), first[0], None
    while word := _WORD.search(line, stop):
        gap = line[stop : word.start()]
        if not (_SEPARATOR.fullmatch(gap) and _HEX.fullmatch(word[0])):
            break
        if wide_gaps is None:
            wide_gaps = _is_wide(gap)
        is_column = _is_wide(gap) and not wide_gaps
        if is_column and (packed or not columns.are_bytes_from(word.start())):
            break
        if not _is_alike(first[0], previous, word[0]):
            break
        stop, previous = word.end(), word[0]
        if not packed and (more := _MORE_BYTES.match(line, stop)):
            stop = more.end()  # much quicker than word by word
    data = bytes.fromhex(_LONE_DIGIT.sub("0", _SEPARATOR.sub(" ", line[first.start() : stop])))
    spoiled = word is not None and data[-1] != 0xF7 and _is_mistyped(line, stop, word)
    return Run(first.start(), stop, data, packed, spoiled)


def _is_wide(gap: str) -> bool:
    return "\t" in gap or "  " in gap


def _is_alike(first: str, previous: str, word: str) -> bool:
    if len(first) <= 2:
        return len(word) <= 2
    if first[:2].upper() == "F0":
        return len(word) > 1
    if word[:2].upper() == "F0" and len(word) != len(first):
        return False  # a timestamp, then the message
    return len(word) == len(first) or "F7" in (previous[-2:].upper(), word[-2:].upper())


def _is_mistyped(line: str, stop: int, word: re.Match[str]) -> bool:
    """Whether the word that ends a run is a byte gone wrong, such as 4G, and not a column."""
    gap = line[stop : word.start()]
    if len(word[0]) > 4 or _is_wide(gap) or not _SEPARATOR.fullmatch(gap):
        return False
    if word.end() == len(line):
        return len(word[0]) <= 3 and bool(re.search(r"[\d?]", word[0]))
    return bool(_BYTE_PAIR.match(line, word.end()))
