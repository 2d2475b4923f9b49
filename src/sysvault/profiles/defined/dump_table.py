"""Looks things up in a definition's dump specs: a message's place, a slot's dump, a dump's data."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

from sysvault.profiles.defined.definition import Definition
from sysvault.profiles.defined.dump_spec import DumpSpec, MessagePlace, SlotData, SlotRange
from sysvault.profiles.defined.listed import CombinedDumpSpec
from sysvault.profiles.defined.template import BANK, NUMBER, Template
from sysvault.profiles.items import split_messages
from sysvault.profiles.slots import Area, Kind, Role, Stage, kind_of


class SlotLocation(NamedTuple):
    """A dump spec that has a slot, and the slot's index in it."""

    spec: DumpSpec
    slot_index: int


class ParsedDump(NamedTuple):
    """A sound dump, taken apart. `messages` do not include the one that selects its bank."""

    slot_range: SlotRange
    messages: list[bytes]
    data_by_slot: dict[str, SlotData]


class DumpTable:
    """All the dump specs of one definition, with look-ups by message and by slot."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._selector = definition.selector
        self.specs = definition.specs
        self.is_requested = any(spec.is_requested for spec in self.specs)
        # Each of a bank's patches asks for the same dump again.
        self.parse = lru_cache(maxsize=64)(self._parse)

    # Messages

    def locate(self, message: bytes, bank: int | None = None) -> MessagePlace | None:
        """Find where a message belongs. `bank` is the one that an earlier message selected."""
        for spec in self.specs:
            place = spec.locate(message, bank)
            if place is None:
                continue
            if bank is None and spec.selected_bank(place.slot_range) is not None:
                return self._in_the_bank_it_names(message, place)
            return place
        return None

    def _in_the_bank_it_names(self, message: bytes, place: MessagePlace) -> MessagePlace:
        bank = self._definition.quirk.bank_in(place.message_spec.unpacked(message))
        return place if bank is None else (self.locate(message, bank) or place)

    def bank_selected_by(self, message: bytes) -> int | None:
        """Return the bank that a message selects, or None if it selects none."""
        if self._selector is None:
            return None
        template = self._selector.for_sending.message
        if len(message) != template.overhead or not template.matches(message):
            return None
        bank = template.values_in(message)[BANK]
        return bank if bank in self.selectable_banks else None

    @cached_property
    def selectable_banks(self) -> set[int | None]:
        banks = set()
        for spec in self.specs:
            firsts = range(0, spec.length, spec.bank_size)
            banks |= {spec.selected_bank(spec.dump_with(first)) for first in firsts}
        return banks - {None}

    def selection_of(self, slot_range: SlotRange, number: int = 1) -> bytes:
        """Build the message that selects a dump's bank. It is empty if none is needed."""
        bank = slot_range.spec.selected_bank(slot_range)
        if bank is None or self._selector is None:
            return b""
        return self._selector.for_sending.message.write({NUMBER: number - 1, BANK: bank})

    @cached_property
    def replies(self) -> list[Template]:
        """The templates of all the messages that a file of dumps may hold."""
        templates = [each.reply for spec in self.specs for each in spec.message_specs]
        if self._selector:
            templates.append(self._selector.for_sending.message)
        return templates

    def _parse(self, data: bytes) -> ParsedDump | None:
        """Take a dump apart. None means that the definition has changed since it was saved."""
        messages = split_messages(data)
        bank = self.bank_selected_by(messages[0]) if messages else None
        if bank is not None:
            del messages[0]
        if not messages:
            return None
        place = self.locate(messages[0], bank)
        if place is None:
            return None
        return ParsedDump(
            place.slot_range, messages, place.slot_range.spec.read_slots(place.slot_range, messages)
        )

    # Slots

    @cached_property
    def locations(self) -> dict[str, list[SlotLocation]]:
        """The locations of each slot. A slot may travel in several kinds of dump."""
        locations: dict[str, list[SlotLocation]] = {}
        for spec in self._specs_with_slots():
            for slot_index, slot in enumerate(spec.slots):
                locations.setdefault(slot, []).append(SlotLocation(spec, slot_index))
        return locations

    def _specs_with_slots(self) -> list[DumpSpec]:
        return [spec for spec in self.specs if not isinstance(spec, CombinedDumpSpec)]

    def requested_dump(self, slot: str) -> SlotRange | None:
        """Return the dump that is requested to read a slot, if there is one."""
        for spec, slot_index in self.locations.get(slot, ()):
            if spec.is_requested:
                return spec.dump_with(slot_index)
        return None

    def writable_dumps(self, slot: str) -> list[SlotRange]:
        """List the dumps in which a slot can be written, the smallest first."""
        slot_ranges = []
        for spec, slot_index in self.locations.get(slot, ()):
            slot_ranges += [spec.smallest_dump_with(slot_index), spec.dump_with(slot_index)]
        return sorted(slot_ranges, key=lambda slot_range: slot_range.length)

    def slots_in(self, name: str) -> list[str]:
        """List the slots of the dump with this name, such as `voice:1-32`."""
        if name in self.locations:
            return [name]
        for spec in self.specs:
            if spec.kind != kind_of(name):
                continue
            slots = _slots_in_range(spec, name)
            if slots:
                return slots
        return [name]

    def kinds(self) -> list[Kind]:
        """Build the model's table of kinds and slots."""
        by_kind: dict[str, list[DumpSpec]] = {}
        for spec in self._specs_with_slots():
            if self.locations[spec.slots[0]][0].spec is spec:
                by_kind.setdefault(spec.kind, []).append(spec)
        return [self._kind(name, specs) for name, specs in by_kind.items()]

    def _kind(self, name: str, specs: list[DumpSpec]) -> Kind:
        areas: list[Area] = []
        lengths: list[int] = []
        for spec in specs:
            areas += self._areas(spec, first=sum(len(area.labels) for area in areas))
            lengths += spec.usual_lengths
        stage = Stage.SETUP if specs[0].options.is_last else Stage.LIBRARIES
        return Kind(
            name, b"", stage, areas, largest=max(lengths, default=1_024), always_filled=True
        )

    def _areas(self, spec: DumpSpec, first: int) -> Iterator[Area]:
        """Yield an area for each bank, so that each bank is judged whole or not by itself."""
        options = spec.options
        is_writable = not (options.is_read_only or options.is_preset)
        role = self.role_of(spec)
        for start in range(0, spec.length, spec.bank_size):
            labels = spec.labels[start : start + spec.bank_size]
            yield Area(role, first + start, labels, is_writable, options.is_optional)

    def role_of(self, spec: DumpSpec) -> Role:
        if self.is_requested and self.requested_dump(spec.slots[0]) is None:
            return Role.FILE_ONLY
        if spec.options.is_preset:
            return Role.PRESET
        if spec.is_buffer:
            return Role.BUFFER
        return Role.MEMORY


def _slots_in_range(spec: DumpSpec, name: str) -> list[str]:
    if isinstance(spec, CombinedDumpSpec) and name == spec.kind:
        return [slot for held in spec.specs for slot in held.slots]
    for first, slot in enumerate(spec.slots):
        last_label = name.removeprefix(f"{slot}-")
        if last_label != name and last_label in spec.labels:
            return spec.slots[first : spec.labels.index(last_label) + 1]
    return []
