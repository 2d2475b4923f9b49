"""How alike two items are. Nothing else decides whether they are the same."""

from enum import IntEnum, auto

from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Field
from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import profile_for
from sysvault.profiles.slots import Role

# The steps by which a motor fader may miss its place, by the bytes that its value takes.
# A real 01V96 was logged wandering over four of its 1,024.
_FADER_PLAY = {1: 1, 2: 4}


class Likeness(IntEnum):
    """The grades, from the least alike to the most. A slot and a device number never count."""

    DIFFERENT = auto()
    EXTENDED = auto()  # it has all of the other, and a part that only some units have
    WITHIN_FADER_PLAY = auto()  # a live mix whose motor faders rest a few steps away
    SAME_SETTINGS = auto()  # compressed in another way, say
    IDENTICAL = auto()


def compare(item: Item | None, reference: Item | None) -> Likeness:
    """Grade how like `reference` an item is. None stands for an empty slot."""
    if item is None or reference is None:
        return Likeness.IDENTICAL if item is reference else Likeness.DIFFERENT
    if item.data == reference.data and item.slot == reference.slot:
        return Likeness.IDENTICAL
    profile = profile_for(reference.model)
    format = profile.format
    if format.content(item) == format.content(reference):
        return Likeness.IDENTICAL
    if format.settings(item) == format.settings(reference):
        return Likeness.SAME_SETTINGS
    if _differs_by_fader_play_alone(profile, item, reference):
        return Likeness.WITHIN_FADER_PLAY
    return Likeness.EXTENDED if format.extends(item, reference) else Likeness.DIFFERENT


def is_same(one: Item | None, other: Item | None) -> bool:
    """Tell whether going from one item to the other is no change."""
    return compare(one, other) >= Likeness.WITHIN_FADER_PLAY


def holds(held: Item | None, wanted: Item | None) -> bool:
    """Tell whether a unit that sends `held` needs nothing of `wanted`."""
    return compare(held, wanted) >= Likeness.EXTENDED


def is_within_fader_play(field: Field, one: int | bytes, other: int | bytes) -> bool:
    """Tell whether two values of a live mix are equal, or are a fader's and nearly so."""
    if field.name != "fader" or isinstance(one, bytes) or isinstance(other, bytes):
        return one == other
    return abs(one - other) <= _FADER_PLAY[field.size]


def _differs_by_fader_play_alone(profile: Profile, item: Item, reference: Item) -> bool:
    """The live mix reports where its faders are, which is not quite where they were sent."""
    slots = [profile.slots.get(item.slot), profile.slots.get(reference.slot)]
    if not (profile.has_scenes and any(slot and slot.role is Role.BUFFER for slot in slots)):
        return False
    found = profile.decode(item)
    wanted = profile.decode(reference)
    if found.layout is not wanted.layout or not wanted.layout.strips:
        return False

    # With each near miss taken back, any byte that still differs is a real difference.
    corrected = bytearray(found.image)
    for channel in wanted.layout.strips:
        fader = wanted.layout.fields[channel, "fader"]
        place = slice(fader.offset, fader.offset + fader.size)
        if is_within_fader_play(fader, fader.raw(found.image), fader.raw(wanted.image)):
            corrected[place] = wanted.image[place]
    return corrected == wanted.image
