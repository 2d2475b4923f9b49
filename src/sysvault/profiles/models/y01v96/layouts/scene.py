"""A scene: the decompressed body, and after it the record's head."""

from sysvault.profiles.models.y01v96.layouts import channel, values
from sysvault.profiles.models.y01v96.layouts.arrays import (
    AUXES,
    BUSES,
    EFFECTS,
    INPUTS,
    STEREO,
    TITLE,
    WHOLE,
    Array,
    choice,
    module,
    spare,
    switch,
)
from sysvault.profiles.models.y01v96.slots import SCENE_SIZE
from sysvault.profiles.parameters import Field, Layout, Section, flag, numbers_but, text
from sysvault.profiles.yamaha.record import SCENE_HEAD

INPUT_FADERS, INPUT_MUTES = "ABCDEFGH", "IJKLMNOP"
OUTPUT_FADERS, OUTPUT_MUTES = "QRST", "UVWX"
AUX_PAIRS = ("aux 1/2", "aux 3/4", "aux 5/6", "aux 7/8")
PAN_MODES = ("individual", "gang", "inverted gang")
SAFE_PARTS = ("fader", "on", "pan", "EQ", "comp", "gate", "aux", "aux on", "delay", "routing")
# The titles in real scenes name these four. Yamaha's list names none.
EFFECT_TYPES = {0: "reverb hall", 1: "reverb room", 2: "reverb stage", 3: "reverb plate"}

EFFECT = (
    *(Array(f"parameter {number}", "u16") for number in range(1, 33)),
    Array("mix", "u8", values.percent),
    Array("type", "u8", numbers_but(EFFECT_TYPES)),
    Array("tempo", "u16", values.tempo),
    *spare(1),
    switch("bypass"),
)
PLUG_IN = (
    Array("maker"),
    Array("product"),
    Array("version"),
    choice("target", "none", "slot"),
    Array("bank"),
    *(Array(f"knob {number}", "s16") for number in range(1, 33)),
)
REMOTE = (
    *(switch(f"on {number}") for number in range(1, 25)),
    *(Array(f"fader {number}") for number in range(1, 25)),
    *(Array(f"encoder {number}") for number in range(1, 25)),
    Array("target"),
    Array("bank"),
)
ATTRIBUTE = choice("attribute", "normal", "read-only", "protected")
GROUP_MASTER = (Array("fader", "u16", values.level), channel.FADE_TIME, switch("on"))


def scene_layout() -> Layout:
    sections = [
        TITLE._replace(offset=SCENE_SIZE),
        *_channels(),
        *_effects(),
        *_groups(),
        *_modes(),
        *_recall_safe(),
        *module(5177, ["plug-in"], PLUG_IN),
        *module(5247, ["remote"], REMOTE),
    ]
    strips = (*INPUTS, *BUSES, *AUXES, *STEREO)
    return Layout(SCENE_SIZE + SCENE_HEAD, *_joined(sections), strips=strips)


def _joined(sections: list[Section]) -> list[Section]:
    """Merge the sections of each channel, whose fields lie in several places."""
    title, *others = sections
    fields: dict[str, list[Field]] = {"": []}
    for section in others:
        fields.setdefault(section.group, []).extend(section.fields)
    return [title, *(Section(group, found) for group, found in fields.items())]


def _channels() -> list[Section]:
    """Lay out the channels. Each module's groups lie before it."""
    inputs = channel.grouping(INPUT_FADERS, INPUT_MUTES, values.level)
    memberships, masters = inputs[:-3], inputs[-3:]
    outputs = channel.grouping(OUTPUT_FADERS, OUTPUT_MUTES, values.master_level)
    return [
        *module(396, INPUTS, channel.INPUT),
        *module(4040, BUSES, channel.BUS),
        *module(4416, AUXES, channel.AUX),
        *module(4742, STEREO, channel.MASTER),
        # The three bytes before these are unexplained, so the start rests on one desk's groups.
        *module(115, INPUTS, memberships, inferred=True),
        *module(236, INPUTS, masters),
        *module(3992, BUSES, outputs),
        *module(4368, AUXES, outputs),
        *module(4718, STEREO, outputs),
    ]


def _effects() -> list[Section]:
    titles = []
    for index, effect in enumerate(EFFECTS):
        titles.append(Section(effect, [text("title", 4828 + index, 16, len(EFFECTS))]))
    return [*titles, *module(4892, EFFECTS, EFFECT)]


def _groups() -> list[Section]:
    return [
        *_group_switches(63, "input", INPUT_FADERS, INPUT_MUTES),
        *_group_switches(92, "output", OUTPUT_FADERS, OUTPUT_MUTES),
        *module(5322, [f"fader group {letter}" for letter in INPUT_FADERS], GROUP_MASTER),
        *module(5355, [f"mute group {letter}" for letter in INPUT_MUTES], [switch("mute")]),
        *module(5356, [f"fader group {letter}" for letter in OUTPUT_FADERS], GROUP_MASTER),
        *module(5373, [f"mute group {letter}" for letter in OUTPUT_MUTES], [switch("mute")]),
    ]


def _group_switches(offset: int, side: str, faders: str, mutes: str) -> list[Section]:
    arrays = [
        *(switch(f"{name} enabled") for name in channel.group_names(faders, mutes)),
        Array("level", "u16"),
        switch("fader masters"),
        switch("mute masters"),
    ]
    return module(offset, [f"{side} groups"], arrays)


def _modes() -> list[Section]:
    first = [
        choice("pair mode", "horizontal", "vertical"),
        choice("direct out position", "pre EQ", "pre fader", "post fader"),
    ]
    # Bytes 39 to 60 are two more than the list accounts for, and zero in every real scene.
    # The patch numbers are taken to be words, as they are in the patch link message.
    uncertain = [
        switch("input patch link"),
        switch("output patch link"),
        Array("input patch link number", "u16"),
        Array("output patch link number", "u16"),
        *(choice(f"{pair} pan mode", *PAN_MODES) for pair in AUX_PAIRS),
        *spare(2),
        choice("pan mode", *PAN_MODES),
        *(switch(f"{pair} pan link") for pair in AUX_PAIRS),
    ]
    last = [
        choice("delay mode", "individual", "gang"),
        choice("surround mode", "stereo", "3+1", "5.1", "6.1"),
    ]
    return [
        *module(20, WHOLE, first),
        *module(42, WHOLE, uncertain, inferred=True),
        *module(61, WHOLE, last),
        *module(SCENE_SIZE + 18, WHOLE, [ATTRIBUTE], inferred=True),
    ]


def _recall_safe() -> list[Section]:
    """Lay out the recall safe settings.

    No real scene has any of it in use. The list puts the six before `on` at its own end.
    """
    safe = [switch("recall safe")]
    others = [
        *(switch(name) for name in ("stereo", "effects", "remote", "plug-in")),
        *(switch(name) for name in ("input fader masters", "input mute masters")),
        *(switch(name) for name in ("output fader masters", "output mute masters")),
        switch("on"),
        switch("all parameters"),
    ]
    parts = []
    for bit, part in enumerate(SAFE_PARTS):
        found = flag(f"{part} parameters", 41 - bit // 8, bit % 8)
        parts.append(found._replace(inferred=True))
    return [
        *module(22, INPUTS, safe, inferred=True),
        *module(27, BUSES, safe, inferred=True),
        *module(28, AUXES, safe, inferred=True),
        *module(29, ["recall safe"], others, inferred=True),
        Section("recall safe", parts),
    ]
