"""Respells as hex what other programs print for a message. Each line keeps its number."""

import re

from sysvault.files.text.patterns import verbose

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
    if "system-exclusive" in text or "syx hex" in text:
        text = _RECEIVE_MIDI.sub(_from_receive_midi, text)
    if "data=" in text:
        text = _MIDO.sub(_from_mido, text)
    return text


def _from_receive_midi(message: re.Match[str]) -> str:
    """It leaves out F0 and F7. Unless all its numbers are hex, it puts `hex` and `dec` around."""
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
