"""Yamaha DM2000."""

from sysvault.profiles.slots import numbered, parts
from sysvault.profiles.yamaha.sisters import kinds_of_a_sister, sister

CHANNELS = (
    parts(256, numbered("ch", 96)),
    parts(384, numbered("bus", 8)),
    parts(512, numbered("aux", 12)),
    parts(640, numbered("matrix", 8)),
    parts(768, ["stereoL", "stereoR"]),
)
KINDS = kinds_of_a_sister(CHANNELS, effects=parts(256, numbered("fx", 8)), cards=6)
NOT_REQUESTED = "No request is known for its GEQ library; a capture keeps it."

PROFILE = sister("DM2000", b"LM  8C12", b"\x06", KINDS, NOT_REQUESTED)
