"""Yamaha 01V96: V1, V2, VCM and 01V96i, which all mark their dumps "LM  8C93"."""

from typing import TYPE_CHECKING

from sysvault.profiles.console import FULL_BLOCK, UNDO, Console
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Setting
from sysvault.profiles.slots import (
    Area,
    Kind,
    Role,
    Stage,
    current,
    in_files,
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
STEREO_INPUTS = parts(288, (f"st-in{number}{side}" for number in range(1, 5) for side in "LR"))
OUTPUTS = parts(384, numbered("bus", 8)), parts(512, numbered("aux", 8)), parts(768, ["stereo"])
CHANNELS = INPUTS, STEREO_INPUTS, *OUTPUTS
# The stereo inputs have no compressor. Only the first edition of the manual lists one.
COMPRESSORS = INPUTS, in_files(STEREO_INPUTS), *OUTPUTS
EFFECTS = parts(256, numbered("fx", 4))
# Studio Manager asks for scenes 101 to 199, which no manual mentions. They always come back empty.
UNEXPLAINED = in_files(presets(101, 199))
SCENES = presets(0, 0), memories(1, 99), current(256), UNDO, UNEXPLAINED
PATCHES = presets(0, 0), memories(1, 32), current(256)
FOUR_BANKS = memories(0, 3, shown_plus=1)
LIBRARY, TABLE = Stage.LIBRARIES, Stage.TABLES

# fmt: off
KINDS = (
    Kind("scene",      b"m", Stage.SCENES, SCENES, largest=FULL_BLOCK),
    Kind("eq",         b"Q", LIBRARY, (*library(40, 200), *CHANNELS, UNDO), 69),
    Kind("comp",       b"Y", LIBRARY, (*library(36, 128), *COMPRESSORS, UNDO)),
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

# Where the setup's record has its MIDI settings. A port is a connector, then its number less 1.
SETUP_SIZE = 2_074
RX_PORT, RX_CHANNEL, TX_PORT, TX_CHANNEL = 1612, 1614, 1615, 1617
STUDIO_MANAGER_PORT, STUDIO_MANAGER_ID = 1624, 1626
PARAMETER_CHANGE_RX, BULK_RX = 1809, 1810
CONNECTORS = "no port", "MIDI", "USB", "SLOT"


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

    def link_settings(self, item: Item) -> list[Setting]:
        record = self._setup_record(item)
        if record is None:
            return []
        return [
            Setting("Rx PORT", _port(record, RX_PORT)),
            Setting("Tx PORT", _port(record, TX_PORT)),
            Setting("Rx CHANNEL", str(record[RX_CHANNEL] + 1)),
            Setting("Tx CHANNEL", str(record[TX_CHANNEL] + 1)),
            Setting("Studio Manager port", _port(record, STUDIO_MANAGER_PORT)),
            Setting("Studio Manager ID", str(record[STUDIO_MANAGER_ID] + 1)),
            Setting("PARAMETER CHANGE Rx", _switch(record[PARAMETER_CHANGE_RX])),
            Setting("BULK Rx", _switch(record[BULK_RX])),
        ]

    def number_set_by(self, item: Item) -> int | None:
        record = self._setup_record(item)
        if record is None or record[RX_PORT] >= len(CONNECTORS) or record[RX_CHANNEL] > 15:
            return None
        return record[RX_CHANNEL] + 1

    def _setup_record(self, item: Item) -> bytes | None:
        """None for another item, and for a firmware whose setup is laid out differently."""
        if item.slot != "setup":
            return None
        record = self.content(item)
        if len(record) != SETUP_SIZE:
            return None
        return record


def _port(record: bytes, offset: int) -> str:
    connector, number = record[offset : offset + 2]
    if connector >= len(CONNECTORS):
        return f"connector {connector}, port {number + 1}"
    name = CONNECTORS[connector]
    if name in ("no port", "MIDI"):
        return name
    return f"{name} {number + 1}"


def _switch(value: int) -> str:
    if value:
        return "on"
    return "off"


PROFILE = Yamaha01V96()
