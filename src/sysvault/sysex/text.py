"""Names as a device's memory holds them."""

# A 00 is padding. Real names also hold control codes, and signs that only the panel's font has.
_PRINTABLE = b" " + b"?" * 0x1F + bytes(range(0x20, 0x7F)) + b"?" * 0x81


def panel_text(data: bytes) -> str:
    """Decode a name, with `?` for each unprintable byte, and without the spaces around it."""
    return data.translate(_PRINTABLE).decode("ascii").strip()


def printable(data: bytes) -> str:
    """Decode each byte to one character, so that offsets stay the same."""
    return data.translate(_PRINTABLE).decode("ascii")


def padded_text(text: str, size: int) -> bytes:
    """Encode a name as a device stores it: in ASCII, filled up to `size` with spaces."""
    return text.encode("ascii", "replace")[:size].ljust(size)
