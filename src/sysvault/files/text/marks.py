"""Respells marked bytes as plain ones, so that each form of line can have any of the marks."""

import re
from collections.abc import Callable
from typing import NamedTuple

from sysvault.files.text.patterns import verbose


class ByteMark(NamedTuple):
    signs: str  # a line with none of these characters is not searched
    pattern: re.Pattern[str]
    plain: str | Callable[[re.Match[str]], str]


def _with_spaces(joined: re.Match[str]) -> str:
    return re.sub(r"[-:.]", " ", joined[0])


def _without_brackets(bracketed: re.Match[str]) -> str:
    if not re.search(r"[\]>)}]", bracketed[0]):
        return bracketed[0]  # one pair around them all, which is a part of the row's form
    return " ".join(re.findall(r"\w\w", bracketed[0])) + " "


MARKS = (
    # With nothing between them:  $F0$42    \xF0\x42    0xF00x42
    ByteMark("xX$", verbose(r"(?<= [0-9a-f] ) (?= (?: 0x | \\x | \$ ) [0-9a-f] )"), " "),
    # 0xF0    \xF0    $F0    &HF0
    ByteMark("xX$&", verbose(r"(?: \b0x | \\x | \$ | &h ) (?= [0-9a-f]++ \b )"), ""),
    # F0h    0F0H
    ByteMark("hH", verbose(r"\b 0? ( [0-9a-f]{2} ) h \b"), r"\1"),
    # DEBUG's dash in the middle of a row:  10 20 30-12 0B
    ByteMark("-", verbose(r"- (?<= (?: [ ] [0-9a-f]{2} ){3} - ) (?= [0-9a-f]{2} \b )"), " "),
    # F0-42-30-19-4C    F0:42:30:19:4C    01-02-F7
    ByteMark(
        "-:.",
        verbose(
            r"""
            \b [0-9a-f]{2} ( [-:.] )
            (?: (?: [0-9a-f]{2} \1 ){3,}+ (?: [0-9a-f]{2} \b )?      # more than a time has,
              | (?<! f0 . ) (?: [0-9a-f]{2} \1 ){0,2} f7 \b          # or the end of a message,
              | (?<= f0 . ) (?: [0-9a-f]{2} \1 ){1,2} [0-9a-f]{2} \b # or its start
            )
            """
        ),
        _with_spaces,
    ),
    # Brackets around each byte, or each few:  [F0] [42]    <F0><42>    [F0 42 30] [19 4C]
    ByteMark(
        "]>)}",
        verbose(
            r"""
            [\[<({] [ ]? f0 \b
            (?: (?: [ ]? [\]>)}] [ ,]{0,2} [\[<({] [ ]? | [ ,]{1,2} ) [0-9a-f]{2} (?! [\w:.] ) )++
            """
        ),
        _without_brackets,
    ),
    # The same, on a row that goes on with a message:  [40] [41] [42]    [41] [F7]
    ByteMark(
        "]>)}",
        verbose(
            r"""
            (?: [\[<] [0-9a-f]{2} [\]>] [ ,]{0,2} ){3,}+
            | (?: [\[<] [0-9a-f]{2} [\]>] [ ,]{0,2} ){0,2} [\[<] f7 [\]>]
            """
        ),
        _without_brackets,
    ),
    # Brackets between the messages of one line:  [F0, 42, F7], [F0, 43, F7]
    ByteMark("])}|", verbose(r"\b (f7) [\])}\s,|]{1,9} [\[({\s]{0,9} (?= f0 \b )"), r"\1 "),
    # The word "a", which is no byte:  42 a maker's ID
    ByteMark("aA", verbose(r"a [ ] (?<! \S a [ ] ) (?= [a-f]*+ [g-z] \w )"), ""),
)


def without_marks(line: str) -> str:
    for mark in MARKS:
        if any(sign in line for sign in mark.signs):
            line = mark.pattern.sub(mark.plain, line)
    # A backslash continues a line in most languages.
    return line.rstrip(" \t\\")
