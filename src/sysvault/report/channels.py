"""Prepares a scene's channels for drawing, with all that is needed to set one again by hand."""

import re
from collections.abc import Iterable
from math import log10, sqrt
from typing import NamedTuple

from sysvault.analysis.strips import BANDS, Strip
from sysvault.profiles.parameters import Parameter

# The picture is 120 by 48: 40 for each decade from 20 Hz, and one for each dB.
_WIDTH = 120
_MIDDLE = 24
_LOWEST = 20  # Hz
_PER_DECADE = 40

_FILTERS = ("high-pass", "low-pass")
_DAMPING = sqrt(2)  # of a shelf or a filter with no bump at its corner


_Values = dict[str, Parameter]  # of one channel, by name

_SEND = re.compile(r"((?:aux|effect) \d+) (?:level|send)")  # aux 3 level
_NO_SEND = ("-inf dB", "0")
_DYNAMICS = ("gate", "comp", "dynamics")
_DYNAMICS_SETTINGS = "threshold ratio range attack hold decay release gain knee"


class Band(NamedTuple):
    """One band of a channel's EQ. `q` is a number, or names a shelf or a filter."""

    name: str
    frequency: Parameter
    gain: Parameter
    q: Parameter
    filter_is_on: bool

    @property
    def is_filter(self) -> bool:
        return self.q.value in _FILTERS

    @property
    def is_active(self) -> bool:
        if self.is_filter:
            return self.filter_is_on
        return self.gain.value != "0.0 dB"


def curve(bands: list[Band]) -> str:
    """Draw an EQ's response as the points of an SVG polyline, or none if a scale is not known.

    The bands are taken for textbook second-order filters. The console's own are not published, so
    this is a picture of the settings and no measurement.
    """
    if not bands or any(band.frequency.unit != "Hz" for band in bands):
        return ""
    active = [band for band in bands if band.is_active]
    if not active:
        return f"0,{_MIDDLE} {_WIDTH},{_MIDDLE}"

    # A narrow bell could fall between two steps, so each band's own place is drawn too.
    positions = {float(x) for x in range(_WIDTH + 1)}
    positions |= {_PER_DECADE * log10(_centre(band) / _LOWEST) for band in active}
    points = []
    for x in sorted(positions):
        hertz = _LOWEST * 10 ** (x / _PER_DECADE)
        decibels = sum(response(band, hertz) for band in active)
        points.append(f"{x:.1f},{_MIDDLE - decibels:.1f}")
    return " ".join(points)


def response(band: Band, hertz: float) -> float:
    """Return the band's gain at a frequency, in dB."""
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


class Channel(NamedTuple):
    """One channel as it is drawn.

    Its `sends`, `dynamics` and other `settings` are in words, and only those in use are listed.
    """

    strip: Strip
    source: str
    bands: list[Band]
    sends: list[str]
    dynamics: list[str]
    settings: list[str]

    @property
    def is_used(self) -> bool:
        has_eq = any(band.is_active for band in self.bands)
        return bool(self.strip.name or self.strip.travel or has_eq or self.sends or self.dynamics)

    @property
    def is_output(self) -> bool:
        return not self.strip.channel.startswith(("ch ", "st-in "))

    @property
    def curve(self) -> str:
        return curve(self.bands)


def channels_of(
    strips: Iterable[Strip], parameters: Iterable[Parameter], patching: Iterable[Parameter]
) -> list[Channel]:
    """Build a Channel for each strip, from the parameters of the scene and of its patches."""
    values_of: dict[str, _Values] = {}
    for parameter in (*parameters, *patching):
        values_of.setdefault(parameter.group, {})[parameter.name] = parameter
    return [_channel(strip, values_of[strip.channel]) for strip in strips]


def outputs_in(patching: Iterable[Parameter]) -> list[Parameter]:
    """List the output sockets in use. Each one's `group` is the socket, its `value` the signal."""
    sockets = [found for found in patching if " out" in found.group and found.name == "source"]
    return [socket for socket in sockets if socket.value != "none"]


def _channel(strip: Strip, values: _Values) -> Channel:
    return Channel(
        strip,
        source=_shown(values, "source").replace("none", ""),
        bands=[_band(values, name) for name in BANDS if f"EQ {name} gain" in values],
        sends=_sends(values),
        dynamics=[_dynamics(values, unit) for unit in _DYNAMICS if _is_on(values, f"{unit} on")],
        settings=_settings(values),
    )


def _band(values: _Values, name: str) -> Band:
    frequency, gain, q = (values[f"EQ {name} {part}"] for part in ("frequency", "gain", "Q"))
    # Where the Q knob chooses a filter, the gain knob is that filter's switch.
    return Band(name, frequency, gain, q, filter_is_on=_is_on(values, f"EQ {q.value}"))


def _sends(values: _Values) -> list[str]:
    sends = []
    for name, level in values.items():
        send = _SEND.fullmatch(name)
        if send is None or level.value in _NO_SEND:
            continue
        words = [f"{send[1]}: {level.value}"]
        if _is_on(values, f"{send[1]} pre"):
            words.append("pre")
        if _shown(values, f"{send[1]} on") == "off":
            words.append("(off)")
        sends.append(" ".join(words))
    return sends


def _dynamics(values: _Values, unit: str) -> str:
    settings = []
    kind = _shown(values, f"{unit} type")
    if kind not in ("", unit):
        settings.append(f"type {kind}")
    for name in _DYNAMICS_SETTINGS.split():
        if f"{unit} {name}" in values:
            settings.append(f"{name} {_shown(values, f'{unit} {name}')}")
    return f"{unit}: {', '.join(settings)}"


def _settings(values: _Values) -> list[str]:
    settings = []
    routes = [name for name in values if name.startswith("to ") and _is_on(values, name)]
    if routes:
        settings.append("to " + ", ".join(route.removeprefix("to ") for route in routes))
    if _shown(values, "phase") not in ("", "normal", "off"):
        settings.append("phase reversed")
    if _shown(values, "attenuator") not in ("", "0.0 dB"):
        settings.append(f"attenuator {_shown(values, 'attenuator')}")
    if _is_on(values, "delay on"):
        settings.append(f"delay {_shown(values, 'delay time')}")
    if _is_on(values, "insert on"):
        settings.append(f"insert {_shown(values, 'insert in')}".strip())
    return settings


def _is_on(values: _Values, name: str) -> bool:
    return _shown(values, name) == "on"


def _shown(values: _Values, name: str) -> str:
    return values[name].value if name in values else ""
