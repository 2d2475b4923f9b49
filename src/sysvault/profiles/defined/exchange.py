"""Asking a defined model for its dumps. On the wire, a slot is a whole dump: `voice:1-32`."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Self

from sysvault.profiles.defined.definition import Switch
from sysvault.profiles.defined.dump_spec import SlotRange
from sysvault.profiles.defined.format import DefinedFormat
from sysvault.profiles.defined.template import BANK, NUMBER
from sysvault.profiles.exchange import BankSelect, Exchange, Receipt, Request
from sysvault.profiles.items import Item
from sysvault.profiles.slots import Kind, Role, Slot, Stage

_LONG = 1_100  # bytes, which take a third of a second
_OF_UNKNOWN_LENGTH = 16_384
_SURE_OF_A_LACK = 5  # answers without an optional message


class DefinedExchange(Exchange):
    format: DefinedFormat
    waits_for_every_answer = True

    def __init__(self, format: DefinedFormat) -> None:
        super().__init__(format)
        self._table = format.table
        self._selector = format.definition.selector
        self.acknowledges = Receipt.TAKEN in format.definition.receipts
        self._last_heard: dict[str, bytes] = {}

    def for_one_connection(self) -> Self:
        return type(self)(self.format)

    # The dumps

    @cached_property
    def spans(self) -> dict[str, SlotRange]:
        """Every dump that can be asked for, by name."""
        spans: dict[str, SlotRange] = {}
        for row in self._table.rows:
            if row.is_requested:
                spans |= {span.name: span for span in row.dumps()}
        return spans

    @cached_property
    def slots(self) -> dict[str, Slot]:
        slots = {}
        for name, span in self.spans.items():
            row = span.row
            longest = max(row.usual_lengths, default=_OF_UNKNOWN_LENGTH)
            kind = Kind(row.kind, b"", Stage.LIBRARIES, (), largest=longest, always_filled=True)
            role = self._table.role_of(row)
            slots[name] = Slot(name, kind, span.first, role, True, row.traits.is_optional)
        return slots

    def dump_with(self, slot: Slot) -> Slot:
        span = self._table.requested_dump(slot.name)
        assert span, "a slot that cannot be asked for is never read"
        return self.slots[span.name]

    def dump_named(self, name: str) -> str:
        if name in self.spans:
            return name
        span = self._table.requested_dump(self._table.slots_in(name)[0])
        if span is None:
            return name
        return span.name

    def _first_dumps(self) -> list[SlotRange]:
        return [row.dump_with(0) for row in self._table.rows if row.is_requested]

    @cached_property
    def probes(self) -> tuple[str, ...]:  # type: ignore[override]
        spans = sorted(self._first_dumps(), key=_unfitness_as_a_probe)
        fit = [span for span in spans if not _needs_several_steps(span)]
        return tuple(span.name for span in fit or spans)

    @cached_property
    def long_probes(self) -> tuple[str, ...]:  # type: ignore[override]
        spans = [span for span in self._first_dumps() if not span.row.traits.is_optional]
        spans.sort(key=lambda span: max(span.row.usual_lengths, default=0), reverse=True)
        return tuple(span.name for span in spans[:1]) or self.probes[:1]

    # Reading

    def request(self, slot: Slot, number: int) -> bytes:
        return self.requests(slot, number)[0].message

    def requests(self, slot: Slot, number: int) -> Sequence[Request]:
        span = self.spans[slot.name]
        return span.row.requests(span, number)

    def comes_unasked(self, item: Item) -> bool:
        slot = self.format.slots.get(item.slot)
        return slot is not None and slot.role is Role.FILE_ONLY and not self._is_a_buffer(slot)

    def _is_a_buffer(self, slot: Slot) -> bool:
        """Some units send one with every sound that is selected."""
        return self._table.homes[slot.name][0].row.is_buffer

    def accepts(self, item: Item, times_heard: int) -> bool:
        """Where nothing in an answer vouches for it, it must come twice alike."""
        earlier = self._last_heard.pop(item.slot, None)
        span = self.spans[item.slot]
        selected = span.row.selected_bank(span)
        named = self._bank_named_by(item)
        if named not in (None, selected):
            return False  # the message that selects the bank was lost
        is_all = self._has_every_message(item)
        is_its_bank = named == selected or self.is_bank_confirmed
        if is_all and is_its_bank and self.format.has_checksum(item):
            return True
        # A message that was lost on the way must not pass for one that the unit lacks.
        needed = 2
        if not is_all:
            needed = _SURE_OF_A_LACK
        if times_heard >= needed and item.data == earlier:
            return True
        self._last_heard[item.slot] = item.data
        return False

    def _has_every_message(self, item: Item) -> bool:
        row = self.spans[item.slot].row
        opened = self._table.open(item.data)
        if opened is None or not any(part.is_optional for part in row.parts):
            return True
        return len(opened.messages) >= len(row.parts)

    def _bank_named_by(self, item: Item) -> int | None:
        record = self.format.record_of(item)
        if record is None:
            return None
        return self.format.definition.quirk.bank_in(record.data)

    # Banks that a message must select first

    @property
    def can_be_left_as_found(self) -> bool:
        return (
            self._selector is None or self._dump_that_shows(self._selector.for_reading) is not None
        )

    def bank_select(self, dump: Slot, number: int, *, to_write: bool = False) -> BankSelect | None:
        span = self.spans[dump.name]
        bank = span.row.selected_bank(span)
        selector = self._selector
        if bank is None or selector is None:
            return None
        switch = selector.for_sending if to_write else selector.for_reading
        return BankSelect(
            bank,
            message_for=lambda bank: switch.message.write({NUMBER: number - 1, BANK: bank}),
            wait=selector.wait,
            in_a_file=self._table.selection_of(span, number),
            afterwards=selector.afterwards.write({NUMBER: number - 1})
            if selector.afterwards
            else b"",
            shown_in=self._dump_that_shows(switch),
            bank_shown=partial(self._position_of, switch),
            is_named_in_answers=self.format.definition.quirk.names_its_bank,
        )

    def _dump_that_shows(self, switch: Switch) -> Slot | None:
        assert self._selector
        return None if switch.kept_at is None else self.slots.get(self._selector.kept_in or "")

    def _position_of(self, switch: Switch, item: Item) -> int | None:
        record = self.format.record_of(item)
        if record is None or switch.kept_at is None or switch.kept_at >= len(record.data):
            return None
        return record.data[switch.kept_at]

    def other_banks(self, dump: Slot) -> list[Slot]:
        span = self.spans[dump.name]
        row = span.row
        if row.selected_bank(span) is None:
            return []
        places = range(span.first % row.bank_size, row.length, row.bank_size)
        return [self.slots[row.dump_with(place).name] for place in places if place != span.first]

    # Writing

    def slots_changed_by(self, message: bytes) -> Sequence[str] | None:
        """A definition's selects and commands only prepare the unit for a dump, or end one."""
        return () if self.format.for_one_stream().overhear(message) else None

    def receipt_in(self, message: bytes) -> Receipt | None:
        for receipt, template in self.format.definition.receipts.items():
            if template.matches(message):
                return receipt
        return None


def _needs_several_steps(span: SlotRange) -> bool:
    return span.row.selected_bank(span) is not None or len(span.row.requests(span, 1)) > 1


def _unfitness_as_a_probe(span: SlotRange) -> tuple[bool, bool, bool, int]:
    """The best is short, is on every unit, and has a length that real dumps have shown."""
    row = span.row
    size = _size_of(span)
    is_unsure = any(part.length_varies for part in row.parts)
    return size > _LONG, row.traits.is_optional, is_unsure, size


def _size_of(span: SlotRange) -> int:
    row = span.row
    if row.record_sizes:
        return row.record_sizes[0] * span.length
    return max(row.usual_lengths, default=_OF_UNKNOWN_LENGTH)
