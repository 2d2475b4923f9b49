"""The 01V96's parameters, as worked out from real dumps. No manual gives them."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from math import inf
from typing import NamedTuple

from sysvault.profiles.models.y01v96.slots import SCENE_SIZE
from sysvault.profiles.parameters import (
    Decoded,
    Field,
    Layout,
    Measure,
    Section,
    Show,
    fitted,
    flag,
    in_decibels,
    numbers_but,
    on_off,
    text,
)
from sysvault.profiles.slots import numbered
from sysvault.profiles.yamaha.record import SCENE_HEAD, scene_body
from sysvault.sysex.lh5 import CorruptStream
from sysvault.sysex.text import panel_text

# Values as the console shows them

FADER_LAW = ((1, -138), (15, -96), (33, -78), (223, -40), (423, -20), (823, 0), (1023, 10))
FILTERS = {41: "low shelf", 42: "high shelf", 43: "low-pass", 44: "high-pass"}
RATIOS = (1, 1.1, 1.3, 1.5, 1.7, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 10, 20, inf)


def _fader_decibels(raw: int, shift: int = 0) -> float | None:
    if raw == 0:
        return -inf
    for (low, low_db), (high, high_db) in pairwise(FADER_LAW):
        if low <= raw <= high:
            return low_db + (high_db - low_db) * (raw - low) / (high - low) + shift
    return None


def _spell_pan(position: float) -> str:
    if position < 0:
        return f"L{-position}"
    if position > 0:
        return f"R{position}"
    return "C"


def _spell_hertz(hertz: float) -> str:
    if hertz < 1000:
        return f"{hertz:.3g} Hz"
    return f"{hertz / 1000:.3g} kHz"


def _q_factor(raw: int) -> float | None:
    if raw > 40:
        return None
    return 10 * 10 ** (-raw / 20)


level = in_decibels(_fader_decibels)
master_level = in_decibels(lambda raw: _fader_decibels(raw, shift=-10))
tenths = in_decibels(lambda raw: raw / 10)
pan = Measure(int, _spell_pan)
frequency = Measure(lambda raw: 1000 * 2 ** ((raw - 72) / 12), _spell_hertz, "Hz")
q = Measure(_q_factor, "{:.2g}".format, words=FILTERS)
ratio = Measure(dict(enumerate(RATIOS)).get, "{}:1".format)

# A scene holds one array per parameter, across all channels. Switches are bitmaps, and arrays
# of words start on even offsets.


class Array(NamedTuple):
    name: str
    type: str = "u8"  # or s8, u16, s16; "bit" for a switch, and "choice" for one of two
    show: Show = str
    mono_only: bool = False  # the stereo inputs have no gate, compressor or delay
    is_unused: bool = False  # the record has room for it, but the console does not have it

    @property
    def size(self) -> int:
        """Of one channel's value, in bytes. A bit takes none of its own."""
        return {"u8": 1, "s8": 1, "u16": 2, "s16": 2}.get(self.type, 0)

    def field(self, offset: int, index: int) -> Field:
        """The value of one channel, where the array starts at `offset`."""
        if self.type == "bit":
            return flag(self.name, offset, index)
        if self.type == "choice":
            return flag(self.name, offset, index)._replace(show=str)
        is_signed = self.type.startswith("s")
        return Field(self.name, offset + index * self.size, self.size, self.show, signed=is_signed)


def _band(name: str) -> list[Array]:
    return [
        Array(f"EQ {name} Q", "u8", q),
        Array(f"EQ {name} frequency", "u8", frequency),
        Array(f"EQ {name} gain", "s16", tenths),
    ]


def _mono(*arrays: Array) -> list[Array]:
    return [array._replace(mono_only=True) for array in arrays]


def _sends() -> Iterator[Array]:
    """The record has twelve, and the console eight."""
    for aux in range(1, 13):
        yield Array(f"aux {aux} on", "bit", is_unused=aux > 8)
        yield Array(f"aux {aux} pre", "bit", is_unused=aux > 8)
        yield Array(f"aux {aux} level", "u16", level, is_unused=aux > 8)
    for aux in range(1, 13, 2):
        yield Array(f"aux {aux}/{aux + 1} pan", "s8", pan, is_unused=aux > 8)


TRIM = Array("fade time", "u16"), Array("attenuator", "s16", tenths), Array("bit shift", "s8")
GATE = (
    Array("gate on", "bit"),
    Array("gate link", "bit"),
    Array("gate key-in"),
    Array("gate key aux"),
    Array("gate key channel"),
    Array("gate type", "choice"),
    Array("gate attack"),
    Array("gate range", "s8"),
    Array("gate hold"),
    Array("gate decay"),
    Array("gate threshold", "s16", tenths),
)
COMPRESSOR = (
    Array("comp position"),
    Array("comp on", "bit"),
    Array("comp link", "bit"),
    Array("comp type"),
    Array("comp attack"),
    Array("comp release"),
    Array("comp ratio", "u8", ratio),
    Array("comp gain", "u8", tenths),
    Array("comp knee"),
    Array("comp threshold", "s16", tenths),
)
EQ = (
    Array("EQ type", "choice"),
    *_band("low"),
    Array("EQ high-pass", "bit"),
    *_band("low-mid"),
    *_band("high-mid"),
    *_band("high"),
    Array("EQ low-pass", "bit"),
    Array("EQ on", "bit"),
)
INPUT = (
    Array("on", "bit"),
    Array("pan", "s8", pan),
    Array("fader", "u16", level),
    *TRIM,
    *_mono(*GATE, *COMPRESSOR),
    *EQ,
    *_mono(
        Array("delay on", "bit"),
        Array("delay mix", "s8"),
        Array("delay feedback", "s8"),
        Array("delay time", "u16"),
    ),
    Array("to stereo", "bit"),
    Array("follow pan", "bit"),
    Array("direct out", "bit"),
    *(Array(f"to bus {bus}", "bit") for bus in range(1, 9)),
    *_sends(),
)
OUTPUT = (
    Array("balance", "s8", pan),
    Array("fader", "u16", master_level),
    *TRIM,
    *COMPRESSOR,
    *EQ,
    Array("delay on", "bit"),
    Array("delay time", "u16"),
)

MONO = numbered("ch ", 32)
INPUTS = MONO + [f"st-in {number}{side}" for number in range(1, 5) for side in "LR"]
BUSES, AUXES, STEREO = numbered("bus ", 8), numbered("aux ", 8), ["stereo L", "stereo R"]
TITLE = Section("", [text("title", 0, 16)])


def _module(offset: int, channels: Sequence[str], arrays: Sequence[Array]) -> list[Section]:
    fields: dict[str, list[Field]] = {channel: [] for channel in channels}
    for array in arrays:
        present = channels
        if array.mono_only:
            present = MONO
        if array.size == 2:
            offset += offset % 2
        # Only these were confirmed against the values in real scenes; the rest rests on order.
        is_certain = channels is INPUTS and array.name.split()[0] in ("on", "pan", "fader", "EQ")
        if not array.is_unused:
            for index, channel in enumerate(present):
                found = array.field(offset, index)
                fields[channel].append(found._replace(inferred=not is_certain))
        bitmap_size = (len(present) + 7) // 8
        offset += len(present) * array.size or bitmap_size
    return [Section(channel, found) for channel, found in fields.items()]


def _scene() -> Layout:
    """The decompressed body, and after it the record's head."""
    on = Array("on", "bit")
    titles = [[text("title", 4828 + effect, 16, 4)._replace(inferred=True)] for effect in range(4)]
    return Layout(
        SCENE_SIZE + SCENE_HEAD,
        TITLE._replace(offset=SCENE_SIZE),
        *_module(451, INPUTS, INPUT),
        *_module(4051, BUSES, (on, *OUTPUT)),
        *_module(4426, AUXES, (on, Array("type", "choice"), *OUTPUT)),
        *_module(4747, STEREO, (on, *OUTPUT)),
        *(Section(f"effect {number}", title) for number, title in enumerate(titles, 1)),
        strips=(*INPUTS, *BUSES, *AUXES, *STEREO),
    )


def _names(channels: Sequence[str], short: int, long: int) -> list[Section]:
    """Names are stored by character position: every first letter, then every second."""
    stride = len(channels)
    fields = [text("name", long, 16, stride), text("short name", short, 4, stride)]
    return [Section(channel, fields, index) for index, channel in enumerate(channels)]


NAMES = {
    "in-patch": [*_names(MONO, 268, 396), *_names(numbered("st-in ", 4), 908, 924)],
    "out-patch": [
        *_names(BUSES, 200, 232),
        *_names(AUXES, 360, 392),
        *_names(["stereo"], 520, 524),
    ],
}


def _eq_entry() -> list[Field]:
    places = {"low": (20, 22), "low-mid": (25, 28), "high-mid": (30, 32), "high": (34, 36)}
    fields = []
    for band, (start, gain) in places.items():
        fields += [
            Field(f"EQ {band} Q", start, show=q),
            Field(f"EQ {band} frequency", start + 1, show=frequency),
            Field(f"EQ {band} gain", gain, 2, tenths, signed=True),
        ]
    switches = {"EQ high-pass": 24, "EQ low-pass": 38}
    return fields + [Field(name, at, show=on_off, inferred=True) for name, at in switches.items()]


@cache
def layout_of(kind: str) -> Layout | None:
    """Sizes leave out the inner checksum."""
    match kind:
        case "scene":
            return _scene()
        case "eq":
            return Layout(40, TITLE, Section("", _eq_entry()))
        case "in-patch":
            source = [Field("source", 20, 2)]
            sources = (Section(name, source, 2 * index) for index, name in enumerate(INPUTS))
            return Layout(988, TITLE, *sources, *NAMES[kind])
        case "out-patch":
            return Layout(540, TITLE, *NAMES[kind])
        case "pc-table":
            scene = [Field("scene", 19, show=numbers_but({100: "none"}))]
            return Layout(148, TITLE, *(Section(f"program {n + 1}", scene, n) for n in range(128)))
        case "user-keys":
            key = [Field("function", 19), Field("argument", 27)]
            keys = (Section(f"key {n + 1}", key, n) for n in range(8))
            return Layout(52, TITLE, Section("", [text("bank name", 35, 16)]), *keys)
        case "remote":
            return Layout(1892, TITLE, Section("", [text("bank name", 20, 16)]))
    return None


_TITLE_ONLY = Layout(16, TITLE)


def decode(kind: str, record: bytes) -> Decoded:
    unsealed = record[:-2]
    image = unsealed
    if kind == "scene":
        try:
            image = scene_body(record) + record[:SCENE_HEAD]
        except CorruptStream:
            image = b""
    decoded = fitted(image, layout_of(kind))
    if decoded.layout.size:
        return decoded
    if kind == "plug-in" or len(record) <= _TITLE_ONLY.size:
        return Decoded(record)
    return Decoded(unsealed, _TITLE_ONLY)


def channel_names(kind: str, record: bytes) -> dict[str, list[str]]:
    """The long name and the short one of each channel that its owner has named."""
    layout = layout_of(kind)
    if kind not in NAMES or layout is None or len(record) != layout.size + 2:
        return {}
    names: dict[str, list[str]] = {}
    for section in NAMES[kind]:
        given = _given_names(section, record)
        if given:
            names |= dict.fromkeys(_strips_of(section.group), given)
    return names


def _given_names(section: Section, record: bytes) -> list[str]:
    names = []
    for found in section.fields:
        letters = record[section.offset + found.offset :: found.stride][: found.size]
        name = panel_text(letters)
        if name and not _is_default(name, section.group):
            names.append(name)
    return names


def _strips_of(channel: str) -> list[str]:
    """A stereo channel has one name, and two strips in a scene."""
    if channel == "stereo":
        return [channel, *STEREO]
    if channel.startswith("st-in"):
        return [channel, f"{channel}L", f"{channel}R"]
    return [channel]


def _is_default(name: str, channel: str) -> bool:
    plain = channel.upper().replace(" ", "")
    if channel == "stereo":
        return plain.startswith(name)
    return name in (plain, plain.replace("ST-IN", "STI"), plain.replace("ST-", "STEREO "))
