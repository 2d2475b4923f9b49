"""The presets of E-mu's Proteus: a plain sum of the data, and no count."""

import re

from sysvault.sysex.checksums import plain_sum
from sysvault.sysex.rules.rule import ChecksumRange, Maker, Rule, Shape

_DATA_AT = 7

# Matches F0 18 04 00 01 40 00 50 00, the start of preset 64.
_PRESET = re.compile(
    rb"""
    \xf0\x18
    [\x04\x0a\x0c]   # the product
    .                # the device
    \x01 .{4}        # preset data, its number, and at least one value
    """,
    re.VERBOSE | re.DOTALL,
)


def _shape(message: bytes) -> Shape:
    return Shape([ChecksumRange(_DATA_AT, len(message) - 2)], length=None, checksum=plain_sum)


MAKER = Maker(b"\x18", rules=(Rule("Proteus preset", _PRESET, _shape),))
