"""Talking to the 01V96 and its sisters: their functions, and what suits which channel."""

import re
from collections.abc import Mapping, Sequence

from sysvault.profiles.controls import MIX
from sysvault.profiles.exchange import Announcement, Query
from sysvault.profiles.guards import Guards
from sysvault.profiles.profile import Timing
from sysvault.profiles.slots import Role, Slot
from sysvault.profiles.yamaha.record import TITLE_SIZE
from sysvault.profiles.yamaha.tagged import (
    PARAMETER_CHANGE,
    PARAMETER_REQUEST,
    TaggedExchange,
    header,
)
from sysvault.sysex.rules.yamaha import two_bytes
from sysvault.sysex.text import padded_text

CONSOLE_TIMING = Timing(gap=0.05)
REFUSAL_CAUSES = (
    "the memory is protected, this firmware keeps a preset there, "
    "or the card that it belongs to is not installed"
)

EDIT_BUFFER = b"\x7f\x01"  # how the address of each value of the live mix begins

# A function is the console group 3E, the model 7F (any console), and one of these.
_CALL = b"\x3e\x7f\x10"
_ATTRIBUTE = b"\x7f\x14"
_RECALL, _STORE, _TITLE, _CLEAR = 0x00, 0x20, 0x40, 0x60
_UNDO = 8192
_WHOLE_MIX = 256
_VALUE_BITS = 28

# The low digit of a function, by the letter of its library.
_SCENES = {b"m": 0}
_LIBRARIES = _SCENES | {b"Q": 1, b"G": 2, b"Y": 3, b"E": 4, b"H": 6, b"R": 7, b"O": 8}
# The DM1000 clears these too. It also has B for automixes, but whether they count from 0 or
# from 1 is not known, and a wrong guess would clear another one.
_CLEARABLE = _LIBRARIES | {b"J": 9, b"K": 0xA}
_AUTOMIX = 0xB
_LETTERS = {digit: letter for letter, digit in _CLEARABLE.items()} | {_AUTOMIX: b"a"}

# Matches F0 43 10 3E 7F 10 20 00 0C, the start of "store scene 12".
_FUNCTION = re.compile(
    rb"""
    \xf0\x43 [\x10-\x1f]    # it comes on the Tx channel, which need not be the device number
    \x3e\x7f\x10
    (?P<function> . )
    (?P<high> . ) (?P<low> [\0-\x7f] )
    """,
    re.VERBOSE | re.DOTALL,
)
_SORT_TABLE = re.compile(rb"\xf0\x43[\x10-\x1f]\x3e[\x0c\x0d\x1a]\x13")


class ConsoleExchange(TaggedExchange):
    """The requests and function calls (recall, store, title, clear) that the consoles share."""

    probes = ("user-keys:A", "pc-table", "scene:current", "setup")
    long_probes = ("scene:current", "cc-table", "setup")
    announces = True
    scene_title_size = TITLE_SIZE

    def announced(self, message: bytes) -> Announcement:
        call = _FUNCTION.match(message)
        if call is None:
            return Announcement(anything=bool(_SORT_TABLE.match(message)))
        action = ord(call["function"]) & 0xF0
        library = ord(call["function"]) & 0x0F
        number = ord(call["high"]) << 7 | ord(call["low"])
        if action == _RECALL:
            return Announcement(anything=number == _UNDO)  # it may undo a store
        kind = self.format.kinds_by_code.get(_LETTERS.get(library, b""))
        if kind is None or action not in (_STORE, _TITLE, _CLEAR):
            return Announcement()
        labels = [str(number)]
        if library == _AUTOMIX:
            labels.append(str(number + 1))
        memories = [slot for slot in kind.slots() if slot.role is Role.MEMORY]
        return Announcement(tuple(slot.name for slot in memories if slot.label in labels))

    def clear(self, slot: Slot, number: int) -> bytes | None:
        target = _target(slot, _CLEAR, _CLEARABLE)
        return target and _call(number, target)

    def protection(self, slot: Slot, number: int) -> Query | None:
        target = _target(slot, 0x00, _LIBRARIES)
        if target is None:
            return None
        # "Protected" is 2000 on the first firmware and 0001 on V2. Only 0 is writable on both.
        return console_query(number, _ATTRIBUTE + target)

    def recall(self, slot: Slot, number: int) -> bytes | None:
        if slot.kind.name != "scene" or slot.role not in (Role.MEMORY, Role.PRESET):
            return None
        return _call(number, bytes([_RECALL]) + two_bytes(slot.number) + two_bytes(_WHOLE_MIX))

    def store(self, slot: Slot, number: int) -> bytes | None:
        target = _target(slot, _STORE, _SCENES)
        return target and _call(number, target + two_bytes(_WHOLE_MIX))

    def set_title(self, slot: Slot, title: str, number: int) -> bytes:
        target = bytes([_TITLE]) + two_bytes(slot.number)
        return _call(number, target + padded_text(title, TITLE_SIZE))

    def slots_changed_by(self, message: bytes) -> Sequence[str] | None:
        if message[3:].startswith(b"\x3e" + EDIT_BUFFER):
            return [MIX]
        announcement = self.announced(message)
        if message[3:].startswith(_CALL + bytes([_RECALL])) and not announcement.anything:
            return self.changed_by_a_recall
        return announcement.slots or None


def _call(number: int, function: bytes) -> bytes:
    return header(PARAMETER_CHANGE, number) + _CALL + function + b"\xf7"


def console_query(number: int, *addresses: bytes) -> Query:
    """Build a query that requests each address, and accepts an answer for any of them.

    An address starts with the model byte. The answer repeats it, and adds the value.
    """
    requests = []
    starts = []
    for address in addresses:
        requests.append(header(PARAMETER_REQUEST, number) + b"\x3e" + address + b"\xf7")
        starts.append(re.escape(header(PARAMETER_CHANGE, number) + b"\x3e" + address))
    answer = rb"(?:%b)([\0-\x7f]+)\xf7" % b"|".join(starts)
    return Query(requests, answer, value_of)


def value_bytes(value: int) -> bytes:
    """Encode a value as two's complement in 28 bits, seven to a byte: -960 is 7F 7F 78 40."""
    return bytes((value >> shift) & 0x7F for shift in (21, 14, 7, 0))


def value_of(data: bytes) -> int:
    """Undo `value_bytes`."""
    value = 0
    for byte in data:
        value = value << 7 | byte
    if value >> (_VALUE_BITS - 1):
        return value - (1 << _VALUE_BITS)
    return value


class ConsoleGuards(Guards):
    """Refuses to send a channel's settings to a channel of another type."""

    def move_objection(self, source: Slot, target: Slot) -> str | None:
        if target.kind.name != "channel" or target.role is not Role.PART:
            return None
        if source.role is Role.PART:
            if _channel_type(source) == _channel_type(target):
                return None
            return "the two are channels of different types"
        if _channel_type(target) == "ch":
            return None
        return (
            "a library entry suits only the type of channel that it was stored from, and its dump "
            "does not say which type that was. sysvault sends an entry only to an input channel; "
            "for other channels, recall it on the console"
        )


def _channel_type(slot: Slot) -> str:
    """Return `bus` for channel:bus1, and `st-in` for channel:st-in2L."""
    return slot.label.rstrip("0123456789LR")


def _target(slot: Slot, function: int, digits: Mapping[bytes, int]) -> bytes | None:
    """Return the bytes that apply a function to a memory, or None if it does not apply there.

    Functions number a memory as the panel does, not as its dump does.
    """
    if slot.role is not Role.MEMORY or slot.kind.code not in digits:
        return None
    return bytes([function | digits[slot.kind.code]]) + two_bytes(int(slot.label))
