"""The least -lh5- that will do for a scene: blocks of literals, always with the same code.

A zero takes one bit and any other byte nine, so a scene that is mostly zeros fits in one message.
"""

import re

# Symbol 256 is never used. It is there because a Huffman code must leave no bit pattern over.
_CODES = ["0", *(f"{256 + index:09b}" for index in range(256))]
_BYTES = {code: byte for byte, code in enumerate(_CODES)}

_TABLES = "".join(
    [
        # The code for code lengths has 12 entries. Only 3 and 11 occur, for 1 and for 9 bits.
        f"{12:05b}" + "000" * 3 + "00" + "001" + "000" * 7 + "001",
        # The lengths of the 257 literals' codes.
        f"{257:09b}" + "0" + "1" * 256,
        # There are no distances.
        "0000" + "0000",
    ]
)


def compress(plain: bytes, cut: int = 0) -> bytes:
    """A second block begins at `cut`, so each cut gives another stream for the same bytes."""
    bits = "".join(
        f"{len(block):016b}" + _TABLES + "".join(_CODES[byte] for byte in block)
        for block in (plain[:cut], plain[cut:])
        if block
    )
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def decompress(stream: bytes, size: int) -> bytes:
    """Take back what `compress` made of `size` bytes. It reads no other stream."""
    bits = f"{int.from_bytes(stream):0{len(stream) * 8}b}"
    plain = b""
    while len(plain) < size:
        assert bits.startswith(_TABLES, 16), "this scene was compressed by something else"
        count, bits = int(bits[:16], 2), bits[16 + len(_TABLES) :]
        codes = re.findall("0|1.{8}", bits)[:count]
        plain += bytes(_BYTES[code] for code in codes)
        bits = bits[sum(map(len, codes)) :]
    return plain
