"""The frame of Yamaha's tagged dumps: F0 43 0n, a format, a count, "LM  ....", an address."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

from sysvault.profiles.exchange import Exchange
from sysvault.profiles.format import Format, Mark, TrafficPattern
from sysvault.profiles.items import Block, Empty, Event, Item
from sysvault.profiles.slots import UNKNOWN, Kind, Slot
from sysvault.sysex.checksums import negated_sum
from sysvault.sysex.faults import find_fault
from sysvault.sysex.findings import Code, Finding, warning
from sysvault.sysex.joiner import Message
from sysvault.sysex.rules import yamaha
from sysvault.sysex.rules.yamaha import BODY_AT, FORMAT_AT, FRAME_SIZE, NUMBER_AT, START

# The high nibble of a message's third byte
DUMP, PARAMETER_CHANGE, DUMP_REQUEST, PARAMETER_REQUEST = 0x00, 0x10, 0x20, 0x30

UNIVERSAL_BULK = 0x7E
SYNTH_BULK = 0x7A
KIND_LETTER = slice(14, 15)

CONSOLE_ERRORS = {
    Code.BYTE_COUNT: "BULK: Byte Count Mismatch!",
    Code.CHECKSUM: "BULK: Check Sum Error!",
}

_TAG_IN_A_REQUEST = 4
_LONGEST_REQUEST = 31
_LONGEST_HEADER = 34


def traffic(sub_status: int, rest: bytes, name: str) -> TrafficPattern:
    """Build a pattern for messages of any device number. `rest` matches what follows the number."""
    numbers = b"[\\x%02x-\\x%02x]" % (sub_status, sub_status + 0x0F)
    return TrafficPattern(START + numbers + rest, name, writes=sub_status == PARAMETER_CHANGE)


def routine(rest: bytes, name: str) -> TrafficPattern:
    """Build a pattern for heartbeats or meters, which have the form of a parameter change."""
    return traffic(PARAMETER_CHANGE, rest, name)._replace(is_routine=True)


def header(sub_status: int, number: int) -> bytes:
    """Return the first three bytes of a message for this device number."""
    return START + bytes([sub_status | number - 1])


def wrong_length(data: bytes, what: str, expected: int | None) -> Finding:
    """Build the finding for a message whose count and checksum fit, but whose length is wrong."""
    comparison = f"but {what} has {expected:,}" if expected else f"which is too short for {what}"
    text = (
        f"is {len(data):,} bytes long, {comparison}. Its count and checksum fit, so the program "
        "that wrote it gave it this length."
    )
    return Finding(Code.LENGTH, text, expected=expected, found=len(data))


class TaggedFormat(Format):
    """The base of the formats whose dumps carry an "LM" tag.

    A subclass says where the address is, what else to check, and how to read the data.
    """

    bulk_format = UNIVERSAL_BULK
    address: slice  # the bytes that name the kind and the slot
    empty_reply_length: int | None = None
    has_sure_slot_ranges = True  # False where they rest on analogy with a sister model

    def __init__(
        self,
        model: str,
        title: str,
        kinds: Sequence[Kind],
        tags: Sequence[bytes],  # the eight bytes from "LM"; the first is the model's own
        other_messages: Sequence[TrafficPattern],
    ) -> None:
        super().__init__(model, title, kinds)
        self.tags = tags
        self.marks = [Mark(BODY_AT, tag) for tag in tags]
        request = rb"[\0-\x7f](?:%b)[\0-\x7f]{0,18}\xf7" % b"|".join(tags)
        self.traffic = [traffic(DUMP_REQUEST, request, f"{title} dump request"), *other_messages]

    # What a subclass says

    @abstractmethod
    def encode_address(self, slot: Slot) -> bytes:
        """Return a slot's address, as it appears in its dumps and in the request for it."""

    def kind_in(self, data: bytes) -> Kind | None:
        return self.kinds_by_code.get(data[KIND_LETTER])

    def slot_in(self, data: bytes) -> Slot | None:
        return self.slots_by_address.get(data[self.address])

    def format_of(self, kind: Kind) -> int:
        return self.bulk_format

    def length_of(self, message: bytes) -> int | None:
        """Return the length that a message of this kind always has, if it has one."""
        kind = self.kind_in(message)
        return None if kind is None else kind.length

    def check_data(self, data: bytes, kind: Kind) -> Finding | None:
        """Check more than the frame, in a message whose count and checksum are right."""
        return None

    def warnings(self, blocks: list[Block]) -> list[Finding]:
        """Return the warnings about a sound item."""
        return []

    def readdress(self, message: bytearray, slot: Slot) -> None:
        message[self.address] = self.encode_address(slot)

    @cached_property
    def kinds_by_code(self) -> dict[bytes, Kind]:
        return {kind.code: kind for kind in self.kinds}

    @cached_property
    def slots_by_address(self) -> dict[bytes, Slot]:
        return {self.encode_address(slot): slot for slot in self.slots.values()}

    # Recognise

    def number_of(self, message: bytes) -> int:
        # A dump whose maker's byte is damaged still belongs to the unit that its tag names.
        return (message[NUMBER_AT] & 0x0F) + 1

    def has_mark_out_of_place(self, message: bytes) -> bool:
        at = message.find(b"LM  ", 1, 13)
        if at < 0 or message[at : at + 8] not in self.tags:
            return False
        is_a_request = at == _TAG_IN_A_REQUEST and len(message) <= _LONGEST_REQUEST + 1
        return not is_a_request

    def may_become_a_dump(self, head: bytes, number: int) -> bool:
        if not head.startswith(header(DUMP, number)):
            return False
        if len(head) < _LONGEST_HEADER:
            return True
        return self.has_mark(head) and self.parse(Message(0, head, head)).slot is not None

    # Check

    def parse(self, message: Message) -> Block:
        data = message.data
        documented = self._documented_addresses.get(data[self.address])
        if documented:
            slot, bulk_format = documented
            if _passes_quick_check(data, bulk_format, self.address.stop):
                return Block(message, slot.name, self.check_data(data, slot.kind))
        return self._parse_fully(message)

    @cached_property
    def _documented_addresses(self) -> dict[bytes, tuple[Slot, int]]:
        """Each slot, with its format byte, by the address that the manual gives it."""
        slots = self.slots_by_address.items()
        return {address: (slot, self.format_of(slot.kind)) for address, slot in slots}

    def _parse_fully(self, message: Message) -> Block:
        data = message.data
        slot = self.slot_in(data)
        kind = slot.kind if slot else self.kind_in(data)
        fault = self.check_frame(data, kind)
        if kind and not fault:
            fault = self.check_data(data, kind)

        if slot:
            return Block(message, slot.name, fault)
        if fault:
            return Block(message, None, fault)
        if kind and self.has_sure_slot_ranges:
            return Block(message, None, self._no_such_slot(data, kind))
        address = data[self.address].replace(bytes(14), b"")  # the TG77's are mostly zeros
        return Block(message, f"{UNKNOWN}:{address.hex()}")

    def _no_such_slot(self, data: bytes, kind: Kind) -> Finding:
        number = data[self.address][-2:].hex(" ").upper()
        return Finding(
            Code.SLOT_NUMBER,
            f"is addressed to a {kind.name} that the {self.title} does not have ({number}). "
            "The program that wrote it gave it a wrong number.",
        )

    def check_frame(self, data: bytes, kind: Kind | None) -> Finding | None:
        fault = self._check_header(data, kind) or find_fault(data)
        if fault or kind is None:
            return fault
        if len(data) < self.address.stop + 2:
            return wrong_length(data, "a dump", None)
        # Other Yamaha gear chains blocks inside a message. The kinds known here never do.
        counted = data[4] * 128 + data[5] + FRAME_SIZE
        if counted < len(data):
            return wrong_length(data, "its count", counted)
        return None

    def _check_header(self, data: bytes, kind: Kind | None) -> Finding | None:
        """Check bytes 1 to 3, which lie outside the checksum, so no other check covers them."""
        if kind:
            expected = self.format_of(kind)
        elif data[FORMAT_AT] == SYNTH_BULK:
            expected = SYNTH_BULK
        else:
            expected = UNIVERSAL_BULK
        if data.startswith(START) and data[NUMBER_AT] <= 0x0F and data[FORMAT_AT] == expected:
            return None
        return Finding(
            Code.BAD_HEADER,
            f"starts with {data[:4].hex(' ').upper()}, but a dump starts with "
            f"F0 43 0n {expected:02X}. A byte of the header changed.",
        )

    def with_right_count(self, message: bytes) -> bytes | None:
        return yamaha.recounted(message, self.length_of(message))

    # Assemble

    def continues(self, blocks: list[Block], block: Block) -> bool:
        # Nothing says how an unknown type numbers its blocks, so neighbours stay together.
        first = blocks[0]
        if not self.is_unknown(first) or block.slot != first.slot:
            return False
        return from_one_unit(first, block) and block.message.data != first.message.data

    def is_finished(self, blocks: list[Block]) -> bool:
        return not self.is_unknown(blocks[0])

    def is_unknown(self, block: Block) -> bool:
        return block.slot is not None and block.slot not in self.slots

    def assemble(self, blocks: list[Block]) -> list[Event]:
        messages = []
        for block in blocks:
            if block.fault:
                return [self.damage(blocks)]
            messages.append(block.message.data)
        data = b"".join(messages)
        slot = blocks[0].slot
        assert slot, "a block without a slot has a fault"
        if slot not in self.slots:
            return self._unknown_item(slot, data, blocks[0].message.offset)
        if len(data) == self.empty_reply_length:
            return [Empty(self.model, slot, data)]

        item = Item(self.model, slot, self.title_of(data), data)
        events: list[Event] = []
        for finding in self.warnings(blocks):
            events.append(finding._replace(slot=slot, title=item.title or None))
        events.append(item)
        return events

    def _unknown_item(self, slot: str, data: bytes, offset: int) -> list[Event]:
        text = (
            f"is {self.title} data of a type or number that sysvault does not know. Its count "
            "and checksum fit, and it is kept as it is."
        )
        item = Item(self.model, slot, "", data, checked=False)
        return [warning(Code.UNKNOWN_TYPE, text, offset, slot), item]

    # Compare and address

    def content(self, item: Item) -> bytes:
        without_ends = item.data.split(b"\xf7")
        return b"".join([message[self.address.stop : -1] for message in without_ends])

    def renumber(self, data: bytes, number: int) -> bytes:
        return yamaha.renumber(data, number)

    def relocate(self, item: Item, slot: Slot) -> Item:
        moved = bytearray()
        for message in map(bytearray, item.messages):
            self.readdress(message, slot)
            message[-2] = negated_sum(bytes(message[BODY_AT:-2]))
            moved += message
        return item._replace(slot=slot.name, data=bytes(moved))

    def prepare(self, item: Item, number: int) -> Item:
        # A slot can be spelled in several ways in a dump; only the documented one is sent.
        slot = self.slots.get(item.slot)
        if slot and slot.writable:
            item = self.relocate(item, slot)
        return super().prepare(item, number)


class TaggedExchange(Exchange):
    """Requests tagged dumps. A request is a dump's header, without the count."""

    format: TaggedFormat

    def request(self, slot: Slot, number: int) -> bytes:
        format = self.format
        # The TG77's address begins inside the tag.
        tag = format.tags[0][: format.address.start - BODY_AT]
        head = header(DUMP_REQUEST, number) + bytes([format.bulk_format])
        return head + tag + format.encode_address(slot) + b"\xf7"


def from_one_unit(one: Block, other: Block) -> bool:
    """Return whether two blocks have the same device number."""
    return one.message.data[NUMBER_AT] == other.message.data[NUMBER_AT]


def _passes_quick_check(data: bytes, bulk_format: int, data_start: int) -> bool:
    """Check the frame quickly. Nearly every message passes, and needs no search for a fault."""
    return (
        data[1] == 0x43
        and data[NUMBER_AT] <= 0x0F
        and data[FORMAT_AT] == bulk_format
        and data[4] * 128 + data[5] + FRAME_SIZE == len(data) >= data_start + 2
        and data[-1] == 0xF7
        and data[1:-1].isascii()
        and not negated_sum(data[BODY_AT:-1])
    )
