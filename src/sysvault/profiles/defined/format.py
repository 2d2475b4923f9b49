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
    interprets_generic = True

    def __init__(self, definition: Definition) -> None:
        self.model = definition.model
        self.title = definition.title
        self.numbers = definition.numbers
        self.definition = definition
        self.table = DumpTable(definition)
        self.packer = DumpBuilder(self.table, self.title, definition.quirk)
        self.has_long_items = not all(row.is_one_message for row in definition.rows)
        self._selection = b""  # the last message of this stream that chose a bank
        self._bank: int | None = None

    @cached_property
    def kinds(self) -> Sequence[Kind]:  # type: ignore[override]
        """Built on demand, as most commands never ask."""
        return self.table.kinds()

    def for_one_stream(self) -> Self:
        return copy(self)

    # Recognise

    def has_mark(self, message: bytes) -> bool:
        table = self.table
        return table.bank_selected_by(message) is not None or table.locate(message) is not None

    def may_become_a_dump(self, head: bytes, number: int) -> bool:
        return self.table.locate(head) is not None and self._is_from(head, number)

    def _is_from(self, message: bytes, number: int) -> bool:
        return self.number_of(message) in (None, self.panel_number(number))

    def number_of(self, message: bytes) -> int | None:
        template = self._template_of(message)
        if template is None:
            return None
        return template.number_in(message)

    def _template_of(self, message: bytes) -> Template | None:
        for template in self.table.replies + list(self._other_messages):
            if template.matches(message):
                return template
        return None

    @cached_property
    def _other_messages(self) -> dict[Template, str]:
        definition = self.definition
        names = dict.fromkeys(definition.receipts.values(), "answer to a dump")
        commands = [definition.before_sending, definition.after_sending]
        if definition.selector:
            commands += [definition.selector.for_reading.message, definition.selector.afterwards]
        names |= dict.fromkeys(filter(None, commands), "command")
        for row in definition.rows:
            names |= {part.request: "dump request" for part in row.parts if part.request}
        return names

    def overhear(self, message: bytes) -> str | None:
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
        spot = self._spot(data)
        if spot is None:
            return Block(message, None, find_fault(data))
        fault = find_fault(data) or self._look(data, spot).fault
        last = 0
        if not spot.span.row.is_one_message:
            last = spot.position
            if not spot.span.row.is_end(spot, data):
                last += 1  # all that the reader needs to know is that more is due
        return Block(message, spot.span.name, fault, spot.position, last, spot)

    def _spot(self, message: bytes) -> MessagePlace | None:
        return self.table.locate(message, self._bank) or self.table.locate(message)

    def check_message(self, message: bytes) -> CheckResult:
        spot = self._spot(message)
        if spot is None:
            return CheckResult()  # it selects a bank, and is known by its every byte
        look = self._look(message, spot)
        if look.fault is None:
            return look
        patch = label(spot.span.name, self.title_of(message))
        return CheckResult(look.fault._replace(message=f"{look.fault.message} It held {patch}."))

    def _look(self, message: bytes, spot: MessagePlace) -> CheckResult:
        row = spot.span.row
        return row.check_message(message, spot, f"the {self.title}'s {row.kind} dump")

    def has_checksum(self, item: Item) -> bool:
        for message in item.messages:
            spot = self.table.locate(message)
            if spot and not spot.part.has_checksum(message):
                return False
        return item.checked

    def resealed(self, message: bytes) -> bytes:
        spot = self.table.locate(message)
        if spot is None:
            return message
        return spot.part.sealed(message)

    # Assemble

    def continues(self, blocks: list[Block], block: Block) -> bool:
        first = spot_of(blocks[0])
        last = first._replace(position=blocks[-1].position)
        message = block.message.data
        if self.number_of(message) != self.number_of(blocks[0].message.data):
            return False
        return first.span.row.follows(last, message, self._bank) is not None

    def is_finished(self, blocks: list[Block]) -> bool:
        return blocks[-1].position >= blocks[-1].last

    def assemble(self, blocks: list[Block]) -> list[Event]:
        return assemble(self, blocks, self._selection)

    def title_of(self, data: bytes) -> str:
        opened = self.table.open(data[: data.rfind(0xF7) + 1] or data + b"\xf7")
        if opened is None or not opened.records:
            return ""
        return next(iter(opened.records.values())).title

    # Patches

    def split(self, item: Item) -> list[Item]:
        opened = self.table.open(item.data)
        if opened is None or kind_of(item.slot) == UNKNOWN:
            return [item]
        records = opened.records.items()
        return [item._replace(slot=slot, title=record.title) for slot, record in records]

    def slots_in(self, name: str) -> list[str]:
        return self.table.slots_in(name)

    def record_of(self, item: Item) -> SlotData | None:
        opened = self.table.open(item.data)
        if opened is None:
            return None
        return opened.records.get(item.slot)

    def title_in(self, item: Item) -> str:
        record = self.record_of(item)
        if record is None:
            return ""
        return record.title

    def outgoing_dumps(
        self, items: Sequence[Item], held: Mapping[str, Item] | None = None
    ) -> list[OutgoingDump]:
        if held is None:
            return self.packer.alone(items)
        return self.packer.into(items, held)

    def replaced(self, dump: bytes, items: Sequence[Item]) -> bytes:
        return self.packer.replaced(dump, items)

    def in_one_file(self, dumps: Sequence[bytes]) -> list[bytes]:
        """A bank is selected once for all the dumps that follow."""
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
        record = self.record_of(item)
        if record is None:
            return self.renumber(item.data, self.numbers[0])
        return record.row.blanked(record.data, record.row.traits.ignored)

    def named_patch_in(self, item: Item) -> NamedPatch | None:
        record = self.record_of(item)
        if record is None:
            return None
        return next(self._sounds({item.slot: record}, item.data[1]), None)

    def named_patches_in_one_message(self, message: bytes, needle: str) -> list[NamedPatch] | None:
        """Of a message that is known to be sound. None if it may be only a part of a dump."""
        spot = self.table.locate(message)
        if spot is None or not spot.span.row.is_one_message or self.table.selection_of(spot.span):
            return None
        if len(message) not in spot.part.lengths:
            return None
        records = spot.span.row.records_that_may_have(needle, spot, message)
        return list(self._sounds(records, message[1], needle))

    def _sounds(
        self, records: Mapping[str, SlotData], maker: int, needle: str = ""
    ) -> Iterator[NamedPatch]:
        """The model is no part of an dedupe_key, since one bank can suit several."""
        for slot, (row, data) in records.items():
            name = row.traits.name
            if name is None:
                continue
            title = name.read(data)
            if needle and needle not in title.lower():
                continue
            if row.is_buffer:
                data = self.definition.quirk.as_stored(data)
                name = self._name_in_a_memory(row, len(data))
            dedupe_key = data[: name.at] + data[name.at + name.length : row.unsealed_size(data)]
            yield NamedPatch(slot, title, (maker, row.kind, dedupe_key))

    def _name_in_a_memory(self, buffer: DumpSpec, size: int) -> Name:
        for row in self.table.rows:
            if row.kind == buffer.kind and size in row.record_sizes and row.traits.name:
                return row.traits.name
        assert buffer.traits.name
        return buffer.traits.name

    def extends(self, held: Item, wanted: Item) -> bool:
        """A newer unit adds to an older record, and a DX7II a supplement to a DX7's voice."""
        record = self.record_of(wanted)
        if record is None or not record.row.record_sizes:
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
        return item._replace(slot=slot.name, data=self.packer.moved(item, slot.name))

    def prepare(self, item: Item, number: int) -> Item:
        definition = self.definition
        data = item.data
        afterwards = [definition.after_sending]
        opened = self.table.open(data)
        if opened and definition.selector and self.table.selection_of(opened.span):
            data = self.table.selection_of(opened.span) + b"".join(opened.messages)
            afterwards.insert(0, definition.selector.afterwards)
        data = _written([definition.before_sending]) + data + _written(afterwards)
        return item._replace(data=self.renumber(data, number))


def _written(templates: Sequence[Template | None]) -> bytes:
    return b"".join(template.write({NUMBER: 0}) for template in templates if template)


def spot_of(block: Block) -> MessagePlace:
    return cast(MessagePlace, block.spot)


def assemble(format: Format, blocks: list[Block], selection: bytes) -> list[Event]:
    """`selection` is the message that chose the bank, and goes with each item that needs it."""
    spots = _spots(blocks)
    row = spots[0].span.row
    if row.selected_bank(spots[0].span) is None:
        selection = b""
    pieces = row.pieces(spots, [block.message.data for block in blocks])
    events: list[Event] = []
    for piece in _joined(pieces, blocks):
        own = [blocks[at]._replace(slot=piece.span.name) for at in piece.indices]
        events += _events(format, piece, own, selection)
    return events


def _spots(blocks: list[Block]) -> list[MessagePlace]:
    """Alone, a later message may have been taken for one of another row's."""
    spots = [spot_of(blocks[0])]
    row = spots[0].span.row
    bank = row.selected_bank(spots[0].span)
    for block in blocks[1:]:
        spots.append(row.follows(spots[-1], block.message.data, bank) or spot_of(block))
    return spots


def _joined(pieces: list[MessageGroup], blocks: list[Block]) -> list[MessageGroup]:
    """Sound neighbours are one dump."""

    def is_sound(piece: MessageGroup) -> bool:
        return not piece.lacking and not any(blocks[at].fault for at in piece.indices)

    joined = pieces[:1]
    for piece in pieces[1:]:
        last = joined[-1]
        is_next = last.span.first + last.span.length == piece.span.first
        if is_next and is_sound(last) and is_sound(piece) and _has_no_gap(blocks, piece):
            span = last.span._replace(length=last.span.length + piece.span.length)
            joined[-1] = MessageGroup(range(last.indices.start, piece.indices.stop), span)
        else:
            joined.append(piece)
    return joined


def _has_no_gap(blocks: list[Block], piece: MessageGroup) -> bool:
    """The unused bytes at the end of a record may be left out."""
    before = blocks[piece.indices.start - 1]
    size = len(spot_of(before).part.reply.data_in(before.message.data))
    return before.position + size == blocks[piece.indices.start].position


def _events(
    format: Format, piece: MessageGroup, blocks: list[Block], selection: bytes
) -> list[Event]:
    if any(block.fault for block in blocks):
        return [format.damage(blocks)]
    data = b"".join(block.message.data for block in blocks)
    offset = blocks[0].message.offset
    if piece.is_a_loss:
        text = (
            f"is incomplete: it lacks {piece.lacking}. They were lost on the way, or the recording "
            "began or ended in mid-item."
        )
        return [format.damage(blocks, Finding(Code.MISSING_BLOCK, text, offset))]
    if piece.lacking:
        return _fragment(format, piece, data, offset)

    looks = [format.check_message(block.message.data) for block in blocks]
    is_checked = all(look.checked for look in looks)
    item = Item(format.model, piece.span.name, format.title_of(data), selection + data, is_checked)
    return [*_remarks(looks, offset, item.slot), item]


def _remarks(looks: Sequence[CheckResult], offset: int, slot: str) -> list[Finding]:
    remarks = dict.fromkeys(look.remark for look in looks if look.remark)
    return [remark.placed(offset, slot) for remark in remarks]


def _fragment(format: Format, piece: MessageGroup, data: bytes, offset: int) -> list[Event]:
    """It is kept, but stands for no slot."""
    slot = f"{UNKNOWN}:{piece.span.name.replace(':', '-')}"
    text = f"sets only a part of {piece.span.name}: it lacks {piece.lacking}. It is kept as it is."
    item = Item(format.model, slot, "", data, checked=False)
    return [warning(Code.UNKNOWN_TYPE, text, offset, slot), item]
