"""What a few models do that no table can say. A definition chooses one by name."""

import re
from typing import NamedTuple


class Quirk:
    """The hooks for a model's special behaviour. The defaults change nothing."""

    names_its_bank = False

    def bank_in(self, slot_bytes: bytes) -> int | None:
        """Return the bank that a slot's bytes say they are from, if they do."""
        return None

    def as_sent(self, slot_bytes: bytes, bank: int, index_in_bank: int) -> bytes:
        """Return a slot's bytes as the unit sends them back after storing them there."""
        return slot_bytes

    def converted(self, slot_bytes: bytes, size: int) -> bytes:
        """Return a slot's bytes in their other form, if they have one of that size."""
        return slot_bytes

    def as_stored(self, slot_bytes: bytes) -> bytes:
        """Return an edit buffer's bytes in the form that a memory has."""
        return slot_bytes


class _Matrix1000(Quirk):
    """The Matrix-1000 keeps no names. It sends the patch's location instead, as in `BNK1: 07`."""

    names_its_bank = True

    _NAME = re.compile(rb"BNK(\d): \d\d")

    def bank_in(self, slot_bytes: bytes) -> int | None:
        name = self._NAME.match(slot_bytes)
        return None if name is None else int(name[1])

    def as_sent(self, slot_bytes: bytes, bank: int, index_in_bank: int) -> bytes:
        name = f"BNK{bank}: {index_in_bank:02}".encode()
        return name + slot_bytes[len(name) :]


class _Bits(NamedTuple):
    """Where a bank keeps one of the edit buffer's bytes."""

    at: int
    shift: int = 0
    width: int = 7


def _dx7_bit_fields() -> list[_Bits]:
    # fmt: off
    operator = [
        *map(_Bits, range(11)),              # envelope, break point and scaling depths
        _Bits(11, 0, 2), _Bits(11, 2, 2),    # the left and the right curve
        _Bits(12, 0, 3),                     # rate scaling
        _Bits(13, 0, 2), _Bits(13, 2, 3),    # amplitude modulation and velocity
        _Bits(14),                           # level
        _Bits(15, 0, 1), _Bits(15, 1, 5),    # mode and coarse frequency
        _Bits(16),                           # fine frequency
        _Bits(12, 3, 4),                     # detune
    ]
    common = [
        *map(_Bits, range(102, 110)),                           # pitch envelope
        _Bits(110, 0, 5), _Bits(111, 0, 3), _Bits(111, 3, 1),   # algorithm, feedback, key sync
        *map(_Bits, range(112, 116)),                           # LFO speed, delay and depths
        _Bits(116, 0, 1), _Bits(116, 1, 3), _Bits(116, 4, 3),   # its sync, wave and sensitivity
        *map(_Bits, range(117, 128)),                           # transpose, and the name
    ]
    # fmt: on
    fields = []
    for start in range(0, 6 * 17, 17):
        fields += [bits._replace(at=start + bits.at) for bits in operator]
    return fields + common


class _Dx7(Quirk):
    """A voice takes 155 bytes in the edit buffer, and is squeezed into 128 in a bank."""

    _IN_A_BANK = 128
    _IN_THE_BUFFER = 155
    _FROM_A_VOLCA = 156

    def converted(self, slot_bytes: bytes, size: int) -> bytes:
        is_from_the_buffer = len(slot_bytes) in (self._IN_THE_BUFFER, self._FROM_A_VOLCA)
        if size == self._IN_A_BANK and is_from_the_buffer:
            return self._pack(slot_bytes)
        if size == self._IN_THE_BUFFER and not is_from_the_buffer:
            return self._unpack(slot_bytes)
        return slot_bytes

    def as_stored(self, slot_bytes: bytes) -> bytes:
        return self.converted(slot_bytes, self._IN_A_BANK)

    def _pack(self, voice: bytes) -> bytes:
        packed = bytearray(self._IN_A_BANK)
        for value, bits in zip(voice, _dx7_bit_fields(), strict=False):
            packed[bits.at] |= value % (1 << bits.width) << bits.shift
        return bytes(packed)

    def _unpack(self, voice: bytes) -> bytes:
        return bytes(
            (voice[bits.at] >> bits.shift) % (1 << bits.width) for bits in _dx7_bit_fields()
        )


QUIRKS = {"none": Quirk(), "dx7": _Dx7(), "matrix-1000": _Matrix1000()}
