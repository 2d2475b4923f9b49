"""Finds whole messages that are missing from a dump, which no check of a message can show."""

from collections.abc import Container, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from sysvault.profiles.contents import Contents
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import Role
from sysvault.sysex.findings import Code, Finding, warning


class _Bank(NamedTuple):
    kind: str
    slots: list[str]


def holes_in(contents: Contents) -> list[Finding]:
    """Return a warning for each bank or item of `contents` that lacks whole messages."""
    return holes(contents.profile, contents.entries, contents.items, len(contents.damage))


def holes(
    profile: Profile, seen: Container[str], items: Sequence[Item], damaged: int
) -> list[Finding]:
    """Return a warning for each bank or item that lacks whole messages.

    `seen` has every slot that came, sound or not, and `damaged` counts the damaged parts of the
    dump.
    """
    return [*_bank_holes(profile, seen, damaged), *profile.format.missing_from(items)]


def _bank_holes(profile: Profile, seen: Container[str], damaged: int) -> Iterator[Finding]:
    for bank in _banks(profile):
        size = len(bank.slots)
        missing = [slot for slot in bank.slots if slot not in seen]
        if len(missing) > size // 4:
            continue  # only a bank with most of its slots was meant to have all
        if len(missing) <= damaged:
            continue  # a message too damaged to name its slot has been reported already
        present = size - len(missing)
        text = (
            f"is missing from its bank, which has {present} of {size} {bank.kind} slots "
            f"and lacks {', '.join(missing)}. Whole messages were lost or left out."
        )
        hole = warning(Code.BANK_HOLE, text, slot=missing[0])
        yield hole._replace(expected=size, found=present)


@cache  # every file of a folder asks again
def _banks(profile: Profile) -> list[_Bank]:
    """Return the memories that a device always fills, so that a dump should have them all."""
    banks = []
    for kind in profile.kinds:
        if kind.always_filled:
            areas = [area for area in kind.areas if area.role is Role.MEMORY]
            for area in areas:
                slots = kind._replace(areas=[area]).slots()
                banks.append(_Bank(kind.name, [slot.name for slot in slots]))
    return banks
