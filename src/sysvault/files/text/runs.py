"""Reads the bytes that start at a given place in a line, and judges what comes after them."""

import re
from typing import NamedTuple

from sysvault.files.text.spelling import verbose

LONGEST_COLUMNS = 200  # characters of a prefix, or of a hex dump's row

# F0 42 30    F0,42,0    "F0";"42"    F0 42  30 19
_SPACED = verbose(
    r"""
    [0-9a-f]{1,2}+ (?! [\w?] | [-:./] \S | : )
    (?: (?: [,;"'] | [ ] (?! [ \t] ) )++            # a narrow gap,
        [0-9a-f]{1,2}+ (?! [\w?] | [-:./] \S | : )  # and a byte that is no part of a longer word
    )*+
    (?: [\s,;"']++                                  # After a wide gap, a column is taken only if
        (?: [0-9a-f]{1,2}+ \b (?: [,;"'] | [ ] (?! [ \t] ) )*+ )++
        (?= \s | [|)\]}] | $ )                      # it holds nothing but bytes
    )*+
    """
)
# F04230194C    f042 3019 4c
_PACKED = verbose(
    r"""
    (?: [0-9a-f]{2} ){2,}+ (?! [\w?] | [-:./] \S | : )
    (?: (?: [,;"'] | [ ] (?! [ \t] ) )++
        (?: [0-9a-f]{2} )++ (?! [\w?] | [-:./] \S | : )
    )*+
    """
)
# F04230G94C0010, or the same with a digit lost
_MISTYPED_PACKED = verbose(r"f0 [0-9a-f]{2} (?: [\w?]{7,}+ | [\w?]{1,6} f7 \b )")
_PUNCTUATION_TO_SPACES = str.maketrans(",;\"'", "    ")
_WIDE_GAP = re.compile(r"[ ]{2,}+|[ ]?\t\s*+")
_NOT_ALPHANUMERIC = re.compile(r"[^0-9A-Za-z]")
_BYTE_WORD = verbose(r"\b [0-9a-f]{2} \b")
_WORD = re.compile(r"""[^\s,;"'|]+""")

# What follows a run, if it is more of the message and not a label or a column
_MORE_OF_THE_MESSAGE = verbose(
    r"""
    # A byte gone wrong, at the end or before another:  4G    123    ??    OO    4142 43
      ^ [,;"']*+ [ ]{0,2} "?
      (?: (?= [a-z]{0,2} [0-9?] ) [\w?]{1,3} | [a-fo]{2} | xx | nn
        | (?= [a-f]*+ [0-9] ) [-:./0-9a-f?]++ )
      (?: [\s,;"'\])}]*+ $ | \t | [ ][ ] | [ ,;"']++ [0-9a-f]{2} \b )
    # Two bytes, at once or after one word:  | 41 42    oops 41 42
    | ^ [^\w(]*+ (?: \w++ [ ,;]++ )? [0-9a-f]{2} [ ,;]++ [0-9a-f]{2} (?! [\w:.] )
    # A byte and a label, after no more than a slip of the space bar:  42 header
    | ^ [ ][ ] [0-9a-f]{2} [ ] (?! bytes? \b )
    # Four bytes anywhere, or the end of the message
    | (?: \b [0-9a-f]{2} [ ,;]{1,3} ){3} [0-9a-f]{2} \b
    | \b [0-9a-f]{2} [ ,;]{1,3} f7 \b
    """
)
# The last word of a run, if it may be a count:  40 41 12 bytes    40 41      12
_COUNT_WITH_UNIT = verbose(r"\b [1-9] [0-9]? [ ] (?: bytes | bits ) \b")
_LAST_COLUMN = verbose(
    r"""
    [0-9a-f] [ ] [0-9a-f]{2}       # bytes with one space between them,
    (?: [ ]*+ \t | [ ]{3} ) \s*+   # a wider gap than a hex dump has among its bytes,
    ( [1-9] [0-9]? ) \s*+ $        # and a decimal number
    """
)
_ANOTHER_MESSAGE = verbose(r"\b f0 (?: [ ,]{1,2} [0-7] [0-9a-f] ){3,}+ [ ,]{1,2} f7 \b")


class Run(NamedTuple):
    """Bytes that follow one another in a line."""

    data: bytes
    packed: bool = False  # several bytes to a word, as in F042 3019
    rest: str = ""  # of the line
    bad_word: str = ""  # stands where the next byte belongs
    after_bad_word: bytes = b""

    @property
    def has_label(self) -> bool:
        return any(character.isalpha() for character in self.rest)


def run_at(line: str, start: int) -> Run | None:
    """Return the run of bytes that starts exactly at `start`, if one does."""
    found = _SPACED.match(line, start) or _PACKED.match(line, start)
    if found is None:
        return _mistyped_message(line, start)
    packed = found.re is _PACKED
    if before_letters := _before_letters(line, found):
        return Run(before_letters, packed)

    words = found[0].rstrip()
    rest = line[start + len(words) :]
    run = Run(_to_bytes(words), packed, rest)
    if _ends_a_message(run.data):
        return _closed(run)
    if column := _LAST_COLUMN.search(words[-LONGEST_COLUMNS:]):
        return _without_last_column(run, column[1])
    if count := _COUNT_WITH_UNIT.search(words[-3:] + rest[:7]):
        return run._replace(data=run.data[:-1], bad_word=count[0])
    if not packed and " " not in words:
        rest = rest.replace("\t", " ")  # between bytes, a tab sets off no column
    if _MORE_OF_THE_MESSAGE.search(rest):
        return with_bad_word(run, rest)
    return run


def with_bad_word(run: Run, text: str) -> Run:
    """Mark the run as followed by unreadable `text`, whose bytes still show where it ends."""
    bad_word = _WORD.search(text)
    if bad_word is None:
        return run
    later = bytes.fromhex("".join(_BYTE_WORD.findall(text, bad_word.end())))
    if bad_word[0].lower().endswith("f7"):
        later = b"\xf7" + later
    return run._replace(bad_word=bad_word[0], after_bad_word=later)


def _to_bytes(words: str) -> bytes:
    words = words.translate(_PUNCTUATION_TO_SPACES)
    try:
        return bytes.fromhex(words)
    except ValueError:
        return bytes.fromhex("".join(word.zfill(2) for word in words.split()))


def _mistyped_message(line: str, start: int) -> Run | None:
    if found := _MISTYPED_PACKED.match(line, start):
        return with_bad_word(Run(b"\xf0", packed=True), found[0])
    return None


def _before_letters(line: str, found: re.Match[str]) -> bytes | None:
    """Return the bytes of a row that ends by repeating them as letters, which may look like hex."""
    if len(line) > LONGEST_COLUMNS or found.end() - found.start() < 8:
        return None
    for gap in _WIDE_GAP.finditer(line, found.start()):
        if gap.start() > found.end():
            break
        data = _to_bytes(line[found.start() : gap.start()])
        # Programs differ in how they show the other characters.
        spelled = _NOT_ALPHANUMERIC.sub("", data.decode("latin-1"))
        shown = _NOT_ALPHANUMERIC.sub("", line[gap.end() :])
        if len(data) >= 8 and shown and shown == spelled:
            return data
        if len(data) == 1:
            break  # every gap is wide, so none sets off a column
    return None


def _ends_a_message(data: bytes) -> bool:
    """Tell whether the bytes end with an F7, apart from a few numbers that are other columns."""
    _, end, columns = data.rpartition(b"\xf7")
    return bool(end) and len(columns) <= 4 and columns.isascii()


def _closed(run: Run) -> Run:
    data = run.data[: run.data.rfind(0xF7) + 1]
    if _ANOTHER_MESSAGE.search(run.rest):
        # It may be a reply, or only a quotation.
        return with_bad_word(run._replace(data=data + b"\xf0"), run.rest)
    return run._replace(data=data)


def _without_last_column(run: Run, number: str) -> Run:
    run = run._replace(data=run.data[:-1])
    if int(number) == len(run.data):
        return run
    return run._replace(bad_word=number)
