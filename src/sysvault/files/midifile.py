"""Takes the SysEx out of a Standard MIDI File.

mido cannot do this for an audit: it closes unfinished messages with an F7 of its own, and
does not rejoin a message that is split over several events.
"""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sysvault.files.stream import Stream
from sysvault.sysex.findings import Code, Finding, note, warning

END_OF_TRACK = b"\xff\x2f"

_META = 0xFF
_SET_TEMPO = b"\xff\x51\x03"
_SYSTEM_COMMON_DATA = {0xF1: 1, 0xF2: 2, 0xF3: 1}  # bytes after the status
_ONE_DATA_BYTE = range(0xC0, 0xE0)  # program change and channel pressure


_DEFAULT_TEMPO = 500_000  # microseconds to a beat, until the file says otherwise
_SMPTE_DIVISION = 0x8000


_HEADER = b"MThd\0\0\0"
_CHUNK_HEAD = 8  # four letters and a length
_SEQUENTIAL_TRACKS = 2  # the type of file whose tracks do not play at once
_PADDING = b"\0\x1a"
_IN_A_MESSAGE = bytes([0xF0, *range(0x80)])
_NEXT_BOUNDARY = re.compile(rb"\xff\x2f\0|MTrk|MThd")
_SYSEX_EVENT = re.compile(
    rb"""
    \xf0 [\x80-\xff]{0,2}   # F0, the high bytes of a length,
    [\0-\x7f]{16,}+ \xf7    # and more data than chance would give
    """,
    re.VERBOSE,
)


class SysexEvent(NamedTuple):
    """The position of one SysEx event of a track.

    An F0 event starts a message. An F7 event continues one, or holds any bytes at all.
    """

    tick: int
    status_at: int  # this and the next two are offsets in the file
    start: int
    stop: int


class TempoEvent(NamedTuple):
    """A change of tempo."""

    tick: int
    microseconds_per_beat: int


class ChannelEvent(NamedTuple):
    """The first note, controller or program change of a track."""

    offset: int


class EndEvent(NamedTuple):
    """The end of a track."""

    tick: int


class BrokenTrack(Exception):
    """A track cannot be read from `offset` on."""

    def __init__(self, offset: int) -> None:
        self.offset = offset


class _Message(NamedTuple):
    tick: int
    slices: list[slice]  # of the file


def read_midi_file(data: bytes, start: int) -> Stream:
    """Return the SysEx messages of a MIDI file, with their times.

    `start` is the offset of "MThd"; a wrapper may come before it, and more files after it.
    """
    stream = Stream("MIDI file")
    joined = bytearray()
    while start < len(data):
        tracks = _Tracks(data, stream.findings)
        end = tracks.read(start)
        tempo_map = TempoMap(tracks.division, tracks.tempos)
        for message in tracks.messages:
            stream.times[len(joined)] = tempo_map.seconds_at(message.tick)
            for span in message.slices:
                stream.mark(len(joined), span.start)
                joined += data[span]
        # The length of a song says nothing about how long a device needs.
        stream.end = 0 if tracks.has_channel_messages else tempo_map.seconds_at(tracks.last_tick)
        start = data.find(_HEADER, end)
        if start < 0:
            start = len(data)
        stream.findings += _after_the_tracks(data[end:start], end)
    stream.data = bytes(joined)
    return stream


def _after_the_tracks(rest: bytes, offset: int) -> list[Finding]:
    if _SYSEX_EVENT.search(rest):
        text = "has SysEx after its last track, where no player would find it. It was not read."
        return [warning(Code.MIDI_FILE, text, offset)]
    if rest.strip(_PADDING):
        return [note(Code.WRAPPER, "bytes after the last track.", offset)]
    return []


class _Tracks:
    """Collects the messages of the tracks that follow one header."""

    def __init__(self, data: bytes, findings: list[Finding]) -> None:
        self.messages: list[_Message] = []  # in the order of playing
        self.division = 0
        self.tempos: list[TempoEvent] = []
        self.last_tick = 0
        self.has_channel_messages = False
        self._data = data
        self._findings = findings
        self._unfinished: _Message | None = None

    def read(self, header: int) -> int:
        """Read the tracks of the header at this offset, and return where they end."""
        data = self._data
        at = header + _CHUNK_HEAD
        file_type = int.from_bytes(data[at : at + 2])
        declared = int.from_bytes(data[at + 2 : at + 4])
        self.division = int.from_bytes(data[at + 4 : at + 6])
        found = 0
        while found < max(1, declared) or data.startswith(b"MTrk", at):
            track = data.find(b"MTrk", at)
            if track < 0:
                at = len(data)
                break
            found += 1
            at = self._read_track(track)

        if found < declared:
            text = f"declares {declared} tracks but holds {found}. The file is cut off."
            finding = Finding(Code.MIDI_FILE, text, header, expected=declared, found=found)
            self._findings.append(finding)
        if file_type != _SEQUENTIAL_TRACKS:
            self.messages.sort(key=lambda message: message.tick)
        return at

    def _read_track(self, track: int) -> int:
        """Read one track, and return where the next chunk should start."""
        stop = self._track_end(track)
        self._unfinished = None
        try:
            for event in track_events(self._data, track + _CHUNK_HEAD, stop):
                if isinstance(event, TempoEvent):
                    self.tempos.append(event)
                elif isinstance(event, ChannelEvent):
                    self._note_channel_messages(event.offset)
                elif isinstance(event, EndEvent):
                    self.last_tick = max(self.last_tick, event.tick)
                else:
                    self._take(event)
        except BrokenTrack as broken:
            self._report_break(broken.offset, stop)
        return min(stop, len(self._data))

    def _note_channel_messages(self, offset: int) -> None:
        if not self.has_channel_messages:
            text = "notes, controllers or program changes."
            self._findings.append(note(Code.CHANNEL_MESSAGES, text, offset))
        self.has_channel_messages = True

    def _track_end(self, track: int) -> int:
        """Return where a track ends. Some recorders never went back to fill in its length."""
        data = self._data
        events = track + _CHUNK_HEAD
        stop = events + int.from_bytes(data[track + 4 : events])
        if END_OF_TRACK in data[stop - 3 : stop]:
            return stop
        boundary = _NEXT_BOUNDARY.search(data, max(events, stop - 2))
        if boundary is None or not boundary[0].startswith(END_OF_TRACK):
            return stop
        text = "has a track that is longer than it declares. It was read to its end."
        self._findings.append(warning(Code.MIDI_FILE, text, track))
        return boundary.end()

    def _take(self, event: SysexEvent) -> None:
        data = self._data
        if data[event.status_at] == 0xF0:
            # The event's length stands between the F0 and the rest of the message.
            f0 = slice(event.status_at, event.status_at + 1)
            self._begin(_Message(event.tick, [f0]))
        if event.start >= event.stop:
            return
        if self._unfinished is None and data[event.start] in _IN_A_MESSAGE:
            # An escape event that holds a whole message, or the rest of one whose start is lost
            self._begin(_Message(event.tick, []))
        if self._unfinished is not None:
            self._unfinished.slices.append(slice(event.start, event.stop))
            if data[event.stop - 1] == 0xF7:
                self._unfinished = None

    def _begin(self, message: _Message) -> None:
        self._unfinished = message
        self.messages.append(message)

    def _report_break(self, offset: int, track_stop: int) -> None:
        if track_stop <= len(self._data):
            text = "has an event that cannot be read, so the rest of its track was skipped."
            may_hide_sysex = self._data.find(0xF0, offset, track_stop) >= 0
            if may_hide_sysex:
                self._findings.append(Finding(Code.MIDI_FILE, text, offset))
            else:
                self._findings.append(warning(Code.MIDI_FILE, text, offset))
        elif self._unfinished is None:  # or else the cut-off message is the one finding
            text = (
                "ends in the middle of a track. The file is cut off, and messages may be missing."
            )
            self._findings.append(Finding(Code.MIDI_FILE, text, offset))


def track_events(
    data: bytes, at: int, stop: int
) -> Iterator[SysexEvent | TempoEvent | ChannelEvent | EndEvent]:
    """Yield the events that matter in the track from `at` to `stop`.

    `stop` is past the end of the data if the file is cut off. Raises BrokenTrack at an event that
    cannot be read.
    """
    end = min(stop, len(data))
    last_f0 = data.rfind(0xF0, at, end)
    tick = 0
    running_status = 0  # it is kept across SysEx and meta events, as real files expect
    while at < end:
        event_at = at
        delta, at = _variable_length(data, at, end)
        tick += delta
        if at >= end:
            raise BrokenTrack(event_at)

        status = data[at]
        if status in (0xF0, 0xF7):
            size, start = _variable_length(data, at + 1, end)
            yield SysexEvent(tick, at, start, min(start + size, end))
            at = start + size
        elif at > last_f0 and data.startswith(END_OF_TRACK, at):
            yield EndEvent(tick)  # one with SysEx after it is not believed
            return
        else:
            if status == _META or not running_status:
                yield from _tempo_or_channel_event(data, at, tick)
            running_status = _running_status(status, running_status, event_at)
            at = _after_other_event(data, at, end, running_status)
        if at > end:
            raise BrokenTrack(event_at)
    if stop > end:
        raise BrokenTrack(end)


def _tempo_or_channel_event(data: bytes, at: int, tick: int) -> Iterator[TempoEvent | ChannelEvent]:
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
        size, start = _variable_length(data, at + 2, end)
        return start + size
    if first_byte > 0xF0:
        return at + 1 + _SYSTEM_COMMON_DATA.get(first_byte, 0)
    if first_byte >= 0x80:
        at += 1
    return at + (1 if running_status in _ONE_DATA_BYTE else 2)


def _variable_length(data: bytes, at: int, end: int) -> tuple[int, int]:
    """Return a variable-length number, and the offset after it."""
    value = 0
    for offset in range(at, min(at + 4, end)):
        value = (value << 7) | (data[offset] & 0x7F)
        if data[offset] < 0x80:
            return value, offset + 1
    raise BrokenTrack(at)


class _TempoSegment(NamedTuple):
    """The time from one change of tempo to the next."""

    tick: int
    seconds: float
    tick_length: float


class TempoMap:
    """Converts ticks to seconds.

    `division` is the header's: ticks to a beat, or frames a second and ticks to a frame.
    """

    def __init__(self, division: int, tempos: Iterable[TempoEvent]) -> None:
        if division & _SMPTE_DIVISION:
            negated_frames, ticks_per_frame = divmod(division, 0x100)
            ticks_per_second = (0x100 - negated_frames) * max(1, ticks_per_frame)
            self._segments = [_TempoSegment(0, 0.0, 1 / ticks_per_second)]
            return
        per_microsecond = 1e-6 / max(1, division)
        self._segments = [_TempoSegment(0, 0.0, _DEFAULT_TEMPO * per_microsecond)]
        for tick, tempo in sorted(tempos, key=lambda event: event.tick):
            self._segments.append(
                _TempoSegment(tick, self.seconds_at(tick), tempo * per_microsecond)
            )

    def seconds_at(self, tick: int) -> float:
        index = bisect_right(self._segments, tick, key=lambda segment: segment.tick) - 1
        segment = self._segments[index]
        return segment.seconds + (tick - segment.tick) * segment.tick_length
