"""Roland's data sets and requests: a checksum over the address and the data, and no count."""

import re

from sysvault.sysex.rules.rule import ChecksumRange, Maker, Rule, Shape

_DEVICE_AT = 2
_MODEL_AT = 3


def _header(command: bytes) -> re.Pattern[bytes]:
    """Build a command's pattern. For the command 12, it matches F0 41 10 00 6A 12 01 00 00."""
    return re.compile(
        rb"""
        \xf0\x41
        [\0-\x1f\x7f]    # the device
        \0*[\x01-\x7f]   # the model, which leading zeros extend
        %b
        .{3}             # the shortest address
        """
        % command,
        re.VERBOSE | re.DOTALL,
    )


def _shape(message: bytes) -> Shape:
    from_last_model_byte = message[_MODEL_AT:].lstrip(b"\0")
    command_at = len(message) - len(from_last_model_byte) + 1
    return Shape([ChecksumRange(command_at + 1, len(message) - 2)], length=None)


def _with_number(message: bytes, number: int) -> bytes | None:
    """Return the message with another device number, or None if it cannot have that one.

    Most units count from 17, so for those 1 to 16 mean 17 to 32 as well.
    """
    if not any(rule.header.match(message) for rule in _RULES) or not 1 <= number <= 32:
        return None
    device = number - 1
    if message[_DEVICE_AT] >= 0x10:
        device |= 0x10
    return message[:_DEVICE_AT] + bytes([device]) + message[_DEVICE_AT + 1 :]


_RULES = (
    Rule("data set", _header(rb"\x12"), _shape),
    Rule("data request", _header(rb"\x11"), _shape, is_request=True),
)
MAKER = Maker(b"\x41", _RULES, with_number=_with_number)
