"""Yamaha 01V."""

from sysvault.profiles.guards import Guards
from sysvault.profiles.models.y01v.format import Y01VFormat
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

_RECALL = b"\x3e\x04\x02\x00"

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
    probes = ("remote-mmc", "pc-table", "setup", "scene:current")
    witnesses = ("pc-table", "scene:current")
    silent_when_empty = True  # nobody has recorded its answer for an empty memory

    def recall(self, slot: Slot, number: int) -> bytes | None:
        if slot.kind.name != "scene" or slot.role is Role.BUFFER:
            return None
        return header(PARAMETER_CHANGE, number) + _RECALL + bytes([slot.number]) + b"\x7f\xf7"


FORMAT = Y01VFormat("01v", "01V", KINDS, [b"LM  8B34"], OTHER_MESSAGES)
PROFILE = Profile(
    FORMAT,
    Guards(FORMAT),
    Y01VExchange(FORMAT),
    Layouts(f"{__name__}.layouts"),
    advice=ADVICE,
    console_module=f"{__name__}.console",
)
