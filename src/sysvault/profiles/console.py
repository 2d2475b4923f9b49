"""The dump format of the 01V96 and its sisters: a record, packed 7 to 8 and cut into blocks.

A record is a title of 16 characters, a version word, the data, and a 16-bit checksum. That
checksum spans the blocks, so it alone catches blocks mixed from two dumps.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

from sysvault.profiles.blocks import ends_whole, sequence_fault
from sysvault.profiles.items import Block, Empty, Event, Item
from sysvault.profiles.profile import Question
from sysvault.profiles.slots import Area, Kind, Role, Slot, kind_of
from sysvault.profiles.yamaha import CONSOLE_ERRORS, YamahaProfile
from sysvault.sysex import lh5
from sysvault.sysex.checksums import bulk_message, inner_checksum
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.messages import Message
from sysvault.sysex.packing import pack, unpack
from sysvault.sysex.wording import panel_text

UNDO = Area(Role.UNDO, 8192, ["undo"])
FULL_BLOCK = 4_053  # bytes of a message that carries BLOCK_SIZE bytes of record
BLOCK_SIZE = 3_528
TITLE_SIZE = 16
SCENE_HEAD = 24  # title, version, attribute, and the size of the decompressed body

_BLOCK_INFO = 17
_LARGEST_SCENE = 2**16

# Most kinds have two block bytes: last, then position. These have position and last in two
# bytes each, and the plug-in adds the card's maker and product in four nibbles.
_DATA_STARTS = {b"N": 25, b"a": 21}

# The low digit of the functions "clear" and "attribute", for each library.
_LIBRARIES = {b"m": 0, b"Q": 1, b"G": 2, b"Y": 3, b"E": 4, b"H": 6, b"R": 7, b"O": 8}
# The DM1000 clears these too. It also has B for automixes, but whether they count from 0 or
# from 1 is not known, and a wrong guess would clear another one.
_CLEARABLE = _LIBRARIES | {b"J": 9, b"K": 0xA}

# Banks that say what the controls do. Overwriting the one in use acts at once.
_CONTROL_BANKS = ("remote", "user-keys", "user-layer")


class Console(YamahaProfile):
    address = slice(14, 17)
    panel_errors: Mapping[Code, str] = CONSOLE_ERRORS
    probes = ("user-keys:A", "pc-table", "scene:current", "setup")
    witnesses = ("scene:current", "cc-table", "setup")
    gap = 0.05
    refusal_causes = (
        "the memory is protected, this firmware keeps a preset there, "
        "or the card that it belongs to is not fitted"
    )

    scene_size: int | None = None  # decompressed; None where the record format is only inferred

    def encode_address(self, slot: Slot) -> bytes:
        return slot.kind.code + bytes(divmod(slot.number, 128))

    def dump(self, slot: Slot, record: bytes) -> bytes:
        """The messages in which the console sends a record. Without one: its empty-slot reply."""
        pieces = [record[at : at + BLOCK_SIZE] for at in range(0, len(record) or 1, BLOCK_SIZE)]
        last = len(pieces) - 1
        width = _DATA_STARTS.get(slot.kind.code, 19) - _BLOCK_INFO
        messages = []
        for position, piece in enumerate(pieces):
            info = (last, position) if width == 2 else divmod(position, 128) + divmod(last, 128)
            head = self.tags[0] + self.encode_address(slot) + bytes(info).ljust(width, b"\0")
            messages.append(bulk_message(self.bulk_format, head + pack(piece)))
        return b"".join(messages)

    # Reading

    def parse(self, message: Message) -> Block:
        block = super().parse(message)
        data = message.data
        if block.slot not in self.slots or len(data) < _data_start(data):
            return block
        if data[14:15] in _DATA_STARTS:
            return block._replace(
                position=data[17] * 128 + data[18], last=data[19] * 128 + data[20]
            )
        return block._replace(position=data[18], last=data[17])

    def check_data(self, data: bytes, kind: Kind) -> Finding | None:
        if len(data) < _data_start(data) + 2:
            return self.wrong_length(data, "a block", None)
        return None

    def continues(self, blocks: list[Block], block: Block) -> bool:
        if self.is_unknown(blocks[0]):
            return super().continues(blocks, block)
        return block.slot == blocks[0].slot and block.slot is not None

    def is_finished(self, blocks: list[Block]) -> bool:
        if self.is_unknown(blocks[0]):
            return False
        alone, hopeless = not blocks[0].last, len(blocks) > 3 * (blocks[0].last + 1)
        return alone or hopeless or ends_whole(blocks)

    def assemble(self, blocks: list[Block]) -> list[Event]:
        if blocks[0].slot not in self.slots:
            return super().assemble(blocks)
        cut = len(blocks) - blocks[-1].last - 1 if ends_whole(blocks) else len(blocks)
        rest, whole = blocks[:cut], blocks[cut:]
        events: list[Event] = []
        if any(block.fault for block in rest):
            events.append(self.damage(rest))
        elif rest:
            neighbours = {block.message.data for block in whole}
            events.append(self.damage(rest, sequence_fault(rest, neighbours)))
        return events + (self._item(whole) if whole else [])

    def _item(self, blocks: list[Block]) -> list[Event]:
        slot = self.slots[blocks[0].slot or ""]
        messages = [block.message.data for block in blocks]
        record = _record(messages)
        if not record:
            return [Empty(self.name, slot.name, b"".join(messages))]
        item = Item(self.name, slot.name, self.title_of(messages[0]), b"".join(messages))
        odd = _inner_fault(record, len(blocks)) or self._odd_record(slot.kind, record, item)
        if odd is None:
            return [item]
        odd = odd._replace(offset=blocks[0].message.offset)
        # No plug-in card's record has been seen, so it may not carry the inner checksum.
        if odd.severity == "error" and self.scene_size and slot.kind.code != b"N":
            return [self.damage(blocks, odd)]
        doubt = odd._replace(severity="warning", slot=slot.name, title=item.title or None)
        return [doubt, item._replace(checked=odd.code is Code.LENGTH)]

    def _odd_record(self, kind: Kind, record: bytes, item: Item) -> Finding | None:
        if kind.length and len(item.data) != kind.length:
            # The lengths come from two consoles. Other firmware may differ, so this only warns.
            odd = self.wrong_length(item.data, f"every known {kind.name}", kind.length)
            return odd._replace(severity="warning")
        if kind.code != b"m":
            return None
        try:
            scene_body(record)
        except lh5.CorruptStream as reason:
            return Finding(
                Code.DECOMPRESS,
                f"does not decompress: {reason}. Its checksums fit, so it was already "
                "broken, or in another format, when they were made.",
                severity="error" if _stated_size(record) == self.scene_size else "warning",
            )
        return None

    def title_of(self, data: bytes) -> str:
        if data[14:15] == b"N":
            return ""
        start = _data_start(data)
        first = data[: data.find(0xF7) - 1] if data.endswith(b"\xf7") else data
        return panel_text(unpack(first[start : start + 19])[:16])

    def content(self, item: Item) -> bytes:
        if item.slot not in self.slots:
            return super().content(item)
        card = item.data[21:25] if item.data[14:15] == b"N" else b""
        return card + _record(item.messages)

    def settings_in(self, item: Item) -> bytes:
        record = self.content(item)
        slot = self.slots.get(item.slot)
        if slot and slot.role is Role.PART:
            return record[TITLE_SIZE:-2]  # a channel has no place for a title
        if slot and slot.kind.code == b"m":
            with suppress(lh5.CorruptStream):  # the desk may compress the same mix another way
                return record[:SCENE_HEAD] + scene_body(record)
        return record

    # Sending

    def move_objection(self, source: Slot, target: Slot) -> str | None:
        if target.kind.name != "channel" or target.role is not Role.PART:
            return None
        if source.role is Role.PART:
            if _channel_type(source) == _channel_type(target):
                return None
            return "the two are channels of different types"
        if _channel_type(target) == "ch":
            return None
        return (
            "an entry suits only the type of channel that it was stored from, and its dump does "
            "not say which. sysvault sends one only to an input; recall it on the console"
        )

    def cautions(self, item: Item) -> list[str]:
        if kind_of(item.slot) in _CONTROL_BANKS:
            return ["may be the bank in use. If so, what the controls do changes at once."]
        return []

    # Functions

    def clear_request(self, slot: Slot, number: int) -> bytes | None:
        target = _library_target(slot, 0x60, _CLEARABLE)
        if target is None:
            return None
        return _function(0x10 | number - 1, 0x10, target) + b"\xf7"

    def protection_request(self, slot: Slot, number: int) -> Question | None:
        target = _library_target(slot, 0x00, _LIBRARIES)
        if target is None:
            return None
        request = _function(0x30 | number - 1, 0x14, target) + b"\xf7"
        answer_start = _function(0x10 | number - 1, 0x14, target)
        # "Protected" is 2000 on the first firmware and 0001 on V2. Only 0 is writable on both.
        return Question(request, answer_start, no=b"\0\0\xf7")


@lru_cache(maxsize=64)
def scene_body(record: bytes) -> bytes:
    size = _stated_size(record)
    if not 0 < size <= _LARGEST_SCENE:
        raise lh5.CorruptStream(f"it claims a size of {size:,} bytes")
    return lh5.decompress(record[SCENE_HEAD:-2], size)


def _stated_size(record: bytes) -> int:
    return int.from_bytes(record[20:SCENE_HEAD])


def _data_start(message: bytes) -> int:
    return _DATA_STARTS.get(message[14:15], 19)


def _record(messages: Sequence[bytes]) -> bytes:
    return b"".join(unpack(message[_data_start(message) : -2]) for message in messages)


def _inner_fault(record: bytes, blocks: int) -> Finding | None:
    expected, found = inner_checksum(record[:-2]), int.from_bytes(record[-2:])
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


def _channel_type(slot: Slot) -> str:
    """`bus` for channel:bus1, and `st-in` for channel:st-in2L."""
    return slot.name.partition(":")[2].rstrip("0123456789LR")


def _library_target(slot: Slot, function: int, digits: Mapping[bytes, int]) -> bytes | None:
    """Functions number a memory as the panel does, not as its dump does."""
    if slot.role is not Role.MEMORY or slot.kind.code not in digits:
        return None
    shown = int(slot.name.partition(":")[2])
    return bytes([function | digits[slot.kind.code], *divmod(shown, 128)])


def _function(status: int, address: int, data: bytes) -> bytes:
    return bytes([0xF0, 0x43, status, 0x3E, 0x7F, address, *data])
