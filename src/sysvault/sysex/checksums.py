"""The checksums of SysEx messages. Each takes the bytes that it covers, and gives its byte."""

from collections.abc import Callable
from zlib import adler32

Checksum = Callable[[bytes], int]

# Adler-32's low half is the plain sum modulo 65,521, which 512 seven-bit bytes cannot reach.
# It runs several times faster than sum().
_EXACT = 512


def negated_sum(data: bytes) -> int:
    """Return the byte that makes 7-bit `data` sum to 0 modulo 128; 0 if it already does."""
    if len(data) <= _EXACT:
        return -adler32(data, 0) & 0x7F
    total = 0
    for at in range(0, len(data), _EXACT):
        total += adler32(data[at : at + _EXACT], 0)
    return -total & 0x7F


def plain_sum(data: bytes) -> int:
    """Return the sum modulo 128, of bytes of any size."""
    return sum(data) & 0x7F
