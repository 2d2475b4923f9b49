"""The packings, checksums and character sets that a definition chooses by name."""

from collections.abc import Callable
from functools import partial, reduce
from operator import xor
from string import ascii_lowercase, ascii_uppercase
from typing import NamedTuple

from sysvault.sysex import packing
from sysvault.sysex.checksums import negated_sum, plain_sum
from sysvault.sysex.text import panel_text


class Packing(NamedTuple):
    """A way to carry 8-bit data in MIDI's 7-bit bytes."""

    pack: Callable[[bytes], bytes]
    unpack: Callable[[bytes], bytes]
    begins: bytes = b""  # what all data in this packing starts with
    highest: int = 0x7F  # of its bytes


def _as_it_is(data: bytes) -> bytes:
    return data


def _split_low_first(data: bytes) -> bytes:
    return packing.split_nibbles(data[::-1])[::-1]


def _join_low_first(nibbles: bytes) -> bytes:
    return _join_high_first(nibbles[::-1])[::-1]


def _join_high_first(nibbles: bytes) -> bytes:
    """Join nibbles into bytes, and tolerate a lone or too large one.

    Damaged data must be unpacked too, so that a finding can name the patch.
    """
    pairs = nibbles[: len(nibbles) // 2 * 2]
    return packing.join_nibbles(pairs.translate(_LOW_HALVES))


_LOW_HALVES = bytes(range(16)) * 16
_HEX_DIGITS = bytes.maketrans(b"0123456789ABCDEFabcdef", bytes([*range(16), *range(10, 16)]))


def _to_hex(data: bytes) -> bytes:
    return data.hex().upper().encode()


def _from_hex(digits: bytes) -> bytes:
    return _join_high_first(digits.translate(_HEX_DIGITS))


# Each of the TX802's performances is a block of its own: a count, a tag, hex digits, a checksum.
_TX802_COUNT = b"\x01\x28"
_TX802_TAG = b"LM  8952PM"
_TX802_SIZE = 84
_TX802_BLOCK = 181


def _to_tx802_blocks(data: bytes) -> bytes:
    blocks = bytearray()
    for at in range(0, len(data), _TX802_SIZE):
        body = _TX802_TAG + _to_hex(data[at : at + _TX802_SIZE])
        blocks += _TX802_COUNT + body + bytes([negated_sum(body)])
    return bytes(blocks)


def _from_tx802_blocks(blocks: bytes) -> bytes:
    first = len(_TX802_COUNT + _TX802_TAG)
    starts = range(first, len(blocks), _TX802_BLOCK)
    return _from_hex(b"".join(blocks[at : at + 2 * _TX802_SIZE] for at in starts))


PACKINGS = {
    "none": Packing(_as_it_is, _as_it_is),
    "7/8": Packing(partial(packing.pack, low_first=True), partial(packing.unpack, low_first=True)),
    "7/8-high-first": Packing(packing.pack, packing.unpack),
    "nibbles": Packing(_split_low_first, _join_low_first, highest=0x0F),
    "nibbles-high-first": Packing(packing.split_nibbles, _join_high_first, highest=0x0F),
    "ascii-hex": Packing(_to_hex, _from_hex),
    "tx802": Packing(_to_tx802_blocks, _from_tx802_blocks, begins=_TX802_COUNT + _TX802_TAG),
}


def _exclusive_or(data: bytes) -> int:
    return reduce(xor, data, 0) & 0x7F


def _negated(data: bytes) -> int:
    return -plain_sum(data) & 0x7F


CHECKSUM_RULES: dict[str, Callable[[bytes], int]] = {
    "sum": plain_sum,
    "negated-sum": _negated,
    "xor": _exclusive_or,
}
SENT, UNPACKED, PER_SLOT = "sent", "unpacked", "record"


class Checksum(NamedTuple):
    """A model's checksum: its rule, and which bytes it covers.

    `covers` is SENT, UNPACKED or PER_SLOT. A unit accepts the `wildcard` for any data.
    """

    rule: Callable[[bytes], int]
    covers: str = SENT
    seed: int = 0
    wildcard: int | None = None

    def of(self, data: bytes) -> int:
        return self.rule(bytes([self.seed]) + data)


class Characters(NamedTuple):
    """A character set, which turns the bytes of a patch name into text and back."""

    read: Callable[[bytes], str]
    write: Callable[[str], bytes] = str.encode


def _up_to_a_zero(name: bytes) -> str:
    return panel_text(name.partition(b"\0")[0].replace(b"\x7f", b" "))


def _by_table(letters: str) -> Characters:
    table = letters.encode().ljust(256, b"?")

    def read(name: bytes) -> str:
        return panel_text(name.translate(table))

    def write(name: str) -> bytes:
        return bytes(max(0, letters.find(letter)) for letter in name)

    return Characters(read, write)


CHARACTERS = {
    "ascii": Characters(panel_text),
    "ascii-ended": Characters(_up_to_a_zero),
    "d-50": _by_table(f" {ascii_uppercase}{ascii_lowercase}1234567890-"),
}
