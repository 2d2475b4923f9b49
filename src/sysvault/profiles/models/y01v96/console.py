"""The addresses and ranges of the 01V96's channel parameters."""

from functools import cache
from typing import NamedTuple

from sysvault.profiles.controls import Ask, Console, Control, SendOrder
from sysvault.profiles.exchange import Query
from sysvault.profiles.items import Item
from sysvault.profiles.models.y01v96 import FORMAT, layouts
from sysvault.profiles.models.y01v96.exchange import model_query
from sysvault.profiles.parameters import Decoded
from sysvault.profiles.yamaha.console_exchange import EDIT_BUFFER, console_query, value_bytes
from sysvault.profiles.yamaha.record import HEAD_SIZE, TITLE_SIZE
from sysvault.profiles.yamaha.tagged import PARAMETER_CHANGE, header

FADER_RESOLUTION = b"\x03\x5e\x00\x00"
_VERSION = 7
_MONO_INPUTS = 32


class _Value(NamedTuple):
    """One parameter of an element, with its range and the effect of changing it."""

    name: str
    low: int = 0
    high: int = 1
    turn: SendOrder = SendOrder.VALUE
    first_type: int = 0
    governs: tuple[str, ...] = ()


class _Element(NamedTuple):
    """A group of parameters, which are numbered from 0 in the order of `values`.

    Each kind of channel has its own number for the element.
    """

    part: str | None
    numbers: tuple[int | None, ...]  # for inputs, buses, auxes and the stereo output
    values: tuple[_Value, ...]


def _switch(name: str) -> _Value:
    return _Value(name, turn=SendOrder.SWITCH)


def _route(name: str) -> _Value:
    return _Value(name, turn=SendOrder.ROUTE)


def _level(name: str, low: int = 0, high: int = 1023) -> _Value:
    return _Value(name, low, high, SendOrder.LEVEL)


def _pan(name: str) -> _Value:
    return _Value(name, -63, 63)


def _band(name: str) -> tuple[_Value, ...]:
    return (
        _Value(f"EQ {name} Q", 0, 40),
        _Value(f"EQ {name} frequency", 5, 124),
        _level(f"EQ {name} gain", -180, 180),
    )


def _outer_band(name: str, highest_q: int, filter: str) -> tuple[_Value, ...]:
    """Build the low or high EQ band. A Q beyond 40 makes it a shelf or a filter, so Q is a type."""
    q, *others = *_band(name), _switch(f"EQ {filter}")
    governs = tuple(value.name for value in others)
    return _Value(q.name, 0, highest_q, SendOrder.TYPE, q.high + 1, governs), *others


def _sends() -> tuple[_Value, ...]:
    values: list[_Value] = []
    for aux in range(1, 9):
        values += [_route(f"aux {aux} on"), _switch(f"aux {aux} pre"), _level(f"aux {aux} level")]
    return tuple(values)


_INSERT = _switch("insert on"), _Value("insert order"), _Value("insert position", 0, 2)
_GATE = (
    _Value("gate on", turn=SendOrder.GATE),
    _Value("gate link"),
    _Value("gate key-in", 0, 2),
    _Value("gate key aux", 0, 7),
    _Value("gate key channel", 0, 11),
    _Value("gate type", turn=SendOrder.TYPE),
    _Value("gate attack", 0, 120),
    _level("gate range", -70, 0),
    _Value("gate hold", 0, 215),
    _Value("gate decay", 0, 159),
    _Value("gate threshold", -540, 0),
)
_COMPRESSOR = (
    _Value("comp position", 0, 2),
    _switch("comp on"),
    _Value("comp link"),
    _Value("comp type", 0, 3, SendOrder.TYPE),
    _Value("comp attack", 0, 120),
    _Value("comp release", 0, 159),
    _Value("comp ratio", 0, 15),
    _level("comp gain", 0, 180),
    _Value("comp knee", 0, 89),
    _Value("comp threshold", -540, 0),
)
_EQ = (
    _Value("EQ type", turn=SendOrder.TYPE),
    *_outer_band("low", 44, "high-pass"),
    *_band("low-mid"),
    *_band("high-mid"),
    *_outer_band("high", 43, "low-pass"),
    _switch("EQ on"),
)
_INPUT_DELAY = (
    _switch("delay on"),
    _Value("delay mix", -100, 100),
    _Value("delay feedback", -99, 99),
    _Value("delay time", 0, 43_400),
)
_ROUTING = (
    _route("to stereo"),
    _Value("follow pan"),
    _route("direct out"),
    *(_route(f"to bus {bus}") for bus in range(1, 9)),
)
_TO_STEREO = _route("to stereo on"), _level("to stereo level"), _pan("to stereo pan")
_TRIM = _level("attenuator", -960, 120), _level("bit shift", -24, 2)
_SEND_PANS = tuple(_pan(f"aux {aux}/{aux + 1} pan") for aux in (1, 3, 5, 7))

# Pairing and groups are not here, since they tie a channel to others that were not chosen.
# fmt: off
_ELEMENTS = (
    _Element(None,      (0x17, None, None, None), (_Value("phase"),)),
    _Element(None,      (0x19, 0x28, 0x35, 0x4C), _INSERT),
    _Element("on",      (0x1A, 0x29, 0x36, 0x4D), (_Value("on", turn=SendOrder.ON),)),
    _Element("pan",     (0x1B, None, None, None), (_pan("pan"),)),
    _Element("pan",     (None, 0x2A, 0x38, 0x4E), (_pan("balance"),)),
    _Element("fader",   (0x1C, 0x2B, 0x39, 0x4F), (_level("fader"), _Value("fade time", 0, 300))),
    _Element(None,      (0x1D, 0x2C, 0x3A, 0x50), _TRIM),
    _Element("gate",    (0x1E, None, None, None), _GATE),
    _Element("comp",    (0x1F, 0x2D, 0x3B, 0x51), _COMPRESSOR),
    _Element("eq",      (0x20, 0x2E, 0x3C, 0x52), _EQ),
    _Element("delay",   (0x21, None, None, None), _INPUT_DELAY),
    _Element("delay",   (None, 0x2F, 0x3D, 0x53), (_switch("delay on"), _Value("delay time", 0, 29_100))),  # noqa: E501
    _Element("routing", (0x22, None, None, None), _ROUTING),
    _Element("routing", (None, 0x32, None, None), _TO_STEREO),
    _Element("sends",   (0x23, None, None, None), _sends()),
    _Element("sends",   (0x24, None, None, None), _SEND_PANS),
)
# fmt: on
PAIR_ELEMENTS = 0x18, 0x27, 0x34, 0x4B

_KINDS = (
    [f"ch {number}" for number in range(1, _MONO_INPUTS + 1)]
    + [f"st-in {number}{side}" for number in range(1, 5) for side in "LR"],
    [f"bus {number}" for number in range(1, 9)],
    [f"aux {number}" for number in range(1, 9)],
    ["stereo L", "stereo R"],
)


def kind_and_index(channel: str) -> tuple[int, int]:
    """Return which of the four kinds a channel is, and its index among those."""
    for kind, channels in enumerate(_KINDS):
        if channel in channels:
            return kind, channels.index(channel)
    raise KeyError(channel)


@cache
def _controls_of(channel: str) -> list[Control]:
    layout = layouts.layout_of("scene")
    assert layout
    kind, index = kind_and_index(channel)
    controls = []
    for part, numbers, values in _ELEMENTS:
        element = numbers[kind]
        for parameter, (name, low, high, turn, first_type, governs) in enumerate(values):
            # The layout knows that a stereo input has no gate, say.
            if element is not None and (channel, name) in layout.fields:
                address = bytes([element, parameter, index])
                parts = tuple(filter(None, [part]))
                is_always_linked = channel.startswith("stereo") and name == "comp link"
                allowed = range(1, 2) if is_always_linked else range(low, high + 1)
                controls.append(
                    Control(channel, name, parts, address, allowed, turn, first_type, governs)
                )
    return controls


class Console01V96(Console):
    """Reads and sets the values of the 01V96's channels."""

    always_answers = True

    def controls(self, channel: str) -> list[Control]:
        return _controls_of(channel)

    def change(self, control: Control, value: int, number: int) -> bytes:
        start = header(PARAMETER_CHANGE, number) + b"\x3e" + EDIT_BUFFER
        return start + control.address + value_bytes(value) + b"\xf7"

    def query(self, control: Control, number: int) -> Query:
        return console_query(number, EDIT_BUFFER + control.address)

    def objection_to_scene(self, scene: Item) -> str | None:
        version = int.from_bytes(FORMAT.content(scene)[TITLE_SIZE:HEAD_SIZE])
        if version == _VERSION:
            return None
        return f"it is a scene of version {version}, and only version {_VERSION} is known"

    def objection_to_settings(self, ask: Ask, number: int) -> str | None:
        # Early firmware has no such setting, and always uses the high resolution.
        if not ask(model_query(number, FADER_RESOLUTION), "whether its Fader Resolution is HIGH"):
            return None
        return "its Fader Resolution is LOW. Set it to HIGH under MIDI > Setup"

    def objection_to_channel(self, channel: str, scene: Decoded) -> str | None:
        if channel.startswith("ch") and scene.layout.fields["", "pair mode"].raw(scene.image):
            return "its inputs are paired vertically, and their numbering in that mode is not known"
        return None

    def partner_of(self, channel: str, mix: Decoded, ask: Ask, number: int) -> str | None:
        kind, index = kind_and_index(channel)
        switch = mix.layout.fields.get((channel, "pair"))
        if channel.endswith(("L", "R")):
            is_paired = True
        elif switch:
            is_paired = bool(switch.raw(mix.image))
        else:  # where a scene has the pairing of the auxes is not known
            query = console_query(number, EDIT_BUFFER + bytes([PAIR_ELEMENTS[kind], 0, index]))
            is_paired = bool(ask(query, f"whether {channel} is paired"))
        return _KINDS[kind][index ^ 1] if is_paired else None


CONSOLE = Console01V96()
