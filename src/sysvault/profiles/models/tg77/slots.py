"""The TG77's kinds of data, their slots, and the types of voice."""

from typing import NamedTuple

from sysvault.profiles.slots import Area, Kind, Role, Slot, Stage, current, in_files, numbered, only

VOICE, MULTI, SETUP, SEQUENCER = b"8101VC", b"8101MU", b"8101SY", b"8101SS"

# A slot's number is its memory type times 128, plus its place in that memory. The manual
# lists no request for the card's type.
EDIT_BUFFER_TYPE = 0x7F
INTERNAL, CARD, PRESET_1, PRESET_2 = 0, 128, 2 * 128, 3 * 128
EDIT = EDIT_BUFFER_TYPE * 128
EDIT_BUFFER = current(EDIT)._replace(optional=True)  # it answers only in Edit mode
BANKS = [f"{bank}{number:02}" for bank in "ABCD" for number in range(1, 17)]
BANK_D = 48
DATA = 32  # where the data starts in a message


class VoiceType(NamedTuple):
    """One of the types of voice, which a voice's first data byte selects."""

    name: str
    length: int  # of its message
    elements: int


def is_preset_or_card(slot: Slot) -> bool:
    return CARD <= slot.number < EDIT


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
    EDIT_BUFFER,
    _fixed(PRESET_1, [f"P1.{name}" for name in BANKS]),
    _fixed(PRESET_2, [f"P2.{name}" for name in BANKS]),
    in_files(_fixed(CARD, [f"card.{name}" for name in BANKS])),
)
MULTIS = (*_memories(16, 16), EDIT_BUFFER)
LIBRARY, TABLE = Stage.LIBRARIES, Stage.TABLES

# The SY77 has no program table.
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

# By the voice's first data byte
VOICE_TYPES = (
    VoiceType("1AFM mono", 466, 1),
    VoiceType("2AFM mono", 832, 2),
    VoiceType("4AFM mono", 1564, 4),
    VoiceType("1AFM poly", 466, 1),
    VoiceType("2AFM poly", 832, 2),
    VoiceType("1AWM", 221, 1),
    VoiceType("2AWM", 342, 2),
    VoiceType("4AWM", 584, 4),
    VoiceType("1AFM+1AWM", 587, 2),
    VoiceType("2AFM+2AWM", 1074, 4),
    VoiceType("drum set", 588, 0),
)
# fmt: on
DRUM_SET = 10
