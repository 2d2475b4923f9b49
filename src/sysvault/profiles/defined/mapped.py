"""Dump specs for a range of addresses, which a unit may cut into messages anywhere."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from sysvault.profiles.defined.dump_spec import (
    DumpSpec,
    MessageGroup,
    MessagePlace,
    SlotData,
    SlotOptions,
    SlotRange,
)
from sysvault.profiles.defined.message_spec import FEW, MessageSpec
from sysvault.profiles.defined.template import ADDRESS, NUMBER, SIZE
from sysvault.profiles.exchange import Request
from sysvault.profiles.items import CheckResult

_FULL = 256  # the most data bytes in one message
_SHORTEST = 32  # a message with fewer is an edit of some parameters, unless it ends a slot


class Memory(NamedTuple):
    """Where a spec's slots lie in the unit's address space.

    Each slot has `size` bytes, and begins `stride` bytes after the one before.
    """

    address: int
    size: int
    stride: int
    is_asked_one_by_one: bool


class MappedDumpSpec(DumpSpec):
    """A dump spec whose messages each carry an address and some bytes of memory.

    A message's position is the offset of its first byte from the spec's address.
    """

    def __init__(self, options: SlotOptions, message_spec: MessageSpec, memory: Memory) -> None:
        super().__init__(options, [message_spec])
        self._message_spec = message_spec
        self._address, self._size, self._stride, self._is_asked_one_by_one = memory

    def dump_with(self, index: int) -> SlotRange:
        if self._is_asked_one_by_one:
            return SlotRange(self, index, 1)
        return SlotRange(self, 0, self.length)

    def smallest_dump_with(self, index: int) -> SlotRange:
        return SlotRange(self, index, 1)

    @property
    def slot_sizes(self) -> Sequence[int]:
        return (self._size,)

    @property
    def usual_lengths(self) -> Sequence[int]:
        sizes = {self._size, self._stride * self.length}
        return [min(size, _FULL) + self._message_spec.reply.overhead for size in sizes]

    @property
    def is_one_message(self) -> bool:
        return False

    # Reading

    def _end(self, place: MessagePlace, message: bytes) -> int:
        return place.position + len(message) - self._message_spec.reply.overhead

    def _ends_a_slot(self, offset: int) -> bool:
        return offset % self._stride in (0, self._size)

    def locate(self, message: bytes, bank: int | None) -> MessagePlace | None:
        reply = self._message_spec.reply
        if not reply.matches(message):
            return None
        start = reply.values_in(message)[ADDRESS] - self._address
        size = len(message) - reply.overhead
        total = self._stride * self.length
        if not 0 <= start < total or start + size > total + FEW:
            return None
        is_a_slot = start % self._stride == 0 and size >= self._size - FEW
        is_the_rest = size > 0 and self._ends_a_slot(start + size) and self._size > _SHORTEST
        if size < _SHORTEST and not is_a_slot and not is_the_rest:
            return None
        return MessagePlace(self.dump_with(start // self._stride), self._message_spec, start)

    def check_message(self, message: bytes, place: MessagePlace, what: str) -> CheckResult:
        return self._message_spec.check_message(message, what)

    def follows(self, last: MessagePlace, message: bytes, bank: int | None) -> MessagePlace | None:
        place = self.locate(message, bank)
        return None if place is None or place.position <= last.position else place

    def is_end(self, place: MessagePlace, message: bytes) -> bool:
        end = self._end(place, message)
        if self._is_asked_one_by_one:
            return self._ends_a_slot(end)
        return end >= self._stride * (self.length - 1) + self._size

    def group_messages(
        self, places: Sequence[MessagePlace], messages: Sequence[bytes]
    ) -> list[MessageGroup]:
        """Start a group at each message that begins a slot, so that damage spoils few slots."""
        starts = [at for at, place in enumerate(places) if place.position % self._stride == 0]
        edges = sorted({0, *starts, len(places)})
        return [self._group(places, messages, range(*pair)) for pair in pairwise(edges)]

    def _group(
        self, places: Sequence[MessagePlace], messages: Sequence[bytes], indices: range
    ) -> MessageGroup:
        ends = [self._end(places[at], messages[at]) for at in indices]
        starts = [places[at].position for at in indices]
        first = starts[0] // self._stride
        last = min((ends[-1] - 1) // self._stride, self.length - 1)
        group = MessageGroup(indices, SlotRange(self, first, max(1, last - first + 1)))
        is_unbroken = starts == [first * self._stride, *ends[:-1]]
        if is_unbroken and self._ends_a_slot(ends[-1]):
            return group

        sizes = [end - start for start, end in zip(starts, ends, strict=True)]
        came = sum(sizes)
        due = group.slot_range.length * self._stride
        is_from_a_bulk_dump = max(sizes) >= _FULL - FEW
        lacks_a_few = abs(due - came) <= FEW or abs(self._size - came) <= FEW
        is_mostly_there = len(sizes) > 1 and 2 * came >= due
        is_a_loss = is_from_a_bulk_dump or lacks_a_few or is_mostly_there
        return group._replace(
            lacking=f"{max(1, due - came):,} of its {due:,} bytes", is_a_loss=is_a_loss
        )

    def read_slots(self, slot_range: SlotRange, messages: Sequence[bytes]) -> dict[str, SlotData]:
        """Unpack a dump. `slot_range` is the first message's, and the others may reach further."""
        reply = self._message_spec.reply
        first = (reply.values_in(messages[0])[ADDRESS] - self._address) // self._stride
        data = b"".join(map(reply.data_in, messages))
        starts = range(0, len(data) - self._size + 1, self._stride)
        found = [SlotData(self, data[at : at + self._size]) for at in starts]
        return dict(zip(self.slots[first:], found, strict=False))

    # Writing

    def _extent(self, slot_range: SlotRange) -> range:
        """Return the addresses that some slots take up."""
        start = self._address + slot_range.first * self._stride
        return range(start, start + (slot_range.length - 1) * self._stride + self._size)

    def requests(self, slot_range: SlotRange, number: int) -> list[Request]:
        extent = self._extent(slot_range)
        values = {NUMBER: number - 1, ADDRESS: extent.start, SIZE: len(extent)}
        return [Request(self._message_spec.ask(values))]

    def write(
        self, slot_range: SlotRange, bytes_by_slot: Mapping[str, bytes], like: Sequence[bytes] = ()
    ) -> list[bytes]:
        earlier = self.read_slots(slot_range, like) if like else {}
        wanted = {slot: slot_data.data for slot, slot_data in earlier.items()} | dict(bytes_by_slot)
        extent = self._extent(slot_range)
        padded = [wanted.get(slot, b"").ljust(self._stride, b"\0") for slot in slot_range.slots]
        data = b"".join(padded)[: len(extent)]
        return [
            self._message_spec.write({ADDRESS: extent[at]}, data[at : at + _FULL])
            for at in range(0, len(data), _FULL)
        ]
