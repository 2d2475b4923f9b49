"""Yamaha's bulk dumps. Most are F0 43 0n, a format, a count, that many bytes, a checksum, F7."""

import re

from sysvault.sysex.checksums import negated_sum
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.rules.rule import ChecksumRange, Maker, Rule, Shape

START = b"\xf0\x43"
NUMBER_AT = 2  # its low nibble is the device number less 1; its high one says dump or request
FORMAT_AT = 3
COUNT_AT = 4
BODY_AT = 6
FRAME_SIZE = 8  # the bytes that the count leaves out

_DX7_VOICE_LENGTH = 163
_VOLCA_VOICE_LENGTH = 164
_ALL_OPERATORS_ON = (0x3F, 0x7F)
_DX7_BANK_LENGTH = 4_104
_DX7_LENGTHS = {0x00: _DX7_VOICE_LENGTH, 0x09: _DX7_BANK_LENGTH}  # by format
_VOICE_FORMATS = (0x00, 0x03)  # of six operators, and of four
_NAMES_AT = {0x09: 118, 0x04: 57}  # in each voice of a bank, by its format: the DX7's, the TX81Z's
_BANK_SIZE = 4_096
_VOICE_SIZE = 155
_NAME = re.compile(rb"[ -~]{10}")
_COUNT_WRAPS_AT = 2**14

_NUMBER = re.compile(
    rb"""
    (?<=\xf0\x43)     [\0-\x3f]   # the 2n of F0 43 2n
    |
    (?<=\xf0\x43\x75) [\0-\x0f]   # the FB-01 has it a byte later
    """,
    re.VERBOSE,
)
# Matches 43 00 7A 03 4A "LM  8101VC", and ten more bytes.
_UNFRAMED_DUMP = re.compile(
    rb"""
    \x43 [\0-\x0f] [\x7a\x7e]
    [\0-\x7f]{2}          # the count
    LM[ ][ ] [\0-\x7f]{16}
    """,
    re.VERBOSE,
)
_HARMLESS = re.compile(rb"\xf0\x43[\x10-\x3f][\0-\x7f]{1,14}\xf7")  # a change, or a request
_REQUEST_OR_CHANGE = re.compile(rb"\xf0\x43[\x10-\x3f][\x34\x3e\x7a\x7e]")


def bulk_message(bulk_format: int, body: bytes) -> bytes:
    """Build a dump for device number 1: the count, `body` and the checksum."""
    head = START + bytes([0x00, bulk_format]) + two_bytes(len(body))
    return head + body + bytes([negated_sum(body), 0xF7])


def two_bytes(number: int) -> bytes:
    """Encode a number in two bytes of seven bits, the high ones first."""
    return bytes(divmod(number, 128))


def number_of(message: bytes) -> int | None:
    """Return the device number as a panel shows it, from 1 to 16."""
    if not message.startswith(START) or len(message) <= NUMBER_AT:
        return None
    return (message[NUMBER_AT] & 0x0F) + 1


def renumber(data: bytes, number: int) -> bytes:
    """Give every message in `data` another device number, which lies outside the checksums."""

    def with_number(found: re.Match[bytes]) -> bytes:
        sub_status = found[0][0] & 0x70
        return bytes([sub_status | number - 1])

    return _NUMBER.sub(with_number, data)


def _with_number(message: bytes, number: int) -> bytes | None:
    if not _NUMBER.search(message) or not 1 <= number <= 16:
        return None
    return renumber(message, number)


def recounted(message: bytes, right_length: int | None) -> bytes | None:
    """Return the message with its count rewritten, if it has the right length and another count."""
    if len(message) != right_length:
        return None
    corrected = message[:COUNT_AT] + two_bytes(len(message) - FRAME_SIZE) + message[BODY_AT:]
    return None if corrected == message else corrected


def _with_right_count(message: bytes) -> bytes | None:
    is_dump = len(message) > COUNT_AT and message.startswith(START) and message[NUMBER_AT] <= 0x0F
    if not is_dump:
        return None
    return recounted(message, _DX7_LENGTHS.get(message[FORMAT_AT]))


def _framed(payload: bytes) -> bytes | None:
    """Frame a bank or a voice that was saved without its header, checksum and F7."""
    if len(payload) not in (_BANK_SIZE, _VOICE_SIZE) or not payload.isascii():
        return None
    is_text = payload.translate(None, b"\t\n\r").decode().isprintable()
    if is_text or not payload.strip(b"\0"):
        return None
    if len(payload) == _BANK_SIZE:
        return bulk_message(_format_of_bank(payload), payload)
    if _NAME.fullmatch(payload[-10:]):
        return bulk_message(0x00, payload)
    return None


def _format_of_bank(voices: bytes) -> int:
    """Return the bank format that finds more names in the voices. In a tie, it is the DX7's."""

    def names(bank_format: int) -> int:
        starts = range(_NAMES_AT[bank_format], _BANK_SIZE, 128)
        return sum(bool(_NAME.match(voices, start)) for start in starts)

    return max(_NAMES_AT, key=names)


def _with_right_format(message: bytes) -> bytes | None:
    """Correct a bank that is marked as one voice, or the reverse, if its checksum fits."""
    if len(message) not in _DX7_LENGTHS.values() or not message.startswith(START):
        return None
    payload = message[BODY_AT:-2]
    if message[FORMAT_AT] in _VOICE_FORMATS and len(payload) == _BANK_SIZE:
        right = _format_of_bank(payload)
    elif message[FORMAT_AT] == 0x09 and len(payload) == _VOICE_SIZE:
        right = 0x00
    else:
        return None
    if negated_sum(message[BODY_AT:-1]):
        return None
    return message[:FORMAT_AT] + bulk_message(right, payload)[FORMAT_AT:]


# The shapes


def _count(message: bytes, at: int) -> int:
    high, low = message[at : at + 2].ljust(2, b"\0")
    return (high & 0x7F) * 128 + (low & 0x7F)


def _classic(message: bytes) -> Shape:
    if message[FORMAT_AT:BODY_AT] == b"\x09\x10\x00":
        quirk = "its count of 4,096 is written as two 8-bit bytes, a habit of some DX7 librarians"
        return _miscounted(_DX7_BANK_LENGTH, quirk)
    if len(message) == 632 and message.startswith(b"\x04\x74LM  0040VC", COUNT_AT):
        return _miscounted(632, "its count is 4 too large, which is normal for an SY99 drum set")
    if message[FORMAT_AT:BODY_AT] == b"\x00\x01\x1b" and _is_a_volca_voice(message):
        quirk = "it has one byte more than it declares, because a Volca FM adds operator switches"
        return _miscounted(_VOLCA_VOICE_LENGTH, quirk)
    shape = _chain(message, COUNT_AT)
    if shape.length == len(message) and _with_right_format(message):
        return shape._replace(fault=_wrong_format(message))
    if _count(message, COUNT_AT) == 0:
        return shape._replace(declares_no_data=True)
    return shape


def _wrong_format(message: bytes) -> Finding:
    text = (
        f"has the format byte {message[FORMAT_AT]:02X}, which does not match its length of "
        f"{len(message):,} bytes, so a unit would refuse it. Its data is whole."
    )
    return Finding(Code.BAD_HEADER, text, FORMAT_AT, found=message[FORMAT_AT])


def _is_a_volca_voice(message: bytes) -> bool:
    """Return whether the message is a Volca FM's voice, which has one byte more than a DX7's.

    The checksum covers the extra byte too, and so would not notice a 00 in a DX7's voice.
    """
    if len(message) != _VOLCA_VOICE_LENGTH or negated_sum(message[BODY_AT:-1]):
        return False
    name, switches, checksum = message[-13:-3], message[-3], message[-2]
    if switches in _ALL_OPERATORS_ON:
        return True
    # An added 00 would have pushed another byte into the name, or be one of the last two.
    return bool(_NAME.fullmatch(name) and switches and checksum)


def _miscounted(length: int, quirk: str) -> Shape:
    return Shape([ChecksumRange(BODY_AT, length - 2)], length, length - FRAME_SIZE, quirk)


def _chain(message: bytes, at: int) -> Shape:
    """Return the shape of a series of blocks, each a count, that many bytes and a checksum."""
    spans: list[ChecksumRange] = []
    while not spans or at < len(message) - 2:  # one byte before the F7 is no count
        size = _count(message, at)
        start = at + 2
        if size == 168 and message.startswith(b"LM  8952PM", start):
            size += 10  # the TX802 leaves the tag of each performance out of its count
        if spans and not size:
            break
        spans.append(ChecksumRange(start, start + size))
        at = start + size + 1
    if at != len(message) - 1:
        spans = _up_to_the_first_fault(message, spans)
    last = spans[-1]
    return Shape(spans, length=last.checksum_at + 2, byte_count=last.checksum_at - last.start)


def _up_to_the_first_fault(message: bytes, spans: list[ChecksumRange]) -> list[ChecksumRange]:
    """Drop the ranges after the first block that does not add up: their counts were only data."""
    for index, span in enumerate(spans):
        if negated_sum(message[span.start : span.checksum_at + 1]):
            return spans[: index + 1]
    return spans


def _addressed(message: bytes) -> Shape:
    """Return the shape of a dump with three address bytes after the count; the sum covers both."""
    overhead = 11
    size = _count(message, COUNT_AT)
    wraps = round((len(message) - overhead - size) / _COUNT_WRAPS_AT)
    size += max(0, wraps) * _COUNT_WRAPS_AT
    length = size + overhead
    return Shape([ChecksumRange(COUNT_AT, length - 2)], length, size)


def _reface(message: bytes) -> Shape:
    """Return a reface dump's shape. Its model takes two bytes, so the count is a byte later."""
    size = _count(message, COUNT_AT + 1)
    start = BODY_AT + 1
    return Shape([ChecksumRange(start, start + size)], start + size + 2, size)


def _fb01(message: bytes) -> Shape:
    return _chain(message, at=7)


def _dump_header(rest: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"\xf0\x43[\0-\x0f]" + rest)


_FB01_HEADER = re.compile(rb"\xf0\x43\x75[\0-\x0f][\0\x08-\x0f].{12}", re.DOTALL)

MAKER = Maker(
    START[1:],
    rules=(
        Rule("bulk dump", _dump_header(rb"[\0-\x06\x09\x0a\x0c\x7a\x7e]"), _classic),
        Rule("bulk dump", _dump_header(rb"[\x4c\x5e\x5f\x6b]"), _addressed),
        Rule("reface bulk dump", _dump_header(rb"\x7f\x1c"), _reface),
        Rule("FB-01 bulk dump", _FB01_HEADER, _fb01),
    ),
    other_messages=_REQUEST_OR_CHANGE,
    unframed_dump=_UNFRAMED_DUMP,
    renumber=renumber,
    with_number=_with_number,
    number_of=number_of,
    harmless=_HARMLESS,
    framed=_framed,
    with_right_format=_with_right_format,
    with_right_count=_with_right_count,
)
