"""The parameters of a channel, in the order in which scenes and libraries hold them."""

from collections.abc import Iterator

from sysvault.profiles.models.y01v96.layouts import values
from sysvault.profiles.models.y01v96.layouts.arrays import Array, Depends, choice, switch, unused
from sysvault.profiles.parameters import Show, on_off

POSITIONS = ("pre EQ", "post EQ", "post fader")


def _mono(*arrays: Array) -> list[Array]:
    return [array._replace(mono_only=True) for array in arrays]


def _band(name: str) -> list[Array]:
    return [
        Array(f"EQ {name} Q", "u8", values.q),
        Array(f"EQ {name} frequency", "u8", values.frequency),
        Array(f"EQ {name} gain", "s16", values.tenths),
    ]


def _filter(name: str, band: str, shape: int) -> Array:
    return Array(f"EQ {name}", "bit", values.idle_filter, Depends(f"EQ {band} Q", {shape: on_off}))


def _for_companders(show: Show) -> Depends:
    return Depends("comp type", dict.fromkeys(values.COMPANDERS, show))


def _sends() -> Iterator[Array]:
    """Yield the arrays of the aux sends. The record has twelve, and the console eight."""
    for aux in range(1, 13):
        yield _send(aux, switch(f"aux {aux} on"))
        yield _send(aux, switch(f"aux {aux} pre"))
        yield _send(aux, Array(f"aux {aux} level", "u16", values.level))
    for aux in range(1, 13, 2):
        yield _send(aux, Array(f"aux {aux}/{aux + 1} pan", "s8", values.pan))


def _send(aux: int, array: Array) -> Array:
    if aux > 8:
        return array._replace(name=f"unused {array.name}", hidden=True)
    return array


def group_names(faders: str, mutes: str) -> list[str]:
    """Return the groups of the inputs or of the outputs, given their letters."""
    return [
        *(f"fader group {letter}" for letter in faders),
        *(f"mute group {letter}" for letter in mutes),
        *(f"comp group {number}" for number in range(1, 5)),
        *(f"EQ group {number}" for number in range(1, 5)),
    ]


def grouping(faders: str, mutes: str, level: Show) -> list[Array]:
    return [
        *(switch(name) for name in group_names(faders, mutes)),
        Array("group level", "u16", level),
        choice("fader master", "none", *faders),
        choice("mute master", "none", *mutes),
    ]


PHASE = switch("phase", "normal", "inverted")
PAIR = switch("pair")
INSERT = (
    switch("insert on"),
    switch("insert order", "insert, then comp", "comp, then insert"),
    choice("insert position", *POSITIONS),
)
FADE_TIME = Array("fade time", "u16", values.fade_time)
TRIM = (
    FADE_TIME,
    Array("attenuator", "s16", values.tenths),
    Array("bit shift", "s8", values.bit_shift),
)
GATE_SOUND = (
    switch("gate type", "gate", "ducking"),
    Array("gate attack", "u8", values.attack),
    Array("gate range", "s8", values.whole_decibels),
    Array("gate hold", "u8", values.hold),
    Array("gate decay", "u8", values.decay),
    Array("gate threshold", "s16", values.tenths),
)
GATE = (
    switch("gate on"),
    switch("gate link"),
    choice("gate key-in", "self", "channel", "aux"),
    Array("gate key aux", "u8", values.from_one),
    Array("gate key channel", "u8", values.from_one),
    *GATE_SOUND,
)
COMPRESSOR_SOUND = (
    choice("comp type", "comp", "expander", "compander H", "compander S"),
    Array("comp attack", "u8", values.attack),
    Array("comp release", "u8", values.decay),
    Array("comp ratio", "u8", values.ratio),
    Array("comp gain", "u8", values.tenths, _for_companders(values.compander_gain)),
    Array("comp knee", "u8", values.knee, _for_companders(values.compander_width)),
    Array("comp threshold", "s16", values.tenths),
)
COMPRESSOR = (
    choice("comp position", *POSITIONS),
    switch("comp on"),
    switch("comp link"),
    *COMPRESSOR_SOUND,
)
EQ_SOUND = (
    switch("EQ type", "type I", "type II"),
    *_band("low"),
    _filter("high-pass", "low", values.HIGH_PASS),
    *_band("low-mid"),
    *_band("high-mid"),
    *_band("high"),
    _filter("low-pass", "high", values.LOW_PASS),
)
EQ = (*EQ_SOUND, switch("EQ on"))
SURROUND = (
    choice(
        "surround direction",
        *("horizontal", "vertical", "rear left to front right", "front left to rear right"),
        *("horizontal half circle", "vertical half circle", "circle"),
    ),
    switch("surround link"),
    Array("surround link pattern", "u8", values.from_one),
    Array("surround LFE", "u8", values.lfe_level),
    Array("surround divergence"),
    Array("surround left-right", "s8", values.pan),
    Array("surround front-rear", "s8", values.rear_to_front),
    Array("surround width", "s8"),
    Array("surround depth", "s8"),
    Array("surround left-right offset", "s8", values.pan),
    Array("surround front-rear offset", "s8", values.rear_to_front),
    switch("surround divergence link"),
    Array("surround rear divergence"),
)
INPUT_SOUND = (
    *_mono(*INSERT),
    switch("on"),
    Array("pan", "s8", values.pan),
    Array("fader", "u16", values.level),
    *TRIM,
    *_mono(*GATE, *COMPRESSOR),
    *EQ,
    *_mono(
        switch("delay on"),
        Array("delay mix", "s8", values.percent),
        Array("delay feedback", "s8", values.percent),
        Array("delay time", "u16", values.delay_time),
    ),
    switch("to stereo"),
    switch("follow pan"),
    switch("direct out"),
    *(switch(f"to bus {bus}") for bus in range(1, 9)),
    *_sends(),
    *SURROUND,
)
INPUT = (PHASE, PAIR, *unused(switch("MS pair")), *INPUT_SOUND)

_OUTPUT = (
    Array("balance", "s8", values.pan),
    Array("fader", "u16", values.master_level),
    *TRIM,
    *COMPRESSOR,
    *EQ,
    switch("delay on"),
    Array("delay time", "u16", values.delay_time),
)
MASTER = (PAIR, *INSERT, switch("on"), *_OUTPUT)
BUS = (
    *MASTER,
    switch("to stereo on"),
    Array("to stereo level", "u16", values.master_level),
    Array("to stereo pan", "s8", values.pan),
)
# Real scenes leave no room for the pairing of auxes here. Where they hold it is not known.
AUX = (*INSERT, switch("on"), switch("type", "variable", "fixed"), *_OUTPUT)
