"""Two ways to carry 8-bit data in 7-bit bytes."""

SEVEN_BITS = bytes(range(128)) * 2

# For the k-th byte of a group: the lead byte's bit 6-k, moved up to bit 7.
_HIGH_BIT = [bytes((lead << (k + 1)) & 0x80 for lead in range(256)) for k in range(7)]


def pack(data: bytes) -> bytes:
    """Seven bytes become eight: their high bits, then their low seven. Nothing is padded."""
    packed = bytearray()
    for at in range(0, len(data), 7):
        group = data[at : at + 7]
        lead = 0
        for k, byte in enumerate(group):
            lead |= (byte & 0x80) >> (k + 1)
        packed.append(lead)
        packed += group.translate(SEVEN_BITS)
    return bytes(packed)


def unpack(packed: bytes) -> bytes:
    """Undo `pack`, a column of every group at a time, which is far quicker than byte by byte."""
    leads = packed[::8]
    data = bytearray(len(packed) - len(leads))
    for k, high_bit in enumerate(_HIGH_BIT):
        low = packed[k + 1 :: 8]
        high = leads[: len(low)].translate(high_bit)
        data[k::7] = (int.from_bytes(low) | int.from_bytes(high)).to_bytes(len(low))
    return bytes(data)


def split_nibbles(data: bytes) -> bytes:
    return bytes(nibble for byte in data for nibble in divmod(byte, 16))


def join_nibbles(nibbles: bytes) -> bytes:
    return bytes(high << 4 | low for high, low in zip(nibbles[::2], nibbles[1::2], strict=True))
