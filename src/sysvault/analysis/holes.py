"""Finds whole messages that are missing from a dump, which no check of a message can show."""

from collections.abc import Container, Iterator, Mapping

from sysvault.profiles.contents import Contents
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.sysex.findings import Code, Finding, warning


def holes_in(contents: Contents) -> Iterator[Finding]:
    yield from bank_holes(contents.profile, contents.entries, len(contents.damage))
    yield from lost_additions(pairing(contents))


def bank_holes(profile: Profile, seen: Container[str], damaged: int) -> Iterator[Finding]:
    """A bank with most of its slots was meant to have all."""
    for kind, bank in profile.banks.items():
        missing = [slot for slot in bank if slot not in seen]
        # A message too damaged to name its slot has been reported already.
        if damaged < len(missing) <= len(bank) // 4:
            present = len(bank) - len(missing)
            text = (
                f"is missing from its bank, which has {present} of {len(bank)} {kind} slots "
                f"and lacks {', '.join(missing)}. Whole messages were lost, or left out."
            )
            hole = warning(Code.BANK_HOLE, text, slot=missing[0])
            yield hole._replace(expected=len(bank), found=present)


def has_addition(item: Item) -> bool:
    return len(item.messages) > 1


def pairing(contents: Contents) -> dict[str, bool]:
    """For each item that can have an addition, whether it has."""
    paired = contents.profile.paired_slots
    return {item.slot: has_addition(item) for item in contents.items if item.slot in paired}


def lost_additions(paired: Mapping[str, bool]) -> Iterator[Finding]:
    """A unit sends additions with all of these items, or with none."""
    alone = [slot for slot, whole in paired.items() if not whole]
    if len(alone) <= len(paired) // 4:
        text = "lacks the second message that the others of its kind have. It was probably lost."
        yield from (warning(Code.BANK_HOLE, text, slot=slot) for slot in alone)
