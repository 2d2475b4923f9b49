"""Any other SysEx: each message is an item, numbered by its position."""

from sysvault.profiles.items import Block, Event, Item
from sysvault.profiles.profile import Profile
from sysvault.sysex.faults import find_fault
from sysvault.sysex.findings import Code, note, warning
from sysvault.sysex.makers import maker_of
from sysvault.sysex.messages import Message
from sysvault.sysex.rules import DX7_BANK_LENGTH, rule_for

MESSAGE = "message"

_DX7_LENGTHS = {0x00: 163, 0x09: DX7_BANK_LENGTH}


class Generic(Profile):
    name = "generic"
    title = "other SysEx"

    def parse(self, message: Message) -> Block:
        return Block(message, None, find_fault(message.data))

    def assemble(self, blocks: list[Block]) -> list[Event]:
        ((message, slot, fault, _, _),) = blocks
        if fault or slot is None:
            return [self.damage(blocks)]
        rule = rule_for(message.data)
        item = Item(self.name, slot, self.title_of(message.data), message.data, rule is not None)
        if rule is None:
            text = f"{item.title} message with no check that sysvault knows."
            return [note(Code.UNCHECKED, text, message.offset), item]
        if quirk := rule.shape(message.data).quirk:
            return [warning(Code.BYTE_COUNT, f"is whole, but {quirk}.", message.offset, slot), item]
        return [item]

    def title_of(self, data: bytes) -> str:
        if len(data) < 3 or data[1] > 0x7F:
            return ""
        rule = rule_for(data)
        return f"{maker_of(data)} {rule.name}" if rule else maker_of(data)

    def length_of(self, message: bytes) -> int | None:
        is_yamaha_dump = len(message) > 4 and message[1] == 0x43 and message[2] <= 0x0F
        return _DX7_LENGTHS.get(message[3]) if is_yamaha_dump else None

    def prepare(self, item: Item, number: int) -> Item:
        # Makers number their devices in different ways. Bytes change only if a number was set.
        return item if number == 1 else self.renumber(item, number)


PROFILE = Generic()
