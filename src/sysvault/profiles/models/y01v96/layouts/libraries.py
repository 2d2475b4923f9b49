"""Library entries. Each holds one channel's parameters, in the order that a scene has them.

Only EQ entries have been seen. The others follow their pattern, which leaves out the ON switch,
and name nothing in an entry of another length.
"""

from collections.abc import Iterable

from sysvault.profiles.models.y01v96.layouts import channel
from sysvault.profiles.models.y01v96.layouts.arrays import FIRST_VALUE, TITLE, WHOLE, Array, module
from sysvault.profiles.parameters import Layout


def eq_entry() -> Layout:
    return _entry(channel.EQ_SOUND, inferred=False)


def gate_entry() -> Layout:
    return _entry(channel.GATE_SOUND, inferred=True)


def compressor_entry() -> Layout:
    return _entry(channel.COMPRESSOR_SOUND, inferred=True)


def channel_entry() -> Layout:
    """Lay out a channel library entry that was stored from an input."""
    return _entry((channel.PHASE, *channel.INPUT_SOUND), inferred=True)


def _entry(arrays: Iterable[Array], inferred: bool) -> Layout:
    (section,) = module(FIRST_VALUE, WHOLE, arrays, inferred)
    last = section.fields[-1]
    end = last.offset + last.size
    return Layout(end + end % 2, TITLE, section)  # the inner checksum adds up whole words
