"""Asks a defined model for its dumps."""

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
_ASSUMED_LENGTH = 16_384
_READS_TO_CONFIRM_ABSENCE = 5  # answers without an optional message


class DefinedExchange(Exchange):
    """The exchange of a defined model. Each of its slots is a whole dump, such as `voice:1-32`."""

    format: DefinedFormat
    waits_for_every_answer = True

    def __init__(self, format: DefinedFormat) -> None:
        super().__init__(format)
        self._table = format.table
        self._selector = format.definition.selector
        self.acknowledges = Receipt.TAKEN in format.definition.receipts
        self._last_answers: dict[str, bytes] = {}
        self._confirmed: dict[str, bytes] = {}  # by dump, what has last come twice alike

    def for_one_connection(self) -> Self:
        return type(self)(self.format)

    # The dumps

    @cached_property
    def requested_dumps(self) -> dict[str, SlotRange]:
        """Every dump that can be asked for, by name."""
        dumps: dict[str, SlotRange] = {}
        for spec in self._table.specs:
            if spec.is_requested:
                dumps |= {slot_range.name: slot_range for slot_range in spec.dumps()}
        return dumps

    @cached_property
    def slots(self) -> dict[str, Slot]:
        slots = {}
        for name, slot_range in self.requested_dumps.items():
            spec = slot_range.spec
            longest = max(spec.usual_lengths, default=_ASSUMED_LENGTH)
            kind = Kind(spec.kind, b"", Stage.LIBRARIES, (), largest=longest, always_filled=True)
            role = self._table.role_of(spec)
            slots[name] = Slot(name, kind, slot_range.first, role, True, spec.options.is_optional)
        return slots

    def dump_with(self, slot: Slot) -> Slot:
        slot_range = self._table.requested_dump(slot.name)
        assert slot_range, "a slot that cannot be asked for is never read"
        return self.slots[slot_range.name]

    def dump_named(self, name: str) -> str:
        if name in self.requested_dumps:
            return name
        slot_range = self._table.requested_dump(self._table.slots_in(name)[0])
        return name if slot_range is None else slot_range.name

    def _first_dumps(self) -> list[SlotRange]:
        return [spec.dump_with(0) for spec in self._table.specs if spec.is_requested]

    @cached_property
    def probes(self) -> tuple[str, ...]:  # type: ignore[override]
        dumps = sorted(self._first_dumps(), key=_probe_rank)
        simple = [dump for dump in dumps if not _needs_several_steps(dump)]
        return tuple(dump.name for dump in simple or dumps)

    @cached_property
    def long_probes(self) -> tuple[str, ...]:  # type: ignore[override]
        dumps = [dump for dump in self._first_dumps() if not dump.spec.options.is_optional]
        dumps.sort(key=lambda dump: max(dump.spec.usual_lengths, default=0), reverse=True)
        return tuple(dump.name for dump in dumps[:1]) or self.probes[:1]

    # Reading

    def request(self, slot: Slot, number: int) -> bytes:
        return self.requests(slot, number)[0].message

    def requests(self, slot: Slot, number: int) -> Sequence[Request]:
        slot_range = self.requested_dumps[slot.name]
        return slot_range.spec.requests(slot_range, number)

    def comes_unasked(self, item: Item) -> bool:
        slot = self.format.slots.get(item.slot)
        if slot is None or slot.role is not Role.FILE_ONLY:
            return False
        # Some units send their edit buffer with every sound that is selected.
        return not self._table.locations[slot.name][0].spec.is_buffer

    def accepts(self, item: Item, times_heard: int) -> bool:
        """Tell whether an answer will do. One that no check confirms must come twice alike."""
        earlier = self._last_answers.pop(item.slot, None)
        slot_range = self.requested_dumps[item.slot]
        selected = slot_range.spec.selected_bank(slot_range)
        named = self._bank_named_by(item)
        if named not in (None, selected):
            return False  # the message that selects the bank was lost
        is_complete = self._has_every_message(item)
        is_its_bank = named == selected or self.is_bank_confirmed
        is_checked = is_complete and is_its_bank and self.format.has_checksum(item)
        if is_checked and (
            item.data == self._confirmed.get(item.slot) or not self.format.has_unchecked_bits(item)
        ):
            return True
        # A message that was lost on the way must not be taken for one that the unit lacks.
        needed = 2 if is_complete else _READS_TO_CONFIRM_ABSENCE
        if times_heard >= needed and item.data == earlier:
            self._confirmed[item.slot] = item.data
            return True
        self._last_answers[item.slot] = item.data
        return False

    def _has_every_message(self, item: Item) -> bool:
        spec = self.requested_dumps[item.slot].spec
        parsed = self._table.parse(item.data)
        if parsed is None or not any(each.is_optional for each in spec.message_specs):
            return True
        return len(parsed.messages) >= len(spec.message_specs)

    def _bank_named_by(self, item: Item) -> int | None:
        slot_data = self.format.slot_data_of(item)
        if slot_data is None:
            return None
        return self.format.definition.quirk.bank_in(slot_data.data)

    # Banks that a message must select first

    @property
    def can_be_left_as_found(self) -> bool:
        return (
            self._selector is None or self._dump_that_shows(self._selector.for_reading) is not None
        )

    def bank_select(self, dump: Slot, number: int, *, to_write: bool = False) -> BankSelect | None:
        slot_range = self.requested_dumps[dump.name]
        bank = slot_range.spec.selected_bank(slot_range)
        selector = self._selector
        if bank is None or selector is None:
            return None
        switch = selector.for_sending if to_write else selector.for_reading
        return BankSelect(
            bank,
            message_for=lambda bank: switch.message.write({NUMBER: number - 1, BANK: bank}),
            wait=selector.wait,
            in_a_file=self._table.selection_of(slot_range, number),
            afterwards=selector.afterwards.write({NUMBER: number - 1})
            if selector.afterwards
            else b"",
            shown_in=self._dump_that_shows(switch),
            bank_shown=partial(self._bank_shown_by, switch),
            is_named_in_answers=self.format.definition.quirk.names_its_bank,
        )

    def _dump_that_shows(self, switch: Switch) -> Slot | None:
        assert self._selector
        return None if switch.kept_at is None else self.slots.get(self._selector.kept_in or "")

    def _bank_shown_by(self, switch: Switch, item: Item) -> int | None:
        slot_data = self.format.slot_data_of(item)
        if slot_data is None or switch.kept_at is None or switch.kept_at >= len(slot_data.data):
            return None
        return slot_data.data[switch.kept_at]

    def other_banks(self, dump: Slot) -> list[Slot]:
        slot_range = self.requested_dumps[dump.name]
        spec = slot_range.spec
        if spec.selected_bank(slot_range) is None:
            return []
        indices = range(slot_range.first % spec.bank_size, spec.length, spec.bank_size)
        return [
            self.slots[spec.dump_with(index).name] for index in indices if index != slot_range.first
        ]

    # Writing

    def slots_changed_by(self, message: bytes) -> Sequence[str] | None:
        """List no slots for a definition's selects and commands, and return None for the rest.

        Selects and commands only prepare the unit for a dump, or end one.
        """
        return () if self.format.for_one_stream().read_traffic(message) else None

    def receipt_in(self, message: bytes) -> Receipt | None:
        for receipt, template in self.format.definition.receipts.items():
            if template.matches(message):
                return receipt
        return None


def _needs_several_steps(slot_range: SlotRange) -> bool:
    spec = slot_range.spec
    return spec.selected_bank(slot_range) is not None or len(spec.requests(slot_range, 1)) > 1


def _probe_rank(slot_range: SlotRange) -> tuple[bool, bool, bool, int]:
    """Rank a dump as a probe, the best lowest.

    The best is short, is on every unit, and has a length that real dumps have shown.
    """
    spec = slot_range.spec
    size = _size_of(slot_range)
    is_unsure = any(message_spec.length_varies for message_spec in spec.message_specs)
    return size > _LONG, spec.options.is_optional, is_unsure, size


def _size_of(slot_range: SlotRange) -> int:
    spec = slot_range.spec
    if spec.slot_sizes:
        return spec.slot_sizes[0] * slot_range.length
    return max(spec.usual_lengths, default=_ASSUMED_LENGTH)
