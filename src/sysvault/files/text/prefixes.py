"""Recognises the prefix of one row on a later line, whatever its numbers have become."""

import re
from contextlib import suppress
from functools import lru_cache

from sysvault.files.text.spelling import verbose

_DIGITS_TO_ZEROS = str.maketrans("123456789abcdefABCDEF", "0" * 21)
_ZEROS_SPACES_OR_OTHER = re.compile(r"0+|\s+|.")
_BARE_NUMBERS = verbose(r"[\s0-9a-f]++")
_TIME = verbose(r"[0-9] [:.] [0-9]")

_DIRECTION = verbose(
    r"""
      \b \w{0,16}+ [ ]? (?: [→←] | -> | <- ) [ ]? [a-z]{0,16}       # PC -> desk
    | [→←] | -> | <- | [<>]{1,9} (?= [ ] )                          # >>
    | \b (?: in | out | rx | tx | sent | send | recv | received ) \b
    """
)
# F0 42 30    f042 3019    F04230194C
_FIRST_BYTES = verbose(
    r"""
    (?<! [\w:.] )
    (?: f0 | f7 \b
      | (?: [0-9a-f]{2} [ ,]{1,2} ){3} [0-9a-f]{2} \b
      | [0-9a-f]{4} [ ] [0-9a-f]{4} [ ]
    )
    """
)


def direction_of(head: str) -> str | None:
    """Return the words at the head of a line that say which way its bytes went."""
    direction = _DIRECTION.search(head)
    if direction is None or _FIRST_BYTES.search(head, 0, direction.start()):
        return None
    return direction[0].lower()


def is_of_a_log(prefix: str) -> bool:
    """Return whether a prefix has a time or a direction, as a monitor's log does."""
    return bool(_TIME.search(prefix) or _DIRECTION.search(prefix))


def is_bare_numbers(prefix: str) -> bool:
    """Return whether nothing in the prefix itself tells it from bytes."""
    return bool(_BARE_NUMBERS.fullmatch(prefix))


def match_prefix(prefix: str, line: str) -> str | None:
    """Return the start of the line, if it has the words and signs of `prefix`."""
    if found := _pattern_of(prefix.translate(_DIGITS_TO_ZEROS)).match(line):
        return found[0]
    return None


@lru_cache(maxsize=64)
def _pattern_of(shape: str) -> re.Pattern[str]:
    parts = []
    for part in _ZEROS_SPACES_OR_OTHER.findall(f" {shape.strip()} "):
        if part.isspace():
            parts.append(r"\s*+")
        elif part.startswith("0"):
            parts.append("[0-9a-fA-F]++")
        else:
            parts.append(re.escape(part))
    return re.compile("".join(parts))


def rises(before: str, after: str) -> set[int]:
    """Return by how much a number has risen, in each base that it may be written in."""
    steps = set()
    for base in (10, 16, 8):
        with suppress(ValueError):
            steps.add(int(after, base) - int(before, base))
    return {step for step in steps if step >= 0}
