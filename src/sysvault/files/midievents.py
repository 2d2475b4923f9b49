"""Walks the events of one track of a Standard MIDI File, and picks out SysEx and tempos."""

from collections.abc import Iterator
from typing import NamedTuple

END_OF_TRACK = b"\xff\x2f"

_META = 0xFF
_SET_TEMPO = b"\xff\x51\x03"
_SYSTEM_COMMON_DATA = {0xF1: 1, 0xF2: 2, 0xF3: 1}  # bytes after the status
_ONE_DATA_BYTE = range(0xC0, 0xE0)  # program change and channel pressure


class SysexEvent(NamedTuple):
    """An F0 event starts a message. An F7 event continues one, or holds any bytes at all."""

    tick: int
    status_at: int  # this and the next two are offsets in the file
    start: int
    stop: int


class TempoEvent(NamedTuple):
    tick: int
    microseconds_per_beat: int


class ChannelEvent(NamedTuple):
    """The first note, controller or program change of a track."""

    offset: int


class EndEvent(NamedTuple):
    tick: int


class BrokenTrack(Exception):
    def __init__(self, offset: int) -> None:
        self.offset = offset


def track_events(
    data: bytes, at: int, stop: int
) -> Iterator[SysexEvent | TempoEvent | ChannelEvent | EndEvent]:
    """Those from `at` to `stop`, which is past the end of a file that is cut off."""
    end = min(stop, len(data))
    last_f0 = data.rfind(0xF0, at, end)
    tick = 0
    running_status = 0  # it is kept across SysEx and meta events, as real files expect
    while at < end:
        event_at = at
        delta, at = _number(data, at, end)
        tick += delta
        if at >= end:
            raise BrokenTrack(event_at)

        status = data[at]
        if status in (0xF0, 0xF7):
            size, start = _number(data, at + 1, end)
            yield SysexEvent(tick, at, start, min(start + size, end))
            at = start + size
        elif at > last_f0 and data.startswith(END_OF_TRACK, at):
            yield EndEvent(tick)  # one with SysEx after it is not believed
            return
        else:
            if status == _META or not running_status:
                yield from _noteworthy(data, at, tick)
            running_status = _running_status(status, running_status, event_at)
            at = _after_other_event(data, at, end, running_status)
        if at > end:
            raise BrokenTrack(event_at)
    if stop > end:
        raise BrokenTrack(end)


def _noteworthy(data: bytes, at: int, tick: int) -> Iterator[TempoEvent | ChannelEvent]:
    if data.startswith(_SET_TEMPO, at):
        yield TempoEvent(tick, int.from_bytes(data[at + 3 : at + 6]))
    elif 0x80 <= data[at] < 0xF0:
        yield ChannelEvent(at)


def _running_status(first_byte: int, before: int, event_at: int) -> int:
    if 0x80 <= first_byte < 0xF0:
        return first_byte
    if first_byte < 0x80 and not before:
        raise BrokenTrack(event_at)
    return before


def _after_other_event(data: bytes, at: int, end: int, running_status: int) -> int:
    first_byte = data[at]
    if first_byte == _META:
        size, start = _number(data, at + 2, end)
        return start + size
    if first_byte > 0xF0:
        return at + 1 + _SYSTEM_COMMON_DATA.get(first_byte, 0)
    if first_byte >= 0x80:
        at += 1
    if running_status in _ONE_DATA_BYTE:
        return at + 1
    return at + 2


def _number(data: bytes, at: int, end: int) -> tuple[int, int]:
    """A variable-length number, and the offset after it."""
    value = 0
    for place in range(at, min(at + 4, end)):
        value = (value << 7) | (data[place] & 0x7F)
        if data[place] < 0x80:
            return value, place + 1
    raise BrokenTrack(at)
