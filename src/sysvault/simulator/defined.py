"""Simulates a defined model: a unit that does what its definition says."""

from collections.abc import Iterable, Iterator, Mapping
from random import Random

from sysvault.profiles.defined.definition import Selector
from sysvault.profiles.defined.dump_spec import DumpSpec, SlotRange
from sysvault.profiles.defined.format import DefinedFormat
from sysvault.profiles.defined.listed import CombinedDumpSpec
from sysvault.profiles.defined.template import BANK, NUMBER
from sysvault.profiles.exchange import Receipt
from sysvault.profiles.identity import IDENTITY_REQUEST, identity_reply
from sysvault.profiles.items import Item, split_messages
from sysvault.profiles.reader import Reader, items_in, read
from sysvault.profiles.slots import Role, Stage
from sysvault.simulator.unit import Unit

_SOUNDS = "Pad", "Bass", "Lead", "Keys", "Bell", "Brass", "Choir"
_ASSUMED_SIZE = 40


class DefinedUnit(Unit):
    """A simulated unit that answers its definition's requests, and stores its dumps."""

    format: DefinedFormat

    def set_number(self, number: int) -> None:
        self.number = self.format.panel_number(number)
        self._reader = Reader(self.number, model=self.format, whole_dumps=True)
        self._table = self.format.table
        self._selector = self.format.definition.selector
        self._bank = 0  # the one that is selected for reading
        # Each switch that was set, by its byte in the system dump
        self._switches: dict[int, int] = {}
        # A request brings one message of a dump, or all if it is that dump's only one.
        self._answers: dict[tuple[bytes, int | None], tuple[SlotRange, int | None]] = {}
        for slot_range in self._dumps():
            requests = slot_range.spec.requests(slot_range, self.number)
            for index, request in enumerate(requests):
                key = request.message, slot_range.spec.selected_bank(slot_range)
                self._answers[key] = slot_range, None if len(requests) == 1 else index

    def _dumps(self) -> Iterator[SlotRange]:
        for spec in self._table.specs:
            if spec.is_requested:
                yield from spec.dumps()

    # Its memory

    def load(self, items: Iterable[Item]) -> None:
        """Fill the memory with these items. Other slots are made up when first needed."""
        self.memory = {item.slot: item for item in items}

    def made_up(self) -> list[Item]:
        slots = [slot.name for slot in self.profile.slots.values() if slot.in_full_backup]
        self.memory = {}
        for slot in slots:
            self._item(slot)
        return list(self.memory.values())

    def _item(self, slot: str) -> Item | None:
        """Return what a slot holds, making up its dump first if it is missing and not optional."""
        spec, slot_index = self._table.locations[slot][0]
        if slot not in self.memory and not (spec.options.is_optional and not spec.is_buffer):
            slot_range = spec.dump_with(slot_index)
            bytes_by_slot = {name: _made_up_slot_bytes(spec, name) for name in slot_range.slots}
            for item in self._items_of(slot_range, bytes_by_slot):
                self.memory.setdefault(item.slot, self._as_kept(item))
        return self.memory.get(slot)

    def _items_of(self, slot_range: SlotRange, bytes_by_slot: Mapping[str, bytes]) -> list[Item]:
        data = self._table.selection_of(slot_range) + b"".join(
            slot_range.spec.write(slot_range, bytes_by_slot)
        )
        return items_in(read(data, self.format))

    def _dump(self, slot_range: SlotRange) -> list[bytes]:
        """Build a dump's messages, without the one that selects its bank."""
        items = [self._with_switches(item) for item in map(self._item, slot_range.slots) if item]
        if not items:
            return []
        data = self.format.builder.build_dump(slot_range, items, held={}).item.data
        messages = split_messages(self.format.renumber(data, self.number))
        return [message for message in messages if self._table.bank_selected_by(message) is None]

    def as_a_file(self) -> list[bytes]:
        for slot in list(self.memory):  # a bank that came in part is made whole
            for slot_range in self._table.writable_dumps(slot)[:1]:
                for neighbour in slot_range.slots:
                    self._item(neighbour)
        outgoing_dumps = self.format.outgoing_dumps(list(self.memory.values()))
        return self.format.in_one_file([outgoing.item.data for outgoing in outgoing_dumps])

    def panel_dump(self) -> list[bytes]:
        slots = [slot for slot in self.profile.slots.values() if slot.role is Role.MEMORY]
        slots.sort(key=lambda slot: slot.stage is Stage.SETUP)
        items = [self.memory[slot.name] for slot in slots if slot.name in self.memory]
        outgoing_dumps = self.format.outgoing_dumps(items or list(self.memory.values()))
        dumps = [
            self.format.renumber(outgoing.item.data, self.number) for outgoing in outgoing_dumps
        ]
        return self.format.in_one_file(dumps)

    # What it does

    def answer(self, message: bytes) -> list[bytes]:
        if self._selector and self._set_switch(self._selector, message):
            return []
        asked = self._answers.get((message, self._bank)) or self._answers.get((message, None))
        if asked is None:
            return []
        slot_range, index = asked
        messages = self._dump(slot_range)
        if index is None:
            return messages
        # The dump may lack optional messages.
        lacking = len(slot_range.spec.requests(slot_range, self.number)) - len(messages)
        return messages[max(0, index - lacking) : max(0, index - lacking + 1)]

    def _set_switch(self, selector: Selector, message: bytes) -> bool:
        """Obey a message that selects a bank, and tell whether it was one."""
        switches = {selector.for_reading, selector.for_sending}
        switch = next((one for one in switches if one.message.matches(message)), None)
        if switch is None:
            return False
        bank = switch.message.values_in(message)[BANK]
        if switch == selector.for_reading:
            self._bank = bank
        if switch.kept_at is not None:
            self._switches[switch.kept_at] = bank
        return True

    def _with_switches(self, item: Item) -> Item:
        """Return the item, with the bank switches' positions if it is the slot that shows them.

        The switches are not kept in the memory, or every reading would change the unit's file.
        """
        slot_data = self.format.slot_data_of(item)
        if not (slot_data and self._selector and item.slot == self._selector.kept_in):
            return item
        data = bytes(self._switches.get(at, byte) for at, byte in enumerate(slot_data.data))
        return item if data == slot_data.data else self.format.builder.with_slot_bytes(item, data)

    def take(self, item: Item) -> list[bytes]:
        if item.data == IDENTITY_REQUEST and self.profile.identity:
            return [identity_reply(self.profile.identity, self.number)]
        patches = self.format.split(item)
        slots = [self.profile.slots.get(patch.slot) for patch in patches]
        if item.model != self.profile.name or not all(slot and slot.writable for slot in slots):
            return []
        if any(patch.slot in self.protected for patch in patches):
            return self._receipt(Receipt.REFUSED)
        for patch in patches:
            self.memory[patch.slot] = self._as_kept(patch)
            if self._selector and patch.slot == self._selector.kept_in:
                self._switches.clear()
        self.on_change()
        return self._receipt(Receipt.TAKEN)

    def _as_kept(self, patch: Item) -> Item:
        """Return a patch as the unit stores it, with whatever the unit rewrites."""
        slot_data = self.format.slot_data_of(patch)
        spec, slot_index = self._table.locations[patch.slot][0]
        slot_range = spec.dump_with(slot_index)
        bank = spec.selected_bank(slot_range)
        if slot_data is None or bank is None:
            return patch
        rewritten = self.format.definition.quirk.as_sent(
            slot_data.data, bank, slot_index % spec.bank_size
        )
        if rewritten == slot_data.data:
            return patch
        return self._items_of(slot_range, {patch.slot: rewritten})[0]

    def _receipt(self, receipt: Receipt) -> list[bytes]:
        template = self.format.definition.receipts.get(receipt)
        return [] if template is None else [template.write({NUMBER: self.number - 1})]


def _made_up_slot_bytes(spec: DumpSpec, slot: str) -> bytes:
    assert not isinstance(spec, CombinedDumpSpec)
    size = max(spec.slot_sizes, default=0) or sum(
        len(one.blocks) * one.bytes_per_slot for one in spec.message_specs
    )
    random = Random(slot)
    # Small values suit every packing, and leave a switch in a system dump in its range.
    slot_bytes = bytes(byte & 1 for byte in random.randbytes(size or _ASSUMED_SIZE))
    name = spec.options.name
    if name:
        slot_bytes = name.written(slot_bytes, f"{random.choice(_SOUNDS)} {random.randrange(100)}")
    return spec.with_checksum(slot_bytes)
