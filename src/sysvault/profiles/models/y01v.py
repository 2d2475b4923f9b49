"""Yamaha 01V: one message of a fixed length for each item, with 8-bit data sent as nibbles."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from sysvault.profiles.items import Item
from sysvault.profiles.slots import (
    Kind,
    Role,
    Slot,
    Stage,
    current,
    kind_of,
    library,
    memories,
    numbered,
    only,
    parts,
    presets,
)
from sysvault.profiles.yamaha import CONSOLE_ERRORS, YamahaProfile
from sysvault.sysex.checksums import bulk_message
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.packing import join_nibbles, split_nibbles
from sysvault.sysex.wording import panel_text

if TYPE_CHECKING:
    from sysvault.profiles.parameters import Decoded

INPUTS = [*numbered("ch", 12), "ch13", "ch15"]  # the last two are the pairs 13/14 and 15/16
OUTPUTS = [*numbered("aux", 4), "stereo"]
EQ_CHANNELS = parts(96, [*INPUTS, "rtn1", "rtn2", *OUTPUTS, *numbered("ch", 24, first=17)])
DYNAMICS_CHANNELS = parts(96, INPUTS + OUTPUTS)
EFFECTS = parts(112, ["fx1", "fx2"])
SCENES = presets(0, 0), memories(1, 99), current(127)
FOUR_BANKS = memories(0, 3, shown_plus=1)
LIBRARY, TABLE = Stage.LIBRARIES, Stage.TABLES

# The manual prints "T" for the internal remote, beside the code of "I". Real dumps have "I".
# fmt: off
KINDS = (
    Kind("scene",           b"M", Stage.SCENES, SCENES, 2056),
    Kind("eq",              b"Q", LIBRARY, (*library(40, 80), EQ_CHANNELS), 54),
    Kind("dynamics",        b"Y", LIBRARY, (*library(40, 80), DYNAMICS_CHANNELS), 44),
    Kind("effect",          b"E", LIBRARY, (*library(42, 99), EFFECTS), 112),
    Kind("remote-internal", b"I", TABLE, (FOUR_BANKS,), 108, always_filled=True),
    Kind("remote-mmc",      b"L", TABLE, (only(0x20),), 42, always_filled=True),
    Kind("remote-user",     b"U", TABLE, (FOUR_BANKS,), 1458, always_filled=True),
    Kind("pc-table",        b"P", TABLE, (only(0x20),), 146, always_filled=True),
    Kind("cc-table",        b"C", TABLE, (only(0x20),), 360, always_filled=True),
    Kind("setup",           b"S", Stage.SETUP, (only(0x20),), 274, always_filled=True),
)
# fmt: on

# How many plain bytes come before the nibbles. The other kinds are plain throughout.
PLAIN = {"scene": 10, "eq": 12, "dynamics": 12, "effect": 12, "setup": 0}
TITLES = {b"M": slice(18, 26), b"Q": slice(16, 28), b"Y": slice(16, 28), b"E": slice(16, 28)}
DATA = 16

# A real 01V also sends its current effects and dynamics under a lower-case letter.
_UPPER_CASE = {b"e": b"E", b"y": b"Y"}
_NOT_A_NIBBLE = re.compile(rb"[\x10-\xff]")


class Yamaha01V(YamahaProfile):
    name = "01v"
    title = "01V"
    tags = (b"LM  8B34",)
    kinds = KINDS
    address = slice(14, 16)
    panel_errors: Mapping[Code, str] = CONSOLE_ERRORS
    probes = ("remote-mmc", "pc-table", "setup", "scene:current")
    witnesses = ("pc-table", "scene:current")
    # Nobody has recorded the answer for an empty memory. One without data can only mean that.
    silent_when_empty = True
    empty_reply_length = DATA + 2
    refusal_causes = 'the memory is protected (the display shows "BULK: Memory Protected!")'
    traffic = (
        (rb"[\x10-\x1f]\x3e\x04", "01V parameter change"),
        (rb"[\x30-\x3f]\x3e\x04", "01V parameter request"),
    )
    checklist = (
        "The console is on, and both MIDI cables are plugged in.",
        "MIDI > Setup: the PORT is assigned to the connector that you use (MIDI or TO HOST).",
        "MIDI > Setup: BULK Rx is on.",
        "MIDI > Setup: the Rx channel equals the device number.",
    )

    def encode_address(self, slot: Slot) -> bytes:
        return slot.kind.code + bytes([slot.number])

    def kind_in(self, data: bytes) -> Kind | None:
        return super().kind_in(_upper_case(data))

    def slot_in(self, data: bytes) -> Slot | None:
        return super().slot_in(_upper_case(data))

    def dump(self, slot: Slot, image: bytes) -> bytes:
        """The message that carries a memory's image."""
        plain = PLAIN.get(slot.kind.name, len(image))
        data = image[:plain] + split_nibbles(image[plain:])
        return bulk_message(self.bulk_format, self.tags[0] + self.encode_address(slot) + data)

    def check_data(self, data: bytes, kind: Kind) -> Finding | None:
        if len(data) == self.empty_reply_length and not kind.always_filled:
            return None
        if len(data) != kind.length:
            return self.wrong_length(data, f"every {kind.name}", kind.length)
        bad = _NOT_A_NIBBLE.search(data, DATA + PLAIN.get(kind.name, len(data)), len(data) - 2)
        if bad is None:
            return None
        return Finding(
            Code.NIBBLE,
            f"holds {bad[0].hex().upper()} where a nibble, 00 to 0F, belongs. The checksum "
            "fits, so two changes cancel out or it was edited in a file.",
            bad.start(),
            expected=0x0F,
            found=bad[0][0],
        )

    def title_of(self, data: bytes) -> str:
        place = TITLES.get(data[14:15].upper())
        return panel_text(data[place]) if place else ""

    def settings_in(self, item: Item) -> bytes:
        slot = self.slots.get(item.slot)
        if slot and slot.role is Role.PART:
            return self.content(item)[PLAIN[slot.kind.name] :]  # a channel has no title
        return self.content(item)

    def cautions(self, item: Item) -> list[str]:
        if kind_of(item.slot) in ("remote-internal", "remote-user"):
            return ["may be the bank in use. If so, what the controls do changes at once."]
        return []

    def decode(self, item: Item) -> "Decoded":
        from sysvault.profiles.layouts import y01v

        kind, data = kind_of(item.slot), self.content(item)
        plain = PLAIN.get(kind, len(data))
        return y01v.decode(kind, data[:plain] + join_nibbles(data[plain:]))


def _upper_case(data: bytes) -> bytes:
    return data[:14] + _UPPER_CASE.get(data[14:15], data[14:15]) + data[15:DATA]


PROFILE = Yamaha01V()
