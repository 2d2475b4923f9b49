"""Finds the MIDI bytes in one line of text, among comments, timestamps and other columns."""

import re
from typing import NamedTuple

_COMMENT = re.compile(r"/\*.*?(?:\*/|$)|(?:^|(?<=[\s,;]))(?://|#(?!\d+\b.*\b[fF]0\b)|--\s|%\s).*")
_REMARK = re.compile(r"^\s*(?:;|'\s|rem\s).*|\s;\s*(?![0-9a-f]{2}\b|0x|\$).*", re.IGNORECASE)
_MARK = re.compile(r"(?:\b0x|\\x|\$|&h)([0-9a-f]+)\b|\b0?([0-9a-f]{2})h\b", re.IGNORECASE)
_GLUED_MARK = re.compile(r"(?<=[0-9a-f])(?=\\x|\$[0-9a-f]|0x[0-9a-f])", re.IGNORECASE)
_JOINED = re.compile(r"\b[0-9a-f]{2}([-:.])(?:[0-9a-f]{2}\1){3,}[0-9a-f]{2}\b", re.IGNORECASE)
_WORD = re.compile(r"[^\s,;\"'\[\]{}()=|<>]+")
_HEX = re.compile(r"[0-9a-fA-F]+")
_BYTE_PAIR = re.compile(r"[\s,;]+[0-9a-fA-F]{2}[\s,;]+[0-9a-fA-F]{2}\b|[\s,;]+[fF]7\b")
_ONLY_BYTES = re.compile(r"(?:[\s,;]*+[0-9a-fA-F]{2}\b)++[\s,;]*+(?:\||$)")
_SEPARATOR = re.compile(r"[\s,;\"']+")


class Run(NamedTuple):
    """Hex words that follow one another, and their place in the line."""

    start: int
    stop: int
    data: bytes
    packed: bool  # several bytes to a word, as in F043007E
    spoiled: bool = False  # a word that is not hex stands among them


def clean(line: str) -> str:
    """The line without comments, and with every spelling of a byte reduced to two digits."""
    line = _REMARK.sub("", _COMMENT.sub(" ", line))
    line = _MARK.sub(lambda byte: (byte[1] or byte[2]).zfill(2), _GLUED_MARK.sub(" ", line))
    if _JOINED.search(line) or re.fullmatch(r"\s*(?:[0-9a-fA-F]{2}[-:])+[fF]7\s*", line):
        line = re.sub(r"(?<=\b[0-9a-fA-F]{2})[-:.](?=[0-9a-fA-F]{2}\b|\s*$)", " ", line)
    return re.sub(r"(?<=[^\s0-9a-fA-F]):(?=\S)|:(?=[fF]0)", ": ", line).rstrip(" \t\\")


def runs(line: str, start: int = 0) -> list[Run]:
    """Every run in the line. Words of another width, or a column further on, start a new one."""
    found: list[Run] = []
    words: list[re.Match[str]] = []
    rest_is_bytes = False
    for word in _WORD.finditer(line, start):
        is_hex = bool(_HEX.fullmatch(word[0]))
        if words and is_hex and _same_width(words[0][0], words[-1][0], word[0]):
            gap = line[words[-1].end() : word.start()]
            if _is_column_break(gap) and len(words) > 1 and not _is_column_break(_gap(line, words)):
                rest_is_bytes = rest_is_bytes or bool(_ONLY_BYTES.match(line, word.start()))
                follows = rest_is_bytes and len(words[0][0]) <= 2
            else:
                follows = bool(_SEPARATOR.fullmatch(gap))
            if follows:
                words.append(word)
                continue
        if words:
            found.append(_run(line, words, word))
        words = [word] if is_hex and (len(word[0]) % 2 == 0 or len(word[0]) == 1) else []
    return [*found, _run(line, words, None)] if words else found


def _gap(line: str, words: list[re.Match[str]]) -> str:
    return line[words[0].end() : words[1].start()]


def _is_column_break(gap: str) -> bool:
    return "\t" in gap or "  " in gap


def _same_width(first: str, previous: str, word: str) -> bool:
    if len(first) <= 2:
        return len(word) <= 2
    if first[:2].upper() != "F0" and word[:2].upper() == "F0" and len(word) != len(first):
        return False  # a timestamp, then the message
    ends = previous[-2:].upper() == "F7" or word[-2:].upper() == "F7"
    return len(word) % 2 == 0 and (len(word) == len(first) or ends or first[:2].upper() == "F0")


def _run(line: str, words: list[re.Match[str]], after: re.Match[str] | None) -> Run:
    data = bytes.fromhex("".join(word[0].zfill(2) for word in words))
    stop = words[-1].end()
    spoiled = (
        after is not None
        and data[-1] != 0xF7
        and len(after[0]) <= 4
        and bool(_SEPARATOR.fullmatch(gap := line[stop : after.start()]))
        and not _is_column_break(gap)
        and (bool(_BYTE_PAIR.match(line, after.end())) or _is_mistyped(line, after))
    )
    return Run(words[0].start(), stop, data, len(words[0][0]) > 2, spoiled)


def _is_mistyped(line: str, word: re.Match[str]) -> bool:
    """Whether the last word of a line looks like a byte gone wrong, such as 4G or 7F0."""
    return word.end() == len(line) and len(word[0]) <= 3 and bool(re.search(r"[\d?]", word[0]))
