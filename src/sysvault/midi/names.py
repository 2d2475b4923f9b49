"""Finds the port that a name means, although systems renumber their ports at every boot."""

import re
import sys
from collections.abc import Sequence

from sysvault.errors import DeviceError, UsageError

_ALSA_ADDRESS = re.compile(r" \d+:\d+$")
_WINDOWS_INDEX = re.compile(r" \d+$")
_WINDOWS_SOCKET = re.compile(r"(?:^|(?<=\())\d+- ")  # "2- " after a change of USB socket
_WINDOWS = sys.platform == "win32"


def stable_name(name: str, windows: bool = _WINDOWS) -> str:
    """A listed port's name without the numbers that the system adds to it."""
    if windows:
        return _WINDOWS_SOCKET.sub("", _WINDOWS_INDEX.sub("", name))
    return _ALSA_ADDRESS.sub("", name)


def find_port(wanted: str, listed: Sequence[str], what: str, windows: bool = _WINDOWS) -> int:
    """The index of the one port that `wanted` means. An exact name wins over a part of one."""
    stable = [stable_name(name, windows).casefold() for name in listed]
    typed, saved = wanted.casefold(), stable_name(wanted, windows).casefold()
    # "Port 1" is no part of "Port 10": the tenth port must not stand in for a missing first.
    part = re.compile(re.escape(_ALSA_ADDRESS.sub("", typed)) + r"(?!(?<=\d)\d)")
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
    present = ", ".join(f'"{stable_name(name, windows)}"' for name in listed) or "none"
    raise DeviceError(
        f'There is no {what} port "{wanted}". Is the device on and plugged in? '
        f"The {what} ports are: {present}."
    )
