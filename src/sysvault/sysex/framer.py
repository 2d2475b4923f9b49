"""Cuts a byte stream into frames at every F0 and F7, whatever pieces it arrives in."""

import re
from typing import NamedTuple

from sysvault.errors import UsageError

START = 0xF0
END = 0xF7
REAL_TIME = bytes(range(0xF8, 0x100))
MAX_MESSAGE = 16 * 2**20

_NOT_A_START = re.compile(rb"[^\xf0]")


class Frame(NamedTuple):
    """A stretch of the stream. The frames of a stream, joined, are that stream.

    It is a message (F0 to F7), an unfinished one (F0 to the next F0), a run of bare F0 bytes,
    or the bytes between messages. Other status bytes do not end a frame as they would on a
    cable: in a file they are usually damaged data, and the rest still belongs to the message.
    """

    offset: int
    raw: bytes


class Framer:
    """Cuts a stream into frames, and buffers an unfinished one until more bytes arrive."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._offset = 0

    @property
    def unfinished(self) -> bytes:
        """The message that is arriving, if one is."""
        if self._buffer.startswith(b"\xf0"):
            return bytes(self._buffer)
        return b""

    def feed(self, data: bytes) -> list[Frame]:
        """Take more bytes, and return the frames that they complete."""
        frames: list[Frame] = []
        at = 0
        while at < len(data):
            if not self._buffer:
                at = self._take_whole(data, at, frames)
            if data[at] != START:
                self._flush_bare_starts(frames)
            elif self._buffer or data.startswith(b"\xf0", at + 1):
                at = self._start_over(data, at, frames)
            if at < len(data):
                at = self._take_until_boundary(data, at, frames)
        return frames

    def skip(self, size: int) -> None:
        """Advance the offset past `size` bytes of whole messages that were handled elsewhere."""
        assert not self._buffer
        self._offset += size

    @property
    def is_between_frames(self) -> bool:
        return not self._buffer

    def flush(self) -> list[Frame]:
        """Return the buffered bytes as a frame, without waiting for the rest of it."""
        if not self._buffer:
            return []
        frame = Frame(self._offset, bytes(self._buffer))
        self._offset += len(self._buffer)
        self._buffer.clear()
        return [frame]

    def _take_whole(self, data: bytes, at: int, frames: list[Frame]) -> int:
        """Take whole messages that come back to back, the usual case. Return where they stop."""
        if data[at] != START:
            return at
        base = self._offset - at
        find = data.find
        while True:
            following = find(START, at + 1)
            if not 0 < following - at <= MAX_MESSAGE or find(END, at, following) != following - 1:
                break
            frames.append(Frame(base + at, data[at:following]))
            at = following
        self._offset = base + at
        return at

    def _take_until_boundary(self, data: bytes, at: int, frames: list[Frame]) -> int:
        """Take what comes before the next F0, or up to the F7 that ends a message."""
        is_message = data[at] == START or self._buffer.startswith(b"\xf0")
        stop = data.find(START, at + 1)
        if stop < 0:
            stop = len(data)
        end = data.find(END, at, stop)
        has_ended = is_message and end >= 0
        if has_ended:
            stop = end + 1
        if is_message and len(self._buffer) + stop - at > MAX_MESSAGE:
            raise UsageError("A message is longer than the limit of 16 MiB.")
        self._buffer += data[at:stop]
        if has_ended:
            frames += self.flush()
        return stop

    def _start_over(self, data: bytes, at: int, frames: list[Frame]) -> int:
        """Close what a run of F0 bytes interrupts. Returns where the next message starts."""
        if not self._buffer.endswith(b"\xf0"):
            frames += self.flush()
        following = _NOT_A_START.search(data, at)
        if following is None:
            self._buffer += data[at:]
            return len(data)
        start = following.start() - 1
        self._buffer += data[at:start]
        frames += self.flush()
        return start

    def _flush_bare_starts(self, frames: list[Frame]) -> None:
        """Flush all but the last F0 of a run that data follows: only that one starts a message."""
        if self._buffer.endswith(b"\xf0\xf0"):
            self._buffer.pop()
            frames += self.flush()
            self._buffer.append(START)
