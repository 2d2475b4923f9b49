"""Finds the profiles, by name or by a message."""

import re
from importlib import import_module
from pkgutil import iter_modules

from sysvault.errors import unknown
from sysvault.profiles import models
from sysvault.profiles.profile import Profile

_FOUND: list[Profile] = [
    import_module(f"{models.__name__}.{module.name}").PROFILE
    for module in iter_modules(models.__path__)
]
PROFILES = {profile.name: profile for profile in sorted(_FOUND, key=lambda found: found.name)}
GENERIC = PROFILES["generic"]
BY_TAG = {tag: profile for profile in PROFILES.values() for tag in profile.tags}

_BY_NAME = {name: found for found in PROFILES.values() for name in (found.name, *found.aliases)}
_TRAFFIC = [
    *((b"\x43" + pattern, name) for found in _FOUND for pattern, name in found.traffic),
    (rb"\x7f[\0-\x7f][\x06\x07]", "MIDI Machine Control"),
    (rb"\x7f[\0-\x7f]\x01", "MIDI time code"),
]
_ANY_TRAFFIC = b"\xf0(?:%b)" % b"|".join(b"(%b)" % pattern for pattern, _ in _TRAFFIC)
LONGEST_REQUEST = 31


def profile_for(model: str) -> Profile:
    try:
        return _BY_NAME[model.lower()]
    except KeyError:
        raise unknown("model", model, PROFILES) from None


def name_traffic(message: bytes) -> str | None:
    """The name of a whole message that is no dump, but is part of talking to a known model."""
    if message[-1] != 0xF7 or not message[1:-1].isascii():
        return None
    asked = BY_TAG.get(message[4:12])
    if asked and message[1] == 0x43 and message[2] >> 4 == 2 and len(message) <= LONGEST_REQUEST:
        return f"{asked.title} dump request"
    found = re.match(_ANY_TRAFFIC, message)
    return _TRAFFIC[found.lastindex - 1][1] if found and found.lastindex else None
