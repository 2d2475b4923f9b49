"""Finds the profiles, by name or by a message."""

import re
from functools import cache
from importlib import import_module
from pathlib import Path

from sysvault.errors import UsageError, unknown
from sysvault.profiles import models
from sysvault.profiles.definitions_on_demand import catalog
from sysvault.profiles.format import Format, TrafficPattern
from sysvault.profiles.guards import Guards
from sysvault.profiles.models.generic import UnknownModelFormat
from sysvault.profiles.profile import Profile
from sysvault.sysex.framer import END


def _index_marks() -> list[tuple[slice, dict[bytes, Format]]]:
    """Index the formats by mark. Those with their mark in the same place share a look-up."""
    by_place: dict[tuple[int, int], dict[bytes, Format]] = {}
    for profile in _RECOGNISED:
        for mark in profile.format.marks:
            place = mark.offset, mark.offset + len(mark.data)
            by_place.setdefault(place, {})[mark.data] = profile.format
    return [(slice(*place), formats) for place, formats in by_place.items()]


# Those that are written in Python
PROFILES: dict[str, Profile] = {
    name: import_module(f"{models.__name__}.{module}").PROFILE
    for name, module in sorted(models.MODULES.items())
}
GENERIC = PROFILES["generic"]

_RECOGNISED = [profile for profile in PROFILES.values() if not profile.format.interprets_generic]
_INTERPRETING = [profile for profile in PROFILES.values() if profile.format.interprets_generic]
_MARKS = _index_marks()
_TRAFFIC = [traffic for profile in _RECOGNISED for traffic in profile.format.traffic]


class KeptModel(str):
    """A model's name that brings its own definition: the one that a vault has kept.

    Devices, snapshots and items name their model, so in this way each is read as it was at first.
    """

    profile: Profile


@cache
def kept_model(name: str, text: str) -> str:
    """Return the model that this text defines, or just the name if the text is damaged."""
    from sysvault.profiles.defined.catalog import profile_of
    from sysvault.profiles.defined.parsing import parse_definition

    model = KeptModel(name)
    try:
        model.profile = profile_of(parse_definition(model, Path(f"{name}.toml"), text))
    except UsageError:
        return name
    return model


def own_text_of(model: str) -> str | None:
    """Return the text of the owner's file that defines a model, if there is one."""
    if model in PROFILES or isinstance(model, KeptModel):
        return None
    return catalog().own_text_of(model)


def all_profiles() -> dict[str, Profile]:
    return dict(sorted((PROFILES | catalog().profiles).items()))


def profile_named(name: str) -> Profile:
    """Return the profile that a user means by a name or an alias. Raises UsageError."""
    if isinstance(name, KeptModel):
        return name.profile
    wanted = name.lower()
    if wanted in PROFILES:
        return PROFILES[wanted]  # without reading any definition
    # Where an owner's definition is broken, the built-in one must not act in its place unasked.
    if problem := catalog().problem_with(wanted):
        raise UsageError(problem)
    profiles = all_profiles()
    if wanted in profiles:
        return profiles[wanted]
    for profile in profiles.values():
        if wanted in profile.aliases:
            return profile
    raise unknown("model", name, profiles)


def profile_for(model: str) -> Profile:
    """Return the profile of a device's or an item's model.

    A vault may name a model that is no longer known. Its profile treats items as plain bytes.
    """
    if isinstance(model, KeptModel):
        return model.profile
    return PROFILES.get(model) or catalog().profiles.get(model) or _unknown_model(model)


def is_known(model: str) -> bool:
    return model in PROFILES or isinstance(model, KeptModel) or model in catalog().profiles


def formats_that_interpret(message: bytes) -> list[Format]:
    """List the formats that would take a generic message for one of their dumps."""
    in_python = [profile.format for profile in _INTERPRETING if profile.format.has_mark(message)]
    return [*in_python, *catalog().formats_of(message)]


@cache
def _unknown_model(model: str) -> Profile:
    format = UnknownModelFormat(model, f"unknown model {model}")
    return Profile(format, Guards(format))


def format_of_dump(message: bytes) -> Format | None:
    """Return the format whose mark a message has, among those that need no interpreting."""
    for place, formats in _MARKS:
        found = formats.get(message[place])
        if found:
            return found
    return None


def has_mark_out_of_place(message: bytes) -> bool:
    return any(profile.format.has_mark_out_of_place(message) for profile in _RECOGNISED)


def traffic_of(message: bytes) -> TrafficPattern | None:
    """Return the type of a known model's message that is not a dump, such as a request."""
    if message[-1] != END or not message[1:-1].isascii():
        return None
    found = _any_traffic().match(message)
    if found is None or found.lastindex is None:
        return None
    return _TRAFFIC[found.lastindex - 1]


@cache
def _any_traffic() -> re.Pattern[bytes]:
    """Compile the patterns into one, in which the number of the matching group names the type."""
    return re.compile(b"|".join(b"(%b)" % traffic.pattern for traffic in _TRAFFIC))


def is_other_gear(model: str) -> bool:
    """Tell whether a model's dumps are generic messages, which a definition may give names to."""
    return model == GENERIC.name or profile_for(model).format.interprets_generic
