"""Decompresses the headerless LHA -lh5- stream in which the consoles keep a scene.

A stream is a series of blocks: a symbol count, three Huffman tables (code lengths, literals
and match lengths, distances), then the symbols. Bits are read from the top of each byte.
"""

LENGTH_SYMBOLS = 19
LITERAL_SYMBOLS = 510
DISTANCE_SYMBOLS = 14
MATCH_BASE = 253
_LONGEST_CODE = 16


class CorruptStream(ValueError):
    """The bytes are not a valid -lh5- stream."""


class _Bits:
    """The stream as a string of 0 and 1, which Python slices faster than it shifts."""

    def __init__(self, data: bytes) -> None:
        self._bits = ""
        if data:
            self._bits = f"{int.from_bytes(data):b}".zfill(len(data) * 8)
        self._at = 0

    def take(self, width: int) -> int:
        bits = self._bits[self._at : self._at + width]
        if len(bits) < width:
            raise CorruptStream("it ends early")
        self._at += width
        return int(bits or "0", 2)

    def symbol(self, code: "_Code") -> int:
        for width in code.widths:
            symbol = code.symbols.get(self._bits[self._at : self._at + width])
            if symbol is not None:
                self._at += width
                return symbol
        raise CorruptStream("it ends early")


class _Code:
    """A canonical Huffman code. A table of one symbol spends no bits on it."""

    def __init__(self, widths: dict[int, int]) -> None:
        self.widths = sorted(set(widths.values()))
        self.symbols: dict[str, int] = {}
        taken = 0
        for width, symbol in sorted((width, symbol) for symbol, width in widths.items()):
            if width > _LONGEST_CODE:
                raise CorruptStream("a code is too long")
            self.symbols[f"{taken:016b}"[:width]] = symbol
            taken += 1 << (_LONGEST_CODE - width)
        if taken != 1 << _LONGEST_CODE:
            raise CorruptStream("a code table does not add up")


def decompress(stream: bytes, size: int) -> bytes:
    """Return the first `size` decompressed bytes of `stream`. Padding after them is not read."""
    bits = _Bits(stream)
    plain = bytearray()
    while len(plain) < size:
        symbols = bits.take(16)
        if not symbols:
            raise CorruptStream("a block is empty")
        literals = _literal_code(bits, _small_code(bits, LENGTH_SYMBOLS, 5, zeros_after=3))
        distances = _small_code(bits, DISTANCE_SYMBOLS, 4)
        while symbols and len(plain) < size:
            symbols -= 1
            symbol = bits.symbol(literals)
            if symbol < 256:
                plain.append(symbol)
            else:
                plain += _match(plain, _distance(bits, distances), length=symbol - MATCH_BASE)
    return bytes(plain[:size])


def _distance(bits: _Bits, distances: _Code) -> int:
    """Read the distance of a match.

    Its symbol says how many bits it has. The highest is always set, and so is left out.
    """
    width = bits.symbol(distances)
    if width == 0:
        return 1
    highest_bit = 1 << (width - 1)
    return 1 + highest_bit + bits.take(width - 1)


def _match(plain: bytearray, distance: int, length: int) -> bytes:
    """Return the bytes of a match, which repeats itself if it is longer than its distance."""
    # LHA starts with a window full of spaces, and a match may reach into it.
    window = bytes(plain[-distance:]).rjust(distance)
    repeats = length // distance + 1
    return (window * repeats)[:length]


def _single(bits: _Bits, symbols: int, width: int) -> _Code:
    symbol = bits.take(width)
    if symbol >= symbols:
        raise CorruptStream("a symbol is out of range")
    return _Code({symbol: 0})


def _small_code(bits: _Bits, symbols: int, width: int, zeros_after: int = 0) -> _Code:
    size = bits.take(width)
    if not size:
        return _single(bits, symbols, width)
    widths: list[int] = []
    while len(widths) < size:
        code_width = bits.take(3)
        # From 7 on, each further 1 bit adds one.
        while 7 <= code_width <= _LONGEST_CODE and bits.take(1):
            code_width += 1
        widths.append(code_width)
        if len(widths) == zeros_after:
            widths += [0] * bits.take(2)
    return _code(widths, symbols)


def _literal_code(bits: _Bits, lengths: _Code) -> _Code:
    size = bits.take(9)
    if not size:
        return _single(bits, LITERAL_SYMBOLS, 9)
    widths: list[int] = []
    while len(widths) < size:
        match bits.symbol(lengths):
            case 0:  # symbols 0 to 2 stand for runs of unused codes
                widths.append(0)
            case 1:
                widths += [0] * (bits.take(4) + 3)
            case 2:
                widths += [0] * (bits.take(9) + 20)
            case symbol:
                widths.append(symbol - 2)
    return _code(widths, LITERAL_SYMBOLS)


def _code(widths: list[int], symbols: int) -> _Code:
    if any(widths[symbols:]):
        raise CorruptStream("a code table is too large")
    return _Code({symbol: width for symbol, width in enumerate(widths) if width})
