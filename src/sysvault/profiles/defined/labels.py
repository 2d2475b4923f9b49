"""The panel's names for slots, written as a pattern such as `{A-H}{01-16}`."""

import re
from math import prod

_MOST = 20_000
_GROUP = re.compile(r"\{([^{}]*)\}")
_NUMBERS = re.compile(r"(\d{1,5})-(\d{1,5})")
_LETTERS = re.compile(r"([A-Z])-([A-Z])|([a-z])-([a-z])")
_LABEL = re.compile(r"[A-Za-z0-9._-]*")


def label_parts(pattern: str) -> list[list[str]]:
    """A label takes one word from each list. Raises ValueError."""
    parts = []
    for index, text in enumerate(_GROUP.split(pattern)):
        is_in_braces = index % 2 == 1
        if is_in_braces:
            parts.append(_choices(text))
        elif text:
            parts.append([text])
    if _NUMBERS.fullmatch(pattern):
        raise ValueError(f'is a range only in braces: "{{{pattern}}}"')
    for words in parts:
        if not all(map(_LABEL.fullmatch, words)):
            raise ValueError("can hold only letters, digits, dots, dashes and groups in { }")
    if prod(map(len, parts)) > _MOST:
        raise ValueError(f"gives more than {_MOST:,} slots")
    return parts


def _choices(group: str) -> list[str]:
    words = []
    for text in group.split(","):
        found = _range(text.strip())
        if not found or not found[0]:
            raise ValueError(f'has "{text}", which gives no slot')
        words += found
    return words


def _range(text: str) -> list[str]:
    """`01-16` keeps its leading zero. A text that is no range stands for itself."""
    first, _, last = text.partition("-")
    if _NUMBERS.fullmatch(text):
        return [str(number).zfill(len(first)) for number in range(int(first), int(last) + 1)]
    if _LETTERS.fullmatch(text):
        return [chr(code) for code in range(ord(first), ord(last) + 1)]
    return [text]
