"""The part of a simulated 01V96 that takes parameter changes, and answers parameter requests."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from sysvault.profiles.controls import MIX
from sysvault.profiles.models.y01v96 import layouts
from sysvault.profiles.models.y01v96.console import (
    CONSOLE,
    FADER_RESOLUTION,
    PAIR_ELEMENTS,
    place_of,
)
from sysvault.profiles.models.y01v96.exchange import CURRENT_SCENE, EDIT_FLAG
from sysvault.profiles.models.y01v96.guards import PARAMETER_CHANGE_RX, SETUP_SIZE
from sysvault.profiles.parameters import Field
from sysvault.profiles.yamaha.console_exchange import EDIT_BUFFER, value_bytes, value_of
from sysvault.profiles.yamaha.tagged import PARAMETER_CHANGE, PARAMETER_REQUEST, header
from sysvault.simulator.console import ConsoleUnit
from sysvault.simulator.images import put

_MODEL = b"\x0d"
_AUX_PAIR = PAIR_ELEMENTS[2]
_ADDRESS = slice(4, 9)  # the model, the type, the element, the parameter and the channel


class _Place(NamedTuple):
    field: Field
    values: range


@cache
def _places() -> Mapping[bytes, _Place]:
    """Where each address lies in the mix."""
    layout = layouts.layout_of("scene")
    assert layout
    found = {}
    for channel in layout.strips:
        for control in CONSOLE.controls(channel):
            found[EDIT_BUFFER + control.address] = _Place(
                layout.fields[channel, control.name], control.values
            )
        pair = layout.fields.get((channel, "pair"))
        if pair:
            kind, index = place_of(channel)
            found[EDIT_BUFFER + bytes([PAIR_ELEMENTS[kind], 0, index])] = _Place(pair, range(2))
    return found


class ParameterUnit(ConsoleUnit):
    def takes_parameter_changes(self) -> bool:
        if "setup" not in self.memory:
            return True
        setup = self.format.content(self.memory["setup"])
        return len(setup) != SETUP_SIZE or bool(setup[PARAMETER_CHANGE_RX])

    def answer(self, message: bytes) -> list[bytes]:
        change = header(PARAMETER_CHANGE, self.number) + b"\x3e"
        request = header(PARAMETER_REQUEST, self.number) + b"\x3e"
        address = message[_ADDRESS]
        if MIX not in self.memory:  # its file may hold any part of a desk
            return super().answer(message)
        if message.startswith(change + EDIT_BUFFER) and self.takes_parameter_changes():
            self._set(address, value_of(message[_ADDRESS.stop : -1]))
        elif message == request + address + b"\xf7" and self.takes_parameter_changes():
            value = self._get(address)
            if value is not None:
                return [change + address + value_bytes(value) + b"\xf7"]
        return super().answer(message)

    def _set(self, address: bytes, value: int) -> None:
        place = _places().get(address)
        if place and value in place.values:
            body = bytearray(self.body_of(MIX))
            put(body, place.field, value)
            self.set_mix(bytes(body))
            self.on_change()

    def _get(self, address: bytes) -> int | None:
        place = _places().get(address)
        if place:
            return int(place.field.raw(self.body_of(MIX)))
        if address.startswith(EDIT_BUFFER + bytes([_AUX_PAIR, 0])):
            return 0  # its place in a scene is not known
        if address == _MODEL + FADER_RESOLUTION:
            return 0  # HIGH; its place in the setup is not known
        if address == _MODEL + CURRENT_SCENE:
            return self.current_scene().number + 1  # 0 is the undo memory
        if address == _MODEL + EDIT_FLAG:
            scene = self.current_scene().name
            return int(scene not in self.memory or self.body_of(scene) != self.body_of(MIX))
        return None
