"""Yamaha 01V96: V1, V2, VCM and 01V96i, which all mark their dumps "LM  8C93"."""

from typing import TYPE_CHECKING

from sysvault.profiles.console import FULL_BLOCK, UNDO, Console
from sysvault.profiles.items import Item
from sysvault.profiles.slots import (
    Area,
    Kind,
    Role,
    Stage,
    current,
    kind_of,
    library,
    memories,
    numbered,
    only,
    parts,
    presets,
)

if TYPE_CHECKING:
    from sysvault.profiles.parameters import Decoded

SCENE_SIZE = 5_522  # decompressed
INPUTS = parts(256, numbered("ch", 32))
CHANNELS = (
    INPUTS,
    parts(288, (f"st-in{number}{side}" for number in range(1, 5) for side in "LR")),
    parts(384, numbered("bus", 8)),
    parts(512, numbered("aux", 8)),
    parts(768, ["stereo"]),
)
EFFECTS = parts(256, numbered("fx", 4))
# Studio Manager asks for scenes 101 to 199, which no manual mentions. They always come back empty.
UNEXPLAINED = presets(101, 199)._replace(role=Role.FILE_ONLY)
SCENES = presets(0, 0), memories(1, 99), current(256), UNDO, UNEXPLAINED
PATCHES = presets(0, 0), memories(1, 32), current(256)
FOUR_BANKS = memories(0, 3, shown_plus=1)
LIBRARY, TABLE = Stage.LIBRARIES, Stage.TABLES

# fmt: off
KINDS = (
    Kind("scene",      b"m", Stage.SCENES, SCENES, largest=FULL_BLOCK),
    Kind("eq",         b"Q", LIBRARY, (*library(40, 200), *CHANNELS, UNDO), 69),
    Kind("comp",       b"Y", LIBRARY, (*library(36, 128), *CHANNELS, UNDO)),
    Kind("gate",       b"G", LIBRARY, (*library(4, 128), INPUTS, UNDO)),
    Kind("effect",     b"E", LIBRARY, (*library(44, 128), EFFECTS, UNDO)),
    Kind("channel",    b"H", LIBRARY, (presets(0, 1), memories(2, 128), *CHANNELS, UNDO)),
    Kind("in-patch",   b"R", LIBRARY, (*PATCHES, UNDO), 1153),
    Kind("out-patch",  b"O", LIBRARY, (*PATCHES, UNDO._replace(writable=False)), 641),
    Kind("plug-in",    b"N", LIBRARY, (memories(0, 0, 1),), largest=FULL_BLOCK, optional=True),
    Kind("remote",     b"L", TABLE, (FOUR_BANKS,), 2186, always_filled=True),
    Kind("user-keys",  b"V", TABLE, (Area(Role.MEMORY, 0, "ABCDEFGH"),), 83, always_filled=True),
    Kind("user-layer", b"U", TABLE, (FOUR_BANKS,), 83, always_filled=True),
    Kind("pc-table",   b"P", TABLE, (only(256),), 193, always_filled=True),
    Kind("cc-table",   b"C", TABLE, (only(256),), largest=FULL_BLOCK, always_filled=True),
    Kind("setup",      b"S", Stage.SETUP, (only(256),), 2392, always_filled=True),
)
# fmt: on


class Yamaha01V96(Console):
    name = "01v96"
    title = "01V96"
    aliases = ("01v96i", "01v96v2", "01v96vcm")
    tags = (b"LM  8C93",)
    kinds = KINDS
    scene_size = SCENE_SIZE
    naming_slots = ("in-patch:current", "out-patch:current")
    traffic = (
        (rb"[\x10-\x1f]\x3e[\x0d\x1a]\x7f\xf7", "01V96 heartbeat"),
        (rb"[\x10-\x1f]\x3e[\x0d\x1a]\x21", "01V96 meter data"),
        (rb"[\x10-\x1f]\x3e[\x0d\x1a]", "01V96 parameter change"),
        (rb"[\x30-\x3f]\x3e[\x0d\x1a]", "01V96 parameter request"),
        (rb"[\x10-\x1f]\x3e\x7f\x5e", "console acknowledgement"),
        (rb"[\x10-\x1f]\x3e\x7f", "console parameter change"),
        (rb"[\x30-\x3f]\x3e\x7f", "console parameter request"),
    )
    checklist = (
        "The console is on, and the USB cable or both MIDI cables are plugged in.",
        "DIO/SETUP > MIDI/Host: Rx PORT and Tx PORT are assigned to the port that you use.",
        "MIDI > Setup: BULK Rx is on.",
        "MIDI > Setup: the Rx CHANNEL equals the device number.",
    )

    def decode(self, item: Item) -> "Decoded":
        from sysvault.profiles.layouts import y01v96

        return y01v96.decode(kind_of(item.slot), self.content(item))

    def channel_names(self, item: Item) -> dict[str, list[str]]:
        from sysvault.profiles.layouts import y01v96

        return y01v96.channel_names(kind_of(item.slot), self.content(item))


PROFILE = Yamaha01V96()
