"""Puts patches into dumps that a unit takes, and into other slots."""

from collections.abc import Iterable, Mapping, Sequence

from sysvault.errors import UsageError
from sysvault.profiles.defined.dump_spec import DumpSpec, SlotRange
from sysvault.profiles.defined.dump_table import DumpTable, ParsedDump
from sysvault.profiles.defined.listed import ListedDumpSpec
from sysvault.profiles.defined.quirks import Quirk
from sysvault.profiles.format import NeedsWholeBank
from sysvault.profiles.items import Item, OutgoingDump


class DumpBuilder:
    def __init__(self, table: DumpTable, title: str, quirk: Quirk) -> None:
        self._table = table
        self._title = title
        self._quirk = quirk

    def alone(self, items: Sequence[Item]) -> list[OutgoingDump]:
        """Dumps that hold just these, as they came where that is possible. Raises OnlyWhole."""
        left = {item.slot: item for item in items}
        outgoing_dumps = []
        for item in items:
            if item.slot not in left:
                continue
            outgoing = self._as_it_came(item, left) or self._made_of(item, left)
            outgoing_dumps.append(outgoing)
            for slot in outgoing.slots:
                del left[slot]
        return outgoing_dumps

    def into(self, items: Sequence[Item], held: Mapping[str, Item]) -> list[OutgoingDump]:
        """The dumps that a unit is asked for, with the rest of each as the unit has `held` it."""
        by_dump: dict[SlotRange | None, dict[str, Item]] = {}
        for item in items:
            by_dump.setdefault(self._table.requested_dump(item.slot), {})[item.slot] = item
        outgoing_dumps = []
        for span, members in by_dump.items():
            assert span, "a restore that reads sends only what it can ask for"
            outgoing_dumps.append(self.in_dump(span, list(members.values()), held))
        return outgoing_dumps

    def in_dump(self, span: SlotRange, items: list[Item], held: Mapping[str, Item]) -> OutgoingDump:
        opened = self._table.open(items[0].data)
        outgoing = self._as_it_came(items[0], {item.slot: item for item in items})
        is_that_dump = opened is not None and opened.span.row is span.row
        if outgoing and is_that_dump and len(outgoing.slots) == len(items):
            return outgoing
        return self._written(span, items, _data_held(span, held))

    def replaced(self, dump: bytes, items: Sequence[Item]) -> bytes:
        """The items are in their slots already. Raises UsageError if they do not fit the dump."""
        opened = self._table.open(dump)
        assert opened, "it has just been read"
        if len(opened.records) == 1 and len(self._opened(items[0]).records) == 1:
            return items[0].data
        span = opened.span
        slots = list(opened.records)
        if slots[0] in span.row.slots:  # a range of addresses may be any part of its row
            span = SlotRange(span.row, span.row.slots.index(slots[0]), len(slots))
        records = {item.slot: self._opened(item).records[item.slot].data for item in items}
        messages = span.row.replaced(span, records, opened.messages)
        selection = dump.removesuffix(b"".join(opened.messages))
        return selection + b"".join(messages)

    def with_record(self, item: Item, record: bytes) -> Item:
        """Return the item with these bytes as its record, in a dump that is otherwise the same."""
        span, messages, _ = self._opened(item)
        if item.slot not in span.slots:  # it came in a dump of several kinds
            span, messages = self._table.writable_dumps(item.slot)[0], []
        written = span.row.write(span, {item.slot: span.row.sealed(record)}, messages)
        return item._replace(data=self._dump(span, written))

    def _as_it_came(self, item: Item, chosen: Mapping[str, Item]) -> OutgoingDump | None:
        opened = self._table.open(item.data)
        if opened is None or item.slot not in opened.records:
            return OutgoingDump(item, (item.slot,))  # nothing is known of its bytes
        slots = tuple(opened.records)
        if all(slot in chosen and chosen[slot].data == item.data for slot in slots):
            return OutgoingDump(item, slots)
        return None

    def _made_of(self, item: Item, chosen: Mapping[str, Item]) -> OutgoingDump:
        spans = self._table.writable_dumps(item.slot)
        for span in reversed(spans):
            if all(slot in chosen for slot in span.slots):
                return self._written(span, [chosen[slot] for slot in span.slots])
        raise NeedsWholeBank(self._title, item.slot, spans[0].name)

    def _written(self, span: SlotRange, items: Iterable[Item], like: bytes = b"") -> OutgoingDump:
        items = list(items)
        records = {item.slot: self._opened(item).records[item.slot].data for item in items}
        earlier: list[bytes] = []
        opened = self._table.open(like)
        if opened:
            earlier = opened.messages
        data = self._dump(span, span.row.write(span, records, earlier))
        return OutgoingDump(items[0]._replace(data=data), tuple(records))

    def _dump(self, span: SlotRange, messages: list[bytes]) -> bytes:
        return self._table.selection_of(span) + b"".join(messages)

    def _opened(self, item: Item) -> ParsedDump:
        opened = self._table.open(item.data)
        if opened is None or item.slot not in opened.records:
            raise UsageError(f"The definition of the {self._title} no longer fits {item.slot}.")
        return opened

    def moved(self, item: Item, slot: str) -> bytes:
        """A dump that has the item in that slot. The rest of a bank is blank, and is never sent."""
        source = self._opened(item)
        span = self._table.writable_dumps(slot)[0]
        record = self._fitted(source.records[item.slot].data, span, f"{item.slot} to {slot}")
        is_as_it_was = record == source.records[item.slot].data
        row, old_row = span.row, source.span.row
        if is_as_it_was and _are_alike(row, old_row):
            assert isinstance(row, ListedDumpSpec)
            assert isinstance(old_row, ListedDumpSpec)
            return self._dump(span, row.take_over(span, old_row, source.messages))
        return self._dump(span, row.write(span, {slot: record}))

    def _fitted(self, record: bytes, span: SlotRange, move: str) -> bytes:
        sizes = span.row.record_sizes
        has_one_length = all(len(part.lengths) < 2 for part in span.row.parts)
        for size in sizes:
            record = self._quirk.converted(record, size)
            if len(record) == size:
                return record
        if sizes and has_one_length:
            raise UsageError(f"The {self._title} lays the two out differently: {move} cannot go.")
        return record


def _are_alike(one: DumpSpec, other: DumpSpec) -> bool:
    """Whether each has a slot to a dump, in the same number of messages."""
    if type(one) is not ListedDumpSpec or type(other) is not ListedDumpSpec:
        return False
    return not one.is_bank and not other.is_bank and len(one.parts) == len(other.parts)


def _data_held(span: SlotRange, held: Mapping[str, Item]) -> bytes:
    for slot in span.slots:
        if slot in held:
            return held[slot].data
    return b""
