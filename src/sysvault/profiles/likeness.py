"""How alike two items are. Nothing else decides whether they are the same."""

from __future__ import annotations

from enum import IntEnum, auto
from hashlib import sha256
from operator import sub
from struct import unpack_from
from typing import TYPE_CHECKING

from sysvault.profiles.controls import MIX
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import profile_for

if TYPE_CHECKING:
    from sysvault.profiles.parameters import Decoded, Field, Key

# The steps by which a motor fader may miss its place, by the bytes that its value takes.
# A real 01V96 was logged wandering over four of its 1,024.
_FADER_PLAY = {1: 1, 2: 4}

_HASH_SIZE = 8


class Likeness(IntEnum):
    """The grades, from the least alike to the most. A slot and a device number never count."""

    DIFFERENT = auto()
    EXTENDED = auto()  # it has all of the other, and a part that only some units have
    WITHIN_FADER_PLAY = auto()  # a live mix whose motor faders rest a few steps away
    SAME_SETTINGS = auto()  # compressed in another way, say
    IDENTICAL = auto()


def compare(item: Item | None, reference: Item | None) -> Likeness:
    """Grade how like `reference` an item is. None means an empty slot."""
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


def faders_in_play(item: Item, reference: Item) -> list[Key]:
    """List the faders that differ by no more than a motor may miss its place by.

    Only the live mix reports where its faders are, which is not quite where they were sent.
    """
    profile = profile_for(reference.model)
    if not (_is_live_mix(profile, item) or _is_live_mix(profile, reference)):
        return []
    found, wanted = profile.decode(item), profile.decode(reference)
    if found.layout is not wanted.layout:
        return []
    keys = []
    for key, fader in _faders(wanted).items():
        one, other = fader.raw(found.image), fader.raw(wanted.image)
        if one != other and is_within_fader_play(fader, one, other):
            keys.append(key)
    return keys


def gist(item: Item) -> bytes:
    """Sum an item up in a few bytes, by which `may_be_same` tells most different items apart.

    It is a hash of the item's settings. A live mix has its fader levels after that, and not in it.
    """
    profile = profile_for(item.model)
    if not (_is_live_mix(profile, item) and (mix := profile.decode(item)).layout.strips):
        return sha256(profile.format.settings(item)).digest()[:_HASH_SIZE]
    faders = _faders(mix)
    levels = (int(fader.raw(mix.image)).to_bytes(2) for fader in faders.values())
    return sha256(_without(mix, list(faders))).digest()[:_HASH_SIZE] + b"".join(levels)


def may_be_same(one: bytes, other: bytes) -> bool:
    """Tell from two gists whether their items can be the same. Only `compare` can be sure."""
    if one[:_HASH_SIZE] != other[:_HASH_SIZE] or not _HASH_SIZE <= len(one) == len(other):
        return False
    layout = f">{(len(one) - _HASH_SIZE) // 2}H"
    levels = unpack_from(layout, one, _HASH_SIZE), unpack_from(layout, other, _HASH_SIZE)
    return max(map(abs, map(sub, *levels)), default=0) <= max(_FADER_PLAY.values())


def _differs_by_fader_play_alone(profile: Profile, item: Item, reference: Item) -> bool:
    keys = faders_in_play(item, reference)
    if not keys:
        return False
    return _without(profile.decode(item), keys) == _without(profile.decode(reference), keys)


def _is_live_mix(profile: Profile, item: Item) -> bool:
    return profile.has_scenes and item.slot == MIX


def _faders(mix: Decoded) -> dict[Key, Field]:
    return {(strip, "fader"): mix.layout.fields[strip, "fader"] for strip in mix.layout.strips}


def _without(mix: Decoded, keys: list[Key]) -> bytes:
    image = bytearray(mix.image)
    for key in keys:
        field = mix.layout.fields[key]
        image[field.offset : field.offset + field.size] = bytes(field.size)
    return bytes(image)
