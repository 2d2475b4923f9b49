"""A small venue's 01V96: a band on sixteen channels, and a few nights' scenes."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

from sysvault.profiles.controls import MIX
from sysvault.profiles.models.y01v96 import guards as model
from sysvault.profiles.models.y01v96 import layouts
from sysvault.profiles.models.y01v96.console import (
    CONSOLE,
    FADER_RESOLUTION,
    PAIR_ELEMENTS,
    kind_and_index,
)
from sysvault.profiles.models.y01v96.exchange import CURRENT_SCENE, EDIT_FLAG
from sysvault.profiles.models.y01v96.guards import PARAMETER_CHANGE_RX, SETUP_SIZE
from sysvault.profiles.models.y01v96.slots import SCENE_SIZE
from sysvault.profiles.parameters import Field
from sysvault.profiles.slots import Slot
from sysvault.profiles.yamaha.console_exchange import EDIT_BUFFER, value_bytes, value_of
from sysvault.profiles.yamaha.record import HEAD_SIZE, seal_record
from sysvault.profiles.yamaha.tagged import PARAMETER_CHANGE, PARAMETER_REQUEST, header
from sysvault.simulator.console import ConsoleUnit, record, scene_record
from sysvault.simulator.images import Values, build_image, by_field, put
from sysvault.simulator.mix import ValueOffsets, channel_of, consecutive_offsets

_MODEL = b"\x0d"
_AUX_PAIR = PAIR_ELEMENTS[2]
_ADDRESS = slice(4, 9)  # the model, the type, the element, the parameter and the channel


UNITY = 823  # a fader at 0 dB; a step is 0.05 dB from -20 dB up

# name, fader in dB, pan, low and high EQ gain in tenths of a dB
BAND = (
    ("Snare", -6, 0, -20, 20),
    ("Hi-hat", -14, 20, -90, 10),
    ("Kick", -5, 0, 35, 0),
    ("Toms", -9, -15, 15, 0),
    ("Bass", -4, 0, 20, -15),
    ("Guitar", -8, -35, -30, 0),
    ("Acoustic", -10, 30, -45, 25),
    ("Vox", 0, 0, 0, 20),
    ("Backing L", -7, -25, -60, 15),
    ("Backing R", -7, 25, -60, 15),
    ("Keys L", -11, -63, 0, 0),
    ("Keys R", -11, 63, 0, 0),
    ("Sax", -12, 10, -40, -10),
    ("Host mic", -3, 0, -80, 10),
    ("Playback L", -15, -63, 0, 0),
    ("Playback R", -15, 63, 0, 0),
)
EVERYONE = range(1, 14)
# number: title, the channels that are on, and dB added to their faders
SCENES = {
    1: ("Line check", range(1, 17), -5),
    2: ("Walk-in music", (15, 16), 0),
    3: ("Host", (14,), 0),
    10: ("Support act", (3, 5, 7, 8), -2),
    11: ("Act 1", EVERYONE, -1),
    12: ("Act 2", EVERYONE, 0),
    13: ("Encore", (*EVERYONE, 14), 1),
    20: ("Quiz night", (14, 15, 16), -3),
}
TWO_BLOCKS = 13
_TIES = re.compile("pair|group|master|recall safe")  # between channels, so in no library entry
EFFECTS = "Vocal plate", "Drum room", "Slap delay", "Chorus"
FLAT_EQ = {
    "EQ low Q": 41,
    "EQ low frequency": 36,
    "EQ low-mid Q": 23,
    "EQ low-mid frequency": 72,
    "EQ high-mid Q": 23,
    "EQ high-mid frequency": 96,
    "EQ high Q": 42,
    "EQ high frequency": 112,
    "EQ high-pass": 1,
    "EQ low-pass": 1,
    "EQ on": 1,
}


class _Parameter(NamedTuple):
    field: Field
    values: range


@cache
def _parameters() -> Mapping[bytes, _Parameter]:
    """Return where each address lies in the mix."""
    layout = layouts.layout_of("scene")
    assert layout
    found = {}
    for channel in layout.strips:
        for control in CONSOLE.controls(channel):
            found[EDIT_BUFFER + control.address] = _Parameter(
                layout.fields[channel, control.name], control.values
            )
        pair = layout.fields.get((channel, "pair"))
        if pair:
            kind, index = kind_and_index(channel)
            found[EDIT_BUFFER + bytes([PAIR_ELEMENTS[kind], 0, index])] = _Parameter(pair, range(2))
    return found


class ParameterUnit(ConsoleUnit):
    """An 01V96's handling of parameter changes and parameter requests."""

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
        parameter = _parameters().get(address)
        if parameter and value in parameter.values:
            body = bytearray(self.body_of(MIX))
            put(body, parameter.field, value)
            self.set_mix(bytes(body))
            self.on_change()

    def _get(self, address: bytes) -> int | None:
        parameter = _parameters().get(address)
        if parameter:
            return int(parameter.field.raw(self.body_of(MIX)))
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


def scene(number: int, changes: Values | None = None, title: str | None = None) -> bytes:
    """Build the record of one of the venue's scenes, with raw values changed."""
    own_title, channels_on, trim = SCENES[number]
    layout = layouts.layout_of("scene")
    assert layout
    values = by_field(layout, FLAT_EQ | {"to stereo": 1, "comp ratio": 6, "comp threshold": -80})
    for index, (_, decibels, pan, low, high) in enumerate(BAND, 1):
        on = index in channels_on
        strip = {"on": on, "fader": on * (UNITY + 20 * (decibels + trim)), "pan": pan}
        strip |= {"EQ low gain": low, "EQ high gain": high, "aux 1 on": 1, "aux 1 level": on * 600}
        values |= {(f"ch {index}", field): value for field, value in strip.items()}
    for master, fader in (("stereo L", 983), ("stereo R", 983), ("aux 1", 903), ("aux 2", 903)):
        values |= {(master, "on"): 1, (master, "fader"): fader}
    values |= {(f"effect {n}", "title"): name for n, name in enumerate(EFFECTS, 1)}
    body = build_image(layout, {**values, **(changes or {})})[:SCENE_SIZE]
    counts = b"".join(count.to_bytes(2) for count in (40, 8, 8, 0, 2, 0, 4))
    return scene_record(
        title or own_title, counts + body[len(counts) :], matches=number != TWO_BLOCKS
    )


def _with_values(kind: str, title: str, version: int, values: Values) -> bytes:
    layout = layouts.layout_of(kind)
    assert layout
    return seal_record(
        build_image(layout, values, record(title, version, bytes(layout.size - 18))[:-2])
    )


def _names(kind: str, given: dict[str, str]) -> dict[tuple[str, str], int | str]:
    values: dict[tuple[str, str], int | str] = {}
    for channel, _, _ in layouts.NAMES[kind]:
        default = channel.upper().replace(" ", "").replace("ST-IN", "STI")
        values[channel, "name"] = given.get(channel, default)
        values[channel, "short name"] = given.get(channel, default.replace("STEREO", "ST"))[:4]
    return values


def _setup(number: int) -> bytes:
    """Build a setup that receives on the first USB port.

    All else is zero, which is HIGH fader resolution.
    """
    usb = model.CONNECTORS.index("USB")
    midi = {
        "Rx connector": usb,
        "Rx channel": number - 1,
        "Tx connector": usb,
        "Tx channel": number - 1,
        "parameter change Tx": 1,
        "parameter change Rx": 1,
        "bulk Rx": 1,
    }
    values = {("MIDI", name): value for name, value in midi.items()}
    return _with_values("setup", "", 7, values | {("word clock", "source"): 1})


class Simulated01V96(ParameterUnit):
    """A simulated 01V96, with the venue's scenes and libraries."""

    def content(self) -> Iterator[bytes]:
        for number in SCENES:
            yield self.dump(f"scene:{number}", scene(number))
        yield self.dump("scene:current", scene(12))
        for number, (name, _, _, low, high) in enumerate(BAND[2:8], 41):
            curve = {("", field): value for field, value in FLAT_EQ.items() if field != "EQ on"}
            curve |= {("", "EQ low gain"): low, ("", "EQ high gain"): high}
            yield self.dump(f"eq:{number}", _with_values("eq", name, 0, curve))
        for slot, title, size in (
            ("comp:37", "Vocal squeeze", 18),
            ("gate:5", "Tom gate", 16),
            ("effect:57", EFFECTS[0], 100),
            ("channel:2", "House vocal", 160),
        ):
            yield self.dump(slot, record(title, 0, bytes(range(size))))

        inputs = _names("in-patch", {f"ch {n}": strip[0] for n, strip in enumerate(BAND, 1)})
        inputs |= {(f"ch {n}", "source"): n for n in range(1, 17)}
        outputs = _names("out-patch", {"aux 1": "Wedge L", "aux 2": "Wedge R", "stereo": "Main PA"})
        for slot in ("1", "current"):
            yield self.dump(f"in-patch:{slot}", _with_values("in-patch", "House band", 3, inputs))
            yield self.dump(f"out-patch:{slot}", _with_values("out-patch", "House PA", 3, outputs))

        for bank in range(1, 5):
            remote = _with_values("remote", "", 1, {("", "bank name"): f"Remote {bank}"})
            yield self.dump(f"remote:{bank}", remote)
            yield self.dump(f"user-layer:{bank}", record("", 0, bytes(34)))
        for letter in "ABCDEFGH":
            keys = _with_values("user-keys", "", 2, {("", "bank name"): f"Keys {letter}"})
            yield self.dump(f"user-keys:{letter}", keys)
        programs = {(f"program {n}", "scene"): min(n, 100) for n in range(1, 129)}
        yield self.dump("pc-table", _with_values("pc-table", "", 0, programs))
        yield self.dump("cc-table", record("", 2, bytes(n % 19 for n in range(5_474))))
        yield self.dump("setup", _setup(self.number))

    def offsets_of(self, slot: Slot) -> list[ValueOffsets]:
        mix, eq = layouts.layout_of("scene"), layouts.layout_of("eq")
        assert mix
        assert eq
        channel = channel_of(slot).replace("stereo", "stereo L")
        fields = {name: field for (group, name), field in mix.fields.items() if group == channel}
        kind = slot.kind.name
        if kind == "eq":
            entry = {name: field for (_, name), field in eq.fields.items()}
            return [ValueOffsets(entry[name], fields[name]) for name in entry if name in fields]
        if kind == "channel":
            fields = {name: field for name, field in fields.items() if not _TIES.search(name)}
        if kind in ("gate", "comp"):
            fields = {name: field for name, field in fields.items() if name.startswith(kind)}
        return consecutive_offsets(fields.values(), HEAD_SIZE)


UNIT = Simulated01V96
