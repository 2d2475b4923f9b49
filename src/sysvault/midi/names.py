"""Finds the port that a name means, although systems renumber their ports at every boot."""

import re
from collections.abc import Sequence

from sysvault.errors import Absent, UsageError

_ALSA_ADDRESS = re.compile(r" (?P<client>\d+):(?P<port>\d+)$")
_WINDOWS_INDEX = re.compile(r" \d+$")
_WINDOWS_SOCKET = re.compile(
    r"""
    (?: ^ | (?<=\() )   # at the start, or after a bracket,
    \d+-[ ]             # the "2- " that comes with a change of USB socket
    """,
    re.VERBOSE,
)
_NOT_IN_A_NUMBER = r"(?!(?<=\d)\d)"


def stable_name(listed: str, windows: bool) -> str:
    """Return a listed port's name without the numbers that the system adds to it."""
    if windows:
        return _WINDOWS_SOCKET.sub("", name_while_plugged_in(listed, windows))
    return _ALSA_ADDRESS.sub("", listed)


def name_while_plugged_in(listed: str, windows: bool) -> str:
    """Return a name that stays the same for as long as the port is plugged in.

    Windows appends a port's place in the list, which moves as other devices come and go.
    """
    return _WINDOWS_INDEX.sub("", listed) if windows else listed


def alsa_address(listed: str) -> tuple[int, int] | None:
    """Return the sequencer's client number and port number from a listed name."""
    found = _ALSA_ADDRESS.search(listed)
    return None if found is None else (int(found["client"]), int(found["port"]))


def find_port(wanted: str, listed: Sequence[str], what: str, windows: bool) -> int:
    """Return the index of the one port that `wanted` means. An exact name wins over a part.

    Raises UsageError if several ports fit, and Absent if none does.
    """
    stable = [stable_name(name, windows).casefold() for name in listed]
    typed = wanted.casefold()
    saved = stable_name(wanted, windows).casefold()
    # "Port 1" is no part of "Port 10": the tenth port must not stand in for a missing first.
    part = re.compile(re.escape(_ALSA_ADDRESS.sub("", typed)) + _NOT_IN_A_NUMBER)
    for matches in (
        [index for index, name in enumerate(stable) if name == typed],
        [index for index, name in enumerate(listed) if name.casefold() == typed],
        [index for index, name in enumerate(stable) if name == saved],
        [index for index, name in enumerate(stable) if part.search(name)],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            candidates = ", ".join(f'"{listed[index]}"' for index in matches)
            raise UsageError(f'"{wanted}" fits several {what} ports: {candidates}. Name one.')

    missing = f'There is no {what} port "{wanted}". Is the device on and plugged in?'
    present = [f'"{stable_name(name, windows)}"' for name in listed if name]
    if not present:
        raise Absent(f"{missing} This machine has no MIDI {what} ports at all.")
    raise Absent(f"{missing} The {what} ports are: {', '.join(present)}.")
