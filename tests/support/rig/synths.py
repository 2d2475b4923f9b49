"""Two synths that send and take only whole banks: a TX7, and a DX7II with its bank select."""

from random import Random
from typing import NamedTuple

from support.rig.unit import Answer, Place, State, Unit, messages_in, yamaha_dump


class Dump(NamedTuple):
    """One kind of message, which holds a record for each of its slots."""

    format_number: int
    tag: bytes
    slots: tuple[str, ...]
    part: str
    record_size: int
    name: slice | None = None  # within a record
    bank: int | None = None  # what the bank select must be for these slots

    @property
    def target(self) -> str:
        return " to ".join(dict.fromkeys([self.slots[0], self.slots[-1]]))

    @property
    def places(self) -> list[Place]:
        return [Place(slot, self.part) for slot in self.slots]

    @property
    def request(self) -> bytes:
        return bytes([0xF0, 0x43, 0x20, self.format_number]) + self.tag + b"\xf7"

    def fits(self, message: bytes) -> bool:
        head = bytes([0xF0, 0x43, 0x00, self.format_number])
        return message.startswith(head) and message.startswith(self.tag, 6)

    def encode(self, state: State) -> bytes:
        records = b"".join(state[place] for place in self.places)
        return yamaha_dump(self.format_number, self.tag + records)

    def decode(self, message: bytes) -> State:
        data = message[6 + len(self.tag) : -2]
        records = [data[at : at + self.record_size] for at in range(0, len(data), self.record_size)]
        return dict(zip(self.places, records, strict=True))


def _slots(kind: str, first: int) -> tuple[str, ...]:
    return tuple(f"{kind}:{number}" for number in range(first, first + 32))


def _voices(first: int, bank: int | None = None) -> Dump:
    return Dump(0x09, b"", _slots("voice", first), "voice", 128, slice(118, 128), bank)


def _supplements(first: int, bank: int) -> Dump:
    return Dump(0x06, b"", _slots("voice", first), "supplement", 35, bank=bank)


_EDIT_BUFFER = Dump(0x00, b"", ("voice:current",), "voice", 155, slice(145, 155))


class Synth(Unit):
    dumps: tuple[Dump, ...]
    kinds_of_write = ("dump",)

    def __init__(self, random: Random) -> None:
        super().__init__()
        for slot in dict.fromkeys(slot for dump in self.dumps for slot in dump.slots):
            self.memory |= self.invent(slot, random)

    def kind_of(self, message: bytes) -> str:
        return "dump" if message[1:3] in (b"\x43\x00", b"\x43\x10") else "request"

    def receive(self, message: bytes, sent_at: int) -> None:
        for dump in self.dumps:
            if message == dump.request and dump.bank in (None, self.switches.get("transmit")):
                state = {place: self.memory[place] for place in dump.places}
                about = f"{dump.target} ({dump.part})"
                self.note(Answer(about, [dump.encode(state)], state, sent_at))
            elif dump.fits(message) and dump.bank in (None, self.switches.get("receive")):
                self._write(dump.target, dump.decode(message), sent_at)

    @property
    def in_a_file(self) -> tuple[str, ...]:
        return tuple(slot for dump in self._dumps_in_use() for slot in dump.slots)

    def encode(self, state: State) -> list[bytes]:
        messages = []
        for dump in self._dumps_in_use():
            messages += [*self._what_precedes(dump), dump.encode(state)]
        return messages

    def _dumps_in_use(self) -> list[Dump]:
        return [dump for dump in self.dumps if not set(dump.slots).isdisjoint(self.in_use)]

    def _what_precedes(self, dump: Dump) -> list[bytes]:
        return []

    def decode(self, slot: str, data: bytes) -> State:
        state: State = {}
        for dump in self.dumps:
            if slot in dump.slots:
                place = Place(slot, dump.part)
                for message in filter(dump.fits, messages_in(data)):
                    state[place] = dump.decode(message)[place]
        return state

    def invent(self, slot: str, random: Random) -> State:
        state: State = {}
        for dump in self.dumps:
            if slot in dump.slots:
                record = bytearray(dump.record_size)
                name = dump.name or slice(0, 10)  # even a nameless record differs from all others
                record[name] = self._new_name(name.stop - name.start)
                state[Place(slot, dump.part)] = bytes(record)
        return state


class TX7(Synth):
    name = "tx7"
    model = "dx7"
    in_use = ("voice:1", "voice:2", "voice:32")
    dumps = (_voices(1), _EDIT_BUFFER)


_SELECT = b"\xf0\x43\x10\x19"
_SWITCH_NUMBERS = {"transmit": 0x4C, "receive": 0x4D}
_SWITCH_OFFSETS = {"transmit": 12, "receive": 13}  # in the system record
_SYSTEM = Dump(0x7E, b"LM  8973S ", ("system",), "settings", 85)
_SETTINGS = Place("system", "settings")


class DX7II(Synth):
    """No dump says which half of the voices it is. Two switches decide, one for each direction.

    Its system dump shows both switches, and sets them. They are no part of its `memory`.
    """

    name = "dx7ii"
    model = "dx7ii"
    in_use = ("voice:1", "voice:2", "voice:33", "voice:40", "performance:1")
    kinds_of_write = ("dump", "receive select", "transmit select")
    dumps = (
        _supplements(1, bank=0),
        _voices(1, bank=0),
        _supplements(33, bank=1),
        _voices(33, bank=1),
        _EDIT_BUFFER,
        Dump(0x7E, b"LM  8973PM", _slots("performance", 1), "performance", 51, slice(31, 51)),
        Dump(0x7E, b"LM  MCRYM\0", ("tuning:1",), "tuning", 256),
        Dump(0x7E, b"LM  MCRYM\1", ("tuning:2",), "tuning", 256),
    )

    def __init__(self, random: Random) -> None:
        super().__init__(random)
        self.memory[_SETTINGS] = bytes(_SYSTEM.record_size)
        self.switches = {switch: random.randrange(2) for switch in _SWITCH_NUMBERS}

    def kind_of(self, message: bytes) -> str:
        for switch, number in _SWITCH_NUMBERS.items():
            if message.startswith(_SELECT + bytes([number])):
                return f"{switch} select"
        return super().kind_of(message)

    def receive(self, message: bytes, sent_at: int) -> None:
        kind = self.kind_of(message)
        if kind.endswith(" select"):
            self.switches[kind.removesuffix(" select")] = message[5]
        elif message == _SYSTEM.request:
            record = _with_switches(self.memory[_SETTINGS], self.switches)
            dump = _SYSTEM.encode({_SETTINGS: record})
            self.note(Answer("system", [dump], {_SETTINGS: self.memory[_SETTINGS]}, sent_at))
        elif _SYSTEM.fits(message):
            record = _SYSTEM.decode(message)[_SETTINGS]
            self.switches = {switch: record[at] for switch, at in _SWITCH_OFFSETS.items()}
            self._write("system", self.decode("system", message), sent_at)
        else:
            super().receive(message, sent_at)

    def _what_precedes(self, dump: Dump) -> list[bytes]:
        if dump.part != "supplement":
            return []
        return [_SELECT + bytes([_SWITCH_NUMBERS["receive"], dump.bank, 0xF7])]

    def decode(self, slot: str, data: bytes) -> State:
        if slot != "system":
            return super().decode(slot, data)
        record = _SYSTEM.decode(data)[_SETTINGS]
        return {_SETTINGS: _with_switches(record, dict.fromkeys(_SWITCH_OFFSETS, 0))}


def _with_switches(settings: bytes, switches: dict[str, int]) -> bytes:
    record = bytearray(settings)
    for switch, offset in _SWITCH_OFFSETS.items():
        record[offset] = switches[switch]
    return bytes(record)
