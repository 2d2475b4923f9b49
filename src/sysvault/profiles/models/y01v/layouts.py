"""The 01V's parameters. A scene's offsets equal the addresses of its parameter changes."""

from collections.abc import Iterator, Sequence
from functools import cache

from sysvault.profiles.models.y01v.slots import PLAIN
from sysvault.profiles.parameters import (
    Decoded,
    Field,
    Layout,
    Measure,
    Section,
    fitted,
    flag,
    in_decibels,
    numbers_but,
    text,
    words,
)
from sysvault.profiles.slots import numbered
from sysvault.sysex.packing import join_nibbles

MONO = numbered("ch ", 12)
INPUTS = [*MONO, "ch 13/14", "ch 15/16"]
RETURNS, AUXES, BUSES = numbered("return ", 2), numbered("aux ", 4), numbered("bus ", 4)
EFFECTS, DIGITAL = numbered("effect ", 2), numbered("ch ", 24, first=17)
WITH_EQ = [*INPUTS, *RETURNS, *AUXES, "stereo"]
WITH_DYNAMICS = [*INPUTS, *AUXES, "stereo"]
BANDS = "low", "low-mid", "high-mid", "high"
DYNAMICS = "type", "ratio", "knee", "threshold", "attack", "gain", "release"
COMPRESSOR = 0

Placed = tuple[str, Field]


def _array(name: str, at: int, channels: Sequence[str], inferred: bool = False) -> list[Placed]:
    return [(ch, Field(name, at + n, inferred=inferred)) for n, ch in enumerate(channels)]


def _bitmap(name: str, at: int, channels: Sequence[str]) -> list[Placed]:
    """Build a flag for each channel.

    Where the bitmap lies is known. Only the order of its bits is inferred, from the faders.
    """
    return [(ch, flag(name, at, n)._replace(inferred=True)) for n, ch in enumerate(channels)]


def _levels() -> Iterator[Placed]:
    yield from _bitmap("on", 0x0B0, INPUTS + RETURNS)
    yield from _array("fader", 0x00C, INPUTS + RETURNS + AUXES)
    yield from _array("fader", 0x020, BUSES, inferred=True)
    yield from _array("fader", 0x024, ["stereo", *EFFECTS])
    yield from _array("pan", 0x360, MONO)
    for pair, channel in enumerate(INPUTS[12:] + RETURNS):
        yield channel, Field("pan left", 0x374 + 2 * pair)
        yield channel, Field("pan right", 0x375 + 2 * pair)
    yield from _bitmap("phase", 0x0B6, MONO)
    yield from _array("attenuator", 0x3D6, MONO, inferred=True)
    for send, target in enumerate(AUXES + EFFECTS):
        yield from _array(f"{target} send", 0x027 + 12 * send, MONO)
    # Which byte is which send is not known for the stereo channels and the returns.
    yield from (("ch 13-16", Field(f"send value {n + 1}", 0x06F + n)) for n in range(12))
    yield from (("returns", Field(f"send value {n + 1}", 0x07B + n)) for n in range(11))


def _equalisers() -> Iterator[Placed]:
    for band, name in enumerate(BANDS):
        for part, at in (("frequency", 0x120), ("gain", 0x178), ("Q", 0x1D0)):
            yield from _array(f"EQ {name} {part}", at + 22 * band, WITH_EQ)
    for band, name in enumerate(("low", "high")):
        for part, at in (("frequency", 0x228), ("gain", 0x238), ("Q", 0x248)):
            yield from _array(f"EQ {name} {part}", at + 8 * band, DIGITAL, inferred=True)


def _dynamics() -> Iterator[Placed]:
    yield from _bitmap("dynamics on", 0x258, INPUTS)
    for index, name in enumerate(DYNAMICS):
        yield from _array(f"dynamics {name}", 0x26A + 20 * index, WITH_DYNAMICS, name == "type")


def _effects() -> Iterator[Placed]:
    for index, effect in enumerate(EFFECTS):
        fields = [
            text("title", 0x348 + 12 * index, 12),
            Field("type", 0x2F6 + index),
            *_effect_parameters(0x2F8 + 40 * index),
        ]
        yield from ((effect, field._replace(inferred=True)) for field in fields)


def _effect_parameters(at: int) -> list[Field]:
    return [Field(f"parameter {n + 1}", at + 2 * n, 2) for n in range(20)]


def _scene() -> Layout:
    groups = {"": [text("title", 2, 8)]}
    for group, field in (*_levels(), *_equalisers(), *_dynamics(), *_effects()):
        groups.setdefault(group, []).append(field)
    sections = (Section(group, fields) for group, fields in groups.items())
    return Layout(1024, *sections, strips=[*INPUTS, *RETURNS, *AUXES, *BUSES, *EFFECTS, "stereo"])


def _entry(size: int, *fields: Field) -> Layout:
    """Lay out a library entry: the title, then `size` bytes."""
    return Layout(12 + size, Section("", [text("title", 0, 12)]), Section("", fields, 12))


@cache
def layout_of(kind: str) -> Layout | None:
    match kind:
        case "scene":
            return _scene()
        case "eq":
            names = [f"EQ {band} {part}" for part in ("gain", "frequency", "Q") for band in BANDS]
            return _entry(12, *(Field(name, at) for at, name in enumerate(names)))
        case "dynamics":
            return _entry(7, *(Field(name, at) for at, name in enumerate(DYNAMICS)))
        case "compressor":
            return _entry(
                7,
                Field("type", 0, show=words("compressor")),
                Field("ratio", 1),
                Field("knee", 2),
                Field("threshold", 3, show=in_decibels(lambda raw: raw - 54)),
                Field("attack", 4, show=Measure(int, "{} ms".format, "ms")),
                Field("gain", 5, show=in_decibels(lambda raw: raw / 2)),
                Field("release", 6),
            )
        case "effect":
            return _entry(41, Field("type", 40), *_effect_parameters(0))
        case "pc-table":
            scene = [Field("scene", 0, show=numbers_but({0x7F: "none"}))]
            return Layout(128, *(Section(f"program {n + 1}", scene, n) for n in range(128)))
    return None


def decode(kind: str, content: bytes) -> Decoded:
    plain = PLAIN.get(kind, len(content))
    image = content[:plain] + join_nibbles(content[plain:])
    # The other types of dynamics use the same bytes for other things, in other units.
    if kind == "dynamics" and image[plain] == COMPRESSOR:
        kind = "compressor"
    return fitted(image, layout_of(kind))
