"""Respells a line as plain hex: without comments, marks such as 0x, or other programs' words."""

import re
from collections.abc import Callable
from typing import NamedTuple


def verbose(pattern: str) -> re.Pattern[str]:
    """Compile a pattern that has comments in it, and that matches either case.

    A repeat that can be long is possessive (`*+`, `++`), so that no line takes quadratic time.
    """
    return re.compile(pattern, re.VERBOSE | re.IGNORECASE | re.ASCII)


# 12:00:01.250   system-exclusive hex 43 00 09 dec
_RECEIVE_MIDI = verbose(
    r"""
    \b (?P<command> system-exclusive | syx (?= [ ]++ hex \b ) )
    (?P<hex> [ \t]++ hex \b )?
    (?P<bytes> [ \t]++ [0-9] [^\n]*+
      (?: \n [ \t]*+ (?: [0-9a-f]{2} | dec ) (?= \s | $ ) [^\n]*+ )*+   # as a terminal wraps it
    )
    """
)
# sysex data=(67,0,9) time=0        Message('sysex', data=(67, 0, 9), time=0)
_MIDO = verbose(
    r"""
    (?: \b Message \( ['"] )? \b sysex ['"]? ,? \s{1,99}+ data= [(\[]
    (?P<bytes> (?: [^\n)\]]++ | \n (?= [ \t]*+ [0-9)\]] ) )*+ )
    (?P<end> [)\]] (?: ,? \s{1,99}+ time= [-+.e0-9]++ \)? )? )?
    """
)
_TWO_DIGITS = verbose(r"[0-9a-f]{2}")
_NO_BYTE = "??"


def respelled(text: str) -> str:
    """Rewrite the output of ReceiveMIDI and mido as plain hex, keeping the line numbers."""
    if "system-exclusive" in text or "syx hex" in text:
        text = _RECEIVE_MIDI.sub(_from_receive_midi, text)
    if "data=" in text:
        text = _MIDO.sub(_from_mido, text)
    return text


def _from_receive_midi(message: re.Match[str]) -> str:
    """Rewrite one message that ReceiveMIDI printed.

    It leaves out F0 and F7. Unless all its numbers are hex, it puts `hex` and `dec` around them.
    """
    data, dec, rest = message["bytes"].partition("dec")
    words = data.split()
    if not message["hex"] and not all(map(_TWO_DIGITS.fullmatch, words)):
        words = list(map(_from_decimal, words))
    is_cut_off = message["command"] != "syx" and message["hex"] and not dec
    spelled = ["F0", *map(_from_hex, words)]
    if not is_cut_off:
        spelled.append("F7")
    return " ".join(spelled) + "\n" * data.count("\n") + rest


def _from_mido(message: re.Match[str]) -> str:
    spelled = ["F0", *map(_from_decimal, message["bytes"].replace(",", " ").split())]
    if message["end"]:
        spelled.append("F7")
    return " ".join(spelled) + "\n" * message[0].count("\n")


def _from_hex(word: str) -> str:
    if _TWO_DIGITS.fullmatch(word):
        return word
    return _NO_BYTE


def _from_decimal(word: str) -> str:
    if word.isascii() and word.isdecimal() and len(word) <= 3 and int(word) <= 0xFF:
        return f"{int(word):02X}"
    return _NO_BYTE


_MAY_HAVE_ONE = verbose(r"[/#%;'] | --\s | rem\s")

_COMMENTS = (
    # F0 42 /* Korg */ 30
    verbose(r"/\* .*? (?: \*/ | $ )"),
    # A whole line, in assembler or BASIC:  ; Korg    ' Korg    REM Korg
    verbose(r"^ \s*+ (?: ; | '\s | rem\s ) .*"),
    # F0 42 // Korg
    verbose(
        r"""
        (?: (?<! [^\s,;] )                    # at the start of a word,
          | (?<= ^ [0-9a-f]{2} )              # or straight after a byte
          | (?<= [\s,;x$] [0-9a-f]{2} )
        )
        (?: // | --\s | %\s
          | \# (?! [0-9]{1,9} \b .{0,99}      # but "#12 in: F0 42" numbers a line of a log
                   \b (?: f0 | f7 | [0-9a-f]{2} [ ] [0-9a-f]{2} ) \b )
        )
        .*
        """
    ),
    # F0 42 ; 16
    verbose(
        r"""
        (?<= \b [0-9a-f]{2} [ ] [0-9a-f]{2} )   # spaces part these bytes, so the semicolon does not
        \s++ ; (?! \s*+ f0 ) .*
        """
    ),
    # 42 ; 16 bits    but not    42 ; 16 ; 30
    verbose(
        r"""
        (?: \s | (?<= \b [0-9a-f]{2} [ ] [0-9a-f]{2} ) ) ; \s*+
        (?! 0x | \$                                        # no marked byte follows,
          | [0-9a-f]{2} h? [\s,;]*+ $                      # nor a last byte,
          | [0-9a-f]{2} h? [\s,;]++ [0-9a-f]{2} h? \b      # nor two bytes
        )
        .*
        """
    ),
)


def without_comments(line: str) -> str:
    if _MAY_HAVE_ONE.search(line):
        for comment in _COMMENTS:
            line = comment.sub(" ", line)
    return line


class ByteMark(NamedTuple):
    """A way to mark bytes, such as 0x, and what replaces it in plain hex."""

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
    """Return the line with each of `MARKS` replaced."""
    for mark in MARKS:
        if any(sign in line for sign in mark.signs):
            line = mark.pattern.sub(mark.plain, line)
    # A backslash continues a line in most languages.
    return line.rstrip(" \t\\")
