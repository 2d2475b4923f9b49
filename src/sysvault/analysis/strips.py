"""A scene as a mixer's channels: what a recall sheet shows."""

from collections.abc import Mapping
from typing import NamedTuple

from sysvault.profiles.items import Item
from sysvault.profiles.registry import profile_for

BANDS = "low", "low-mid", "high-mid", "high"

# A fader's highest raw value, by the bytes that it takes.
_TRAVEL = {1: 127, 2: 1023}


class Strip(NamedTuple):
    """One channel. `travel` is the fader's position from 0 to 1; `eq` has the gains, low first."""

    channel: str
    name: str
    on: str
    fader: str
    travel: float
    pan: str
    eq_on: str
    eq: tuple[str, ...]
    inferred: bool


def strips_of(item: Item, names: Mapping[str, str]) -> list[Strip]:
    image, layout = profile_for(item.model).decode(item)

    def value(channel: str, *fields: str) -> str:
        present = filter(None, (layout.fields.get((channel, name)) for name in fields))
        return " ".join(field.value(image) for field in present)

    strips = []
    for channel in layout.strips:
        fader = layout.fields[channel, "fader"]
        position = fader.raw(image)
        assert isinstance(position, int)
        strips.append(
            Strip(
                channel,
                names.get(channel, ""),
                value(channel, "on"),
                fader.value(image),
                min(1.0, position / _TRAVEL[fader.size]),
                value(channel, "pan", "pan left", "pan right", "balance"),
                value(channel, "EQ on"),
                tuple(value(channel, f"EQ {band} gain") for band in BANDS),
                fader.inferred,
            )
        )
    return strips
