"""Names the bytes between messages. All are harmless but a message without its F0."""

import re

from sysvault.sysex.findings import Code, Finding, note
from sysvault.sysex.framer import END, REAL_TIME, Frame
from sysvault.sysex.rules.table import holds_an_unframed_dump

_FILLER = b"\0\x1a\xf7\r\n "

# Matches 90 40 7F 41 7F C0 05: each status has any number of data bytes, for running status.
_CHANNEL_MESSAGES = re.compile(
    rb"""
    (?:
        [\x80-\xef\xf1-\xf3] [\0-\x7f]++
        | \xf6   # a tune request has no data
    )++
    """,
    re.VERBOSE,
)
# Matches C0 05 90 40 7F: each status has exactly its own data, so that what follows is not taken.
_WHOLE_CHANNEL_MESSAGES = re.compile(
    rb"""
    (?:
        [\xc0-\xdf\xf1\xf3] [\0-\x7f]
        | [\x80-\xef\xf2] [\0-\x7f]{2}
    )*+
    """,
    re.VERBOSE,
)
# Matches 32 or more data bytes and an F7, which is more than a file's header has by chance.
_LONG_TAIL = re.compile(
    rb"""
    (?<![\0-\x7f])   # from the start of the run only, or the search would be quadratic
    [\0-\x7f]{32,}+ \xf7
    """,
    re.VERBOSE,
)
_SHORTEST_TAIL = 3


def describe_between(frame: Frame) -> Finding:
    """Return a finding that says what the bytes between two messages are."""
    data = frame.raw.translate(None, REAL_TIME)
    if not data:
        return note(Code.REAL_TIME, "clock or active sensing between messages.", frame.offset)
    if not data.strip(_FILLER):
        return note(Code.PADDING, "padding between or after messages.", frame.offset)
    if _starts_with_a_tail(data) or _holds_a_long_tail(data):
        text = (
            f"{len(data):,} bytes end in F7 but have no F0. The start of a message was lost, "
            "or the recording began late."
        )
        return Finding(Code.MISSING_F0, text, frame.offset, found=len(data))
    if holds_an_unframed_dump(data):
        text = f"{len(data):,} bytes hold a dump with neither F0 nor F7. A converter stripped them."
        return Finding(Code.MISSING_F0, text, frame.offset, found=len(data))
    if _CHANNEL_MESSAGES.fullmatch(data):
        return note(Code.CHANNEL_MESSAGES, "notes, controllers or program changes.", frame.offset)
    return note(Code.WRAPPER, "bytes outside any message, such as a header.", frame.offset)


def _starts_with_a_tail(data: bytes) -> bool:
    """Return whether the data starts with the end of a message, perhaps after a damaged F0."""
    channel_messages = _WHOLE_CHANNEL_MESSAGES.match(data)
    assert channel_messages, "the pattern also matches nothing"
    rest = data[channel_messages.end() :].lstrip(_FILLER)
    end = rest.find(END)
    return end >= _SHORTEST_TAIL and rest[1:end].isascii()


def _holds_a_long_tail(data: bytes) -> bool:
    return any(tail[0].strip(_FILLER) for tail in _LONG_TAIL.finditer(data))
