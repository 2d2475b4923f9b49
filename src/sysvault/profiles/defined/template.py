"""A message as a manual prints it, such as `F0 42 3n 58 4C data F7`."""

import re
from collections.abc import Mapping
from typing import NamedTuple

Values = Mapping[str, int]

NUMBER = "n"  # the device number less 1
BANK = "bb"
SLOT_NUMBER = "pp"
BLOCK = "ss"
ADDRESS = "aa"
SIZE = "zz"

_LOW, _HIGH = "ll", "hh"  # PLACE in two bytes, for makers that send the low one first
_COUNT = "cc"
_SUM = "sum"
_ANY = "xx"
_FIELDS = (BANK, SLOT_NUMBER, BLOCK, ADDRESS, SIZE, _LOW, _HIGH, _COUNT, _SUM)
_EVERY_UNIT = 0x7F

_WORD = re.compile(r"'[^']*'|[\[\]]|[^\s\[\]]+")
_DATA_BYTE = re.compile(r"[0-7][0-9A-Fa-f]")
_NUMBER_NIBBLE = re.compile(r"[0-7]n")


class Byte(NamedTuple):
    """One byte of a template.

    It matches where the `mask` bits are as in `value`, or where it is one of `others`.
    """

    value: int
    mask: int = 0xFF
    field: str = ""
    others: tuple[int, ...] = ()


class Template:
    """A pattern for a message, which can match one, read its fields, and write one.

    Raises ValueError for a text that describes no message. `data_begins` is what the data of a
    matching message must start with.
    """

    def __init__(self, text: str, data_begins: bytes = b"") -> None:
        self.head: list[Byte] = []  # before the data; all of a message that has none
        self.tail: list[Byte] = []
        self.has_data = False
        self._summed_from: int | None = None
        self._read_words(_WORD.findall(text))
        self.fields = {byte.field for byte in self.head + self.tail}
        self.overhead = len(self.head) + len(self.tail)
        self._field_offsets = [(at, byte.field) for at, byte in enumerate(self.head) if byte.field]

        # The whole head is compared at once, as one number.
        known = self.head + [Byte(value) for value in data_begins]
        self._size = len(known)
        self._mask = int.from_bytes(bytes(byte.mask for byte in known))
        self._value = int.from_bytes(bytes(byte.value & byte.mask for byte in known))
        self._choices = [(at, byte) for at, byte in enumerate(self.head) if byte.others]

    def _read_words(self, words: list[str]) -> None:
        if len(words) < 3 or words[0].upper() != "F0" or words[-1].upper() != "F7":
            raise ValueError("must be a whole message, from F0 to F7")
        _check_word_order(words)
        side = self.head
        side.append(Byte(0xF0))
        for word in words[1:-1]:
            if word == "[":
                self._summed_from = len(self.head)
            elif word == "data":
                self.has_data = True
                side = self.tail
            elif word != "]":
                side += _bytes_of(word)
        side.append(Byte(0xF7))
        if self.head[1].mask != 0xFF:
            raise ValueError("must have the maker's ID after F0")
        if any(byte.field not in ("", _SUM, _ANY) for byte in self.tail):
            raise ValueError("can have only fixed bytes, xx and sum after data")

    @property
    def maker(self) -> int:
        return self.head[1].value

    @property
    def has_slot_number(self) -> bool:
        return SLOT_NUMBER in self.fields or _LOW in self.fields

    @property
    def has_sum(self) -> bool:
        return _SUM in self.fields

    def max_value(self, field: str) -> int:
        """Return the highest value that a field can hold."""
        names = [field, _LOW, _HIGH] if field == SLOT_NUMBER else [field]
        width = sum(name in names for _, name in self._field_offsets)
        return (1 << 7 * width) - 1

    # Reading

    def matches(self, message: bytes) -> bool:
        """Tell whether a message's head matches. It may be cut off, or still arriving."""
        if int.from_bytes(message[: self._size]) & self._mask != self._value:
            return False
        return all(message[at] in (byte.value, *byte.others) for at, byte in self._choices)

    def bytes_in_common(self, message: bytes) -> int:
        """Count the bytes at the start of a message that match."""
        for at, (byte, found) in enumerate(zip(self.head, message, strict=False)):
            is_no_choice = byte.others and found not in (byte.value, *byte.others)
            if is_no_choice or found & byte.mask != byte.value & byte.mask:
                return at
        return min(len(self.head), len(message))

    def values_in(self, message: bytes) -> dict[str, int]:
        """Read the fields. One of several bytes has seven bits in each, the high ones first."""
        values: dict[str, int] = {}
        for at, field in self._field_offsets:
            values[field] = values.get(field, 0) * 128 + (message[at] & ~self.head[at].mask)
        if _LOW in values:
            values[SLOT_NUMBER] = values.get(_HIGH, 0) * 128 + values[_LOW]
        return values

    def number_in(self, message: bytes) -> int | None:
        """Return a message's device number, or None if it has none or is for every unit."""
        found = self.values_in(message).get(NUMBER, _EVERY_UNIT)
        return None if found == _EVERY_UNIT else found + 1

    def data_in(self, message: bytes) -> bytes:
        return message[len(self.head) : len(message) - len(self.tail)]

    def summed_in(self, message: bytes) -> bytes:
        """Return the bytes that the checksum covers: those in the brackets, or else the data."""
        if self._summed_from is None:
            return self.data_in(message)
        return message[self._summed_from : -2]

    # Writing

    def write(self, values: Values, data: bytes = b"", like: bytes = b"") -> bytes:
        """Build a message with a checksum of 0. Bytes that may be anything are as in `like`."""
        head = bytearray(byte.value for byte in self.head)
        tail = bytearray(byte.value for byte in self.tail)
        if like:
            head[:] = like[: len(head)]
            tail[:] = like[len(like) - len(tail) :]
        message = head + data + tail

        left = dict(values)
        left[_HIGH], left[_LOW] = divmod(left.get(SLOT_NUMBER, 0), 128)
        left[_COUNT] = len(self.summed_in(bytes(message)))
        for at, field in reversed(self._field_offsets):
            if field in left:
                byte = self.head[at]
                message[at] = byte.value | left[field] & ~byte.mask & 0x7F
                left[field] >>= 7
        return bytes(message)

    def renumbered(self, message: bytes, number: int) -> bytes:
        changed = bytearray(message)
        for at, field in self._field_offsets:
            if field == NUMBER:
                byte = self.head[at]
                changed[at] = byte.value | (number - 1) & ~byte.mask & 0x7F
        return bytes(changed)


def _check_word_order(words: list[str]) -> None:
    if words.count("data") > 1:
        raise ValueError("can have data only once")
    if _SUM in words and words.index(_SUM) != len(words) - 2:
        raise ValueError("can have sum only just before F7")
    if "[" not in words and "]" not in words:
        if _SUM in words and "data" not in words:
            raise ValueError("needs [ and ] around the bytes that its sum covers")
        return
    is_closed = words.count("[") == words.count("]") == 1 and words[-3:-1] == ["]", _SUM]
    if not is_closed or "data" in words[: words.index("[")]:
        raise ValueError("must end like this: [ the bytes that are summed ] sum F7")


def _bytes_of(word: str) -> list[Byte]:
    if word in _FIELDS or word == _ANY:
        return [Byte(0, mask=0, field=word)]
    if word == "dd":
        return [Byte(0, mask=0, field=NUMBER)]
    if _NUMBER_NIBBLE.fullmatch(word):
        return [Byte(int(word[0]) << 4, mask=0xF0, field=NUMBER)]
    if len(word) > 2 and word[0] == word[-1] == "'" and word.isascii():
        return [Byte(ord(letter)) for letter in word[1:-1]]
    return [_fixed_byte(word)]


def _fixed_byte(word: str) -> Byte:
    """Read `23`, or `23/24` for either, or `07/xx` for any. The first is the one written."""
    first, *others = word.split("/")
    is_any = others == [_ANY]
    if not all(map(_DATA_BYTE.fullmatch, [first] if is_any else [first, *others])):
        raise ValueError(
            f'has "{word}", which is neither a byte from 00 to 7F nor one of: '
            "0n dd bb pp ll hh ss aa zz cc xx data sum"
        )
    value = int(first, 16)
    if is_any:
        return Byte(value, mask=0, field=_ANY)
    if others:
        return Byte(value, mask=0, others=tuple(int(other, 16) for other in others))
    return Byte(value)
