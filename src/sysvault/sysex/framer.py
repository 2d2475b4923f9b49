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
    def __init__(self) -> None:
        self._held = bytearray()
        self._offset = 0

    @property
    def unfinished(self) -> bytes:
        """The message that is arriving, if one is."""
        return bytes(self._held) if self._held.startswith(b"\xf0") else b""

    def feed(self, data: bytes) -> list[Frame]:
        frames: list[Frame] = []
        at, size = 0, len(data)
        while at < size:
            if not self._held:
                at = self._take_whole(data, at, frames)
            if data[at] != START:
                self._shed_bare_starts(frames)
            elif self._held or data[at + 1 : at + 2] == b"\xf0":
                at = self._start_over(data, at, frames)
                if at == size:
                    break

            inside = data[at] == START or self._held.startswith(b"\xf0")
            stop = data.find(START, at + 1)
            if stop < 0:
                stop = size
            end = data.find(END, at, stop) + 1 if inside else 0
            if inside and len(self._held) + (end or stop) - at > MAX_MESSAGE:
                raise UsageError("A message is longer than the limit of 16 MiB.")
            self._held += data[at : end or stop]
            if end:
                frames += self.flush()
            at = end or stop
        return frames

    def flush(self) -> list[Frame]:
        """Give up waiting for the rest of what is held."""
        if not self._held:
            return []
        frame = Frame(self._offset, bytes(self._held))
        self._offset += len(self._held)
        self._held.clear()
        return [frame]

    def _take_whole(self, data: bytes, at: int, frames: list[Frame]) -> int:
        """The usual case, quickly: messages back to back. Returns where that stops."""
        base, find = self._offset - at, data.find
        if data[at] == START:
            while (
                0 < (stop := find(START, at + 1)) - at <= MAX_MESSAGE
                and find(END, at, stop) == stop - 1
            ):
                frames.append(Frame(base + at, data[at:stop]))
                at = stop
        self._offset = base + at
        return at

    def _start_over(self, data: bytes, at: int, frames: list[Frame]) -> int:
        """Close what a run of F0 bytes interrupts. Returns where the next message starts."""
        if not self._held.endswith(b"\xf0"):
            frames += self.flush()
        following = _NOT_A_START.search(data, at)
        start = following.start() - 1 if following else len(data)
        self._held += data[at:start]
        if following:
            frames += self.flush()
        return start

    def _shed_bare_starts(self, frames: list[Frame]) -> None:
        """Data follows a run of F0 bytes: only the last of them starts a message."""
        if self._held.endswith(b"\xf0\xf0"):
            self._held.pop()
            frames += self.flush()
            self._held.append(START)
