"""Dump specs whose dumps are a fixed list of messages. Most have just one."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from sysvault.profiles.defined.codings import PER_SLOT, Checksum
from sysvault.profiles.defined.dump_spec import (
    DumpSpec,
    MessageGroup,
    MessagePlace,
    SlotData,
    SlotOptions,
    SlotRange,
)
from sysvault.profiles.defined.message_spec import MessageSpec, wrong_checksum
from sysvault.profiles.defined.template import BANK, BLOCK, NUMBER, SLOT_NUMBER
from sysvault.profiles.exchange import Request
from sysvault.profiles.items import CheckResult
from sysvault.sysex.findings import Finding
from sysvault.sysex.text import panel_text, printable


class Numbering(NamedTuple):
    """The values of bb, and that of pp for the first slot of each bank."""

    banks: Sequence[int] = ()
    first: int = 0


class _Step(NamedTuple):
    """One message of the list."""

    message_spec: MessageSpec
    block: int


class ListedDumpSpec(DumpSpec):
    """A dump spec with a fixed list of messages.

    A dump holds one slot if a message has pp, and otherwise a whole bank.
    """

    def __init__(
        self,
        options: SlotOptions,
        message_specs: Sequence[MessageSpec],
        numbering: Numbering,
        checksum_every: int | None = None,
    ) -> None:
        super().__init__(options, message_specs)
        self.numbering = numbering
        self._checksum_every = checksum_every
        self._has_slot_number = any(each.reply.has_slot_number for each in message_specs)
        has_bank = any(BANK in each.reply.fields for each in message_specs)
        self.is_selected = bool(numbering.banks) and not has_bank

    @cached_property
    def _steps(self) -> list[_Step]:
        return [_Step(each, block) for each in self.message_specs for block in each.blocks]

    @cached_property
    def bank_size(self) -> int:
        return self.length // max(1, len(self.numbering.banks))

    @cached_property
    def is_bank(self) -> bool:
        return not self._has_slot_number and self.bank_size > 1

    def selected_bank(self, slot_range: SlotRange) -> int | None:
        if not self.is_selected:
            return None
        return self.numbering.banks[slot_range.first // self.bank_size]

    def dump_with(self, index: int) -> SlotRange:
        if self._has_slot_number:
            return SlotRange(self, index, 1)
        return SlotRange(self, index - index % self.bank_size, self.bank_size)

    @property
    def slot_sizes(self) -> Sequence[int]:
        if any(each.length_varies or not each.lengths for each in self.message_specs):
            return ()
        sent = [step.message_spec for step in self._steps]
        whole = sum(each.bytes_per_slot for each in sent)
        required = sum(each.bytes_per_slot for each in sent if not each.is_optional)
        return whole, required

    @property
    def usual_lengths(self) -> Sequence[int]:
        return [length for each in self.message_specs for length in each.lengths]

    @property
    def is_one_message(self) -> bool:
        return len(self._steps) == 1

    # Reading

    def locate(self, message: bytes, bank: int | None) -> MessagePlace | None:
        for message_spec in self.message_specs:
            if message_spec.reply.matches(message):
                place = self._locate_in(message_spec, message, bank)
                if place and message_spec.claims(message):
                    return place
        return None

    def _locate_in(
        self, message_spec: MessageSpec, message: bytes, bank: int | None
    ) -> MessagePlace | None:
        values = message_spec.reply.values_in(message)
        banks = self.numbering.banks or [0]
        if not self.is_selected or bank is None:
            bank = banks[0]
        bank = values.get(BANK, bank)
        index_in_bank = values.get(SLOT_NUMBER, self.numbering.first) - self.numbering.first
        step = _Step(message_spec, values.get(BLOCK, 0))
        if bank not in banks or not 0 <= index_in_bank < self.bank_size or step not in self._steps:
            return None
        index = banks.index(bank) * self.bank_size + index_in_bank
        return MessagePlace(self.dump_with(index), message_spec, self._steps.index(step))

    def check_message(self, message: bytes, place: MessagePlace, what: str) -> CheckResult:
        result = place.message_spec.check_message(message, what)
        if result.fault or self.slot_checksum is None:
            return result
        for slot, slot_data in self.read_slots(place.slot_range, [message]).items():
            fault = _wrong_slot_checksum(slot, slot_data)
            if fault:
                return CheckResult(fault)
        return result

    def follows(self, last: MessagePlace, message: bytes, bank: int | None) -> MessagePlace | None:
        place = self.locate(message, bank)
        if place is None or place.position <= last.position:
            return None
        reply = place.message_spec.reply
        names_its_slot = reply.has_slot_number or BANK in reply.fields or self.is_selected
        if names_its_slot and place.slot_range != last.slot_range:
            return None
        return place._replace(slot_range=last.slot_range)

    def is_end(self, place: MessagePlace, message: bytes) -> bool:
        return place.position == len(self._steps) - 1

    def group_messages(
        self, places: Sequence[MessagePlace], messages: Sequence[bytes]
    ) -> list[MessageGroup]:
        group = MessageGroup(range(len(places)), places[0].slot_range)
        present = {place.position for place in places}
        required = [at for at, step in enumerate(self._steps) if not step.message_spec.is_optional]
        missing = [str(position + 1) for position in required if position not in present]
        if not missing:
            return [group]
        total = len(self._steps)
        lacking = (
            f"{len(missing)} of its {total} messages"
            if len(missing) > total // 2
            else f"message {', '.join(missing)} of {total}"
        )
        # Songs and editors send parts of an edit buffer on purpose.
        is_a_loss = not self.is_buffer or 2 * len(present) >= total
        return [group._replace(lacking=lacking, is_a_loss=is_a_loss)]

    def read_slots(self, slot_range: SlotRange, messages: Sequence[bytes]) -> dict[str, SlotData]:
        """Unpack a dump. A slot has bytes from each message, those of optional ones last."""
        if self.is_one_message:  # as most are; a search parses thousands
            (message_spec,) = self.message_specs
            chunks = self._split_by_slot(message_spec, message_spec.unpacked(messages[0]))
            return {
                slot: SlotData(self, data)
                for slot, data in zip(slot_range.slots, chunks, strict=False)
            }
        found: dict[str, bytes] = {}
        for message_spec, message in sorted(
            self._with_specs(messages), key=lambda pair: pair[0].is_optional
        ):
            chunks = self._split_by_slot(message_spec, message_spec.unpacked(message))
            for slot, chunk in zip(slot_range.slots, chunks, strict=False):
                found[slot] = found.get(slot, b"") + chunk
        return {slot: SlotData(self, data) for slot, data in found.items()}

    def read_slots_matching(
        self, needle: str, place: MessagePlace, message: bytes
    ) -> dict[str, SlotData]:
        name = self.options.name
        if not (needle and self.is_bank and name and name.characters.read is panel_text):
            return self.read_slots(place.slot_range, [message])
        data = place.message_spec.unpacked(message)
        text = printable(data).lower()
        size = place.message_spec.bytes_per_slot
        data_by_slot = {}
        at = text.find(needle)
        while 0 <= at < size * place.slot_range.length:
            index = at // size
            start = index * size
            data_by_slot[self.slots[place.slot_range.first + index]] = SlotData(
                self, data[start : start + size]
            )
            at = text.find(needle, start + size)
        return data_by_slot

    def _with_specs(self, messages: Sequence[bytes]) -> Iterator[tuple[MessageSpec, bytes]]:
        """Pair each message with its spec, and skip those that have none."""
        for message in messages:
            for message_spec in self.message_specs:
                if message_spec.reply.matches(message) and self._has_block(message_spec, message):
                    yield message_spec, message
                    break

    def _has_block(self, message_spec: MessageSpec, message: bytes) -> bool:
        return message_spec.reply.values_in(message).get(BLOCK, 0) in message_spec.blocks

    def _split_by_slot(self, message_spec: MessageSpec, data: bytes) -> list[bytes]:
        if not self.is_bank:
            return [data]
        size = message_spec.bytes_per_slot
        return [data[at : at + size] for at in range(0, len(data) - size + 1, size)]

    # Writing

    def _values(self, slot_range: SlotRange, block: int, number: int = 1) -> dict[str, int]:
        bank_index, index_in_bank = divmod(slot_range.first, self.bank_size)
        banks = self.numbering.banks or [0]
        return {
            NUMBER: number - 1,
            BANK: banks[bank_index],
            SLOT_NUMBER: self.numbering.first + index_in_bank,
            BLOCK: block,
        }

    def requests(self, slot_range: SlotRange, number: int) -> list[Request]:
        requests = []
        for message_spec, block in self._steps:
            if message_spec.request:
                message = message_spec.ask(self._values(slot_range, block, number))
                requests.append(Request(message, may_go_unanswered=message_spec.is_optional))
        return requests

    def write(
        self, slot_range: SlotRange, bytes_by_slot: Mapping[str, bytes], like: Sequence[bytes] = ()
    ) -> list[bytes]:
        earlier = dict(self._with_specs(like))
        messages = {}
        start = 0
        for step in sorted(self._steps, key=lambda step: step.message_spec.is_optional):
            message_spec = step.message_spec
            chunks = {
                slot: data[start : start + message_spec.bytes_per_slot]
                for slot, data in bytes_by_slot.items()
            }
            if self.is_one_message and not self.is_bank:
                chunks = dict(bytes_by_slot)  # of whatever length
            start += message_spec.bytes_per_slot
            old = earlier.get(message_spec, b"")
            if old or any(chunks.values()) or not message_spec.is_optional:
                data = self._data(slot_range, message_spec, chunks, old)
                messages[step] = message_spec.write(self._values(slot_range, step.block), data, old)
        return [messages[step] for step in self._steps if step in messages]

    def replaced(
        self, slot_range: SlotRange, bytes_by_slot: Mapping[str, bytes], like: Sequence[bytes]
    ) -> list[bytes]:
        present = dict(self._with_specs(like))
        written = self._with_specs(self.write(slot_range, bytes_by_slot, like))
        return [message for message_spec, message in written if message_spec in present]

    def _data(
        self,
        slot_range: SlotRange,
        message_spec: MessageSpec,
        chunks: Mapping[str, bytes],
        old: bytes,
    ) -> bytes:
        """Build one message's unpacked data from each slot's chunk, and the rest from `old`."""
        if not self.is_bank:
            return chunks[slot_range.slots[0]]
        data = bytearray(message_spec.data_size)
        if old:
            data[:] = message_spec.unpacked(old)
        for index_in_bank, slot in enumerate(slot_range.slots):
            chunk = chunks.get(slot)
            start = index_in_bank * message_spec.bytes_per_slot
            if chunk and start < len(data):
                data[start : start + message_spec.bytes_per_slot] = chunk
        return bytes(data)

    def copy_from(
        self, slot_range: SlotRange, source: "ListedDumpSpec", messages: Sequence[bytes]
    ) -> list[bytes]:
        """Rewrite one slot's messages, which are of the spec `source`, for `slot_range`."""
        moved = []
        for message_spec, message in source._with_specs(messages):
            block = message_spec.reply.values_in(message).get(BLOCK, 0)
            own = self.message_specs[source.message_specs.index(message_spec)]
            moved.append(own.copy_from(message, message_spec, self._values(slot_range, block)))
        return moved

    # Slots with checksums of their own

    def size_without_checksum(self, slot_bytes: bytes) -> int:
        return len(slot_bytes) - bool(self.slot_checksum)

    @cached_property
    def slot_checksum(self) -> Checksum | None:
        checksum = self.message_specs[0].checksum
        return checksum if checksum and checksum.covers == PER_SLOT else None

    def with_checksum(self, slot_bytes: bytes) -> bytes:
        checksum = self.slot_checksum
        if checksum is None:
            return slot_bytes
        size = self._checksum_every or len(slot_bytes)
        updated = bytearray(slot_bytes)
        for end in range(size - 1, len(slot_bytes), size):
            updated[end] = checksum.of(slot_bytes[end - size + 1 : end])
        return bytes(updated)


def _wrong_slot_checksum(slot: str, slot_data: SlotData) -> Finding | None:
    for found, expected in zip(
        slot_data.data, slot_data.spec.with_checksum(slot_data.data), strict=True
    ):
        if found != expected:
            return wrong_checksum(found, expected, f" in {slot},")
    return None


class CombinedDumpSpec(ListedDumpSpec):
    """A dump of one message that holds the banks of several other specs, back to back."""

    def __init__(
        self, options: SlotOptions, message_spec: MessageSpec, specs: Sequence[ListedDumpSpec]
    ) -> None:
        super().__init__(options, [message_spec], Numbering())
        self.specs = specs

    def read_slots(self, slot_range: SlotRange, messages: Sequence[bytes]) -> dict[str, SlotData]:
        (message_spec,) = self.message_specs
        data = message_spec.unpacked(messages[0])
        data_by_slot = {}
        start = 0
        for spec in self.specs:
            size = spec.message_specs[0].bytes_per_slot
            for slot in spec.slots:
                data_by_slot[slot] = SlotData(spec, data[start : start + size])
                start += size
        return data_by_slot

    def replaced(
        self, slot_range: SlotRange, bytes_by_slot: Mapping[str, bytes], like: Sequence[bytes]
    ) -> list[bytes]:
        held = {
            slot: slot_data.data for slot, slot_data in self.read_slots(slot_range, like).items()
        }
        data = b"".join((held | dict(bytes_by_slot)).values())
        return [self.message_specs[0].write({}, data, like[0])]
