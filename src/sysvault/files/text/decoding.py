"""Tells text from binary data, and decodes it. It stands apart, as binary files need it too."""

import codecs
import re

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# Tabs, line ends, DOS's end of file and the escape that starts a colour do occur in text.
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
_BINARY_MESSAGE = re.compile(
    rb"""
    \xf0 [\t-\r\x20-\x7f]*+   # F0, and data that could be text: F0 41
    [\0-\x08\x0e-\x1f]        # and then data that could not:    10
    """,
    re.VERBOSE,
)


def decode_text(data: bytes) -> str | None:
    """Return the file as text, or None if it is binary."""
    if encoding := _wide_encoding(data[:64]):
        text = data.decode(encoding, "replace")
        sample = text[:4096].replace("\0", "")
        if _CONTROL.search(sample.encode()):
            return None
        return text
    if _is_binary(data):
        return None
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Hex digits are the same in every code page, and nothing else is read.
        return data.decode("latin-1")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if len(head) < 8:
        return None
    # Without a mark, UTF-16 shows in that every other byte is zero.
    even, odd = head[0::2], head[1::2]
    if not any(even) and not _CONTROL.search(odd):
        return "utf-16-be"
    if not any(odd) and not _CONTROL.search(even):
        return "utf-16-le"
    return None


def _is_binary(data: bytes) -> bool:
    """Return whether the data is binary rather than text.

    Fixed-width exports leave a few NULs in text. Binary data has many, or has a message.
    """
    sample = data.rstrip(b"\0")[:65_536]
    if len(_CONTROL.findall(sample)) > len(sample) // 50:
        return True
    return bool(_BINARY_MESSAGE.search(data))
