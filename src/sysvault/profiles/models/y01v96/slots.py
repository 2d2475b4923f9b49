"""The 01V96's kinds of data and their slots."""

from sysvault.profiles.slots import (
    Area,
    Kind,
    Role,
    Stage,
    controls,
    current,
    in_files,
    library,
    memories,
    numbered,
    only,
    parts,
    presets,
)
from sysvault.profiles.yamaha.console import FULL_BLOCK, UNDO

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
    controls(Kind("remote",     b"L", TABLE, (FOUR_BANKS,), 2186)),
    controls(Kind("user-keys",  b"V", TABLE, (Area(Role.MEMORY, 0, "ABCDEFGH"),), 83)),
    controls(Kind("user-layer", b"U", TABLE, (FOUR_BANKS,), 83)),
    Kind("pc-table",   b"P", TABLE, (only(256),), 193, always_filled=True),
    Kind("cc-table",   b"C", TABLE, (only(256),), largest=FULL_BLOCK, always_filled=True),
    Kind("setup",      b"S", Stage.SETUP, (only(256),), 2392, always_filled=True),
)
# fmt: on
