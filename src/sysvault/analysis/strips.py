"""A scene as a mixer's channels: what a recall sheet shows."""

from collections.abc import Mapping
from typing import NamedTuple

from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Decoded
from sysvault.profiles.registry import profile_for

BANDS = ("low", "low-mid", "high-mid", "high")

# A fader's highest raw value, by the bytes that it takes.
_TRAVEL = {1: 127, 2: 1023}

# A channel has one pan, or a pan for each side, or a balance.
_PAN_FIELDS = ("pan", "pan left", "pan right", "balance")


class Strip(NamedTuple):
    """One `channel` of a scene, with the `name` that the user gave it.

    Values are text, as the console shows them, and are empty where the channel has no such
    control. `eq` has the four gains, low first. `travel` is the fader's position from 0 to 1, and
    `inferred` marks a fader whose meaning is likely, but not certain. `filters` has the EQ's
    filters that are on, such as "HPF 80.0 Hz".
    """

    channel: str
    name: str
    on: str
    fader: str
    travel: float
    pan: str
    eq_on: str
    eq: tuple[str, ...]
    inferred: bool
    filters: tuple[str, ...] = ()

    def json_form(self) -> dict[str, object]:
        return {
            "channel": self.channel,
            "name": self.name,
            "on": self.on,
            "fader": self.fader,
            "travel": self.travel,
            "pan": self.pan,
            "eq_on": self.eq_on,
            "eq": self.eq,
            "inferred": self.inferred,
            "filters": self.filters,
        }


def strips_of(item: Item, names: Mapping[str, str]) -> list[Strip]:
    """Return a scene's channel strips, labelled with the channels' `names`."""
    scene = profile_for(item.model).decode(item)
    return [_strip(scene, channel, names.get(channel, "")) for channel in scene.layout.strips]


def _strip(scene: Decoded, channel: str, name: str) -> Strip:
    fader = scene.layout.fields[channel, "fader"]
    position = fader.raw(scene.image)
    assert isinstance(position, int)  # only a text field gives bytes
    return Strip(
        channel=channel,
        name=name,
        on=_shown(scene, channel, "on"),
        fader=fader.value(scene.image),
        travel=min(1.0, position / _TRAVEL[fader.size]),  # its bytes can hold more than the top
        pan=_shown(scene, channel, *_PAN_FIELDS),
        eq_on=_shown(scene, channel, "EQ on"),
        eq=tuple(_shown(scene, channel, f"EQ {band} gain") for band in BANDS),
        inferred=fader.inferred,
        filters=_filters(scene, channel),
    )


def _filters(scene: Decoded, channel: str) -> tuple[str, ...]:
    filters = []
    if _shown(scene, channel, "EQ high-pass") == "on":
        filters.append("HPF " + _shown(scene, channel, "EQ low frequency"))
    if _shown(scene, channel, "EQ low-pass") == "on":
        filters.append("LPF " + _shown(scene, channel, "EQ high frequency"))
    return tuple(filters)


def _shown(scene: Decoded, channel: str, *field_names: str) -> str:
    """Return the values of those fields that the channel has."""
    fields = (scene.layout.fields.get((channel, name)) for name in field_names)
    return " ".join(field.value(scene.image) for field in fields if field)
