"""Yamaha TG77 and SY77, and the messages that an SY99 adds to theirs."""

from functools import cache
from typing import TYPE_CHECKING

from sysvault.profiles.items import Block, Item
from sysvault.profiles.profile import Setting
from sysvault.profiles.slots import (
    Area,
    Kind,
    Role,
    Slot,
    Stage,
    current,
    in_files,
    kind_of,
    numbered,
    only,
)
from sysvault.profiles.yamaha import YamahaProfile
from sysvault.sysex.checksums import bulk_message
from sysvault.sysex.findings import Code, Finding, warning
from sysvault.sysex.messages import Message
from sysvault.sysex.rules import shape_of
from sysvault.sysex.wording import panel_text

if TYPE_CHECKING:
    from sysvault.profiles.parameters import Decoded, Layout

# A slot's number is its memory type times 128, plus its place in that memory. The manual
# lists no request for the card's type.
INTERNAL, CARD, PRESET_1, PRESET_2, EDIT = (memory * 128 for memory in (0, 1, 2, 3, 0x7F))
BANKS = [f"{bank}{number:02}" for bank in "ABCD" for number in range(1, 17)]
BANK_D = 48
DATA = 32


def _fixed(first: int, labels: list[str]) -> Area:
    return Area(Role.PRESET, first, labels, writable=False)


def _memories(internal: int, preset: int) -> tuple[Area, ...]:
    return (
        Area(Role.MEMORY, INTERNAL, range(1, internal + 1)),
        _fixed(PRESET_1, numbered("P", preset)),
        in_files(_fixed(CARD, numbered("card", internal))),
    )


def _in_files(*areas: Area) -> list[Area]:
    return [in_files(area) for area in areas]


VOICES = (
    Area(Role.MEMORY, INTERNAL, BANKS),
    current(EDIT),
    _fixed(PRESET_1, [f"P1.{name}" for name in BANKS]),
    _fixed(PRESET_2, [f"P2.{name}" for name in BANKS]),
    in_files(_fixed(CARD, [f"card.{name}" for name in BANKS])),
)
MULTIS = (*_memories(16, 16), current(EDIT))
LIBRARY, TABLE = Stage.LIBRARIES, Stage.TABLES

# fmt: off
KINDS = (
    Kind("voice",    b"8101VC", Stage.SCENES, VOICES, largest=1564, always_filled=True),
    Kind("multi",    b"8101MU", Stage.SCENES, MULTIS, 204, always_filled=True),
    Kind("pan",      b"8101PN", LIBRARY, _memories(32, 64), 61, always_filled=True),
    Kind("tuning",   b"8101MT", LIBRARY, _memories(2, 64), 300, always_filled=True),
    Kind("pc-table", b"8104PC", TABLE, (only(0),), 290, always_filled=True, optional=True),
    Kind("setup",    b"8101SY", Stage.SETUP, (only(0),), 98, always_filled=True),

    Kind("sequencer",        b"8101SS", TABLE, _in_files(only(0)), 37),
    Kind("additional-multi", b"8104MU", Stage.SCENES, _in_files(*MULTIS), 68),
    Kind("sy99-multi",       b"0040MU", Stage.SCENES, _in_files(*MULTIS)),
    Kind("sy99-voice",       b"0040VC", Stage.SCENES, _in_files(*VOICES)),
)

# By the voice's first data byte: its name, its length, and how many elements it has.
VOICE_TYPES = (
    ("1AFM mono", 466, 1), ("2AFM mono", 832, 2), ("4AFM mono", 1564, 4),
    ("1AFM poly", 466, 1), ("2AFM poly", 832, 2),
    ("1AWM", 221, 1), ("2AWM", 342, 2), ("4AWM", 584, 4),
    ("1AFM+1AWM", 587, 2), ("2AFM+2AWM", 1074, 4),
    ("drum set", 588, 0),
)
# fmt: on
DRUM_SET = 10

# A message that completes the one before it. It has a slot of its own only when it comes alone.
ADDITIONS = {b"8104MU": b"8101MU", b"0040MU": b"8101MU", b"0040VC": b"8101VC"}
TITLES = {
    b"8101VC": slice(33, 43),
    b"8101MU": slice(32, 52),
    b"8101PN": slice(49, 59),
    b"8101MT": slice(288, 298),
}
CODE = slice(10, 16)
DEVICE_NUMBER, BULK_PROTECT = 82, 84  # in the setup's message
NUMBER_OFF, NUMBER_ALL = 0, 17
GARBAGE = 20  # values out of range; sound voices from converters have a few


class Tg77(YamahaProfile):
    name = "tg77"
    title = "TG77"
    aliases = ("sy77",)
    tags = (b"LM  8101", b"LM  8104", b"LM  0040")
    kinds = KINDS
    bulk_format = 0x7A
    address = slice(10, DATA)
    probes = ("pan:1", "setup", "tuning:1", "voice:A01")
    witnesses = ("tuning:1", *(f"voice:{name}" for name in BANKS[BANK_D:]))
    request_gap = 0.02
    refusal_causes = "Bulk Protect is on (UTILITY > MIDI > Setting)"
    traffic = (
        (rb"[\x10-\x1f]\x34[\0-\x7f]{6}\xf7", "TG77 parameter change"),
        (rb"[\x10-\x1f]\x04\x40[\0-\x7f]\xf7", "master tuning change"),
    )
    checklist = (
        "The unit is on, is not playing its demo, and both MIDI cables are plugged in.",
        'UTILITY > MIDI > Setting: the device number is not "off", and equals yours or is "all".',
        "The MIDI interface passes long SysEx; cheap USB cables stop at about 255 bytes.",
    )

    def is_optional(self, slot: Slot) -> bool:
        # The edit buffers answer only in Edit mode, and the SY77 has no program table.
        return slot.role is Role.BUFFER or slot.kind.optional

    def encode_address(self, slot: Slot) -> bytes:
        return slot.kind.code + bytes(14) + bytes(divmod(slot.number, 128))

    def kind_in(self, data: bytes) -> Kind | None:
        return self._kinds_by_code.get(data[CODE])

    def slot_in(self, data: bytes) -> Slot | None:
        kind = self.kind_in(data)
        if kind is None or len(data) < DATA:
            return None
        memory, place = data[30:DATA]
        if kind.name in self.slots:
            memory = place = 0
        elif memory == 0x7F:
            # An edit buffer carries the number it was loaded from. Pans and tunings have none.
            memory, place = (0, place) if kind.stage is LIBRARY else (memory, 0)
        return self._slots_by_address.get(kind.code + bytes(14) + bytes([memory, place]))

    def format_of(self, kind: Kind) -> int:
        return 0x7E if kind.code == b"8101SS" else 0x7A

    def dump(self, slot: Slot, data: bytes) -> bytes:
        return bulk_message(self.bulk_format, b"LM  " + self.encode_address(slot) + data)

    # Reading

    def check_frame(self, data: bytes, kind: Kind | None) -> Finding | None:
        return super().check_frame(_activated(data), kind)

    def check_data(self, data: bytes, kind: Kind) -> Finding | None:
        what, length = kind.name, kind.length
        if kind.code == b"8101VC":
            if data[DATA] > DRUM_SET or len(data) == DATA + 2:
                return self.wrong_length(data, "any type of voice", None)._replace(
                    message=f"is {len(data):,} bytes long and names no type of voice, "
                    "though its count and checksum fit. The program that wrote it is at fault."
                )
            what, length, _ = VOICE_TYPES[data[DATA]]
        if length and len(data) != length:
            return self.wrong_length(data, f"every {what}", length)
        return None

    def length_of(self, message: bytes) -> int | None:
        if message[CODE] == b"8101VC" and len(message) > DATA and message[DATA] <= DRUM_SET:
            return VOICE_TYPES[message[DATA]][1]
        return super().length_of(message)

    def continues(self, blocks: list[Block], block: Block) -> bool:
        data = block.message.data
        if data[CODE] not in ADDITIONS:
            return blocks[0].slot not in self.slots and super().continues(blocks, block)
        first = blocks[0].message.data
        # A damaged message's address cannot be trusted, but its place in the stream can.
        same_place = first[30:DATA] == data[30:DATA] or bool(blocks[0].fault or block.fault)
        return ADDITIONS[data[CODE]] == first[CODE] and same_place

    def is_finished(self, blocks: list[Block]) -> bool:
        code = blocks[0].message.data[CODE]
        return len(blocks) > 1 if code in (b"8101VC", b"8101MU") else super().is_finished(blocks)

    def warnings(self, blocks: list[Block]) -> list[Finding]:
        offset, _, data = blocks[0].message
        found = _count_quirk(blocks[1].message) if len(blocks) > 1 else []
        if (code := data[CODE]) == b"8101VC":
            if (wild := _voice_layout(data[DATA]).out_of_range(data[DATA:-2])) >= GARBAGE:
                text = (
                    f"is well formed, but {wild} of its values are out of range. "
                    "A converter or a failing memory probably filled it with garbage."
                )
                found.append(warning(Code.GARBAGE_VOICE, text, offset))
        elif code in ADDITIONS:
            text = "comes without the message that it adds to. It is kept, but is of no use alone."
            found += [warning(Code.LONE_ADDITION, text, offset), *_count_quirk(blocks[0].message)]
        elif data[2] > 0x0F:
            text = (
                "is a sound dump with the sub-status of a request (2n), so a unit would ignore "
                "it. Banks were often saved like this to leave the owner's settings alone."
            )
            found.append(warning(Code.REQUEST_STATUS, text, offset))
        return found

    def title_of(self, data: bytes) -> str:
        place = TITLES.get(data[CODE])
        return panel_text(data[place]) if place and len(data) > place.stop else ""

    def content(self, item: Item) -> bytes:
        return item.data[16:-2] if item.slot == "sequencer" else super().content(item)

    def decode(self, item: Item) -> "Decoded":
        from sysvault.profiles.layouts import tg77

        return tg77.decode(kind_of(item.slot), self.content(item))

    # Talking to a device

    def addition_request(self, slot: Slot, number: int) -> bytes | None:
        if slot.kind.name != "multi":
            return None
        return self.request(self.slots[f"additional-{slot.name}"], number)

    def readdress(self, message: bytearray, slot: Slot) -> None:
        message[30:DATA] = divmod(slot.number, 128)

    def prepare(self, item: Item, number: int) -> Item:
        return super().prepare(item._replace(data=_activated(item.data)), number)

    def adapt(self, item: Item, held: Item | None, number: int) -> Item:
        """A setup that switched Bulk Protect on, or changed the number, would block the undo."""
        if item.slot != "setup":
            return item
        setup = bytearray(item.data)
        if held:
            setup[DEVICE_NUMBER] = held.data[DEVICE_NUMBER]
            setup[BULK_PROTECT] = held.data[BULK_PROTECT]
        else:
            # A unit that takes the dump at all has Bulk Protect off, and hears this number.
            setup[BULK_PROTECT] = 0
            if setup[DEVICE_NUMBER] != NUMBER_ALL:
                setup[DEVICE_NUMBER] = number
        return item._replace(data=bulk_message(self.bulk_format, bytes(setup[6:-2])))

    def link_settings(self, item: Item) -> list[Setting]:
        if item.slot != "setup":
            return []
        number = item.data[DEVICE_NUMBER]
        shown = {NUMBER_OFF: "off", NUMBER_ALL: "all"}.get(number, str(number))
        protect = {0: "off"}.get(item.data[BULK_PROTECT], "on")
        return [Setting("device number", shown), Setting("Bulk Protect", protect)]

    def objection(self, item: Item) -> str | None:
        slot = self.slots.get(item.slot)
        if slot and is_preset_or_card(slot):
            return "a preset or card dump would overwrite an internal slot; choose one with --to"
        if self._voice_outside_bank_d(item) and VOICE_TYPES[item.data[DATA]][2] == 4:
            return "a voice of four elements fits only in bank D"
        return None

    def cautions(self, item: Item) -> list[str]:
        if self._voice_outside_bank_d(item) and item.data[DATA] == DRUM_SET:
            return ["is a drum set outside bank D, which the manual says the unit refuses."]
        if item.data[2] > 0x0F:
            return ["was saved with the sub-status of a request; it will be activated and sent."]
        return []

    def _voice_outside_bank_d(self, item: Item) -> bool:
        return kind_of(item.slot) == "voice" and self.slots[item.slot].number < BANK_D


def is_preset_or_card(slot: Slot) -> bool:
    return CARD <= slot.number < EDIT


def _activated(data: bytes) -> bytes:
    """A setup dump with the sub-status of a request, turned into an ordinary one."""
    if data[CODE] == b"8101SY" and data[2] >> 4 == 2:
        return data[:2] + bytes([data[2] & 0x0F]) + data[3:]
    return data


@cache
def _voice_layout(voice_type: int) -> "Layout":
    from sysvault.profiles.layouts import tg77

    return tg77.voice_layout(voice_type)


def _count_quirk(message: Message) -> list[Finding]:
    shape = shape_of(message.data) if message.data[CODE] == b"0040VC" else None
    if shape and shape.quirk:
        return [warning(Code.BYTE_COUNT, f"is whole, but {shape.quirk}.", message.offset)]
    return []


PROFILE = Tg77()
