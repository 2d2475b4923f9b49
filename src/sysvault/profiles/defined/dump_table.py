"""Looks things up in a definition's rows: a message's place, a slot's dump, a dump's records."""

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
    """A row that has a slot, and where."""

    row: DumpSpec
    place: int


class ParsedDump(NamedTuple):
    """A sound dump. `messages` are without the one that selects its bank."""

    span: SlotRange
    messages: list[bytes]
    records: dict[str, SlotData]


class DumpTable:
    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._selector = definition.selector
        self.rows = definition.rows
        self.is_requested = any(row.is_requested for row in self.rows)
        # Each of a bank's patches asks for the same dump again.
        self.open = lru_cache(maxsize=64)(self._open)

    # Messages

    def locate(self, message: bytes, bank: int | None = None) -> MessagePlace | None:
        """`bank` is the one that an earlier message has selected."""
        for row in self.rows:
            spot = row.locate(message, bank)
            if spot is None:
                continue
            if bank is None and row.selected_bank(spot.span) is not None:
                return self._in_the_bank_it_names(message, spot)
            return spot
        return None

    def _in_the_bank_it_names(self, message: bytes, spot: MessagePlace) -> MessagePlace:
        bank = self._definition.quirk.bank_in(spot.part.unpacked(message))
        if bank is None:
            return spot
        return self.locate(message, bank) or spot

    def bank_selected_by(self, message: bytes) -> int | None:
        if self._selector is None:
            return None
        template = self._selector.for_sending.message
        if len(message) != template.overhead or not template.matches(message):
            return None
        bank = template.values_in(message)[BANK]
        if bank not in self.selectable_banks:
            return None
        return bank

    @cached_property
    def selectable_banks(self) -> set[int | None]:
        banks = set()
        for row in self.rows:
            firsts = range(0, row.length, row.bank_size)
            banks |= {row.selected_bank(row.dump_with(first)) for first in firsts}
        return banks - {None}

    def selection_of(self, span: SlotRange, number: int = 1) -> bytes:
        """The message that goes before a dump, if any does."""
        bank = span.row.selected_bank(span)
        if bank is None or self._selector is None:
            return b""
        return self._selector.for_sending.message.write({NUMBER: number - 1, BANK: bank})

    @cached_property
    def replies(self) -> list[Template]:
        """Of all that a file may hold."""
        templates = []
        for row in self.rows:
            templates += [part.reply for part in row.parts]
        if self._selector:
            templates.append(self._selector.for_sending.message)
        return templates

    def _open(self, data: bytes) -> ParsedDump | None:
        """None if the definition has been changed since the bytes were saved."""
        messages = split_messages(data)
        bank = None
        if messages:
            bank = self.bank_selected_by(messages[0])
        if bank is not None:
            del messages[0]
        if not messages:
            return None
        spot = self.locate(messages[0], bank)
        if spot is None:
            return None
        return ParsedDump(spot.span, messages, spot.span.row.records(spot.span, messages))

    # Slots

    @cached_property
    def homes(self) -> dict[str, list[SlotLocation]]:
        """By slot. A slot may travel in several kinds of dump."""
        homes: dict[str, list[SlotLocation]] = {}
        for row in self._rows_with_slots():
            for place, slot in enumerate(row.slots):
                homes.setdefault(slot, []).append(SlotLocation(row, place))
        return homes

    def _rows_with_slots(self) -> list[DumpSpec]:
        return [row for row in self.rows if not isinstance(row, CombinedDumpSpec)]

    def requested_dump(self, slot: str) -> SlotRange | None:
        for row, place in self.homes.get(slot, ()):
            if row.is_requested:
                return row.dump_with(place)
        return None

    def writable_dumps(self, slot: str) -> list[SlotRange]:
        """The smallest first."""
        spans = []
        for row, place in self.homes.get(slot, ()):
            spans += [row.least_dump_with(place), row.dump_with(place)]
        return sorted(spans, key=lambda span: span.length)

    def slots_in(self, name: str) -> list[str]:
        """`name` is that of a span."""
        if name in self.homes:
            return [name]
        for row in self.rows:
            if row.kind != kind_of(name):
                continue
            slots = _named_run(row, name)
            if slots:
                return slots
        return [name]

    def kinds(self) -> list[Kind]:
        by_kind: dict[str, list[DumpSpec]] = {}
        for row in self._rows_with_slots():
            if self.homes[row.slots[0]][0].row is row:
                by_kind.setdefault(row.kind, []).append(row)
        return [self._kind(name, rows) for name, rows in by_kind.items()]

    def _kind(self, name: str, rows: list[DumpSpec]) -> Kind:
        areas: list[Area] = []
        lengths: list[int] = []
        for row in rows:
            areas += self._areas(row, first=sum(len(area.labels) for area in areas))
            lengths += row.usual_lengths
        stage = Stage.LIBRARIES
        if rows[0].traits.is_last:
            stage = Stage.SETUP
        return Kind(
            name, b"", stage, areas, largest=max(lengths, default=1_024), always_filled=True
        )

    def _areas(self, row: DumpSpec, first: int) -> Iterator[Area]:
        """One for each bank, so that a bank is judged whole or not by itself."""
        traits = row.traits
        is_writable = not (traits.is_read_only or traits.is_preset)
        role = self.role_of(row)
        for start in range(0, row.length, row.bank_size):
            labels = row.labels[start : start + row.bank_size]
            yield Area(role, first + start, labels, is_writable, traits.is_optional)

    def role_of(self, row: DumpSpec) -> Role:
        if self.is_requested and self.requested_dump(row.slots[0]) is None:
            return Role.FILE_ONLY
        if row.traits.is_preset:
            return Role.PRESET
        if row.is_buffer:
            return Role.BUFFER
        return Role.MEMORY


def _named_run(row: DumpSpec, name: str) -> list[str]:
    if isinstance(row, CombinedDumpSpec) and name == row.kind:
        return [slot for held in row.rows for slot in held.slots]
    for first, slot in enumerate(row.slots):
        last_label = name.removeprefix(f"{slot}-")
        if last_label != name and last_label in row.labels:
            return row.slots[first : row.labels.index(last_label) + 1]
    return []
