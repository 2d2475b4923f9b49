"""Whether a device holds the item that was wanted, in all that matters."""

from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Field
from sysvault.profiles.registry import profile_for
from sysvault.profiles.slots import Role

# The steps by which a motor fader may miss its place, by the bytes that its value takes.
# A real 01V96 was logged wandering over four of its 1,024.
_FADER_PLAY = {1: 1, 2: 4}


def holds(held: Item | None, wanted: Item) -> bool:
    if held is None:
        return False
    return profile_for(wanted.model).format.holds(held, wanted)


def is_within_fader_play(field: Field, one: int | bytes, other: int | bytes) -> bool:
    if field.name != "fader" or isinstance(one, bytes) or isinstance(other, bytes):
        return False
    return abs(one - other) <= _FADER_PLAY[field.size]


def holds_but_for_fader_play(held: Item, wanted: Item) -> bool:
    """The live mix reports where its faders are, which is not quite where they were sent."""
    profile = profile_for(wanted.model)
    if profile.slots[wanted.slot].role is not Role.BUFFER:
        return False
    found = profile.decode(held)
    sent = profile.decode(wanted)
    if found.layout is not sent.layout or not sent.layout.strips:
        return False

    # With each near miss taken back, any byte that still differs is a real difference.
    corrected = bytearray(found.image)
    for channel in sent.layout.strips:
        fader = sent.layout.fields[channel, "fader"]
        place = slice(fader.offset, fader.offset + fader.size)
        if is_within_fader_play(fader, fader.raw(found.image), fader.raw(sent.image)):
            corrected[place] = sent.image[place]
    return corrected == sent.image
