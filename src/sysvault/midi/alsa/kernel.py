"""The few requests that sysvault makes of ALSA's drivers, as <sound/asound.h> lays them out.

The structures are packed natively, so they fit 32-bit systems too.
"""

import fcntl
import struct
import sys
from typing import Any, NamedTuple

assert sys.platform == "linux"

STREAMS = {"output": 0, "input": 1}

_WRITE = 1
_READ_AND_WRITE = 3


class _Request(NamedTuple):
    """An ioctl. Its number is made of these four things, as on x86, ARM and RISC-V."""

    access: int
    group: str
    number: int
    layout: struct.Struct

    def __call__(self, descriptor: int, *fields: object) -> tuple[Any, ...]:
        code = self.access << 30 | self.layout.size << 16 | ord(self.group) << 8 | self.number
        answer = fcntl.ioctl(descriptor, code, self.layout.pack(*fields))
        return self.layout.unpack(answer)


# In a layout, x skips a byte that is of no use here, and 0P or 0N pads to the end.
_CLIENT_INFO = _Request(_READ_AND_WRITE, "S", 0x10, struct.Struct("i 120x i 60x"))
_PORT_INFO = _Request(_READ_AND_WRITE, "S", 0x22, struct.Struct("BB 70x I 20x P 64x 0P"))
_PREFER_SUBDEVICE = _Request(_WRITE, "U", 0x42, struct.Struct("i"))
_RAW_PARAMS = _Request(_READ_AND_WRITE, "W", 0x10, struct.Struct("i N N I 16x 0N"))
_RAW_DROP = _Request(_WRITE, "W", 0x30, struct.Struct("i"))


def card_of(sequencer: int, client: int) -> int:
    """Return the sound card of a sequencer client, or a negative number if it is a program."""
    _, card = _CLIENT_INFO(sequencer, client, -1)
    return int(card)


def type_of(sequencer: int, client: int, port: int) -> int:
    """Return the type bits of a sequencer port."""
    _, _, type_bits, _ = _PORT_INFO(sequencer, client, port, 0, 0)
    return int(type_bits)


def prefer_subdevice(control: int, subdevice: int) -> None:
    """Make this thread's next raw open on the card use this subdevice, while `control` is open."""
    _PREFER_SUBDEVICE(control, subdevice)


def set_buffer(raw: int, stream: int, size: int, ready_at: int) -> None:
    """Set a raw device's buffer size. It is ready once `ready_at` bytes can be read or written."""
    no_active_sensing = 1  # or else closing an output would send FE, and the unit expect more
    _RAW_PARAMS(raw, stream, size, ready_at, no_active_sensing)


def drop_output(raw: int) -> None:
    """Discard the output that a raw device has not yet sent."""
    _RAW_DROP(raw, STREAMS["output"])
