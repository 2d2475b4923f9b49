"""Turns frames into messages: drops real-time bytes and rejoins what one bad byte split."""

import re
from typing import NamedTuple

from sysvault.sysex.faults import is_verified, masked, without_stray_starts
from sysvault.sysex.framer import END, REAL_TIME, START, Frame
from sysvault.sysex.rules import rule_for, shape_of

_MOST_PIECES = 64
_YAMAHA_TRAFFIC = re.compile(rb"\xf0\x43[\x10-\x3f][\x34\x3e\x7a\x7e]")


class Message(NamedTuple):
    """One SysEx message, sound or not. `raw` is as it came; `data` has no real-time bytes."""

    offset: int
    raw: bytes
    data: bytes

    def place(self, index: int) -> int:
        """The offset in the stream of `data[index]`."""
        if len(self.raw) == len(self.data) or not index:
            return self.offset + index
        kept = (at for at, byte in enumerate(self.raw) if byte not in REAL_TIME)
        return self.offset + next(at for n, at in enumerate(kept) if n == index)


class Joiner:
    """Gives a Message for each message, and passes on the frames between them.

    An F0 or F7 among the data cuts a message in two, and one fault would be reported twice.
    So a message that falls short of its own count is held until the next frames show whether
    they are its remainder.
    """

    def __init__(self) -> None:
        self._held: list[Frame] = []

    @property
    def unfinished(self) -> bytes:
        return self._held[0].raw if self._held else b""

    def feed(self, frames: list[Frame]) -> list[Message | Frame]:
        out: list[Message | Frame] = []
        for frame in frames:
            offset, raw = frame
            if self._held:
                self._extend(frame, out)
            elif (  # the usual case: 7-bit data of the length that bytes 4 and 5 give
                8 < len(raw) == raw[4] * 128 + raw[5] + 8
                and raw[0] == START
                and raw[-1] == END
                and raw[1:-1].isascii()
            ):
                out.append(Message(offset, raw, raw))
            else:
                self._begin(frame, out)
        return out

    def flush(self) -> list[Message | Frame]:
        held, self._held = self._held, []
        return [_alone(frame) for frame in held]

    def _begin(self, frame: Frame, out: list[Message | Frame]) -> None:
        alone = _alone(frame)
        if isinstance(alone, Message) and _falls_short(alone.data):
            self._held.append(frame)
        else:
            out.append(alone)

    def _extend(self, frame: Frame, out: list[Message | Frame]) -> None:
        offset, raw = frame
        if rule_for(raw) or _YAMAHA_TRAFFIC.match(raw) or len(self._held) == _MOST_PIECES:
            out += self.flush()
            self._begin(frame, out)
            return
        end = raw.find(END) + 1
        if end:
            joined = _message(self._held[0].offset, b"".join(f.raw for f in self._held) + raw[:end])
            if _belongs_together(joined.data):
                self._held.clear()
                out.append(joined)
                if raw[end:]:
                    out.append(Frame(offset + end, raw[end:]))
                return
        self._held.append(frame)
        if end:
            out += self.flush()


def _alone(frame: Frame) -> Message | Frame:
    return _message(*frame) if frame.raw[0] == START else frame


def _message(offset: int, raw: bytes) -> Message:
    data = raw.translate(None, REAL_TIME)
    # F8 to FF are data with a high bit, not clock, if the message is whole only with them.
    if len(data) < len(raw) and raw[-1] == END and not is_verified(data):
        shape = shape_of(raw)
        if shape and shape.length and is_verified(masked(raw)):
            data = raw
    return Message(offset, raw, data)


def _falls_short(data: bytes) -> bool:
    shape = shape_of(data)
    if shape is None:
        return False
    return data[-1] != END or len(data) < (shape.length or 0)


def _belongs_together(data: bytes) -> bool:
    if is_verified(without_stray_starts(data)):
        return True
    shape = shape_of(masked(data))
    # The F0 or F7 either stands in place of a data byte, or was added to the data.
    return shape is not None and shape.length in (len(data), len(data) - 1)
