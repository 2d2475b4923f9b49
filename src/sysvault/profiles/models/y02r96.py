"""Yamaha 02R96."""

from sysvault.profiles.slots import numbered, parts
from sysvault.profiles.yamaha.sisters import kinds_of_a_sister, sister

CHANNELS = (
    parts(256, numbered("ch", 56)),
    parts(384, numbered("bus", 8)),
    parts(512, numbered("aux", 8)),
    parts(768, ["stereoL", "stereoR"]),
)
KINDS = kinds_of_a_sister(CHANNELS, effects=parts(256, numbered("fx", 4)), cards=4)

PROFILE = sister("02R96", b"LM  8C54", b"\x0b", KINDS)
