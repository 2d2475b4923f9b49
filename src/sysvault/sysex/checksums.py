"""The 7-bit checksum of SysEx messages, and the 16-bit one inside a console's record."""

from zlib import adler32

# Adler-32's low half is the plain sum modulo 65,521, which 512 seven-bit bytes cannot reach.
# It runs several times faster than sum().
_EXACT = 512


def checksum(data: bytes) -> int:
    """The byte that makes 7-bit `data` sum to 0 modulo 128. It is 0 if the data already does."""
    if len(data) <= _EXACT:
        return -adler32(data, 0) & 0x7F
    total = 0
    for at in range(0, len(data), _EXACT):
        total += adler32(data[at : at + _EXACT], 0)
    return -total & 0x7F


def inner_checksum(body: bytes) -> int:
    """The word that makes the big-endian words of `body` sum to FFFF."""
    return ~(sum(body[0::2]) * 256 + sum(body[1::2])) & 0xFFFF


def seal_record(body: bytes) -> bytes:
    return body + inner_checksum(body).to_bytes(2)


def bulk_message(bulk_format: int, body: bytes) -> bytes:
    """A Yamaha bulk dump for device number 1: the count, `body` and the checksum."""
    head = bytes([0xF0, 0x43, 0x00, bulk_format, *divmod(len(body), 128)])
    return head + body + bytes([checksum(body), 0xF7])
