"""The setup's preferences, word clock and MIDI settings. The rest of it is not named."""

from sysvault.profiles.models.y01v96.layouts import values
from sysvault.profiles.models.y01v96.layouts.arrays import (
    FIRST_VALUE,
    TITLE,
    Array,
    choice,
    module,
    spare,
    switch,
)
from sysvault.profiles.parameters import Layout, Section, flag, numbers_but

CONNECTORS = ("none", "MIDI", "USB", "slot")
MESSAGES = ("program change", "control change", "parameter change", "bulk", "MTC", "other")
HIGH_RATE_FORMATS = ("double speed", "double channel", "single")


def _pairs(name: str, count: int) -> list[str]:
    return [f"{name}{first}/{first + 1}" for first in range(1, count, 2)]


CLOCK_SOURCES = {
    **dict(enumerate(("INT 44.1k", "INT 48k", "INT 88.2k", "INT 96k", "WC IN"))),
    6: "2TRD1",
    **dict(enumerate(_pairs("SLOT1-", 16) + _pairs("ADAT ", 8), 9)),
}
DELAY = (
    choice("delay unit", "meter", "feet", "sample", "beat", "frame"),
    Array("delay note"),
    Array("delay tempo", "u16", values.tempo),
)
# The record has room for three digital 2TR inputs and six cards, of which ADAT is the second.
WORD_CLOCK = (
    Array("source", "u8", numbers_but(CLOCK_SOURCES)),
    switch("2TR in rate converter"),
    *spare(8),
    choice("slot in format", *HIGH_RATE_FORMATS),
    choice("ADAT in format", *HIGH_RATE_FORMATS),
    *spare(4),
    choice("slot out format", *HIGH_RATE_FORMATS),
    choice("ADAT out format", *HIGH_RATE_FORMATS),
)


def _port(name: str) -> list[Array]:
    return [choice(f"{name} connector", *CONNECTORS), Array(f"{name} port", "u8", values.from_one)]


def _switches(direction: str) -> list[Array]:
    return [switch(f"{message} {direction}") for message in MESSAGES]


PORTS = (
    *_port("Rx"),
    Array("Rx channel", "u8", values.from_one),
    *_port("Tx"),
    Array("Tx channel", "u8", values.from_one),
    choice("thru 1 connector", *CONNECTORS),
    choice("thru 2 connector", *CONNECTORS),
    Array("thru 1 port", "u8", values.from_one),
    Array("thru 2 port", "u8", values.from_one),
    choice("DAW connector", *CONNECTORS),
    Array("DAW ports"),
    *_port("Studio Manager"),
    Array("Studio Manager ID", "u8", values.from_one),
    Array("time reference"),
)
TRAFFIC = (*_switches("Tx"), Array("bulk interval"), *_switches("Rx"))
# All off in both real setups, and what follows them there is not in the list's order.
FORWARDING = (
    *_switches("omni"),
    *_switches("echo"),
    choice("control change mode", "table", "NRPN"),
)


def setup_layout() -> Layout:
    # The list gives the preferences numbers, and no names.
    preferences = [flag(f"switch {bit + 1}", FIRST_VALUE, bit) for bit in range(47)]
    return Layout(
        2072,
        TITLE,
        *module(1612, ["MIDI"], PORTS),
        *module(1800, ["MIDI"], TRAFFIC),
        *module(1813, ["MIDI"], FORWARDING, inferred=True),
        *module(281, ["remote"], [Array("target")]),
        *module(1434, ["word clock"], WORD_CLOCK),
        Section("preferences", preferences),
        *module(25, ["preferences"], DELAY),
    )
