"""Finds other gear's items whose messages are each sound, but missing, doubled or out of order."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.interpreting import ModelVotes, events_of_model, messages_in
from sysvault.profiles.items import Damage, Event, split_messages
from sysvault.profiles.registry import GENERIC
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.joiner import Message

_SEQUENCE_CODES = (Code.MISSING_BLOCK, Code.DOUBLED_BLOCK, Code.BLOCK_ORDER)


class Incomplete(NamedTuple):
    """An item with such a fault. `indices` say which of the messages it does have."""

    damage: Damage
    indices: list[int]

    @property
    def finding(self) -> Finding:
        return self.damage.findings[0]


def is_incomplete(event: Event) -> bool:
    """Tell whether an event is an error about missing, doubled or misordered blocks."""
    if not isinstance(event, Damage):
        return False
    finding = event.findings[0]
    return finding.code in _SEQUENCE_CODES and finding.severity == "error"


def incomplete_among(messages: Sequence[bytes]) -> list[Incomplete]:
    """Find the incomplete items among generic messages, by their likeliest models."""
    starts = [0, *accumulate(map(len, messages))]
    found = []
    for format in ModelVotes(messages).likeliest():
        if not format.has_long_items:
            continue
        for event in events_of_model(b"".join(messages), format):
            if isinstance(event, Damage) and is_incomplete(event):
                index = bisect_right(starts, event.findings[0].offset) - 1
                found.append(Incomplete(event, _indices_of(event, messages, index)))
    return found


def _indices_of(damage: Damage, messages: Sequence[bytes], index: int) -> list[int]:
    """List the indices of a damaged item's messages, given the `index` of its finding.

    Other gear's messages may lie between them.
    """
    own = split_messages(damage.data)
    while index and messages[index] != own[0]:
        index -= 1
    indices: list[int] = []
    for at in range(index, len(messages)):
        if messages[at] == own[len(indices)]:
            indices.append(at)
        if len(indices) == len(own):
            break
    return indices


def incomplete_in(contents: Contents) -> dict[str, Finding]:
    """Return a finding for each generic message that is part of an incomplete item, by slot."""
    messages = messages_in(contents)
    slots = list(messages)
    findings: dict[str, Finding] = {}
    for incomplete in incomplete_among(list(messages.values())):
        findings |= {slots[index]: incomplete.finding for index in incomplete.indices}
    return findings


def fit_to_send(contents: Contents) -> Contents:
    """Return generic contents with the messages that must not be sent marked as damage.

    Those are the messages of incomplete items, and any that fail a check which was not yet known
    when they were saved. Other contents are returned as they are.
    """
    if contents.model != GENERIC.name:
        return contents
    faults = incomplete_in(contents)
    fit = replace(contents, entries=dict(contents.entries), damage=list(contents.damage))
    messages = messages_in(contents)
    for item in contents.items:
        message = Message(0, messages[item.slot], messages[item.slot])
        fault = faults.get(item.slot) or GENERIC.format.parse(message).fault
        if fault:
            fit.entries[item.slot] = Entry(State.FAILED)
            fit.damage.append(Damage(contents.model, item.slot, item.data, (fault,)))
    return fit
