"""Two ways to carry 8-bit data in 7-bit bytes."""

SEVEN_BITS = bytes(range(128)) * 2

# For each bit of a lead byte: that bit moved up to bit 7, and bit 7 of any byte moved down to it.
_HIGH_BIT = [bytes((lead << 7 - bit) & 0x80 for lead in range(256)) for bit in range(7)]
_LEAD_BIT = [bytes((byte & 0x80) >> 7 - bit for byte in range(256)) for bit in range(7)]


def _bits(low_first: bool) -> range:
    """Return which bit of the lead byte belongs to each byte of a group."""
    if low_first:
        return range(7)
    return range(6, -1, -1)


def pack(data: bytes, *, low_first: bool = False) -> bytes:
    """Pack each seven bytes into eight: their high bits, then their low seven. No padding."""
    groups = len(data[::7])
    packed = bytearray(len(data) + groups)
    leads = 0
    for k, bit in enumerate(_bits(low_first)):
        column = data[k::7]
        packed[k + 1 :: 8] = column.translate(SEVEN_BITS)
        leads |= int.from_bytes(column.translate(_LEAD_BIT[bit]).ljust(groups, b"\0"))
    packed[::8] = leads.to_bytes(groups)
    return bytes(packed)


def unpack(packed: bytes, *, low_first: bool = False) -> bytes:
    """Undo `pack`, a column of every group at a time, which is far quicker than byte by byte."""
    leads = packed[::8]
    data = bytearray(len(packed) - len(leads))
    for k, bit in enumerate(_bits(low_first)):
        low = packed[k + 1 :: 8]
        high = leads[: len(low)].translate(_HIGH_BIT[bit])
        data[k::7] = (int.from_bytes(low) | int.from_bytes(high)).to_bytes(len(low))
    return bytes(data)


def split_nibbles(data: bytes) -> bytes:
    """Split each byte into two, the high nibble first."""
    return bytes(nibble for byte in data for nibble in divmod(byte, 16))


def join_nibbles(nibbles: bytes) -> bytes:
    """Undo `split_nibbles`."""
    return bytes(high << 4 | low for high, low in zip(nibbles[::2], nibbles[1::2], strict=True))
