"""Yamaha 01V."""

from collections.abc import Sequence

from sysvault.profiles.controls import MIX
from sysvault.profiles.guards import Guards
from sysvault.profiles.models.y01v.format import SCENE_TITLE_SIZE, Y01VFormat
from sysvault.profiles.models.y01v.slots import KINDS
from sysvault.profiles.profile import Advice, Layouts, Profile
from sysvault.profiles.slots import Role, Slot
from sysvault.profiles.yamaha.tagged import (
    PARAMETER_CHANGE,
    PARAMETER_REQUEST,
    TaggedExchange,
    header,
    traffic,
)
from sysvault.sysex.text import padded_text

BYTE_IN_EDIT_BUFFER = b"\x3e\x04\x00"

_FUNCTION = b"\x3e\x04\x02"
_RECALL, _STORE, _TITLE = 0x00, 0x10, 0x30
_WHOLE_MIX = b"\x7f"

OTHER_MESSAGES = (
    traffic(PARAMETER_CHANGE, rb"\x3e\x04", "01V parameter change"),
    traffic(PARAMETER_REQUEST, rb"\x3e\x04", "01V parameter request"),
)
ADVICE = Advice(
    checklist=(
        "The console is on, and both MIDI cables are plugged in.",
        "MIDI > Setup: the PORT is assigned to the connector that you use (MIDI or TO HOST).",
        "MIDI > Setup: BULK Rx is on.",
        "MIDI > Setup: the Rx channel equals the device number.",
    ),
    refusal_causes='the memory is protected (the display shows "BULK: Memory Protected!")',
    evidence=("real dumps", "the manual"),
)


class Y01VExchange(TaggedExchange):
    """The 01V's requests, and its functions that recall, store and title a scene."""

    probes = ("remote-mmc", "pc-table", "setup", "scene:current")
    long_probes = ("pc-table", "scene:current")
    silent_when_empty = True  # nobody has recorded its answer for an empty memory
    scene_title_size = SCENE_TITLE_SIZE

    def recall(self, slot: Slot, number: int) -> bytes | None:
        if slot.kind.name != "scene" or slot.role is Role.BUFFER:
            return None
        return _call(number, _RECALL, slot, _WHOLE_MIX)

    def store(self, slot: Slot, number: int) -> bytes | None:
        if slot.kind.name != "scene" or slot.role is not Role.MEMORY:
            return None
        return _call(number, _STORE, slot, _WHOLE_MIX)

    def set_title(self, slot: Slot, title: str, number: int) -> bytes:
        return _call(number, _TITLE, slot, padded_text(title, SCENE_TITLE_SIZE))

    def slots_changed_by(self, message: bytes) -> Sequence[str] | None:
        if message[3:].startswith(BYTE_IN_EDIT_BUFFER):
            return [MIX]
        if not message[3:].startswith(_FUNCTION):
            return None
        function, scene = message[6:8]
        if function == _RECALL:
            return self.changed_by_a_recall
        return [f"scene:{scene}"] if function in (_STORE, _TITLE) else None


def _call(number: int, function: int, scene: Slot, argument: bytes) -> bytes:
    start = header(PARAMETER_CHANGE, number) + _FUNCTION
    return start + bytes([function, scene.number]) + argument + b"\xf7"


FORMAT = Y01VFormat("01v", "01V", KINDS, [b"LM  8B34"], OTHER_MESSAGES)
PROFILE = Profile(
    FORMAT,
    Guards(FORMAT),
    Y01VExchange(FORMAT),
    Layouts(f"{__name__}.layouts"),
    advice=ADVICE,
    console_module=f"{__name__}.console",
)
