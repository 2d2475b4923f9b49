"""MIDI-OX's log. Its event lines have hex columns too, but only its SYSX lines are data.

0001B1D5  10   3     F0  Buffer:     7 Bytes   System Exclusive
SYSX: F0 42 30 19 4C 00 F7
00028363  10   3     C0    05    --    1  ---  PC: Electric Piano 2
"""

from sysvault.files.text.spelling import verbose

_DATA = "SYSX:"
_EVENT = verbose(
    r"""
    \s*+ \S++ \s++              # 0001B1D5   the time
    ( \S++ ) \s++ ( \S++ )      # 10   3     the ports
    \s++ \S++ \s++ Buffer:      # F0  Buffer:
    """
)
_ONLY_BYTES = verbose(r"(?: \s*+ [0-9a-f]{1,2} \?? (?! \S ) )++")


def is_midi_ox_log(text: str) -> bool:
    return _DATA in text


def ports_of(line: str) -> str | None:
    """Return the ports of the bytes that follow, if the line announces any."""
    if "Buffer:" not in line:
        return None  # which is most lines, and quicker to see
    if event := _EVENT.match(line):
        return f"{event[1]} {event[2]}"
    return None


def data_of(line: str) -> str:
    """Return the part of the line that spells bytes."""
    line = line.lstrip()
    if line.startswith(_DATA):
        return line.removeprefix(_DATA).lstrip()
    if _ONLY_BYTES.fullmatch(line):
        return line  # the rest of a SYSX line that was wrapped
    return ""
