"""The TG77's dumps. An *addition* is a second message that completes a voice or a multi.

A TG77 has one for each multi, an SY99 for each voice and multi, and an SY77 none.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

from sysvault.profiles.items import Block, Item
from sysvault.profiles.models.tg77.slots import (
    DATA,
    DRUM_SET,
    EDIT_BUFFER_TYPE,
    MULTI,
    SEQUENCER,
    SETUP,
    VOICE,
    VOICE_TYPES,
)
from sysvault.profiles.slots import Kind, Role, Slot, Stage, kind_of
from sysvault.profiles.yamaha.tagged import (
    DUMP_REQUEST,
    SYNTH_BULK,
    UNIVERSAL_BULK,
    TaggedFormat,
    from_one_unit,
    wrong_length,
)
from sysvault.sysex.checksums import negated_sum
from sysvault.sysex.findings import Code, Finding, warning
from sysvault.sysex.joiner import Message
from sysvault.sysex.rules.table import shape_of
from sysvault.sysex.rules.yamaha import FRAME_SIZE, NUMBER_AT, bulk_message, two_bytes
from sysvault.sysex.text import panel_text

if TYPE_CHECKING:
    from sysvault.profiles.parameters import Layout

_CODE = slice(10, 16)
_PADDING = bytes(14)
_SLOT_ADDRESS = slice(30, DATA)  # the memory type, and the place in that memory
_SY99_VOICE = b"0040VC"

# Each addition, and what it adds to. It has a slot of its own only when it comes alone.
_ADDITIONS = {b"8104MU": MULTI, b"0040MU": MULTI, _SY99_VOICE: VOICE}
_TITLES = {
    VOICE: slice(33, 43),
    MULTI: slice(32, 52),
    b"8101PN": slice(49, 59),
    b"8101MT": slice(288, 298),
}
_GARBAGE = 20  # values out of range; sound voices from converters have a few


class _ExpectedMessage(NamedTuple):
    """What is fixed in a sound message, given its bytes from the format to the first data byte."""

    slot: str
    length: int
    title: slice
    is_garbage: Callable[[bytes], bool] | None = None
    addition: bytes = b""  # the same bytes of the addition that may follow


_STARTS = frozenset(b"\xf0\x43" + bytes([number]) for number in range(16))
_ADDITION_LENGTH = 68


def plain_items(
    data: bytes, at: int, expected: Mapping[bytes, _ExpectedMessage], items: list[Item]
) -> int:
    """Add the ordinary dumps that begin at `at` to `items`, in one loop. Return where they end.

    A large audit spends most of its time here. It accepts only what the full reader would,
    with the same result. A test holds it to that.
    """
    while True:
        found = expected.get(data[at + 3 : at + 33]) or expected.get(data[at + 3 : at + 32])
        if found is None:
            return at
        slot, length, title, is_garbage, addition = found
        stop = at + length
        message = data[at:stop]
        body = message[6:-1]
        if len(message) < length or message[-1] != 0xF7 or message[:3] not in _STARTS:
            return at
        if not body.isascii() or negated_sum(body) or (is_garbage and is_garbage(message)):
            return at
        if addition and _is_sound_addition(data, stop, message[:3] + addition):
            stop += _ADDITION_LENGTH
            message = data[at:stop]
        elif not _begins_another_item(data[stop : stop + 14]):
            return at
        items.append(Item("tg77", slot, panel_text(message[title]), message))
        at = stop


def _is_sound_addition(data: bytes, at: int, head: bytes) -> bool:
    end = at + _ADDITION_LENGTH - 1
    if not data.startswith(head, at) or not data.startswith(b"\xf7", end):
        return False
    body = data[at + 6 : end]
    return body.isascii() and not negated_sum(body)


def _begins_another_item(head: bytes) -> bool:
    return head.endswith(b"LM  8101") and head[:3] in _STARTS and head[3:].isascii()


class Tg77Format(TaggedFormat):
    """The format of the TG77, SY77 and SY99."""

    bulk_format = SYNTH_BULK
    address = slice(10, DATA)

    # Address

    def encode_address(self, slot: Slot) -> bytes:
        return slot.kind.code + _PADDING + two_bytes(slot.number)

    def kind_in(self, data: bytes) -> Kind | None:
        return self.kinds_by_code.get(data[_CODE])

    def slot_in(self, data: bytes) -> Slot | None:
        kind = self.kind_in(data)
        if kind is None or len(data) < DATA:
            return None
        if kind.name in self.slots:  # there is only one, whatever number it carries
            return self.slots[kind.name]
        memory, place = data[_SLOT_ADDRESS]
        if memory == EDIT_BUFFER_TYPE and kind.stage is Stage.LIBRARIES:
            memory = 0  # pans and tunings have no edit buffer
        elif memory == EDIT_BUFFER_TYPE:
            place = 0  # an edit buffer carries the number that it was loaded from
        return self.slots_by_address.get(kind.code + _PADDING + bytes([memory, place]))

    def format_of(self, kind: Kind) -> int:
        return UNIVERSAL_BULK if kind.code == SEQUENCER else SYNTH_BULK

    def dump(self, slot: Slot, data: bytes) -> bytes:
        return bulk_message(self.bulk_format, b"LM  " + self.encode_address(slot) + data)

    def readdress(self, message: bytearray, slot: Slot) -> None:
        message[_SLOT_ADDRESS] = two_bytes(slot.number)

    def prepare(self, item: Item, number: int) -> Item:
        return super().prepare(item._replace(data=_activated(item.data)), number)

    # Check

    def check_frame(self, data: bytes, kind: Kind | None) -> Finding | None:
        return super().check_frame(_activated(data), kind)

    def check_data(self, data: bytes, kind: Kind) -> Finding | None:
        what, length = kind.name, kind.length
        if kind.code == VOICE:
            if data[DATA] > DRUM_SET or len(data) == DATA + 2:
                return _no_type_of_voice(data)
            what, length, _ = VOICE_TYPES[data[DATA]]
        if length and len(data) != length:
            return wrong_length(data, f"every {what}", length)
        return None

    def length_of(self, message: bytes) -> int | None:
        if message[_CODE] == VOICE and len(message) > DATA and message[DATA] <= DRUM_SET:
            return VOICE_TYPES[message[DATA]].length
        return super().length_of(message)

    def warnings(self, blocks: list[Block]) -> list[Finding]:
        offset, _, data = blocks[0].message
        code = data[_CODE]
        found = []
        if len(blocks) > 1:
            found += _count_quirk(blocks[1].message)
        if code == VOICE:
            out_of_range = _values_out_of_range(data)
            if out_of_range >= _GARBAGE:
                found.append(_garbage_warning(out_of_range, offset))
        elif code in _ADDITIONS:
            text = (
                "is the second message of a voice or multi, but the first is missing. "
                "It is kept, but is of no use alone."
            )
            found.append(warning(Code.LONE_ADDITION, text, offset))
            found += _count_quirk(blocks[0].message)
        elif has_request_status(data):
            text = (
                "is a sound dump with the sub-status of a request (2n), so a unit would ignore "
                "it. Banks were often saved like this, to keep the owner's settings."
            )
            found.append(warning(Code.REQUEST_STATUS, text, offset))
        return found

    def missing_from(self, items: Sequence[Item]) -> list[Finding]:
        """Warn about the few multis that lack an addition when the others have one.

        A unit sends additions with all of its multis, or with none.
        """
        multis = [item for item in items if is_multi(item)]
        alone = [item for item in multis if not has_addition(item)]
        if len(alone) > len(multis) // 4:
            return []
        text = "lacks the second message that the other multis have. It was probably lost."
        return [warning(Code.BANK_HOLE, text, slot=item.slot) for item in alone]

    # Assemble

    def take_plain_items(self, data: bytes, at: int, items: list[Item]) -> int:
        return plain_items(data, at, self._expected_by_head, items)

    @cached_property
    def _expected_by_head(self) -> dict[bytes, _ExpectedMessage]:
        heads = {}
        for slot in self.slots.values():
            code = slot.kind.code
            if code not in _TITLES:
                continue
            address = b"LM  " + self.encode_address(slot)
            if slot.kind.length:
                head = _format_and_count(slot.kind.length) + address
                addition = self._head_of(self.slots.get(f"additional-{slot.name}"))
                heads[head] = _ExpectedMessage(
                    slot.name, slot.kind.length, _TITLES[code], None, addition
                )
            elif slot.role is Role.MEMORY:
                for number, (_, length, _) in enumerate(VOICE_TYPES):
                    head = _format_and_count(length) + address + bytes([number])
                    heads[head] = _ExpectedMessage(slot.name, length, _TITLES[code], _is_garbage)
        return heads

    def _head_of(self, addition: Slot | None) -> bytes:
        if addition is None:
            return b""
        return _format_and_count(addition.kind.longest) + b"LM  " + self.encode_address(addition)

    def continues(self, blocks: list[Block], block: Block) -> bool:
        first, data = blocks[0], block.message.data
        if data[_CODE] not in _ADDITIONS:
            return first.slot not in self.slots and super().continues(blocks, block)
        if _ADDITIONS[data[_CODE]] != first.message.data[_CODE] or not from_one_unit(first, block):
            return False
        # A damaged message's address cannot be trusted, but its place in the stream can.
        return (
            bool(first.fault or block.fault)
            or first.message.data[_SLOT_ADDRESS] == data[_SLOT_ADDRESS]
        )

    def is_finished(self, blocks: list[Block]) -> bool:
        if blocks[0].message.data[_CODE] in (VOICE, MULTI):
            return len(blocks) > 1  # an addition may follow
        return super().is_finished(blocks)

    def title_of(self, data: bytes) -> str:
        place = _TITLES.get(data[_CODE])
        if place is None or len(data) <= place.stop:
            return ""
        return panel_text(data[place])

    # Compare

    def content(self, item: Item) -> bytes:
        if item.slot == "sequencer":
            return item.data[_CODE.stop : -2]  # it has no address
        return super().content(item)

    def nameless(self, item: Item) -> bytes:
        title = _TITLES[item.data[_CODE]]
        content = self.content(item)
        return content[: title.start - DATA] + content[title.stop - DATA :]

    def extends(self, held: Item, wanted: Item) -> bool:
        """Return whether `held` is `wanted` plus an addition.

        An SY77's item does not conflict with the addition that a TG77 or an SY99 has for it.
        """
        if not (is_multi(wanted) or is_voice(wanted)) or has_addition(wanted):
            return False
        return self.content(held._replace(data=held.messages[0])) == self.content(wanted)

    def repeats(self, first: Item, again: Item) -> bool:
        lacks_only_its_addition = first.data.startswith(again.data)
        return lacks_only_its_addition or super().repeats(first, again)


def is_multi(item: Item) -> bool:
    return kind_of(item.slot) == "multi"


def is_voice(item: Item) -> bool:
    return kind_of(item.slot) == "voice"


def is_from_an_sy99(item: Item) -> bool:
    return has_addition(item) and item.messages[1][_CODE].startswith(b"0040")


def has_addition(item: Item) -> bool:
    return len(item.messages) > 1


def has_request_status(data: bytes) -> bool:
    """Return whether a dump has the sub-status of a request (2n), so that a unit ignores it."""
    return data[NUMBER_AT] & 0xF0 == DUMP_REQUEST


def _activated(data: bytes) -> bytes:
    """Turn a setup dump with the sub-status of a request into an ordinary one."""
    if data[_CODE] != SETUP or not has_request_status(data):
        return data
    activated = bytearray(data)
    activated[NUMBER_AT] &= 0x0F
    return bytes(activated)


def _format_and_count(length: int) -> bytes:
    return bytes([SYNTH_BULK]) + two_bytes(length - FRAME_SIZE)


def _values_out_of_range(voice: bytes) -> int:
    return _voice_layout(voice[DATA]).out_of_range(voice[DATA:-2])


def _is_garbage(voice: bytes) -> bool:
    return _voice_layout(voice[DATA]).out_of_range(voice[DATA:-2]) >= _GARBAGE


@cache
def _voice_layout(voice_type: int) -> "Layout":
    from sysvault.profiles.models.tg77.layouts.voice import voice_layout

    return voice_layout(voice_type)


def _no_type_of_voice(data: bytes) -> Finding:
    text = (
        f"is {len(data):,} bytes long and has no valid voice type, "
        "although its count and checksum fit. The program that wrote it is at fault."
    )
    return Finding(Code.LENGTH, text, found=len(data))


def _garbage_warning(out_of_range: int, offset: int) -> Finding:
    text = (
        f"is well formed, but {out_of_range} of its values are out of range. "
        "A converter or a failing memory probably filled it with garbage."
    )
    return warning(Code.GARBAGE_VOICE, text, offset)


def _count_quirk(message: Message) -> list[Finding]:
    if message.data[_CODE] != _SY99_VOICE:
        return []
    shape = shape_of(message.data)
    if shape is None or not shape.quirk:
        return []
    return [warning(Code.BYTE_COUNT, f"is whole, but {shape.quirk}.", message.offset)]
