"""Finds whole messages that are missing from a dump, which no check of a message can show."""

from collections.abc import Container, Iterator, Sequence
from functools import cache

from sysvault.profiles.contents import Contents
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import Kind, Role
from sysvault.sysex.findings import Code, Finding, warning


def holes_in(contents: Contents) -> list[Finding]:
    return holes(contents.profile, contents.entries, contents.items, len(contents.damage))


def holes(
    profile: Profile, seen: Container[str], items: Sequence[Item], damaged: int
) -> list[Finding]:
    """`seen` has every slot that came, sound or not, and `damaged` counts the damaged pieces."""
    return [*_bank_holes(profile, seen, damaged), *profile.format.missing_from(items)]


def _bank_holes(profile: Profile, seen: Container[str], damaged: int) -> Iterator[Finding]:
    """A bank with most of its slots was meant to have all."""
    for kind, bank in _banks(profile):
        missing = [slot for slot in bank if slot not in seen]
        # A message too damaged to name its slot has been reported already.
        if damaged < len(missing) <= len(bank) // 4:
            present = len(bank) - len(missing)
            text = (
                f"is missing from its bank, which has {present} of {len(bank)} {kind.name} slots "
                f"and lacks {', '.join(missing)}. Whole messages were lost, or left out."
            )
            hole = warning(Code.BANK_HOLE, text, slot=missing[0])
            yield hole._replace(expected=len(bank), found=present)


@cache
def _banks(profile: Profile) -> list[tuple[Kind, list[str]]]:
    """The memories that a device always fills, so that a dump should have them all."""
    banks = []
    for kind in profile.kinds:
        if kind.always_filled:
            banks.append((kind, [slot.name for slot in kind.slots() if slot.role is Role.MEMORY]))
    return banks
