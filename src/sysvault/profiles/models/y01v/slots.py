"""The 01V's kinds of data and their slots."""

from sysvault.profiles.slots import (
    Kind,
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

INPUTS = [*numbered("ch", 12), "ch13", "ch15"]  # the last two are the pairs 13/14 and 15/16
OUTPUTS = [*numbered("aux", 4), "stereo"]
EQ_CHANNELS = parts(96, [*INPUTS, "rtn1", "rtn2", *OUTPUTS, *numbered("ch", 24, first=17)])
DYNAMICS_CHANNELS = parts(96, INPUTS + OUTPUTS)
EFFECTS = parts(112, ["fx1", "fx2"])
SCENES = presets(0, 0), memories(1, 99), current(127)
FOUR_BANKS = memories(0, 3, shown_plus=1)
LIBRARY, TABLE = Stage.LIBRARIES, Stage.TABLES

# The manual prints "T" for the internal remote, beside the code of "I". Real dumps have "I".
# fmt: off
KINDS = (
    Kind("scene",           b"M", Stage.SCENES, SCENES, 2056),
    Kind("eq",              b"Q", LIBRARY, (*library(40, 80), EQ_CHANNELS), 54),
    Kind("dynamics",        b"Y", LIBRARY, (*library(40, 80), DYNAMICS_CHANNELS), 44),
    Kind("effect",          b"E", LIBRARY, (*library(42, 99), EFFECTS), 112),
    controls(Kind("remote-internal", b"I", TABLE, (FOUR_BANKS,), 108)),
    Kind("remote-mmc",      b"L", TABLE, (only(0x20),), 42, always_filled=True),
    controls(Kind("remote-user",     b"U", TABLE, (FOUR_BANKS,), 1458)),
    Kind("pc-table",        b"P", TABLE, (only(0x20),), 146, always_filled=True),
    Kind("cc-table",        b"C", TABLE, (only(0x20),), 360, always_filled=True),
    Kind("setup",           b"S", Stage.SETUP, (only(0x20),), 274, always_filled=True),
)
# fmt: on

# How many plain bytes come before the nibbles. The other kinds are plain throughout.
PLAIN = {"scene": 10, "eq": 12, "dynamics": 12, "effect": 12, "setup": 0}
DATA = 16  # where the data starts in a message
