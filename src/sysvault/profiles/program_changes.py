"""Keeps program changes with the dumps, since some gear's bank has one before each dump."""

import re
from collections.abc import Iterable, Iterator

from sysvault.profiles.items import PROGRAM_CHANGES, Damage, Event, Item
from sysvault.profiles.registry import GENERIC
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.framer import REAL_TIME

_STATUS = re.compile(rb"[\xb0-\xcf]")


def with_program_changes(events: Iterable[Event], data: bytes) -> Iterator[Event]:
    """Attach each program change to the next generic message, or at the end to the last one.

    `data` is the stream from which the events were read.
    """
    held: Item | None = None
    held_back: list[Event] = []  # what came after it
    changes = b""
    for event in events:
        found = _program_changes_at(event, data)
        if isinstance(event, Finding) or found:
            changes += found
            held_back.append(event)
            continue
        takes_them = isinstance(event, Item | Damage) and event.model == GENERIC.name
        yield from _released(held, held_back, data, are_kept=takes_them)
        if takes_them and changes:
            event = event._replace(data=changes + event.data)
        held, held_back, changes = None, [], b""
        if isinstance(event, Item) and takes_them:
            held = event
        else:
            yield event
    if held:
        held = held._replace(data=held.data + changes)
    yield from _released(held, held_back, data, are_kept=held is not None)


def _released(
    held: Item | None, findings: list[Event], data: bytes, *, are_kept: bool
) -> Iterator[Event]:
    """Yield the held item and the findings after it.

    If the program changes `are_kept`, the notes that say they were left out are dropped.
    """
    if held:
        yield held
    for finding in findings:
        if not (are_kept and _program_changes_at(finding, data)):
            yield finding


def _program_changes_at(event: Event, data: bytes) -> bytes:
    if not isinstance(event, Finding) or event.code is not Code.CHANNEL_MESSAGES:
        return b""
    stop = data.find(0xF0, event.offset)
    if stop < 0:
        stop = len(data)
    between = data[event.offset : stop].translate(None, REAL_TIME)
    return between if PROGRAM_CHANGES.fullmatch(between) else b""


def on_channel(message: bytes, number: int) -> bytes:
    """Return a program change or a bank select for the unit with that device number."""
    return _STATUS.sub(lambda status: bytes([status[0][0] & 0xF0 | (number - 1) & 0x0F]), message)
