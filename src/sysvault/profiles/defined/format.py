"""The format of a defined model.

An item's bytes are the whole dump that it came in, so the patches of a bank share theirs.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Self, cast

from sysvault.profiles.defined.definition import Definition
from sysvault.profiles.defined.dump_builder import DumpBuilder
from sysvault.profiles.defined.dump_spec import DumpSpec, MessageGroup, MessagePlace, Name, SlotData
from sysvault.profiles.defined.dump_table import DumpTable
from sysvault.profiles.defined.template import NUMBER, Template
from sysvault.profiles.format import Format
from sysvault.profiles.items import (
    Block,
    CheckResult,
    Event,
    Item,
    NamedPatch,
    OutgoingDump,
    split_messages,
)
from sysvault.profiles.slots import UNKNOWN, Kind, Slot, kind_of
from sysvault.sysex.faults import find_fault
from sysvault.sysex.findings import Code, Finding, warning
from sysvault.sysex.joiner import Message
from sysvault.wording import label


class DefinedFormat(Format):
    """A format that takes all its facts from a definition."""

    interprets_generic = True

    def __init__(self, definition: Definition) -> None:
        self.model = definition.model
        self.title = definition.title
        self.numbers = definition.numbers
        self.definition = definition
        self.table = DumpTable(definition)
        self.builder = DumpBuilder(self.table, self.title, definition.quirk)
        self.has_long_items = not all(spec.is_one_message for spec in definition.specs)
        self._selection = b""  # the last message of this stream that chose a bank
        self._bank: int | None = None

    @cached_property
    def kinds(self) -> Sequence[Kind]:  # type: ignore[override]
        """The model's kinds, which are built on demand because most commands never ask."""
        return self.table.kinds()

    def for_one_stream(self) -> Self:
        return copy(self)

    # Recognise

    def has_mark(self, message: bytes) -> bool:
        table = self.table
        return table.bank_selected_by(message) is not None or table.locate(message) is not None

    def may_become_a_dump(self, head: bytes, number: int) -> bool:
        if self.table.locate(head) is None:
            return False
        return self.number_of(head) in (None, self.panel_number(number))

    def number_of(self, message: bytes) -> int | None:
        template = self._template_of(message)
        return None if template is None else template.number_in(message)

    def _template_of(self, message: bytes) -> Template | None:
        for template in self.table.replies + list(self._other_messages):
            if template.matches(message):
                return template
        return None

    @cached_property
    def _other_messages(self) -> dict[Template, str]:
        """The definition's messages that are not dumps, each with its name."""
        definition = self.definition
        names = dict.fromkeys(definition.receipts.values(), "answer to a dump")
        commands = [definition.before_sending, definition.after_sending]
        if definition.selector:
            commands += [definition.selector.for_reading.message, definition.selector.afterwards]
        names |= dict.fromkeys(filter(None, commands), "command")
        for spec in definition.specs:
            names |= {each.request: "dump request" for each in spec.message_specs if each.request}
        return names

    def read_traffic(self, message: bytes) -> str | None:
        bank = self.table.bank_selected_by(message)
        if bank is not None:
            self._selection = message
            self._bank = bank
            return f"{self.title} bank selection"
        for template, name in self._other_messages.items():
            has_its_length = template.has_data or len(message) == template.overhead
            if has_its_length and template.matches(message):
                return f"{self.title} {name}"
        return None

    # Check

    def parse(self, message: Message) -> Block:
        data = message.data
        place = self._locate(data)
        if place is None:
            return Block(message, None, find_fault(data))
        fault = find_fault(data) or self._check(data, place).fault
        last = 0
        if not place.slot_range.spec.is_one_message:
            last = place.position
            if not place.slot_range.spec.is_end(place, data):
                last += 1  # all that the reader needs to know is that more is due
        return Block(message, place.slot_range.name, fault, place.position, last, place)

    def _locate(self, message: bytes) -> MessagePlace | None:
        return self.table.locate(message, self._bank) or self.table.locate(message)

    def check_message(self, message: bytes) -> CheckResult:
        place = self._locate(message)
        if place is None:
            return CheckResult()  # it selects a bank, and is known by its every byte
        result = self._check(message, place)
        if result.fault is None:
            return result
        patch = label(place.slot_range.name, self.title_of(message))
        return CheckResult(
            result.fault._replace(message=f"{result.fault.message} It held {patch}.")
        )

    def _check(self, message: bytes, place: MessagePlace) -> CheckResult:
        spec = place.slot_range.spec
        return spec.check_message(message, place, f"the {self.title}'s {spec.kind} dump")

    def has_checksum(self, item: Item) -> bool:
        """Tell whether an item was checked, and each of its messages has a checksum."""
        for message in item.messages:
            place = self.table.locate(message)
            if place and not place.message_spec.has_checksum(message):
                return False
        return item.checked

    def has_unchecked_bits(self, item: Item) -> bool:
        """Tell whether an item has a bit that is set, and that its checksum does not cover."""
        places = ((self.table.locate(message), message) for message in item.messages)
        return any(place and place.message_spec.has_unchecked_bits(m) for place, m in places)

    def with_checksums(self, message: bytes) -> bytes:
        place = self.table.locate(message)
        return message if place is None else place.message_spec.with_checksum(message)

    # Assemble

    def continues(self, blocks: list[Block], block: Block) -> bool:
        first = _place_of(blocks[0])
        last = first._replace(position=blocks[-1].position)
        message = block.message.data
        if self.number_of(message) != self.number_of(blocks[0].message.data):
            return False
        return first.slot_range.spec.follows(last, message, self._bank) is not None

    def is_finished(self, blocks: list[Block]) -> bool:
        return blocks[-1].position >= blocks[-1].last

    def assemble(self, blocks: list[Block]) -> list[Event]:
        places = _places(blocks)
        spec = places[0].slot_range.spec
        # The message that chose the bank goes with each item that needs it.
        selection = b"" if spec.selected_bank(places[0].slot_range) is None else self._selection
        groups = spec.group_messages(places, [block.message.data for block in blocks])
        events: list[Event] = []
        for group in _joined(groups, blocks):
            own = [blocks[at]._replace(slot=group.slot_range.name) for at in group.indices]
            events += _events(self, group, own, selection)
        return events

    def title_of(self, data: bytes) -> str:
        parsed = self.table.parse(data[: data.rfind(0xF7) + 1] or data + b"\xf7")
        if parsed is None or not parsed.data_by_slot:
            return ""
        return next(iter(parsed.data_by_slot.values())).title

    # Patches

    def split(self, item: Item) -> list[Item]:
        parsed = self.table.parse(item.data)
        if parsed is None or kind_of(item.slot) == UNKNOWN:
            return [item]
        slots = parsed.data_by_slot.items()
        return [item._replace(slot=slot, title=slot_data.title) for slot, slot_data in slots]

    def slots_in(self, name: str) -> list[str]:
        return self.table.slots_in(name)

    def slot_data_of(self, item: Item) -> SlotData | None:
        """Return the unpacked data of an item's own slot, if the definition still fits it."""
        parsed = self.table.parse(item.data)
        return None if parsed is None else parsed.data_by_slot.get(item.slot)

    def title_in(self, item: Item) -> str:
        slot_data = self.slot_data_of(item)
        return "" if slot_data is None else slot_data.title

    def outgoing_dumps(
        self, items: Sequence[Item], held: Mapping[str, Item] | None = None
    ) -> list[OutgoingDump]:
        if held is None:
            return self.builder.build_alone(items)
        return self.builder.build_into(items, held)

    def replaced(self, dump: bytes, items: Sequence[Item]) -> bytes:
        return self.builder.replaced(dump, items)

    def in_one_file(self, dumps: Sequence[bytes]) -> list[bytes]:
        """List the dumps' messages, selecting a bank once for all the dumps that follow."""
        messages = []
        selection = None
        for dump in dumps:
            for message in split_messages(dump):
                if message != selection:
                    messages.append(message)
                if self.table.bank_selected_by(message) is not None:
                    selection = message
        return messages

    # Compare

    def content(self, item: Item) -> bytes:
        slot_data = self.slot_data_of(item)
        if slot_data is None:
            return self.renumber(item.data, self.numbers[0])
        return slot_data.spec.blanked(slot_data.data, slot_data.spec.options.ignored)

    def named_patch_in(self, item: Item) -> NamedPatch | None:
        slot_data = self.slot_data_of(item)
        if slot_data is None:
            return None
        return next(self._named_patches({item.slot: slot_data}, item.data[1]), None)

    def named_patches_in_one_message(self, message: bytes, needle: str) -> list[NamedPatch] | None:
        """List the patches in a sound message whose names contain `needle`.

        Returns None if the message may be only a part of a dump.
        """
        place = self.table.locate(message)
        if (
            place is None
            or not place.slot_range.spec.is_one_message
            or self.table.selection_of(place.slot_range)
        ):
            return None
        if len(message) not in place.message_spec.lengths:
            return None
        data_by_slot = place.slot_range.spec.read_slots_matching(needle, place, message)
        return list(self._named_patches(data_by_slot, message[1], needle))

    def _named_patches(
        self, data_by_slot: Mapping[str, SlotData], maker: int, needle: str = ""
    ) -> Iterator[NamedPatch]:
        """Yield the named patches. Their keys omit the model, since one bank can suit several."""
        for slot, (spec, data) in data_by_slot.items():
            name = spec.options.name
            if name is None:
                continue
            title = name.read(data)
            if needle and needle not in title.lower():
                continue
            if spec.is_buffer:
                data = self.definition.quirk.as_stored(data)
                name = self._name_in_a_memory(spec, len(data))
            nameless = (
                data[: name.at] + data[name.at + name.length : spec.size_without_checksum(data)]
            )
            yield NamedPatch(slot, title, (maker, spec.kind, nameless))

    def _name_in_a_memory(self, buffer: DumpSpec, size: int) -> Name:
        for spec in self.table.specs:
            if spec.kind == buffer.kind and size in spec.slot_sizes and spec.options.name:
                return spec.options.name
        assert buffer.options.name
        return buffer.options.name

    def extends(self, held: Item, wanted: Item) -> bool:
        """Tell whether `held` is `wanted` with more bytes at its end.

        A newer unit adds to an older one's data, and a DX7II adds a supplement to a DX7's voice.
        """
        slot_data = self.slot_data_of(wanted)
        if slot_data is None or not slot_data.spec.slot_sizes:
            return False
        return self.content(held).startswith(self.content(wanted))

    # Address

    def renumber(self, data: bytes, number: int) -> bytes:
        messages = []
        for message in split_messages(data):
            template = self._template_of(message)
            if template:
                message = template.renumbered(message, self.panel_number(number))
            messages.append(message)
        return b"".join(messages)

    def relocate(self, item: Item, slot: Slot) -> Item:
        if slot.name == item.slot:
            return item
        return item._replace(slot=slot.name, data=self.builder.moved(item, slot.name))

    def prepare(self, item: Item, number: int) -> Item:
        definition = self.definition
        data = item.data
        afterwards = [definition.after_sending]
        parsed = self.table.parse(data)
        if parsed and definition.selector and self.table.selection_of(parsed.slot_range):
            data = self.table.selection_of(parsed.slot_range) + b"".join(parsed.messages)
            afterwards.insert(0, definition.selector.afterwards)
        data = _written([definition.before_sending]) + data + _written(afterwards)
        return item._replace(data=self.renumber(data, number))


def _written(templates: Sequence[Template | None]) -> bytes:
    return b"".join(template.write({NUMBER: 0}) for template in templates if template)


def _place_of(block: Block) -> MessagePlace:
    return cast(MessagePlace, block.details)


def _places(blocks: list[Block]) -> list[MessagePlace]:
    """Locate each block in the dump that the first begins.

    Read alone, a later message may have been taken for one of another spec.
    """
    places = [_place_of(blocks[0])]
    spec = places[0].slot_range.spec
    bank = spec.selected_bank(places[0].slot_range)
    for block in blocks[1:]:
        places.append(spec.follows(places[-1], block.message.data, bank) or _place_of(block))
    return places


def _joined(groups: list[MessageGroup], blocks: list[Block]) -> list[MessageGroup]:
    """Join neighbouring groups that are sound into one dump."""

    def is_sound(group: MessageGroup) -> bool:
        return not group.lacking and not any(blocks[at].fault for at in group.indices)

    joined = groups[:1]
    for group in groups[1:]:
        last = joined[-1]
        is_next = last.slot_range.first + last.slot_range.length == group.slot_range.first
        if is_next and is_sound(last) and is_sound(group) and _has_no_gap(blocks, group):
            slot_range = last.slot_range._replace(
                length=last.slot_range.length + group.slot_range.length
            )
            joined[-1] = MessageGroup(range(last.indices.start, group.indices.stop), slot_range)
        else:
            joined.append(group)
    return joined


def _has_no_gap(blocks: list[Block], group: MessageGroup) -> bool:
    """Tell whether a group's data begins just where that of the message before it ends.

    It need not, because the unused bytes at the end of a slot may be left out.
    """
    before = blocks[group.indices.start - 1]
    size = len(_place_of(before).message_spec.reply.data_in(before.message.data))
    return before.position + size == blocks[group.indices.start].position


def _events(
    format: Format, group: MessageGroup, blocks: list[Block], selection: bytes
) -> list[Event]:
    """Turn a group of blocks into an item with its remarks, or into damage."""
    if any(block.fault for block in blocks):
        return [format.damage(blocks)]
    data = b"".join(block.message.data for block in blocks)
    offset = blocks[0].message.offset
    if group.is_a_loss:
        text = (
            f"is incomplete: it lacks {group.lacking}. Data was lost on the way, or the "
            "recording began or ended in the middle of the item."
        )
        return [format.damage(blocks, Finding(Code.MISSING_BLOCK, text, offset))]
    if group.lacking:
        return _fragment(format, group, data, offset)

    results = [format.check_message(block.message.data) for block in blocks]
    is_checked = all(result.checked for result in results)
    item = Item(
        format.model, group.slot_range.name, format.title_of(data), selection + data, is_checked
    )
    return [*_remarks(results, offset, item.slot), item]


def _remarks(results: Sequence[CheckResult], offset: int, slot: str) -> list[Finding]:
    remarks = dict.fromkeys(result.remark for result in results if result.remark)
    return [remark.placed(offset, slot) for remark in remarks]


def _fragment(format: Format, group: MessageGroup, data: bytes, offset: int) -> list[Event]:
    """Keep a part of a dump as an unknown item, which fills no slot, and warn of it."""
    name = group.slot_range.name
    slot = f"{UNKNOWN}:{name.replace(':', '-')}"
    text = f"sets only a part of {name}: it lacks {group.lacking}. It is kept as it is."
    item = Item(format.model, slot, "", data, checked=False)
    return [warning(Code.UNKNOWN_TYPE, text, offset, slot), item]
