"""The 01V's parameter changes. A value's address is its offset in the scene."""

import re
from collections.abc import Sequence

from sysvault.profiles.controls import Console, Control, SendOrder
from sysvault.profiles.exchange import Query
from sysvault.profiles.models.y01v import BYTE_IN_EDIT_BUFFER, layouts
from sysvault.profiles.parameters import Decoded, Key
from sysvault.profiles.yamaha.tagged import PARAMETER_CHANGE, PARAMETER_REQUEST, header
from sysvault.sysex.packing import join_nibbles, split_nibbles
from sysvault.sysex.rules.yamaha import two_bytes

_LEVELS = range(128)
_PANS = range(33)
_ANY_BYTE = range(256)  # the manual gives no ranges
# The layout has these channels' sends in groups of their own, as it cannot tell them apart.
_SHARED_SENDS = {
    "ch 13/14": "ch 13-16",
    "ch 15/16": "ch 13-16",
    "return 1": "returns",
    "return 2": "returns",
}


def _control(channel: str, name: str, offset: int) -> Control:
    control = Control(channel, name, (), two_bytes(offset), _ANY_BYTE)
    if name == "fader":
        return control._replace(parts=("fader",), values=_LEVELS, turn=SendOrder.LEVEL)
    if name.endswith(" send"):
        return control._replace(parts=("sends",), values=_LEVELS, turn=SendOrder.LEVEL)
    if name.startswith("pan"):
        return control._replace(parts=("pan",), values=_PANS)
    if name.endswith(" gain"):
        control = control._replace(turn=SendOrder.LEVEL)
    if name.startswith("dynamics"):
        return control._replace(parts=("comp", "gate"))  # one processor is either
    if name.endswith(" Q"):
        band = name.removesuffix("Q")  # some values of Q make it a shelf or a filter
        governs = f"{band}gain", f"{band}frequency"
        return control._replace(parts=("eq",), turn=SendOrder.TYPE, governs=governs)
    if name.startswith("EQ"):
        return control._replace(parts=("eq",))
    if name.startswith("send value"):
        return control._replace(parts=("sends",))
    return control._replace(parts=(name,))


class Console01V(Console):
    """Reads and sets the values of the 01V's channels, a byte at a time."""

    def controls(self, channel: str) -> list[Control]:
        layout = layouts.layout_of("scene")
        assert layout
        return [
            _control(channel, name, field.offset)
            for (group, name), field in layout.fields.items()
            if group == channel and not field.inferred
        ]

    def out_of_reach(self, channel: str, parts: Sequence[str], scene: Decoded) -> list[Key]:
        keys = []
        for (group, name), found in scene.layout.fields.items():
            is_unsure = group == channel and found.inferred
            is_chosen = not parts or set(parts) & set(_control(group, name, found.offset).parts)
            if is_chosen and (is_unsure or group == _SHARED_SENDS.get(channel)):
                keys.append((group, name))
        return keys

    def change(self, control: Control, value: int, number: int) -> bytes:
        start = header(PARAMETER_CHANGE, number) + BYTE_IN_EDIT_BUFFER + control.address
        return start + split_nibbles(bytes([value])) + b"\xf7"

    def query(self, control: Control, number: int) -> Query:
        target = BYTE_IN_EDIT_BUFFER + control.address
        one_byte = header(PARAMETER_REQUEST, number) + target + b"\x01\xf7"
        answer = re.escape(header(PARAMETER_CHANGE, number) + target) + rb"([\0-\x0f]{2})\xf7"
        return Query([one_byte], answer, lambda nibbles: join_nibbles(nibbles)[0])

    def objection_to_value(self, control: Control, mix: Decoded, scene: Decoded) -> str | None:
        if control.turn is SendOrder.LEVEL and control.raw(scene) > control.raw(mix):
            # No sure address sets the ON key, so this level would be heard where it was not.
            key = mix.layout.fields.get((control.channel, "on"))
            if key and key.raw(mix.image) and not key.raw(scene.image):
                return "the channel seems to be off in that scene; turn it off on the console first"
        if not control.name.startswith("dynamics"):
            return None
        kind = control._replace(name="dynamics type")
        if kind.raw(mix) == kind.raw(scene):
            return None
        return "the dynamics seem to be of another type now; choose that type on the console first"


CONSOLE = Console01V()
