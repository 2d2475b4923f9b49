"""The input and output patches: what feeds what, and the names of the channels."""

from collections.abc import Mapping, Sequence

from sysvault.profiles.models.y01v96.layouts.arrays import (
    AUXES,
    BUSES,
    EFFECTS,
    INPUTS,
    MONO,
    STEREO,
    TITLE,
    Array,
    module,
)
from sysvault.profiles.parameters import Layout, Section, Show, numbers_but, text
from sysvault.profiles.slots import numbered


def _signals(runs: Mapping[int, Sequence[str]]) -> Show:
    """Name signals from each run's first number on. The numbers between are for larger consoles."""
    names = {0: "none"}
    for first, run in runs.items():
        names.update(enumerate(run, first))
    return numbers_but(names)


def _sides(name: str) -> list[str]:
    return [f"{name}L", f"{name}R"]


_AD = numbered("AD", 16)
_SLOT = numbered("S1-", 16)
_ADAT = numbered("ADAT", 8)
_USB = numbered("USB-", 16)  # the 01V96i's alone
_BUSES = numbered("BUS", 8)
_AUXES = numbered("AUX", 8)
_CASCADE = [
    *numbered("CAS BUS", 8),
    *numbered("CAS AUX", 8),
    *_sides("CAS ST "),
    *_sides("CAS SOLO "),
]
_OUTPUTS = {
    1: _BUSES,
    9: _AUXES,
    29: _sides("STEREO-"),
    31: numbered("INSCH", 32),
    127: numbered("INSBUS", 8),
    135: numbered("INSAUX", 8),
    155: _sides("INSST"),
}

input_source = _signals(
    {
        1: _AD,
        25: _SLOT,
        41: _ADAT,
        57: _USB,
        121: numbered("FX1-", 2),
        129: numbered("FX2-", 2),
        137: numbered("FX3-", 2),
        139: numbered("FX4-", 2),
        149: _sides("2TD1"),
    }
)
effect_source = _signals(
    {
        1: _AUXES,
        13: numbered("INSCH", 32),
        109: numbered("INSBUS", 8),
        117: numbered("INSAUX", 8),
        137: _sides("INSST"),
    }
)
cascade_source = _signals({1: _AD, 21: _SLOT, 37: _ADAT, 53: _sides("2TD1")})
output_source = _signals(_OUTPUTS | {167: _CASCADE})
two_track_source = _signals(_OUTPUTS | {159: _CASCADE})
stereo_source = _signals({9: _sides("STEREO-")})
direct_destination = _signals(
    {1: _SLOT, 17: numbered("ADAT-", 8), 33: _USB, 97: numbered("OMNI", 4), 105: _sides("2TD1")}
)

INSERT_IN = Array("insert in", "u16", input_source)


def _names(channels: Sequence[str], short: int, long: int) -> list[Section]:
    """Lay out the channels' short and long names.

    Names are stored by character position: every first letter, then every second.
    """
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


def input_patch() -> Layout:
    sources = [Array("source", "u16", input_source), INSERT_IN._replace(mono_only=True)]
    effect_inputs = [Array(f"input {number}", "u16", effect_source) for number in (1, 2)]
    cascaded = [*BUSES, *AUXES, *STEREO, *_sides("solo ")]
    cascade = [Array("cascade in", "u16", cascade_source)]
    return Layout(
        988,
        TITLE,
        *module(20, INPUTS, sources),
        *module(164, EFFECTS, effect_inputs),
        # The list has these elsewhere. They fill this space exactly, but no real patch uses them.
        *module(228, cascaded, cascade, inferred=True),
        *NAMES["in-patch"],
    )


def output_patch() -> Layout:
    """Lay out the output patch.

    The older desks have two cards' outputs, where the 01V96i's list has USB as a third.
    """
    source = [Array("source", "u16", output_source)]
    cards = []
    for index in range(16):
        cards += module(20 + 4 * index, [f"slot out {index + 1}"], source)
    for index in range(8):
        cards += module(22 + 4 * index, [f"ADAT out {index + 1}"], source)
    return Layout(
        540,
        TITLE,
        *cards,
        *module(84, numbered("omni out ", 4), source),
        *module(92, [*BUSES, *AUXES, *STEREO], [INSERT_IN]),
        *module(128, MONO, [Array("direct out", "u16", direct_destination)]),
        *module(192, _sides("2TR out digital "), [Array("source", "u16", two_track_source)]),
        *module(196, _sides("stereo out "), [Array("source", "u16", stereo_source)]),
        *NAMES["out-patch"],
    )
