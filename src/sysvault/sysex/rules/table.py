"""Finds the rule for a message.

The header alone chooses the rule. Trying them all would be wrong: a sum over the wrong range
still fits once in 128 times.
"""

from sysvault.sysex.rules import elektron, emu, korg, roland, yamaha
from sysvault.sysex.rules.rule import Rule, Shape

MAKERS = (yamaha.MAKER, roland.MAKER, elektron.MAKER, emu.MAKER, korg.MAKER)
RULES = tuple(rule for maker in MAKERS for rule in maker.rules)


def rule_for(message: bytes) -> Rule | None:
    for rule in RULES:
        if rule.header.match(message):
            return rule
    return None


def shape_of(message: bytes) -> Shape | None:
    rule = rule_for(message)
    if rule is None:
        return None
    return rule.shape(message)


def starts_a_known_message(data: bytes) -> bool:
    if rule_for(data):
        return True
    return any(maker.other_messages and maker.other_messages.match(data) for maker in MAKERS)


def holds_an_unframed_dump(data: bytes) -> bool:
    return any(maker.unframed_dump and maker.unframed_dump.search(data) for maker in MAKERS)
