"""The dumps of the 01V96 and its sisters: a record, packed 7 to 8 and cut into blocks."""

from collections.abc import Sequence
from contextlib import suppress

from sysvault.profiles.blocks import ends_whole, sequence_fault
from sysvault.profiles.items import Block, Empty, Event, Item
from sysvault.profiles.slots import Area, Kind, Role, Slot
from sysvault.profiles.yamaha.record import (
    SCENE_ATTRIBUTE,
    SCENE_HEAD,
    TITLE_SIZE,
    inner_checksum,
    scene_body,
    seal_record,
    stated_size,
)
from sysvault.profiles.yamaha.tagged import (
    CONSOLE_ERRORS,
    KIND_LETTER,
    TaggedFormat,
    from_one_unit,
    wrong_length,
)
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.joiner import Message
from sysvault.sysex.lh5 import CorruptStream
from sysvault.sysex.packing import pack, unpack
from sysvault.sysex.rules.yamaha import bulk_message, two_bytes
from sysvault.sysex.text import padded_text, panel_text

UNDO = Area(Role.UNDO, 8192, ["undo"])
FULL_BLOCK = 4_053  # bytes of a message that carries BLOCK_SIZE bytes of record
BLOCK_SIZE = 3_528

SCENE, PLUG_IN, AUTOMIX = b"m", b"N", b"a"

# Most kinds have two block bytes: last, then position. Automixes and plug-ins have position and
# last in two bytes each, and a plug-in adds the card's maker and product in four nibbles.
_BLOCK_BYTES_AT = 17
_USUAL_DATA_START = 19
_WIDE_DATA_STARTS = {AUTOMIX: 21, PLUG_IN: 25}
_CARD_ID = slice(21, 25)
_PACKED_TITLE_SIZE = 19


class ConsoleFormat(TaggedFormat):
    """The format of the 01V96, DM1000, 02R96 and DM2000."""

    address = slice(14, 17)
    panel_errors = CONSOLE_ERRORS
    scene_size: int | None = None  # decompressed; None where the record format is only inferred

    def encode_address(self, slot: Slot) -> bytes:
        return slot.kind.code + two_bytes(slot.number)

    def dump(self, slot: Slot, record: bytes) -> bytes:
        """Build the messages that carry a record or, for an empty record, the empty-slot reply."""
        chunks = [record[at : at + BLOCK_SIZE] for at in range(0, len(record), BLOCK_SIZE)]
        chunks = chunks or [b""]
        messages = []
        for position, chunk in enumerate(chunks):
            block_bytes = _block_bytes(slot.kind.code, position, last=len(chunks) - 1)
            head = self.tags[0] + self.encode_address(slot) + block_bytes
            messages.append(bulk_message(self.bulk_format, head + pack(chunk)))
        return b"".join(messages)

    # Check

    def parse(self, message: Message) -> Block:
        block = super().parse(message)
        data = message.data
        if block.slot not in self.slots or len(data) < _data_start(data):
            return block
        if data[KIND_LETTER] in _WIDE_DATA_STARTS:
            position = data[17] * 128 + data[18]
            last = data[19] * 128 + data[20]
        else:
            last, position = data[17], data[18]
        return block._replace(position=position, last=last)

    def check_data(self, data: bytes, kind: Kind) -> Finding | None:
        if len(data) < _data_start(data) + 2:
            return wrong_length(data, "a block", None)
        return None

    # Assemble

    def continues(self, blocks: list[Block], block: Block) -> bool:
        first = blocks[0]
        if self.is_unknown(first):
            return super().continues(blocks, block)
        return block.slot is not None and block.slot == first.slot and from_one_unit(first, block)

    def is_finished(self, blocks: list[Block]) -> bool:
        first = blocks[0]
        if self.is_unknown(first):
            return False
        is_alone = first.last == 0
        is_hopeless = len(blocks) > 3 * (first.last + 1)
        return is_alone or is_hopeless or ends_whole(blocks)

    def assemble(self, blocks: list[Block]) -> list[Event]:
        """Turn blocks into an item, damage, or both.

        A dump that was restarted has a broken beginning, and then a whole item.
        """
        if blocks[0].slot not in self.slots:
            return super().assemble(blocks)
        cut = len(blocks)
        if ends_whole(blocks):
            cut -= blocks[-1].last + 1
        broken, whole = blocks[:cut], blocks[cut:]

        events: list[Event] = []
        if any(block.fault for block in broken):
            events.append(self.damage(broken))
        elif broken:
            neighbours = {block.message.data for block in whole}
            events.append(self.damage(broken, sequence_fault(broken, neighbours)))
        if whole:
            events += self._item(whole)
        return events

    def _item(self, blocks: list[Block]) -> list[Event]:
        assert blocks[0].slot
        slot = self.slots[blocks[0].slot]
        messages = [block.message.data for block in blocks]
        record = _record(messages)
        if not record:
            return [Empty(self.model, slot.name, b"".join(messages))]
        item = Item(self.model, slot.name, self.title_of(messages[0]), b"".join(messages))
        finding = _inner_fault(record, len(blocks)) or self._record_finding(slot.kind, record, item)
        if finding is None:
            return [item]

        finding = finding._replace(offset=blocks[0].message.offset)
        # No plug-in card's record has been seen, so it may not carry the inner checksum.
        is_proof = self.scene_size is not None and slot.kind.code != PLUG_IN
        if finding.severity == "error" and is_proof:
            return [self.damage(blocks, finding)]
        doubt = finding._replace(severity="warning", slot=slot.name, title=item.title or None)
        return [doubt, item._replace(checked=finding.code is Code.LENGTH)]

    def _record_finding(self, kind: Kind, record: bytes, item: Item) -> Finding | None:
        """Return a finding if a record has an unusual length, or is a scene that cannot be read."""
        if kind.length and len(item.data) != kind.length:
            # The lengths come from two consoles. Other firmware may differ, so this only warns.
            finding = wrong_length(item.data, f"every known {kind.name}", kind.length)
            return finding._replace(severity="warning")
        if kind.code != SCENE:
            return None
        try:
            scene_body(record)
        except CorruptStream as reason:
            fault = Finding(
                Code.DECOMPRESS,
                f"does not decompress: {reason}. Its checksums fit, so the data was already "
                "broken, or in another format, when the checksums were computed.",
            )
            has_known_size = stated_size(record) == self.scene_size
            return fault if has_known_size else fault._replace(severity="warning")
        return None

    def title_of(self, data: bytes) -> str:
        if data[KIND_LETTER] == PLUG_IN:
            return ""
        if data.endswith(b"\xf7"):
            first_checksum = data.index(0xF7) - 1
            data = data[:first_checksum]
        start = _data_start(data)
        return panel_text(unpack(data[start : start + _PACKED_TITLE_SIZE])[:TITLE_SIZE])

    # Compare

    def content(self, item: Item) -> bytes:
        if item.slot not in self.slots:
            return super().content(item)
        record = _record(item.messages)
        if item.data[KIND_LETTER] == PLUG_IN:
            return item.data[_CARD_ID] + record
        return record

    def nameless(self, item: Item) -> bytes:
        return self.content(item)[TITLE_SIZE:-2]  # the inner checksum covers the title

    def settings(self, item: Item) -> bytes:
        record = self.content(item)
        slot = self.slots.get(item.slot)
        if slot is None:
            return record
        if slot.role is Role.PART:
            return record[TITLE_SIZE:-2]  # a channel has no place for a title
        if slot.kind.code == SCENE:
            with suppress(CorruptStream):  # the desk may compress the same mix another way
                return record[:SCENE_HEAD] + scene_body(record)
        return record

    # Address

    def retitled(self, scene: Item, title: str) -> Item:
        record = padded_text(title, TITLE_SIZE) + self.content(scene)[TITLE_SIZE:-2]
        data = self.dump(self.slots[scene.slot], seal_record(record))
        return scene._replace(title=title, data=data)

    def untitled(self, scene: Item) -> Item:
        record = bytearray(self.content(scene)[:-2])
        record[:TITLE_SIZE] = bytes(TITLE_SIZE)
        record[SCENE_ATTRIBUTE] = bytes(2)
        data = self.dump(self.slots[scene.slot], seal_record(bytes(record)))
        return scene._replace(title="", data=data)


def _block_bytes(letter: bytes, position: int, last: int) -> bytes:
    if letter not in _WIDE_DATA_STARTS:
        return bytes([last, position])
    size = _WIDE_DATA_STARTS[letter] - _BLOCK_BYTES_AT
    return (two_bytes(position) + two_bytes(last)).ljust(size, b"\0")


def _data_start(message: bytes) -> int:
    return _WIDE_DATA_STARTS.get(message[KIND_LETTER], _USUAL_DATA_START)


def _record(messages: Sequence[bytes]) -> bytes:
    return b"".join(unpack(message[_data_start(message) : -2]) for message in messages)


def _inner_fault(record: bytes, blocks: int) -> Finding | None:
    expected = inner_checksum(record[:-2])
    found = int.from_bytes(record[-2:])
    if expected == found and len(record) % 2 == 0:
        return None
    cause = "its blocks come from different dumps" if blocks > 1 else "it was edited in a file"
    return Finding(
        Code.INNER_CHECKSUM,
        f"has the inner checksum {found:04X} but its record needs {expected:04X}. "
        f"Each message is sound, so probably {cause}.",
        expected=expected,
        found=found,
    )
