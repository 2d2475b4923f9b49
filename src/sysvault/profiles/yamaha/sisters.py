"""The 02R96 and the DM2000, the 01V96's sister consoles.

No real dump has been seen, so the checks that are inferred from the 01V96 only warn.
"""

from collections.abc import Sequence

from sysvault.profiles.profile import Advice, Profile
from sysvault.profiles.slots import (
    Area,
    Kind,
    Role,
    Slot,
    Stage,
    controls,
    current,
    library,
    memories,
    only,
    presets,
)
from sysvault.profiles.yamaha.console import FULL_BLOCK, UNDO, ConsoleFormat
from sysvault.profiles.yamaha.console_exchange import (
    CONSOLE_TIMING,
    REFUSAL_CAUSES,
    ConsoleExchange,
    ConsoleGuards,
)
from sysvault.profiles.yamaha.tagged import PARAMETER_CHANGE, PARAMETER_REQUEST, traffic

_CHECKLIST = (
    "The console is on, and the USB cable or both MIDI cables are plugged in.",
    "SETUP > MIDI/Host: Rx PORT and Tx PORT are assigned to the port that you use.",
    "MIDI > Setup: BULK Rx is on, and the Rx CHANNEL equals the device number.",
)


class _SisterFormat(ConsoleFormat):
    has_sure_slot_ranges = False
    interprets_generic = True


class _SisterExchange(ConsoleExchange):
    silent_when_empty = True
    announces = False

    def clear(self, slot: Slot, number: int) -> None:
        """Return None: no source gives their clear function, and a wrong guess loses a memory."""
        return


def kinds_of_a_sister(channels: Sequence[Area], effects: Area, cards: int) -> tuple[Kind, ...]:
    """Build the kinds of data of one of these consoles. `channels` has the inputs first."""
    inputs = channels[0]
    scenes = presets(0, 0), memories(1, 99), current(256), UNDO
    patches = presets(0, 0), memories(1, 32), current(256), UNDO
    automixes = memories(0, 15, shown_plus=1), current(256)
    fitted = memories(0, cards - 1, shown_plus=1)
    key_banks = Area(Role.MEMORY, 0, "ABCDEFGH")
    lib, table, full = Stage.LIBRARIES, Stage.TABLES, FULL_BLOCK
    # The first user effect is 53 or 62, by the firmware.
    # fmt: off
    return (
        Kind("scene",         b"m", Stage.SCENES, scenes, largest=full),
        Kind("eq",            b"Q", lib, (*library(40, 200), *channels, UNDO)),
        Kind("comp",          b"Y", lib, (*library(36, 128), *channels, UNDO)),
        Kind("gate",          b"G", lib, (*library(4, 128), inputs, UNDO)),
        Kind("effect",        b"E", lib, (*library(52, 128), effects, UNDO)),
        Kind("channel",       b"H", lib, (presets(0, 1), memories(2, 128), *channels, UNDO)),
        Kind("in-patch",      b"R", lib, patches, largest=full),
        Kind("out-patch",     b"O", lib, patches, largest=full),
        Kind("bus-to-stereo", b"J", lib, patches, optional=True),
        Kind("surround",      b"K", lib, patches, optional=True),
        Kind("plug-in",       b"N", lib, (fitted,), largest=full, optional=True),
        Kind("automix",       b"a", table, automixes, largest=full, optional=True),
        controls(Kind("remote",       b"L", table, (memories(0, 3, 1),), largest=full)),
        controls(Kind("user-plug-in", b"I", table, (memories(0, 7, 1),), optional=True)),
        controls(Kind("user-keys",    b"V", table, (key_banks,), optional=True)),
        controls(Kind("user-layer",   b"U", table, (memories(0, 3, 1),), optional=True)),
        Kind("pc-table",      b"P", table, (only(256),), always_filled=True),
        Kind("cc-table",      b"C", table, (only(256),), largest=full, always_filled=True),
        Kind("setup",         b"S", Stage.SETUP, (only(256),), largest=full, always_filled=True),
    )
    # fmt: on


def sister(
    title: str, tag: bytes, model_byte: bytes, kinds: Sequence[Kind], not_requested: str = ""
) -> Profile:
    """Build the profile of one of these consoles."""
    other_messages = (
        traffic(PARAMETER_CHANGE, b"\x3e" + model_byte, f"{title} parameter change"),
        traffic(PARAMETER_REQUEST, b"\x3e" + model_byte, f"{title} parameter request"),
    )
    format = _SisterFormat(title.lower(), title, kinds, [tag], other_messages)
    return Profile(
        format,
        ConsoleGuards(format),
        _SisterExchange(format),
        timing=CONSOLE_TIMING,
        advice=Advice(_CHECKLIST, REFUSAL_CAUSES, not_requested, evidence=("the manual",)),
    )
