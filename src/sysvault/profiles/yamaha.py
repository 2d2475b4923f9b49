"""The frame of Yamaha's tagged dumps: F0 43 0n, a format, a count, "LM  ....", an address."""

from functools import cached_property

from sysvault.profiles.items import Block, Empty, Event, Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import Kind, Slot
from sysvault.sysex.checksums import checksum
from sysvault.sysex.faults import find_fault
from sysvault.sysex.findings import Code, Finding, warning
from sysvault.sysex.messages import Message

UNKNOWN = "unknown"

CONSOLE_ERRORS = {
    Code.BYTE_COUNT: "BULK: Byte Count Mismatch!",
    Code.CHECKSUM: "BULK: Check Sum Error!",
}


class YamahaProfile(Profile):
    """A subclass says where the address is, what else to check, and how to read the data."""

    bulk_format = 0x7E
    address: slice  # the bytes that name the kind and the slot
    empty_reply_length: int | None = None
    strict_numbers = True  # False where the slot ranges rest on analogy

    def encode_address(self, slot: Slot) -> bytes:
        """A slot's address, as it stands in its dumps and in the request for it."""
        raise NotImplementedError

    def kind_in(self, data: bytes) -> Kind | None:
        return self._kinds_by_code.get(data[14:15])

    def slot_in(self, data: bytes) -> Slot | None:
        return self._slots_by_address.get(data[self.address])

    def check_data(self, data: bytes, kind: Kind) -> Finding | None:
        """Checks beyond the frame's, on a message whose count and checksum are right."""
        return None

    def format_of(self, kind: Kind) -> int:
        return self.bulk_format

    @cached_property
    def _kinds_by_code(self) -> dict[bytes, Kind]:
        return {kind.code: kind for kind in self.kinds}

    @cached_property
    def _slots_by_address(self) -> dict[bytes, Slot]:
        return {self.encode_address(slot): slot for slot in self.slots.values()}

    @cached_property
    def _usual(self) -> dict[bytes, tuple[Slot, int]]:
        """Each slot, with its format byte, by the address that the manual gives it."""
        slots = self._slots_by_address.items()
        return {address: (slot, self.format_of(slot.kind)) for address, slot in slots}

    def request(self, slot: Slot, number: int) -> bytes:
        head = bytes([0xF0, 0x43, 0x20 | number - 1, self.bulk_format])
        return head + self.tags[0][: self.address.start - 6] + self.encode_address(slot) + b"\xf7"

    def parse(self, message: Message) -> Block:
        data = message.data
        usual = self._usual.get(data[self.address])
        if usual and _is_plainly_sound(data, usual[1], self.address.stop):
            slot = usual[0]
            return Block(message, slot.name, self.check_data(data, slot.kind))
        return self._parse_with_care(message)

    def _parse_with_care(self, message: Message) -> Block:
        data = message.data
        slot = self.slot_in(data)
        kind = slot.kind if slot else self.kind_in(data)
        fault = self.check_frame(data, kind)
        if kind and not fault:
            fault = self.check_data(data, kind)
        if slot:
            return Block(message, slot.name, fault)
        if kind and self.strict_numbers and not fault:
            fault = Finding(
                Code.SLOT_NUMBER,
                f"is addressed to a {kind.name} that the {self.title} does not have "
                f"({data[self.address.stop - 2 : self.address.stop].hex(' ').upper()}). "
                "The program that wrote it numbered it wrongly.",
            )
        name = None if fault else f"{UNKNOWN}:{data[self.address].replace(bytes(14), b'').hex()}"
        return Block(message, name, fault)

    def check_frame(self, data: bytes, kind: Kind | None) -> Finding | None:
        # Bytes 1 to 3 lie outside the checksum, so nothing else would notice a change in them.
        expected = self.format_of(kind) if kind else data[3] if data[3] in b"\x7a\x7e" else 0x7E
        if data[1] != 0x43 or data[2] > 0x0F or data[3] != expected:
            return Finding(
                Code.BAD_HEADER,
                f"starts {data[:4].hex(' ').upper()} where a dump has F0 43 0n {expected:02X}. "
                "A byte of the header changed.",
            )
        if (fault := find_fault(data)) or kind is None:
            return fault
        if len(data) < self.address.stop + 2:
            return self.wrong_length(data, "a dump", None)
        # Other Yamaha gear chains blocks inside a message. The kinds known here never do.
        counted = data[4] * 128 + data[5] + 8
        return self.wrong_length(data, "its count", counted) if counted < len(data) else None

    @staticmethod
    def wrong_length(data: bytes, what: str, expected: int | None) -> Finding:
        needs = f"but {what} takes {expected:,}" if expected else f"which is too short for {what}"
        return Finding(
            Code.LENGTH,
            f"is {len(data):,} bytes long, {needs}. Its count and checksum fit, so the program "
            "that wrote it made it that way.",
            expected=expected,
            found=len(data),
        )

    def length_of(self, message: bytes) -> int | None:
        kind = self.kind_in(message)
        return kind.length if kind else None

    def continues(self, blocks: list[Block], block: Block) -> bool:
        # Nothing says how an unknown type numbers its blocks, so neighbours stay together.
        first = blocks[0]
        repeated = block.message.data == first.message.data
        return self.is_unknown(first) and block.slot == first.slot and not repeated

    def is_finished(self, blocks: list[Block]) -> bool:
        return not self.is_unknown(blocks[0])

    def is_unknown(self, block: Block) -> bool:
        return block.slot is not None and block.slot not in self.slots

    def assemble(self, blocks: list[Block]) -> list[Event]:
        first = blocks[0]
        for block in blocks:
            if block.fault:
                return [self.damage(blocks)]
        data = first.message.data if len(blocks) == 1 else b"".join(b.message.data for b in blocks)
        slot = first.slot or UNKNOWN  # a block without a slot has a fault
        if slot in self.slots:
            if len(data) == self.empty_reply_length:
                return [Empty(self.name, slot, data)]
            item = Item(self.name, slot, self.title_of(data), data)
            if found := self.warnings(blocks):
                return [*(f._replace(slot=slot, title=item.title or None) for f in found), item]
            return [item]
        unknown = warning(
            Code.UNKNOWN_TYPE,
            f"is {self.title} data of a type or number that sysvault does not know. Its count "
            "and checksum fit, and it is kept as it is.",
            first.message.offset,
            slot,
        )
        return [unknown, Item(self.name, slot, "", data, checked=False)]

    def warnings(self, blocks: list[Block]) -> list[Finding]:
        return []

    def content(self, item: Item) -> bytes:
        return b"".join([message[self.address.stop : -1] for message in item.data.split(b"\xf7")])

    def relocate(self, item: Item, slot: Slot) -> Item:
        moved = bytearray()
        for message in map(bytearray, item.messages):
            self.readdress(message, slot)
            message[-2] = checksum(bytes(message[6:-2]))
            moved += message
        return item._replace(slot=slot.name, data=bytes(moved))

    def readdress(self, message: bytearray, slot: Slot) -> None:
        message[self.address] = self.encode_address(slot)

    def prepare(self, item: Item, number: int) -> Item:
        # A slot can be spelled in several ways in a dump; only the documented one is sent.
        slot = self.slots.get(item.slot)
        if slot and slot.writable:
            item = self.relocate(item, slot)
        return self.renumber(item, number)


def _is_plainly_sound(data: bytes, bulk_format: int, data_start: int) -> bool:
    """Nearly every message passes this, and is spared the search for what is wrong with it."""
    return (
        data[1] == 0x43
        and data[2] <= 0x0F
        and data[3] == bulk_format
        and data[4] * 128 + data[5] + 8 == len(data) >= data_start + 2
        and data[-1] == 0xF7
        and data[1:-1].isascii()
        and not checksum(data[6:-1])
    )


def device_number(message: bytes) -> int:
    """As a panel shows it, from 1 to 16."""
    return (message[2] & 0x0F) + 1
