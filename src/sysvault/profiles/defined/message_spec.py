"""One message of a dump: how to know it, check it, and write it."""

from dataclasses import dataclass
from functools import cached_property

from sysvault.profiles.defined.codings import PER_SLOT, UNPACKED, Checksum, Packing
from sysvault.profiles.defined.template import Template, Values
from sysvault.profiles.items import CheckResult
from sysvault.sysex.faults import is_provably_whole, is_verified
from sysvault.sysex.findings import Code, Finding, note, warning
from sysvault.sysex.rules.table import rule_for

FEW = 4  # bytes that a cable may lose one by one


@dataclass(frozen=True, eq=False)
class MessageSpec:
    """One message of a dump, with its request, packing, checksum and lengths.

    With `blocks`, it describes one message for each of those values of ss.
    """

    reply: Template
    request: Template | None
    packing: Packing
    checksum: Checksum | None
    lengths: tuple[int, ...] = ()
    length_varies: bool = False  # other firmware may send another length
    size: int | None = None  # of each slot's bytes, where the message holds several
    blocks: tuple[int, ...] = (0,)
    is_optional: bool = False

    @cached_property
    def data_size(self) -> int:
        """The size of its unpacked data, for the first of its `lengths`."""
        sent = max([0, *self.lengths[:1]]) - self.reply.overhead
        return len(self.packing.unpack(bytes(max(0, sent))))

    @property
    def bytes_per_slot(self) -> int:
        return self.size or self.data_size

    def unpacked(self, message: bytes) -> bytes:
        return self.packing.unpack(self.reply.data_in(message))

    # Checking

    def claims(self, message: bytes) -> bool:
        """Tell whether a message with this header is really this spec's.

        If it has another length and passes its maker's own check, it may be other gear's, or an
        edit.
        """
        if not self.lengths or len(message) in self.lengths or not is_verified(message):
            return True
        if is_provably_whole(message):
            return self.length_varies
        is_longer = len(message) > min(self.lengths)
        return self._lacks_a_few(message) or (is_longer and self.length_varies)

    def _lacks_a_few(self, message: bytes) -> bool:
        return any(0 < length - len(message) <= FEW for length in self.lengths)

    def has_checksum(self, message: bytes) -> bool:
        return self.checksum is not None or rule_for(message) is not None

    def has_unchecked_bits(self, message: bytes) -> bool:
        """Tell whether a byte has its top bit set, which a seven-bit sum of bytes cannot see."""
        sums_bytes = self.checksum is not None and self.checksum.covers == UNPACKED
        return sums_bytes and not self.unpacked(message).isascii()

    def check_message(self, message: bytes, what: str) -> CheckResult:
        """Check a message whose framing is sound. `what` names it, as in "a K4 single dump"."""
        fault = self._wrong_length(message, what) or self._wrong_nibble(message)
        if fault:
            return CheckResult(fault)
        if rule_for(message):
            return CheckResult()  # its maker's rule has been applied already
        if self.checksum and self.checksum.covers == PER_SLOT:
            return CheckResult()  # the dump spec checks these, since it knows the slots
        if self.checksum:
            return self._by_checksum(message, self.checksum, what)
        return self._by_length(message, what)

    def _wrong_length(self, message: bytes, what: str) -> Finding | None:
        if not self.lengths or len(message) in self.lengths or is_provably_whole(message):
            return None
        if self.length_varies and not self._lacks_a_few(message):
            return None
        expected = min(self.lengths, key=lambda length: abs(length - len(message)))
        cause = (
            "Bytes from elsewhere got into it."
            if len(message) > expected
            else "Bytes were lost on the way; suspect the cable or the MIDI interface."
        )
        text = f"is {len(message):,} bytes long, but {what} has {expected:,}. {cause}"
        return Finding(Code.LENGTH, text, expected=expected, found=len(message))

    def _wrong_nibble(self, message: bytes) -> Finding | None:
        if self.packing.highest == 0x7F:
            return None
        nibbles = self.reply.data_in(message)
        if len(nibbles) % 2 and not self.lengths:
            return Finding(Code.LENGTH, "holds an odd number of nibbles, so one was lost.")
        found = max(nibbles, default=0)
        if found <= self.packing.highest:
            return None
        text = f"holds the byte {found:02X} where data must stay below 10 (hex). A bit flipped."
        return Finding(Code.NIBBLE, text, expected=self.packing.highest, found=found)

    def _by_checksum(self, message: bytes, checksum: Checksum, what: str) -> CheckResult:
        expected = self._sum_of(message, checksum)
        found = message[-2]
        if found == expected:
            return CheckResult()
        if found == checksum.wildcard:
            text = f"{what} with the checksum {found:02X}, which a unit accepts for any data."
            return CheckResult(checked=False, remark=note(Code.UNCHECKED, text))
        return CheckResult(wrong_checksum(found, expected))

    def _by_length(self, message: bytes, what: str) -> CheckResult:
        if len(message) in self.lengths:
            return CheckResult(
                remark=note(Code.LENGTH, f"{what} has no checksum; its length is right.")
            )
        if not self.lengths:
            text = f"{what} has neither a checksum nor a fixed length."
            return CheckResult(checked=False, remark=note(Code.UNCHECKED, text))
        text = (
            f"is {len(message):,} bytes long, but {what} usually has {self.lengths[0]:,}. "
            "Other firmware may have written it. It has no checksum that could confirm this."
        )
        return CheckResult(checked=False, remark=warning(Code.LENGTH, text))

    def _sum_of(self, message: bytes, checksum: Checksum) -> int:
        if checksum.covers == UNPACKED:
            return checksum.of(self.unpacked(message))
        return checksum.of(self.reply.summed_in(message))

    # Writing

    def ask(self, values: Values) -> bytes:
        """Build the request, with these values in its fields."""
        assert self.request
        message = self.request.write(values)
        if not (self.request.has_sum and self.checksum):
            return message
        return _with_sum(message, self.checksum.of(self.request.summed_in(message)))

    def write(self, values: Values, data: bytes, like: bytes = b"") -> bytes:
        """Build the message for unpacked `data`. Bytes that may be anything are as in `like`."""
        return self.with_checksum(self.reply.write(values, self.packing.pack(data), like))

    def with_checksum(self, message: bytes) -> bytes:
        """Return the message with the checksum that its data needs, if it has one."""
        if not (self.reply.has_sum and self.checksum):
            return message
        return _with_sum(message, self._sum_of(message, self.checksum))

    def copy_from(self, message: bytes, source: "MessageSpec", values: Values) -> bytes:
        """Build a message of this spec with the data of a message of the spec `source`."""
        like = message if source is self else b""
        moved = self.write(values, source.unpacked(message), like)
        # A true checksum would vouch for data that nothing has checked.
        if self.checksum and self.reply.has_sum and source.with_checksum(message) != message:
            return _with_sum(moved, message[-2])
        return moved


def _with_sum(message: bytes, checksum: int) -> bytes:
    return message[:-2] + bytes([checksum, 0xF7])


def wrong_checksum(found: int, expected: int, where: str = "") -> Finding:
    return Finding(
        Code.CHECKSUM,
        f"has the checksum {found:02X}{where} but its data needs {expected:02X}. "
        "A byte changed on the way, or the file was edited without a new checksum.",
        expected=expected,
        found=found,
    )
