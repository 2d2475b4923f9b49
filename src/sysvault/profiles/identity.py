"""The universal identity request, which gear of any maker may answer."""

import re
from typing import NamedTuple

IDENTITY_REQUEST = b"\xf0\x7e\x7f\x06\x01\xf7"

_REPLY = re.compile(rb"\xf0\x7e([\0-\x7f])\x06\x02([\0-\x7f]+)\xf7")
_EVERY_UNIT = 0x7F
_REPLY_SIZE = 9  # the maker, two bytes each of family and member, and four of version


class Identity(NamedTuple):
    """A unit's reply: its device number, and the bytes that name its maker, model and version."""

    number: int
    data: bytes


def identity_in(message: bytes) -> Identity | None:
    """Read an identity reply, or return None for any other message."""
    reply = _REPLY.fullmatch(message)
    if reply is None:
        return None
    device = ord(reply[1])
    return Identity(1 if device == _EVERY_UNIT else device + 1, reply[2])


def identity_reply(identity: bytes, number: int) -> bytes:
    """Build the reply of a unit with this device number, as a simulator needs it."""
    return bytes([0xF0, 0x7E, number - 1, 0x06, 0x02, *identity.ljust(_REPLY_SIZE, b"\0"), 0xF7])
