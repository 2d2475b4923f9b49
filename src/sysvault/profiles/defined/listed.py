"""Rows whose dumps are a fixed list of messages. Most are just one."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from sysvault.profiles.defined.codings import RECORD, Checksum
from sysvault.profiles.defined.dump_spec import (
    DumpSpec,
    MessageGroup,
    MessagePlace,
    SlotData,
    SlotOptions,
    SlotRange,
)
from sysvault.profiles.defined.message_spec import MessageSpec, wrong_checksum
from sysvault.profiles.defined.template import BANK, BLOCK, NUMBER, PLACE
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

    part: MessageSpec
    block: int


class ListedDumpSpec(DumpSpec):
    """A dump holds one slot if a message has pp, and otherwise a whole bank."""

    def __init__(
        self,
        traits: SlotOptions,
        parts: Sequence[MessageSpec],
        numbering: Numbering,
        checksum_every: int | None = None,
    ) -> None:
        super().__init__(traits, parts)
        self.numbering = numbering
        self._checksum_every = checksum_every
        self._has_place = any(part.reply.has_place for part in parts)
        has_bank = any(BANK in part.reply.fields for part in parts)
        self.is_selected = bool(numbering.banks) and not has_bank

    @cached_property
    def _steps(self) -> list[_Step]:
        steps = []
        for part in self.parts:
            steps += [_Step(part, block) for block in part.blocks]
        return steps

    @cached_property
    def bank_size(self) -> int:
        return self.length // max(1, len(self.numbering.banks))

    @cached_property
    def is_bank(self) -> bool:
        return not self._has_place and self.bank_size > 1

    def selected_bank(self, span: SlotRange) -> int | None:
        if not self.is_selected:
            return None
        return self.numbering.banks[span.first // self.bank_size]

    def dump_with(self, index: int) -> SlotRange:
        if self._has_place:
            return SlotRange(self, index, 1)
        return SlotRange(self, index - index % self.bank_size, self.bank_size)

    @property
    def record_sizes(self) -> Sequence[int]:
        if any(part.length_varies or not part.lengths for part in self.parts):
            return ()
        whole = sum(step.part.share for step in self._steps)
        required = sum(step.part.share for step in self._steps if not step.part.is_optional)
        return whole, required

    @property
    def usual_lengths(self) -> Sequence[int]:
        lengths: list[int] = []
        for part in self.parts:
            lengths += part.lengths
        return lengths

    @property
    def is_one_message(self) -> bool:
        return len(self._steps) == 1

    # Reading

    def locate(self, message: bytes, bank: int | None) -> MessagePlace | None:
        for part in self.parts:
            if part.reply.matches(message):
                spot = self._spot(part, message, bank)
                if spot and part.claims(message):
                    return spot
        return None

    def _spot(self, part: MessageSpec, message: bytes, bank: int | None) -> MessagePlace | None:
        values = part.reply.values_in(message)
        banks = self.numbering.banks or [0]
        if not self.is_selected or bank is None:
            bank = banks[0]
        bank = values.get(BANK, bank)
        place = values.get(PLACE, self.numbering.first) - self.numbering.first
        step = _Step(part, values.get(BLOCK, 0))
        if bank not in banks or not 0 <= place < self.bank_size or step not in self._steps:
            return None
        index = banks.index(bank) * self.bank_size + place
        return MessagePlace(self.dump_with(index), part, self._steps.index(step))

    def check_message(self, message: bytes, spot: MessagePlace, what: str) -> CheckResult:
        look = spot.part.check_message(message, what)
        if look.fault or self.record_checksum is None:
            return look
        for slot, record in self.records(spot.span, [message]).items():
            fault = _wrong_record(slot, record)
            if fault:
                return CheckResult(fault)
        return look

    def follows(self, last: MessagePlace, message: bytes, bank: int | None) -> MessagePlace | None:
        spot = self.locate(message, bank)
        if spot is None or spot.position <= last.position:
            return None
        reply = spot.part.reply
        names_its_slot = reply.has_place or BANK in reply.fields or self.is_selected
        if names_its_slot and spot.span != last.span:
            return None
        return spot._replace(span=last.span)

    def is_end(self, spot: MessagePlace, message: bytes) -> bool:
        return spot.position == len(self._steps) - 1

    def pieces(
        self, spots: Sequence[MessagePlace], messages: Sequence[bytes]
    ) -> list[MessageGroup]:
        piece = MessageGroup(range(len(spots)), spots[0].span)
        present = {spot.position for spot in spots}
        required = [at for at, step in enumerate(self._steps) if not step.part.is_optional]
        missing = [str(position + 1) for position in required if position not in present]
        if not missing:
            return [piece]
        total = len(self._steps)
        lacking = f"message {', '.join(missing)} of {total}"
        if len(missing) > total // 2:
            lacking = f"{len(missing)} of its {total} messages"
        # Songs and editors send parts of an edit buffer on purpose.
        is_a_loss = not self.is_buffer or 2 * len(present) >= total
        return [piece._replace(lacking=lacking, is_a_loss=is_a_loss)]

    def records(self, span: SlotRange, messages: Sequence[bytes]) -> dict[str, SlotData]:
        """A record has its share of each message, with those of optional ones at its end."""
        if self.is_one_message:  # as most are; a search opens thousands
            (part,) = self.parts
            shares = self._shares(part, part.unpacked(messages[0]))
            return {
                slot: SlotData(self, data) for slot, data in zip(span.slots, shares, strict=False)
            }
        found: dict[str, bytes] = {}
        for part, message in sorted(self._parted(messages), key=lambda pair: pair[0].is_optional):
            shares = self._shares(part, part.unpacked(message))
            for slot, share in zip(span.slots, shares, strict=False):
                found[slot] = found.get(slot, b"") + share
        return {slot: SlotData(self, data) for slot, data in found.items()}

    def records_that_may_have(
        self, needle: str, spot: MessagePlace, message: bytes
    ) -> dict[str, SlotData]:
        name = self.traits.name
        if not (needle and self.is_bank and name and name.characters.read is panel_text):
            return self.records(spot.span, [message])
        data = spot.part.unpacked(message)
        text = printable(data).lower()
        size = spot.part.share
        records = {}
        at = text.find(needle)
        while 0 <= at < size * spot.span.length:
            index = at // size
            start = index * size
            records[self.slots[spot.span.first + index]] = SlotData(
                self, data[start : start + size]
            )
            at = text.find(needle, start + size)
        return records

    def _parted(self, messages: Sequence[bytes]) -> Iterator[tuple[MessageSpec, bytes]]:
        for message in messages:
            for part in self.parts:
                if part.reply.matches(message) and self._has_block(part, message):
                    yield part, message
                    break

    def _has_block(self, part: MessageSpec, message: bytes) -> bool:
        return part.reply.values_in(message).get(BLOCK, 0) in part.blocks

    def _shares(self, part: MessageSpec, data: bytes) -> list[bytes]:
        if not self.is_bank:
            return [data]
        size = part.share
        return [data[at : at + size] for at in range(0, len(data) - size + 1, size)]

    # Writing

    def _values(self, span: SlotRange, block: int, number: int = 1) -> dict[str, int]:
        bank_index, place = divmod(span.first, self.bank_size)
        banks = self.numbering.banks or [0]
        place += self.numbering.first
        return {NUMBER: number - 1, BANK: banks[bank_index], PLACE: place, BLOCK: block}

    def requests(self, span: SlotRange, number: int) -> list[Request]:
        requests = []
        for part, block in self._steps:
            if part.request:
                message = part.ask(self._values(span, block, number))
                requests.append(Request(message, may_go_unanswered=part.is_optional))
        return requests

    def write(
        self, span: SlotRange, records: Mapping[str, bytes], like: Sequence[bytes] = ()
    ) -> list[bytes]:
        earlier = dict(self._parted(like))
        messages = {}
        start = 0
        for step in sorted(self._steps, key=lambda step: step.part.is_optional):
            part = step.part
            shares = {slot: data[start : start + part.share] for slot, data in records.items()}
            if self.is_one_message and not self.is_bank:
                shares = dict(records)  # of whatever length
            start += part.share
            old = earlier.get(part, b"")
            if old or any(shares.values()) or not part.is_optional:
                data = self._data(span, part, shares, old)
                messages[step] = part.write(self._values(span, step.block), data, old)
        return [messages[step] for step in self._steps if step in messages]

    def replaced(
        self, span: SlotRange, records: Mapping[str, bytes], like: Sequence[bytes]
    ) -> list[bytes]:
        present = dict(self._parted(like))
        written = self._parted(self.write(span, records, like))
        return [message for part, message in written if part in present]

    def _data(
        self, span: SlotRange, part: MessageSpec, shares: Mapping[str, bytes], old: bytes
    ) -> bytes:
        if not self.is_bank:
            return shares[span.slots[0]]
        data = bytearray(part.data_size)
        if old:
            data[:] = part.unpacked(old)
        for place, slot in enumerate(span.slots):
            share = shares.get(slot)
            start = place * part.share
            if share and start < len(data):
                data[start : start + part.share] = share
        return bytes(data)

    def take_over(
        self, span: SlotRange, source: "ListedDumpSpec", messages: Sequence[bytes]
    ) -> list[bytes]:
        """A single slot's messages, which are the `source` row's, as those of `span`."""
        moved = []
        for part, message in source._parted(messages):
            block = part.reply.values_in(message).get(BLOCK, 0)
            own = self.parts[source.parts.index(part)]
            moved.append(own.take_over(message, part, self._values(span, block)))
        return moved

    # Records with checksums of their own

    def unsealed_size(self, record: bytes) -> int:
        return len(record) - bool(self.record_checksum)

    @cached_property
    def record_checksum(self) -> Checksum | None:
        checksum = self.parts[0].checksum
        if checksum and checksum.covers == RECORD:
            return checksum
        return None

    def sealed(self, record: bytes) -> bytes:
        checksum = self.record_checksum
        if checksum is None:
            return record
        size = self._checksum_every or len(record)
        sealed = bytearray(record)
        for end in range(size - 1, len(record), size):
            sealed[end] = checksum.of(record[end - size + 1 : end])
        return bytes(sealed)


def _wrong_record(slot: str, record: SlotData) -> Finding | None:
    for found, expected in zip(record.data, record.row.sealed(record.data), strict=True):
        if found != expected:
            return wrong_checksum(found, expected, f" in {slot},")
    return None


class CombinedDumpSpec(ListedDumpSpec):
    """One message that holds the banks of several other rows, back to back."""

    def __init__(
        self, traits: SlotOptions, part: MessageSpec, rows: Sequence[ListedDumpSpec]
    ) -> None:
        super().__init__(traits, [part], Numbering())
        self.rows = rows

    def records(self, span: SlotRange, messages: Sequence[bytes]) -> dict[str, SlotData]:
        (part,) = self.parts
        data = part.unpacked(messages[0])
        records = {}
        start = 0
        for row in self.rows:
            size = row.parts[0].share
            for slot in row.slots:
                records[slot] = SlotData(row, data[start : start + size])
                start += size
        return records

    def replaced(
        self, span: SlotRange, records: Mapping[str, bytes], like: Sequence[bytes]
    ) -> list[bytes]:
        held = {slot: record.data for slot, record in self.records(span, like).items()}
        data = b"".join((held | dict(records)).values())
        return [self.parts[0].write({}, data, like[0])]
