"""An EQ's response, as a line to draw.

The bands are taken for textbook second-order filters. The console's own are not published, so
this is a picture of the settings and no measurement.
"""

from math import log10, sqrt
from typing import NamedTuple

from sysvault.profiles.parameters import Parameter

# The picture is 120 by 48: 40 for each decade from 20 Hz, and one for each dB.
_WIDTH = 120
_MIDDLE = 24
_LOWEST = 20  # Hz
_PER_DECADE = 40

_FILTERS = ("high-pass", "low-pass")
_DAMPING = sqrt(2)  # of a shelf or a filter with no bump at its corner


class Band(NamedTuple):
    """`q` is a number, or names a shelf or a filter."""

    name: str
    frequency: Parameter
    gain: Parameter
    q: Parameter
    filter_is_on: bool

    @property
    def is_filter(self) -> bool:
        return self.q.value in _FILTERS

    @property
    def is_at_work(self) -> bool:
        if self.is_filter:
            return self.filter_is_on
        return self.gain.value != "0.0 dB"


def curve(bands: list[Band]) -> str:
    """The points of an SVG polyline. It is empty where the knobs' scales are not known."""
    if not bands or any(band.frequency.unit != "Hz" for band in bands):
        return ""
    working = [band for band in bands if band.is_at_work]
    if not working:
        return f"0,{_MIDDLE} {_WIDTH},{_MIDDLE}"

    # A narrow bell could fall between two steps, so each band's own place is drawn too.
    places = {float(x) for x in range(_WIDTH + 1)}
    places |= {_PER_DECADE * log10(_centre(band) / _LOWEST) for band in working}
    points = []
    for x in sorted(places):
        hertz = _LOWEST * 10 ** (x / _PER_DECADE)
        decibels = sum(response(band, hertz) for band in working)
        points.append(f"{x:.1f},{_MIDDLE - decibels:.1f}")
    return " ".join(points)


def response(band: Band, hertz: float) -> float:
    """In dB."""
    s = 1j * hertz / _centre(band)
    swing = 10 ** ((band.gain.number or 0) / 40)
    slope = _DAMPING * sqrt(swing) * s

    match band.q.value:
        case "high-pass":
            factor = s**2 / (s**2 + _DAMPING * s + 1)
        case "low-pass":
            factor = 1 / (s**2 + _DAMPING * s + 1)
        case "low shelf":
            factor = swing * (s**2 + slope + swing) / (swing * s**2 + slope + 1)
        case "high shelf":
            factor = swing * (swing * s**2 + slope + 1) / (s**2 + slope + swing)
        case _:
            width = s / (band.q.number or 1)
            factor = (s**2 + width * swing + 1) / (s**2 + width / swing + 1)
    return 20 * log10(abs(factor))


def _centre(band: Band) -> float:
    return band.frequency.number or _LOWEST  # a value past the knob's end has no number
