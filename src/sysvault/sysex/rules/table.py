"""Finds the rule for a message.

The header alone chooses the rule. Trying them all would be wrong: a sum over the wrong range
still fits once in 128 times.
"""

import re

from sysvault.sysex.rules import elektron, emu, korg, roland, yamaha
from sysvault.sysex.rules.rule import Rule, Shape

MAKERS = (yamaha.MAKER, roland.MAKER, elektron.MAKER, emu.MAKER, korg.MAKER)
_BY_MAKER = {maker.id: maker.rules for maker in MAKERS}

# Matches F0 7E 7F 09 01 F7, which turns General MIDI on.
_UNIVERSAL_AND_HARMLESS = re.compile(
    rb"""
      \xf0\x7e . (?: \x09 . | \x06\x01 ) \xf7   # General MIDI, or the identity request
    | \xf0\x7f . \x04 .{3} \xf7                 # the master volume, balance or tuning
    """,
    re.VERBOSE | re.DOTALL,
)


def rule_for(message: bytes) -> Rule | None:
    """Return the rule whose header matches the message, if there is one."""
    for rule in _BY_MAKER.get(message[1:2], ()):
        if rule.header.match(message):
            return rule
    return None


def shape_of(message: bytes) -> Shape | None:
    """Return the length and checksums that the message should have, if a rule is known for it."""
    rule = rule_for(message)
    return None if rule is None else rule.shape(message)


def starts_a_known_message(data: bytes) -> bool:
    if rule_for(data):
        return True
    return any(maker.other_messages and maker.other_messages.match(data) for maker in MAKERS)


def holds_an_unframed_dump(data: bytes) -> bool:
    return any(maker.unframed_dump and maker.unframed_dump.search(data) for maker in MAKERS)


def is_harmless(message: bytes) -> bool:
    """Return whether it is a parameter change or a request: unchecked, and too short for a dump."""
    patterns = [_UNIVERSAL_AND_HARMLESS, *(maker.harmless for maker in MAKERS)]
    return any(pattern and pattern.fullmatch(message) for pattern in patterns)


def framed(payload: bytes) -> bytes | None:
    """Return the likely dump around a payload that was saved without SysEx framing, if any."""
    return next(filter(None, (maker.framed(payload) for maker in MAKERS)), None)


def with_right_format(message: bytes) -> bytes | None:
    """Return the message with its format byte corrected, if its length proves that wrong."""
    return next(filter(None, (maker.with_right_format(message) for maker in MAKERS)), None)
