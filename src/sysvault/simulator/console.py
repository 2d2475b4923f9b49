"""How the 01V96 and its sisters behave, and how their records are made."""

from sysvault.profiles.controls import MIX
from sysvault.profiles.items import Item
from sysvault.profiles.slots import Role, Slot
from sysvault.profiles.yamaha.console import ConsoleFormat
from sysvault.profiles.yamaha.record import SCENE_HEAD, TITLE_SIZE, scene_body, seal_record
from sysvault.profiles.yamaha.tagged import PARAMETER_CHANGE, header
from sysvault.simulator.lh5 import compress
from sysvault.simulator.mix import ValueOffsets, into_mix, out_of_mix
from sysvault.simulator.unit import Unit

_SCENE_TITLE = b"\x3e\x7f\x10\x40\x00"


def record(title: str, version: int, data: bytes) -> bytes:
    """Build a sealed record from a title, a version and data."""
    body = title.encode("ascii").ljust(16) + version.to_bytes(2) + data
    return seal_record(body + bytes(len(body) % 2))


def scene_record(title: str, body: bytes, *, matches: bool = True) -> bytes:
    """Build a scene's record.

    Without `matches` it barely compresses, and takes two blocks as a busy scene does.
    """
    return record(title, 7, bytes(2) + len(body).to_bytes(4) + compress(body, matches) + b"\0")


class ConsoleUnit(Unit):
    """A simulated 01V96 or sister console, with its functions and its live mix."""

    format: ConsoleFormat
    _recalled: Slot | None = None

    def set_number(self, number: int) -> None:
        super().set_number(number)
        exchange = self.profile.exchange
        assert exchange
        slots = self.profile.slots.values()
        self._functions = {exchange.clear(slot, number): (self._clear, slot) for slot in slots}
        self._functions |= {exchange.recall(slot, number): (self._recall, slot) for slot in slots}
        self._functions |= {exchange.store(slot, number): (self.store, slot) for slot in slots}
        self._protection_queries = {}
        for slot in slots:
            query = exchange.protection(slot, number)
            if query:
                self._protection_queries[query.requests[0]] = slot

    def takes_parameter_changes(self) -> bool:
        return True

    def body_of(self, scene: str) -> bytes:
        """Return the decompressed body of the scene in this slot."""
        return scene_body(self.format.content(self.memory[scene]))

    def set_mix(self, body: bytes) -> None:
        """Replace the body of the live mix."""
        current = self.memory[MIX]
        record = self.format.content(current)[:SCENE_HEAD] + compress(body) + b"\0"
        record = seal_record(record + bytes(len(record) % 2))
        self.memory[MIX] = current._replace(data=self.dump(MIX, record))

    def current_scene(self) -> Slot:
        """Return the last scene recalled or, until a recall, the first with the title of the mix.

        No dump says which scene is the current one.
        """
        if self._recalled:
            return self._recalled
        for slot in self.profile.slots[MIX].kind.slots():
            stored = self.memory.get(slot.name)
            if slot.role is Role.MEMORY and stored and stored.title == self.memory[MIX].title:
                return slot
        return self.profile.slots["scene:0"]

    def offsets_of(self, slot: Slot) -> list[ValueOffsets]:
        """Return where the values of a channel's slot lie in its record and in the mix."""
        raise NotImplementedError

    def part_of_mix(self, slot: Slot) -> Item | None:
        offsets = self.offsets_of(slot)
        entry = self._last_entry(slot, offsets)
        mix = self.body_of(MIX)
        untitled = b" " * TITLE_SIZE + out_of_mix(entry, mix, offsets)[TITLE_SIZE:]
        return Item(self.profile.name, slot.name, "", self.dump(slot.name, seal_record(untitled)))

    def write_into_mix(self, slot: Slot, item: Item) -> None:
        self.memory[slot.name] = item
        offsets = self.offsets_of(slot)
        self.set_mix(into_mix(self._last_entry(slot, offsets), self.body_of(MIX), offsets))

    def _last_entry(self, slot: Slot, offsets: list[ValueOffsets]) -> bytes:
        """Return the record last written to the slot, for the bytes with no place in the mix."""
        if slot.name in self.memory:
            return self.format.content(self.memory[slot.name])[:-2]
        size = max(value.in_entry.offset + value.in_entry.size for value in offsets)
        return bytes(size + size % 2)

    def dump(self, slot: str, content: bytes) -> bytes:
        return self.format.dump(self.profile.slots[slot], content)

    def empty_reply(self, slot: Slot) -> bytes | None:
        return self.format.dump(slot, b"")

    def acknowledgement(self, slot: Slot) -> list[bytes]:
        head = header(PARAMETER_CHANGE, self.number) + b"\x3e\x7f\x5e\x01"
        return [head + self.format.encode_address(slot) + bytes(5) + b"\xf7"]

    def answer(self, message: bytes) -> list[bytes]:
        if message in self._functions and self.takes_parameter_changes():
            function, slot = self._functions[message]
            return self._result_of(message) if function(slot) else []
        is_a_title = message.startswith(header(PARAMETER_CHANGE, self.number) + _SCENE_TITLE)
        if is_a_title and self.takes_parameter_changes():
            scene = self.profile.slots.get(f"scene:{message[8]}")
            return (
                self._result_of(message) if scene and self.set_title(scene, message[9:-1]) else []
            )
        if message in self._protection_queries and self.takes_parameter_changes():
            is_protected = self._protection_queries[message].name in self.protected
            head = header(PARAMETER_CHANGE, self.number) + message[3:-1]
            return [head + bytes([0, is_protected]) + b"\xf7"]  # as V2 firmware has it
        return super().answer(message)

    def _result_of(self, call: bytes) -> list[bytes]:
        """Build the reply to a function call, which repeats the function and its number."""
        head = header(PARAMETER_CHANGE, self.number) + b"\x3e\x7f\x50"
        return [head + call[6:9] + bytes(5) + b"\xf7"]

    def _clear(self, slot: Slot) -> bool:
        if slot.name not in self.memory or slot.name in self.protected:
            return False
        del self.memory[slot.name]
        self.on_change()
        return True

    def _recall(self, slot: Slot) -> bool:
        if not self.recall(slot):
            return False
        self._recalled = slot
        return True
