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
    """Builds a defined model's dumps from items, which may have come in other dumps."""

    def __init__(self, table: DumpTable, title: str, quirk: Quirk) -> None:
        self._table = table
        self._title = title
        self._quirk = quirk

    def build_alone(self, items: Sequence[Item]) -> list[OutgoingDump]:
        """Build dumps that hold only these items, using the original dumps where possible.

        Raises NeedsWholeBank for a part of a bank that can be sent only whole.
        """
        left = {item.slot: item for item in items}
        outgoing_dumps = []
        for item in items:
            if item.slot not in left:
                continue
            outgoing = self._original_dump(item, left) or self._largest_dump(item, left)
            outgoing_dumps.append(outgoing)
            for slot in outgoing.slots:
                del left[slot]
        return outgoing_dumps

    def build_into(self, items: Sequence[Item], held: Mapping[str, Item]) -> list[OutgoingDump]:
        """Build the dumps that a unit would send for these slots, with the items in them.

        The rest of each dump is copied from `held`, the unit's current contents.
        """
        by_dump: dict[SlotRange | None, dict[str, Item]] = {}
        for item in items:
            by_dump.setdefault(self._table.requested_dump(item.slot), {})[item.slot] = item
        outgoing_dumps = []
        for slot_range, members in by_dump.items():
            assert slot_range, "a restore that reads sends only what it can ask for"
            outgoing_dumps.append(self.build_dump(slot_range, list(members.values()), held))
        return outgoing_dumps

    def build_dump(
        self, slot_range: SlotRange, items: list[Item], held: Mapping[str, Item]
    ) -> OutgoingDump:
        """Build the dump of `slot_range` from `items`, with its other slots as in `held`."""
        parsed = self._table.parse(items[0].data)
        outgoing = self._original_dump(items[0], {item.slot: item for item in items})
        is_that_dump = parsed is not None and parsed.slot_range.spec is slot_range.spec
        if outgoing and is_that_dump and len(outgoing.slots) == len(items):
            return outgoing
        like = next((held[slot].data for slot in slot_range.slots if slot in held), b"")
        return self._written(slot_range, items, like)

    def replaced(self, dump: bytes, items: Sequence[Item]) -> bytes:
        """Return the dump with these items in place of its own.

        The items must be in their new slots already. Raises UsageError if they do not fit the dump.
        """
        parsed = self._table.parse(dump)
        assert parsed, "it has just been read"
        if len(parsed.data_by_slot) == 1 and len(self._parse(items[0]).data_by_slot) == 1:
            return items[0].data
        slot_range = parsed.slot_range
        slots = list(parsed.data_by_slot)
        if slots[0] in slot_range.spec.slots:  # by address, a dump may be any part of its spec
            slot_range = SlotRange(
                slot_range.spec, slot_range.spec.slots.index(slots[0]), len(slots)
            )
        bytes_by_slot = self._bytes_by_slot(items)
        messages = slot_range.spec.replaced(slot_range, bytes_by_slot, parsed.messages)
        selection = dump.removesuffix(b"".join(parsed.messages))
        return selection + b"".join(messages)

    def with_slot_bytes(self, item: Item, slot_bytes: bytes) -> Item:
        """Return the item with these unpacked bytes, in a dump that is otherwise the same."""
        slot_range, messages, _ = self._parse(item)
        if item.slot not in slot_range.slots:  # it came in a dump of several kinds
            slot_range, messages = self._table.writable_dumps(item.slot)[0], []
        written = slot_range.spec.write(
            slot_range, {item.slot: slot_range.spec.with_checksum(slot_bytes)}, messages
        )
        return item._replace(data=self._dump(slot_range, written))

    def moved(self, item: Item, slot: str) -> bytes:
        """Build a dump that has the item in `slot`. The rest of a bank is blank, and never sent."""
        source = self._parse(item)
        slot_range = self._table.writable_dumps(slot)[0]
        slot_bytes = self._fitted(
            source.data_by_slot[item.slot].data, slot_range, f"{item.slot} to {slot}"
        )
        is_as_it_was = slot_bytes == source.data_by_slot[item.slot].data
        spec, old_spec = slot_range.spec, source.slot_range.spec
        if is_as_it_was and _are_alike(spec, old_spec):
            assert isinstance(spec, ListedDumpSpec)
            assert isinstance(old_spec, ListedDumpSpec)
            return self._dump(slot_range, spec.copy_from(slot_range, old_spec, source.messages))
        return self._dump(slot_range, spec.write(slot_range, {slot: slot_bytes}))

    def _original_dump(self, item: Item, chosen: Mapping[str, Item]) -> OutgoingDump | None:
        """Return the dump that the item came in, if all its slots are `chosen` and unchanged."""
        parsed = self._table.parse(item.data)
        if parsed is None or item.slot not in parsed.data_by_slot:
            return OutgoingDump(item, (item.slot,))  # nothing is known of its bytes
        slots = tuple(parsed.data_by_slot)
        if all(slot in chosen and chosen[slot].data == item.data for slot in slots):
            return OutgoingDump(item, slots)
        return None

    def _largest_dump(self, item: Item, chosen: Mapping[str, Item]) -> OutgoingDump:
        """Build the largest dump that has the item, and nothing but `chosen` items."""
        slot_ranges = self._table.writable_dumps(item.slot)
        for slot_range in reversed(slot_ranges):
            if all(slot in chosen for slot in slot_range.slots):
                return self._written(slot_range, [chosen[slot] for slot in slot_range.slots])
        raise NeedsWholeBank(self._title, item.slot, slot_ranges[0].name)

    def _written(
        self, slot_range: SlotRange, items: Iterable[Item], like: bytes = b""
    ) -> OutgoingDump:
        items = list(items)
        bytes_by_slot = self._bytes_by_slot(items)
        parsed = self._table.parse(like)
        earlier = parsed.messages if parsed else []
        data = self._dump(slot_range, slot_range.spec.write(slot_range, bytes_by_slot, earlier))
        return OutgoingDump(items[0]._replace(data=data), tuple(bytes_by_slot))

    def _bytes_by_slot(self, items: Iterable[Item]) -> dict[str, bytes]:
        return {item.slot: self._parse(item).data_by_slot[item.slot].data for item in items}

    def _dump(self, slot_range: SlotRange, messages: list[bytes]) -> bytes:
        return self._table.selection_of(slot_range) + b"".join(messages)

    def _parse(self, item: Item) -> ParsedDump:
        parsed = self._table.parse(item.data)
        if parsed is None or item.slot not in parsed.data_by_slot:
            raise UsageError(f"The definition of the {self._title} no longer fits {item.slot}.")
        return parsed

    def _fitted(self, slot_bytes: bytes, slot_range: SlotRange, move: str) -> bytes:
        """Convert a slot's bytes to the size that `slot_range` needs. `move` is for the error."""
        sizes = slot_range.spec.slot_sizes
        has_one_length = all(
            len(message_spec.lengths) < 2 for message_spec in slot_range.spec.message_specs
        )
        for size in sizes:
            slot_bytes = self._quirk.converted(slot_bytes, size)
            if len(slot_bytes) == size:
                return slot_bytes
        if sizes and has_one_length:
            raise UsageError(
                f"Cannot move {move}: on the {self._title} they have different layouts."
            )
        return slot_bytes


def _are_alike(one: DumpSpec, other: DumpSpec) -> bool:
    """Tell whether both specs have one slot in each dump, and the same number of messages."""
    if type(one) is not ListedDumpSpec or type(other) is not ListedDumpSpec:
        return False
    return (
        not one.is_bank and not other.is_bank and len(one.message_specs) == len(other.message_specs)
    )
