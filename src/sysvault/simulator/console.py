"""How the 01V96 and its sisters behave, and how their records are made."""

from functools import cached_property

from sysvault.profiles.console import Console
from sysvault.profiles.slots import Slot
from sysvault.simulator.lh5 import compress
from sysvault.simulator.unit import Unit
from sysvault.sysex.checksums import seal_record


def record(title: str, version: int, data: bytes) -> bytes:
    body = title.encode("ascii").ljust(16) + version.to_bytes(2) + data
    return seal_record(body + bytes(len(body) % 2))


def scene_record(title: str, body: bytes, *, matches: bool = True) -> bytes:
    """Without `matches` it barely compresses, and takes two blocks as a busy scene does."""
    return record(title, 7, bytes(2) + len(body).to_bytes(4) + compress(body, matches) + b"\0")


class ConsoleUnit(Unit):
    profile: Console

    def dump(self, slot: str, content: bytes) -> bytes:
        return self.profile.dump(self.profile.slots[slot], content)

    def empty_reply(self, slot: Slot) -> bytes | None:
        return self.profile.dump(slot, b"")

    def acknowledgement(self, slot: Slot) -> list[bytes]:
        head = bytes([0xF0, 0x43, 0x10 | self.number - 1, 0x3E, 0x7F, 0x5E, 0x01])
        return [head + self.profile.encode_address(slot) + bytes(5) + b"\xf7"]

    def answer(self, message: bytes) -> list[bytes]:
        if slot := self._clears.get(message):
            if slot.name in self.memory and slot.name not in self.protected:
                del self.memory[slot.name]
                self.on_change()
            return []
        if question := self._attribute_questions.get(message):
            name, protected = question
            return [protected if name in self.protected else protected[:-3] + b"\0\0\xf7"]
        return super().answer(message)

    @cached_property
    def _clears(self) -> dict[bytes | None, Slot]:
        slots = self.profile.slots.values()
        return {self.profile.clear_request(slot, self.number): slot for slot in slots}

    @cached_property
    def _attribute_questions(self) -> dict[bytes, tuple[str, bytes]]:
        slots = self.profile.slots.values()
        asked = ((s.name, self.profile.protection_request(s, self.number)) for s in slots)
        return {pair[0]: (name, pair[1]) for name, pair in asked if pair}
