"""An 01V96 on which three channels, two auxes, four scenes and two EQ entries are in use."""

import math
from functools import lru_cache
from random import Random
from typing import NamedTuple

from support.rig import lh5
from support.rig.unit import MIX, Answer, Place, State, Unit, yamaha_dump

CHANNELS = (1, 2, 3)
AUXES = (1, 2)
SCENES = ("scene:1", "scene:2", "scene:3", "scene:4")
EQ_ENTRIES = ("eq:41", "eq:42")

_TAG = b"LM  8C93"
_BODY_SIZE = 5_522
_RECALL, _STORE, _TITLE, _CLEAR = 0x00, 0x20, 0x40, 0x60

# The values of a channel

_SWITCH = (0, 1)
# Any two of these are further apart than a motor fader's play. Both ends come up often.
_LEVELS = (*range(423, 1023, 20), *[0, 1023] * 10)


class Control(NamedTuple):
    """One value of every input: where it lies in a scene, and how it is addressed."""

    name: str
    part: str  # as `restore` calls it
    element: int
    parameter: int
    offset: int
    size: int  # in bytes, or 0 for one bit
    choices: tuple[int, ...]


def _send(aux: int) -> list[Control]:
    first = 3 * (aux - 1)
    on, pre, level = {1: (2221, 2226, 2232), 2: (2312, 2317, 2322)}[aux]
    return [
        Control(f"aux {aux} on", "sends", 0x23, first, on, 0, _SWITCH),
        Control(f"aux {aux} pre", "sends", 0x23, first + 1, pre, 0, _SWITCH),
        Control(f"aux {aux} level", "sends", 0x23, first + 2, level, 2, _LEVELS),
    ]


CONTROLS = (
    Control("on", "on", 0x1A, 0, 451, 0, _SWITCH),
    Control("pan", "pan", 0x1B, 0, 456, 1, (-63, -20, 0, 20, 63)),
    Control("fader", "fader", 0x1C, 0, 496, 2, _LEVELS),
    Control("EQ low gain", "eq", 0x20, 3, 1458, 2, (-120, -30, 0, 30, 120)),
    Control("to stereo", "routing", 0x22, 0, 2166, 0, _SWITCH),
    *(control for aux in AUXES for control in _send(aux)),
)
# By the name of their place, such as `ch 1 fader`.
VALUES = {f"ch {ch} {control.name}": (ch, control) for ch in CHANNELS for control in CONTROLS}
_ADDRESSES = {
    bytes([control.element, control.parameter, channel - 1]): Place(MIX, part)
    for part, (channel, control) in VALUES.items()
}
_SCENE_PARTS = ("title", *VALUES)


class SignalPath(NamedTuple):
    """The way from a channel to an aux or, if `aux` is None, to the stereo output."""

    channel: int
    aux: int | None

    def __str__(self) -> str:
        return f"ch {self.channel} to {f'aux {self.aux}' if self.aux else 'stereo'}"

    @property
    def places(self) -> list[Place]:
        names = ["on", "fader", "to stereo"]
        if self.aux:
            names = ["on", "fader", *(control.name for control in _send(self.aux))]
        return [Place(MIX, f"ch {self.channel} {name}") for name in names]

    def gain(self, state: State) -> float:
        """In dB."""
        is_on, fader, is_routed, *send = (state[place] for place in self.places)
        if not (is_on and is_routed):
            return -math.inf
        if not send:
            return _decibels(fader)
        is_pre, level = send
        return _decibels(level) + (0 if is_pre else _decibels(fader))


PATHS = [SignalPath(channel, aux) for channel in CHANNELS for aux in (None, *AUXES)]


def _decibels(level: int) -> float:
    """The scale is straight from 423 up, and no lower level is in use but 0."""
    return (level - 823) / 20 if level else -math.inf


# The unit


class Console(Unit):
    name = "desk"
    model = "01v96"
    in_use = (*SCENES, *EQ_ENTRIES, MIX)
    kinds_of_write = ("dump", "parameter change", "function")

    def __init__(self, random: Random) -> None:
        super().__init__()
        for slot, record in _untouched_records().items():
            self.memory[Place(slot, "record")] = record
        for slot in self.in_use:
            self.memory |= self.invent(slot, random)
        self.memory |= empty("scene:4")
        self.cuts: dict[str, int] = {}  # where a scene's compression begins a second block
        self._current_scene = 1
        self._is_edited = True

    def kind_of(self, message: bytes) -> str:
        if message.startswith(b"\xf0\x43\x10\x3e\x7f\x10"):
            return "function"
        return {b"\x43\x00": "dump", b"\x43\x10": "parameter change"}.get(message[1:3], "request")

    def receive(self, message: bytes, sent_at: int) -> None:
        kind = self.kind_of(message)
        if kind == "dump":
            slot = _slot_at(message[14:17])
            self._write(slot, self.decode(slot, message), sent_at)
            self._is_edited |= slot == MIX
        elif kind == "parameter change":
            assert message[3:6] == b"\x3e\x7f\x01", f"{message.hex(' ')} is for no channel"
            assert message[6:9] in _ADDRESSES, f"{message.hex(' ')} sets a value that is not in use"
            self._write(MIX, {_ADDRESSES[message[6:9]]: _number_in(message[9:13])}, sent_at)
            self._is_edited = True
        elif kind == "function":
            self._call(message[6], message[7] * 128 + message[8], message[9:-1], sent_at)
        elif message.startswith(b"\xf0\x43\x20\x7e" + _TAG):
            address = message[12:15]
            slot = _slot_at(address)
            state = self._content_of(slot)
            self.note(Answer(slot, [_dump(address, state, self.cuts.get(slot, 0))], state, sent_at))
        elif message.startswith(b"\xf0\x43\x30\x3e"):
            self._answer_a_question(message[4:-1], sent_at)

    def _call(self, function: int, number: int, argument: bytes, sent_at: int) -> None:
        action, library = function & 0xF0, function & 0x0F
        slot = f"{('scene', 'eq')[library]}:{number}"
        assert action == _CLEAR or library == 0, "only scenes are recalled, stored and titled"
        if action == _CLEAR:
            self._write(slot, empty(slot), sent_at)
        elif action == _STORE:
            self._write(slot, copied(self.held_in(MIX), slot), sent_at)
            self._make_current(slot)
        elif action == _RECALL and self._is_filled(slot):
            self._write(MIX, copied(self.held_in(slot), MIX), sent_at)
            self._make_current(slot)
        elif action == _TITLE and self._is_filled(slot):
            self._write(slot, {Place(slot, "title"): argument}, sent_at)

    def _answer_a_question(self, address: bytes, sent_at: int) -> None:
        """A setting or a value that is not in use is 0, as it is in the dumps."""
        state: State = {}
        if address.startswith(b"\x7f\x01") and address[2:] in _ADDRESSES:
            place = _ADDRESSES[address[2:]]
            state = {place: self.memory[place]}
            value = _four_bytes(state[place])
        elif address.startswith(b"\x7f\x10\x40"):
            place = Place(f"scene:{address[3] * 128 + address[4]}", "title")
            state = {place: self.memory.get(place)}
            value = state[place] or b" " * 16
        elif address.startswith(b"\x7f\x14"):
            value = bytes(2)  # no memory is protected
        elif address == b"\x0d\x04\x0a\x00\x00":
            value = _four_bytes(self._current_scene + 1)
        elif address == b"\x0d\x04\x0a\x02\x00":
            value = _four_bytes(self._is_edited)
        elif address.startswith((b"\x7f\x01", b"\x0d")):
            value = _four_bytes(0)
        else:
            return
        about = ", ".join(map(str, state)) or "a setting"
        self.note(Answer(about, [b"\xf0\x43\x10\x3e" + address + value + b"\xf7"], state, sent_at))

    def encode(self, state: State) -> list[bytes]:
        return [
            _dump(_ADDRESS_OF[slot], {place: state[place] for place in empty(slot)})
            for slot in self.in_use
        ]

    def decode(self, slot: str, data: bytes) -> State:
        record = _unpacked(data[19:-2])[:-2]
        if not record:
            return empty(slot)
        if not slot.startswith("scene:"):
            return {Place(slot, "record"): record}
        return dict(zip(empty(slot), _values_in(record), strict=True))

    def invent(self, slot: str, random: Random) -> State:
        title = self._new_name(16)
        if slot in EQ_ENTRIES:
            return {Place(slot, "record"): title.ljust(40, b"\0")}
        values = [random.choice(control.choices) for _, control in VALUES.values()]
        return dict(zip(empty(slot), [title, *values], strict=True))

    def edit(self, place: Place, random: Random) -> None:
        """The operator moves a value, recalls a scene, or stores or clears a memory."""
        if place.slot == MIX and place.part in VALUES:
            _, control = VALUES[place.part]
            others = [value for value in control.choices if value != self.memory[place]]
            self.move({place: random.choice(others)})
        elif place.slot == MIX:
            slot = random.choice(SCENES)
            if self._is_filled(slot):
                self.move(copied(self.held_in(slot), MIX))
                self._make_current(slot)
        elif random.random() < 0.15:
            self.move(empty(place.slot))
        elif place.slot in SCENES:
            title = {Place(place.slot, "title"): self._new_name(16)}
            self.move(copied(self.held_in(MIX), place.slot) | title)
            self._make_current(place.slot)
        else:
            super().edit(place, random)

    def move(self, state: State) -> None:
        super().move(state)
        self._is_edited |= any(place.slot == MIX for place in state)

    def _content_of(self, slot: str) -> State:
        return {place: self.memory.get(place) for place in empty(slot)}

    def _is_filled(self, slot: str) -> bool:
        return self.memory.get(Place(slot, "title")) is not None

    def _make_current(self, slot: str) -> None:
        self._current_scene = int(slot.removeprefix("scene:"))
        self._is_edited = False


def empty(slot: str) -> State:
    parts = _SCENE_PARTS if slot.startswith("scene:") else ("record",)
    return {Place(slot, part): None for part in parts}


def without_play(state: State) -> State:
    """The same settings, with each fader of the mix at the level that it rests nearest to."""
    return {
        place: min(_LEVELS, key=lambda level: abs(level - value))
        if place.slot == MIX and place.part.endswith("fader")
        else value
        for place, value in state.items()
    }


def copied(content: State, slot: str) -> State:
    """One slot's content, as it would be in another."""
    return {Place(slot, place.part): value for place, value in content.items()}


# Its dumps

# A dump's address is a letter and a number. The number 256, for what is current, is 02 00.
_ADDRESS_OF = {
    MIX: b"m\2\0",
    **{f"scene:{number}": b"m\0" + bytes([number]) for number in range(100)},
    **{f"eq:{number}": b"Q" + bytes(divmod(number - 1, 128)) for number in range(1, 201)},
    **{f"user-keys:{bank}": b"V\0" + bytes([index]) for index, bank in enumerate("ABCDEFGH")},
    "in-patch:current": b"R\2\0",
    "out-patch:current": b"O\2\0",
    "pc-table": b"P\2\0",
    "cc-table": b"C\2\0",
    "setup": b"S\2\0",
}
_SLOT_AT = {address: slot for slot, address in _ADDRESS_OF.items()}


def _slot_at(address: bytes) -> str:
    """The slots that are always empty here need no proper names."""
    return _SLOT_AT.get(address, f"slot {address.hex()}")


def _untouched_records() -> dict[str, bytes]:
    """What a desk always holds and nobody here edits. Each record lacks its inner checksum."""

    def blank(size: int, version: int) -> bytes:
        return (b" " * 16 + version.to_bytes(2)).ljust(size - 2, b"\0")

    setup = bytearray(blank(2074, 7))
    setup[1612] = setup[1615] = 1  # it receives and transmits on the MIDI sockets
    setup[1809] = setup[1810] = 1  # it takes parameter changes and dumps
    return {
        **{f"user-keys:{bank}": blank(54, 2) for bank in "ABCDEFGH"},
        "in-patch:current": blank(990, 3),
        "out-patch:current": blank(542, 3),
        "pc-table": blank(150, 0),
        "cc-table": blank(200, 2),  # far shorter than a real one, so that one block holds it
        "setup": bytes(setup),
    }


def _dump(address: bytes, content: State, cut: int = 0) -> bytes:
    return _dump_of_values(address, tuple(content.values()), cut)


@lru_cache(maxsize=1024)
def _dump_of_values(address: bytes, values: tuple, cut: int) -> bytes:
    record = values[0] or b""
    if record and address.startswith(b"m"):
        record = _scene_record(*values, cut=cut)
    if record:
        total = 256 * sum(record[0::2]) + sum(record[1::2])
        record += ((0xFFFF - total) % 0x10000).to_bytes(2)
    # A plug-in's block numbers take twice the room, and the id of its card follows them.
    block_numbers = bytes(8 if address.startswith(b"N") else 2)
    return yamaha_dump(0x7E, _TAG + address + block_numbers + _packed(record))


def _scene_record(title: bytes, *values: int, cut: int) -> bytes:
    body = bytearray(_BODY_SIZE)
    body[:14] = b"".join(count.to_bytes(2) for count in (40, 8, 8, 0, 2, 0, 4))
    # The auxes and the stereo output are on, with their masters up.
    body[4426], body[4436:4452] = 0xFF, (1023).to_bytes(2) * 8
    body[4747], body[4750:4754] = 0x03, (1023).to_bytes(2) * 2
    for (channel, control), value in zip(VALUES.values(), values, strict=True):
        if control.size:
            body[_span(channel, control)] = value.to_bytes(control.size, signed=True)
        else:
            body[control.offset] |= value << (channel - 1)
    record = title + b"\0\7\0\0" + _BODY_SIZE.to_bytes(4) + lh5.compress(body, cut)
    return record + bytes(2 - len(record) % 2)


@lru_cache(maxsize=256)
def _values_in(scene_record: bytes) -> tuple:
    body = lh5.decompress(scene_record[24:], _BODY_SIZE)
    values = []
    for channel, control in VALUES.values():
        if control.size:
            values.append(int.from_bytes(body[_span(channel, control)], signed=True))
        else:
            values.append(body[control.offset] >> (channel - 1) & 1)
    return scene_record[:16], *values


def _span(channel: int, control: Control) -> slice:
    start = control.offset + (channel - 1) * control.size
    return slice(start, start + control.size)


def _packed(record: bytes) -> bytes:
    packed = bytearray()
    for start in range(0, len(record), 7):
        group = record[start : start + 7]
        packed.append(sum(byte >> 7 << (6 - index) for index, byte in enumerate(group)))
        packed += bytes(byte & 0x7F for byte in group)
    return bytes(packed)


def _unpacked(packed: bytes) -> bytes:
    record = bytearray()
    for start in range(0, len(packed), 8):
        high_bits, *group = packed[start : start + 8]
        record += bytes(byte | high_bits << (index + 1) & 0x80 for index, byte in enumerate(group))
    return bytes(record)


def _four_bytes(number: int) -> bytes:
    return bytes(number >> shift & 0x7F for shift in (21, 14, 7, 0))


def _number_in(four_bytes: bytes) -> int:
    number = sum(byte << shift for byte, shift in zip(four_bytes, (21, 14, 7, 0), strict=True))
    return number - 2**28 if number >= 2**27 else number
