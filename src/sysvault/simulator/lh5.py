"""Just enough of an -lh5- compressor to make valid scenes: fixed codes and greedy matches."""

from sysvault.sysex.lh5 import DISTANCE_SYMBOLS, LITERAL_SYMBOLS, MATCH_BASE

_WINDOW = 8_191
_LONGEST_MATCH = 256


def _bits(value: int, width: int) -> str:
    return f"{value:0{width}b}" if width else ""


def _code(symbol: int, width: int) -> str:
    """Return the bits of a symbol's fixed code.

    Both tables are two short of a power of two, so their first two codes are a bit shorter.
    """
    if symbol < 2:
        return _bits(symbol, width - 1)
    return _bits(symbol + 2, width)


# The code lengths 8 and 9 are themselves the symbols 10 and 11, with one bit each.
_TABLES = "".join(
    [
        _bits(12, 5) + "000" * 3 + _bits(3, 2) + "000" * 4 + "001" * 2,
        _bits(LITERAL_SYMBOLS, 9) + "0" * 2 + "1" * (LITERAL_SYMBOLS - 2),
        _bits(DISTANCE_SYMBOLS, 4) + _bits(3, 3) * 2 + _bits(4, 3) * (DISTANCE_SYMBOLS - 2),
    ]
)


def compress(data: bytes, matches: bool = True) -> bytes:
    """Compress at most 65,535 bytes into one block. Without `matches`, only literals are used."""
    symbols = []
    at = 0
    while at < len(data):
        start, length = _longest_match(data, at) if matches else (0, 0)
        if length < 3:
            symbols.append(_code(data[at], 9))
            at += 1
            continue
        distance = at - start - 1
        magnitude = distance.bit_length()
        low_bits = _bits(distance, magnitude)[1:]
        symbols.append(_code(length + MATCH_BASE, 9) + _code(magnitude, 4) + low_bits)
        at += length
    bits = _bits(len(symbols), 16) + _TABLES + "".join(symbols)
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def _longest_match(data: bytes, at: int) -> tuple[int, int]:
    best = (0, 0)
    for length in range(3, min(_LONGEST_MATCH, len(data) - at) + 1):
        start = data.rfind(data[at : at + length], max(0, at - _WINDOW), at + length - 1)
        if start < 0:
            break
        best = (start, length)
    return best
