"""Turns frames into messages: drops real-time bytes and rejoins what one bad byte split."""

from typing import NamedTuple

from sysvault.sysex.faults import is_verified, masked, without_stray_starts
from sysvault.sysex.framer import END, REAL_TIME, START, Frame
from sysvault.sysex.rules.table import shape_of, starts_a_known_message

_MOST_FRAMES = 64


class Message(NamedTuple):
    """One SysEx message, sound or not. `raw` is as it came; `data` has no real-time bytes."""

    offset: int
    raw: bytes
    data: bytes

    def offset_of(self, index: int) -> int:
        """Return the offset in the stream of `data[index]`."""
        if len(self.raw) == len(self.data) or not index:
            return self.offset + index
        places = [at for at, byte in enumerate(self.raw) if byte not in REAL_TIME]
        return self.offset + places[index]


MessageOrFrame = Message | Frame  # a message, or the bytes between two


class Joiner:
    """Gives a Message for each message, and passes on the frames between them.

    An F0 or F7 among the data cuts a message in two, and one fault would be reported twice.
    So a message that falls short of its own count is held until the next frames show whether
    they are its remainder.
    """

    def __init__(self) -> None:
        self._pending: list[Frame] = []

    @property
    def unfinished(self) -> bytes:
        """The start of the message that is waiting for its remainder, if one is."""
        if not self._pending:
            return b""
        return self._pending[0].raw

    def feed(self, frames: list[Frame]) -> list[MessageOrFrame]:
        """Take more frames, and return the messages and the frames between them that are ready."""
        pieces: list[MessageOrFrame] = []
        for frame in frames:
            offset, raw = frame
            if self._pending:
                pieces += self._extend(frame)
            elif (
                # Most dumps are 7-bit data of the length that their bytes 4 and 5 give. This is
                # written out here because a call for each would cost an audit a tenth of its time.
                8 < len(raw) == raw[4] * 128 + raw[5] + 8
                and raw[0] == START
                and raw[-1] == END
                and raw[1:-1].isascii()
            ):
                pieces.append(Message(offset, raw, raw))
            else:
                pieces += self._begin(frame)
        return pieces

    def flush(self) -> list[MessageOrFrame]:
        """Return what is pending, without waiting for its remainder."""
        pieces = [_from_frame(frame) for frame in self._pending]
        self._pending = []
        return pieces

    def _begin(self, frame: Frame) -> list[MessageOrFrame]:
        piece = _from_frame(frame)
        if isinstance(piece, Message) and _falls_short(piece.data):
            self._pending.append(frame)
            return []
        return [piece]

    def _extend(self, frame: Frame) -> list[MessageOrFrame]:
        if starts_a_known_message(frame.raw) or len(self._pending) == _MOST_FRAMES:
            given_up = self.flush()
            return given_up + self._begin(frame)
        if END not in frame.raw:
            self._pending.append(frame)
            return []

        end = frame.raw.index(END) + 1
        earlier = b"".join(pending.raw for pending in self._pending)
        joined = _message(self._pending[0].offset, earlier + frame.raw[:end])
        if not _belongs_together(joined.data):
            self._pending.append(frame)
            return self.flush()
        self._pending = []
        if end == len(frame.raw):
            return [joined]
        return [joined, Frame(frame.offset + end, frame.raw[end:])]


def _from_frame(frame: Frame) -> MessageOrFrame:
    if frame.raw[0] == START:
        return _message(frame.offset, frame.raw)
    return frame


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
    if data[-1] != END:
        return True
    return shape.length is not None and len(data) < shape.length


def _belongs_together(data: bytes) -> bool:
    if is_verified(without_stray_starts(data)):
        return True
    shape = shape_of(masked(data))
    # The F0 or F7 either stands in place of a data byte, or was added to the data.
    return shape is not None and shape.length in (len(data), len(data) - 1)
