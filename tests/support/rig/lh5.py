"""The least -lh5- that will do for a scene: one block of literals, always with the same code.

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


def compress(plain: bytes) -> bytes:
    bits = f"{len(plain):016b}" + _TABLES + "".join(_CODES[byte] for byte in plain)
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def decompress(stream: bytes) -> bytes:
    """Take back what `compress` made. It reads no other stream."""
    bits = f"{int.from_bytes(stream):0{len(stream) * 8}b}"
    assert bits.startswith(_TABLES, 16), "this scene was compressed by something else"
    codes = re.findall("0|1.{8}", bits[16 + len(_TABLES) :])
    return bytes(_BYTES[code] for code in codes[: int(bits[:16], 2)])
