"""Yamaha DM1000. No real dump has been seen, so checks inferred from the 01V96 only warn."""

from sysvault.profiles.profile import Advice, Profile
from sysvault.profiles.slots import (
    Area,
    Kind,
    Role,
    Stage,
    controls,
    current,
    library,
    memories,
    numbered,
    only,
    parts,
    presets,
)
from sysvault.profiles.yamaha.console import FULL_BLOCK, UNDO, ConsoleFormat
from sysvault.profiles.yamaha.console_exchange import (
    CONSOLE_TIMING,
    REFUSAL_CAUSES,
    ConsoleExchange,
    ConsoleGuards,
)
from sysvault.profiles.yamaha.tagged import PARAMETER_CHANGE, PARAMETER_REQUEST, routine, traffic

INPUTS = parts(256, numbered("ch", 48))
CHANNELS = (
    INPUTS,
    parts(384, numbered("bus", 8)),
    parts(512, numbered("aux", 8)),
    parts(768, ["stereo"]),
)
EFFECTS = parts(256, numbered("fx", 4))
SCENES = presets(0, 0), memories(1, 99), current(256), UNDO
PATCHES = presets(0, 0), memories(1, 32), current(256)
AUTOMIXES = memories(0, 15, shown_plus=1), current(256)
FOUR_BANKS = memories(0, 3, shown_plus=1)
LIBRARY, TABLE, FULL = Stage.LIBRARIES, Stage.TABLES, FULL_BLOCK

# The first user effect depends on the firmware; 44 is the lowest known on any sister console.
# The surround monitor's letter is the 02R96's.
# fmt: off
KINDS = (
    Kind("scene",         b"m", Stage.SCENES, SCENES, largest=FULL),
    Kind("eq",            b"Q", LIBRARY, (*library(40, 200), *CHANNELS, UNDO)),
    Kind("comp",          b"Y", LIBRARY, (*library(36, 128), *CHANNELS, UNDO)),
    Kind("gate",          b"G", LIBRARY, (*library(4, 128), INPUTS, UNDO)),
    Kind("effect",        b"E", LIBRARY, (*library(44, 128), EFFECTS, UNDO)),
    Kind("channel",       b"H", LIBRARY, (presets(0, 1), memories(2, 128), *CHANNELS, UNDO)),
    Kind("in-patch",      b"R", LIBRARY, (*PATCHES, UNDO), largest=FULL),
    Kind("out-patch",     b"O", LIBRARY, (*PATCHES, UNDO._replace(writable=False)), largest=FULL),
    Kind("bus-to-stereo", b"J", LIBRARY, (*PATCHES, UNDO)),
    Kind("surround",      b"K", LIBRARY, (*PATCHES, UNDO), optional=True),
    Kind("plug-in",       b"N", LIBRARY, (memories(0, 1, 1),), largest=FULL, optional=True),
    Kind("automix",       b"a", TABLE, AUTOMIXES, largest=FULL, optional=True),
    controls(Kind("remote",        b"L", TABLE, (FOUR_BANKS,), largest=FULL)),
    controls(Kind("user-keys",     b"V", TABLE, (Area(Role.MEMORY, 0, "ABCDEFGH"),))),
    controls(Kind("user-layer",    b"U", TABLE, (FOUR_BANKS,))),
    Kind("pc-table",      b"P", TABLE, (only(256),), always_filled=True),
    Kind("cc-table",      b"C", TABLE, (only(256),), largest=FULL, always_filled=True),
    Kind("setup",         b"S", Stage.SETUP, (only(256),), largest=FULL, always_filled=True),
)
# fmt: on

OTHER_MESSAGES = (
    routine(rb"\x3e\x0c\x7f\xf7", "DM1000 heartbeat"),
    routine(rb"\x3e\x0c\x21", "DM1000 meter data"),
    traffic(PARAMETER_CHANGE, rb"\x3e\x0c", "DM1000 parameter change"),
    traffic(PARAMETER_REQUEST, rb"\x3e\x0c", "DM1000 parameter request"),
)
CHECKLIST = (
    "The console is on, and the USB cable or both MIDI cables are plugged in.",
    "SETUP > MIDI/Host: Rx PORT and Tx PORT are assigned to the port that you use.",
    "MIDI > Setup: BULK Rx is on.",
    "MIDI > Setup: the Rx CHANNEL equals the device number.",
)


class Dm1000Format(ConsoleFormat):
    """The consoles' format, with slot ranges that no real dump has confirmed."""

    has_sure_slot_ranges = False


class Dm1000Exchange(ConsoleExchange):
    """The consoles' exchange, in which an empty memory may give no answer."""

    silent_when_empty = True


FORMAT = Dm1000Format("dm1000", "DM1000", KINDS, [b"LM  8C91"], OTHER_MESSAGES)
PROFILE = Profile(
    FORMAT,
    ConsoleGuards(FORMAT),
    Dm1000Exchange(FORMAT),
    timing=CONSOLE_TIMING,
    advice=Advice(CHECKLIST, REFUSAL_CAUSES, evidence=("the manual",)),
)
