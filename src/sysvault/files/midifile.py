"""Takes the SysEx out of a Standard MIDI File.

mido cannot do this for an audit: it closes unfinished messages with an F7 of its own, and
does not rejoin a message that is split over several events.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from sysvault.files.stream import Stream
from sysvault.sysex.findings import Code, Finding, note, warning

_HEADER = b"MThd\0\0\0"
_END_OF_TRACK = b"\xff\x2f"
_IN_A_MESSAGE = bytes([0xF0, *range(0x80)])
_NEXT_BOUNDARY = re.compile(rb"\xff\x2f\0|MTrk|MThd")
_MESSAGE = re.compile(rb"\xf0[\x80-\xff]{0,2}[\0-\x7f]{16,}+\xf7")


class _Message(NamedTuple):
    tick: int
    pieces: list[tuple[int, int]]  # start and stop in the file


class _BrokenTrack(Exception):
    def __init__(self, offset: int) -> None:
        self.offset = offset


def read_midi_file(data: bytes, start: int) -> Stream:
    """`start` is the offset of "MThd"; a wrapper may come before it, and more files after it."""
    stream = Stream("MIDI file")
    joined = bytearray()
    while start >= 0:
        messages, end = _read_tracks(data, start, stream.findings)
        for message in messages:
            for first, stop in message.pieces:
                stream.mark(len(joined), first)
                joined += data[first:stop]
        start = data.find(_HEADER, end)
        rest = data[end : start if start >= 0 else None]
        if _MESSAGE.search(rest):
            text = "has SysEx after its last track, where no player would find it. It was not read."
            stream.findings.append(warning(Code.MIDI_FILE, text, end))
        elif rest.strip(b"\0\x1a"):
            stream.findings.append(note(Code.WRAPPER, "bytes after the last track.", end))
    stream.data = bytes(joined)
    return stream


def _read_tracks(data: bytes, start: int, findings: list[Finding]) -> tuple[list[_Message], int]:
    """One file's messages in the order of playing, and where its tracks end."""
    file_type, declared = (int.from_bytes(data[start + n : start + n + 2]) for n in (8, 10))
    messages: list[_Message] = []
    tracks = 0
    at = start + 8
    while tracks < max(1, declared) or data.startswith(b"MTrk", at):
        if (track := data.find(b"MTrk", at)) < 0:
            at = len(data)
            break
        tracks += 1
        at = _read_track(data, track, messages, findings)
    if tracks < declared:
        text = f"declares {declared} tracks but holds {tracks}. The file is cut off."
        findings.append(Finding(Code.MIDI_FILE, text, start, expected=declared, found=tracks))
    if file_type != 2:  # its tracks play at once; those of type 2 play in turn
        messages.sort(key=lambda message: message.tick)
    return messages, at


def _track_stop(data: bytes, at: int, findings: list[Finding]) -> int:
    """Where a track ends. Some recorders never went back to fill in its length."""
    stop = at + 8 + int.from_bytes(data[at + 4 : at + 8])
    if _END_OF_TRACK in data[stop - 3 : stop]:
        return stop
    found = _NEXT_BOUNDARY.search(data, max(at + 8, stop - 2))
    if found is None or not found[0].startswith(_END_OF_TRACK):
        return stop
    text = "has a track that is longer than it declares. It was read to its end."
    findings.append(warning(Code.MIDI_FILE, text, at))
    return found.end()


def _read_track(data: bytes, at: int, messages: list[_Message], findings: list[Finding]) -> int:
    """Collect one track's messages. Returns where the next chunk should start."""
    stop = _track_stop(data, at, findings)
    end = min(stop, len(data))
    unfinished = None
    try:
        for tick, status_at, first, last in _sysex_events(data, at + 8, stop):
            if data[status_at] == 0xF0:
                unfinished = _Message(tick, [(status_at, status_at + 1)])
                messages.append(unfinished)
            elif unfinished is None and first < last and data[first] in _IN_A_MESSAGE:
                # An escape event that holds a whole message, or the rest of one whose start is lost
                unfinished = _Message(tick, [])
                messages.append(unfinished)
            if unfinished is not None and first < last:
                unfinished.pieces.append((first, last))
                if data[last - 1] == 0xF7:
                    unfinished = None
    except _BrokenTrack as broken:
        cut = stop > len(data)
        if cut and unfinished is not None:
            return end  # the cut-off message is the one finding
        text = (
            "ends in the middle of a track. The file is cut off, and messages may be missing."
            if cut
            else "has an event that cannot be read, so the rest of its track was passed over."
        )
        harmless = not cut and data.find(0xF0, broken.offset, end) < 0
        findings.append(
            Finding(Code.MIDI_FILE, text, broken.offset, "warning" if harmless else "error")
        )
    return end


def _sysex_events(data: bytes, at: int, stop: int) -> Iterator[tuple[int, int, int, int]]:
    """For each F0 or F7 event: its tick, and the offsets of its status, its data and its end."""
    end = min(stop, len(data))
    last_start = data.rfind(0xF0, at, end)
    tick = running = 0
    while at < end:
        event_at = at
        delta, at = _number(data, at, end)
        tick += delta
        if at >= end:
            raise _BrokenTrack(event_at)
        status = data[at]
        if status in (0xF0, 0xF7):
            size, first = _number(data, at + 1, end)
            yield tick, at, first, min(first + size, end)
            at = first + size
        elif status == 0xFF:
            if data.startswith(_END_OF_TRACK, at) and at > last_start:
                return
            size, first = _number(data, at + 2, end)
            at = first + size
        elif status > 0xF0:
            at += 1 + {0xF1: 1, 0xF2: 2, 0xF3: 1}.get(status, 0)
        else:
            # Running status is kept across SysEx and meta events, as real files expect.
            if status >= 0x80:
                running, at = status, at + 1
            elif not running:
                raise _BrokenTrack(event_at)
            at += 1 if 0xC0 <= running < 0xE0 else 2
        if at > end:
            raise _BrokenTrack(event_at)
    if stop > end:
        raise _BrokenTrack(end)


def _number(data: bytes, at: int, end: int) -> tuple[int, int]:
    """A variable-length number, and the offset after it."""
    value = 0
    for place in range(at, min(at + 4, end)):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    raise _BrokenTrack(at)
