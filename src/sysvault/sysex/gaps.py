"""Names the bytes between messages. All are harmless but a message without its F0."""

import re

from sysvault.sysex.findings import Code, Finding, note
from sysvault.sysex.framer import END, REAL_TIME, Frame

_FILLER = b"\0\x1a\xf7\r\n "
_CHANNEL_MESSAGES = re.compile(rb"(?:[\x80-\xef\xf1-\xf3][\0-\x7f]++|\xf6)++")
_CHANNEL_PREFIX = re.compile(rb"(?:[\xc0-\xdf\xf1\xf3][\0-\x7f]|[\x80-\xef\xf2][\0-\x7f]{2})*+")
_DUMP_HEADER = re.compile(rb"\x43[\0-\x0f][\x7a\x7e][\0-\x7f]{2}LM  [\0-\x7f]{16}")
_LONG_TAIL = re.compile(rb"(?<![\0-\x7f])[\0-\x7f]{32,}+\xf7")


def describe_gap(gap: Frame) -> Finding:
    data = gap.raw.translate(None, REAL_TIME)
    if not data:
        return note(Code.REAL_TIME, "clock or active sensing between messages.", gap.offset)
    if not data.strip(_FILLER):
        return note(Code.PADDING, "padding between or after messages.", gap.offset)
    if _holds_a_tail(data):
        return Finding(
            Code.MISSING_F0,
            f"{len(data):,} bytes end in F7 but have no F0. The start of a message was lost, "
            "or the recording began late.",
            gap.offset,
            found=len(data),
        )
    if _DUMP_HEADER.search(data):
        text = f"{len(data):,} bytes hold a dump with neither F0 nor F7. A converter stripped them."
        return Finding(Code.MISSING_F0, text, gap.offset, found=len(data))
    if _CHANNEL_MESSAGES.fullmatch(data):
        return note(Code.CHANNEL_MESSAGES, "notes, controllers or program changes.", gap.offset)
    return note(Code.WRAPPER, "bytes outside any message, such as a header.", gap.offset)


def _holds_a_tail(data: bytes) -> bool:
    """An F7 after data that starts the gap, or after more of it than a header has by chance."""
    prefix = _CHANNEL_PREFIX.match(data)
    rest = data[prefix.end() if prefix else 0 :].lstrip(_FILLER)
    end = rest.find(END)
    if end >= 3 and rest[1:end].isascii():
        return True
    return any(tail[0].strip(_FILLER) for tail in _LONG_TAIL.finditer(data))
