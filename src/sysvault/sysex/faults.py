"""Finds the one thing that is wrong with a message. Offsets here count from its F0."""

import re

from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.framer import END
from sysvault.sysex.packing import SEVEN_BITS
from sysvault.sysex.rules.rule import Shape
from sysvault.sysex.rules.table import shape_of
from sysvault.wording import count

_HIGH = re.compile(rb"[\x80-\xff]")
_FEW = 4  # bytes that a cable may lose one by one


def find_fault(message: bytes) -> Finding | None:
    """Return the first fault in the order of framing, 7-bit data, count, checksum.

    Each of them upsets the later checks, which would only report it again.
    """
    if message[-1] != END:
        return _missing_end(message)
    if not message[1:-1].isascii():
        return _high_bytes(message)
    shape = shape_of(message)
    if shape is None:
        return None
    return shape.fault or _wrong_count(message, shape) or _wrong_checksum(message, shape)


def is_verified(message: bytes) -> bool:
    """Return whether the message carries a check that is known, and passes it."""
    shape = shape_of(message)
    return shape is not None and not shape.doubt and find_fault(message) is None


def is_provably_whole(message: bytes) -> bool:
    """Return whether the message has a count, and passes all its checks.

    A checksum without a count proves no length: it fits about one cut in 128.
    """
    shape = shape_of(message)
    return shape is not None and shape.length is not None and find_fault(message) is None


def without_stray_starts(message: bytes) -> bytes:
    """Return the message without any F0 but the first."""
    return b"\xf0" + message.replace(b"\xf0", b"")


def masked(message: bytes) -> bytes:
    """Return the message with the high bit of each data byte cleared."""
    return b"\xf0" + message[1:-1].translate(SEVEN_BITS) + b"\xf7"


def with_checksums(message: bytes) -> bytes:
    """Return the message with its checksums recomputed, if their rule is known."""
    shape = shape_of(message)
    if shape is None:
        return message
    sealed = bytearray(message)
    for span in shape.spans:
        sealed[span.checksum_at] = shape.checksum(message[span.start : span.checksum_at])
    return bytes(sealed)


def closed(message: bytes) -> bytes:
    """Return an unfinished message with an F7 where it should have ended."""
    high = _HIGH.search(message, 1)
    body = message[: high.start()] if high else message
    shape = shape_of(body + b"\xf7")
    if shape and shape.length:
        body = body[: shape.length - 1]
    return body + b"\xf7"


def _missing_end(message: bytes) -> Finding:
    if not message.strip(b"\xf0"):
        found = count(len(message), "F0 byte")
        return Finding(Code.STRAY_F0, f"{found} not followed by a message.")
    whole = closed(message)
    shape = shape_of(whole)
    if shape is None:
        return Finding(
            Code.MISSING_F7,
            f"has no F7 after {count(len(whole) - 1, 'byte')}, and no count to show whether "
            "more is missing. The recording probably stopped early.",
        )
    if is_provably_whole(whole):
        return Finding(Code.MISSING_F7, "has no F7, but its data is whole: only the F7 was lost.")
    if is_verified(whole):
        return Finding(
            Code.MISSING_F7,
            "has no F7. Its checksum fits, but it has no count to show whether more is missing.",
        )
    size = f"{len(message):,}"
    if shape.length:
        size += f" of {shape.length:,}"
    return Finding(
        Code.CUT_OFF,
        f"is cut off after {size} bytes. The transfer or the file ended early.",
        expected=shape.length,
        found=len(message),
    )


def _high_bytes(message: bytes) -> Finding:
    places = _HIGH.finditer(message, 1, len(message) - 1)
    first = next(places).start()
    others = sum(1 for _ in places)
    found = message[first]
    if found == 0xF0 and is_verified(without_stray_starts(message)):
        return Finding(
            Code.STRAY_F0,
            "is split by a stray F0, and passes its checks without that byte. A MIDI driver "
            "delivered the message in pieces, and the recorder put an F0 before each piece.",
            first,
            found=found,
        )
    if first == len(message) - 2 and is_verified(masked(message)):
        return Finding(
            Code.HIGH_CHECKSUM,
            f"has the checksum {found:02X} instead of {found & 0x7F:02X}. "
            "The program that wrote it did not reduce the sum to 7 bits; the data is whole.",
            first,
            expected=found & 0x7F,
            found=found,
        )
    what = f"the byte {found:02X}"
    if others:
        what += f" and {others:,} more above 7F"
    return Finding(
        Code.HIGH_BYTE,
        f"holds {what}, but data bytes must be below 80 (hex). A device would "
        "stop reading there. A bit flipped, or a converter wrote 8-bit values.",
        first,
        expected=0x7F,
        found=found,
    )


def _wrong_count(message: bytes, shape: Shape) -> Finding | None:
    if shape.length is None or (shape.length == len(message) and not shape.declares_no_data):
        return None
    surplus = len(message) - shape.length
    held = max(0, shape.byte_count + surplus)
    with_checksum = message[shape.spans[-1].start : -1]
    still_fits = not with_checksum or shape.checksum(with_checksum[:-1]) == with_checksum[-1]
    cause = _count_cause(surplus, still_fits)
    return Finding(
        Code.BYTE_COUNT,
        f"declares {shape.byte_count:,} bytes but holds {held:,}. {cause}",
        expected=shape.byte_count,
        found=held,
    )


def _count_cause(surplus: int, checksum_fits: bool) -> str:
    """Return the likely cause for a message having `surplus` bytes more than it declares."""
    if not checksum_fits and surplus < 0:
        return "Bytes were lost on the way; suspect the cable or the MIDI interface."
    if not checksum_fits:
        return "Bytes from elsewhere got into it."
    if not 0 < abs(surplus) <= _FEW:
        return "The checksum still fits, so the count is miswritten or a run of 00 was lost."
    zeros = "a 00 was" if abs(surplus) == 1 else "00 bytes were"
    return f"The checksum still fits, so {zeros} {'added' if surplus > 0 else 'lost'}."


def _wrong_checksum(message: bytes, shape: Shape) -> Finding | None:
    for span in shape.spans:
        expected = shape.checksum(message[span.start : span.checksum_at])
        found = message[span.checksum_at]
        if expected != found:
            return Finding(
                Code.CHECKSUM,
                f"has the checksum {found:02X} but its data needs {expected:02X}. "
                "A byte changed on the way, or the file was edited without a new checksum.",
                expected=expected,
                found=found,
            )
    return None
