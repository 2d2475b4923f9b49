"""How the 01V96 and its sisters behave, and how their records are made."""

from sysvault.profiles.items import Item
from sysvault.profiles.slots import Slot
from sysvault.profiles.yamaha.console import ConsoleFormat
from sysvault.profiles.yamaha.record import SCENE_HEAD, TITLE_SIZE, scene_body, seal_record
from sysvault.profiles.yamaha.tagged import PARAMETER_CHANGE, header
from sysvault.simulator.lh5 import compress
from sysvault.simulator.mix import Place, into_mix, out_of_mix
from sysvault.simulator.unit import Unit


def record(title: str, version: int, data: bytes) -> bytes:
    body = title.encode("ascii").ljust(16) + version.to_bytes(2) + data
    return seal_record(body + bytes(len(body) % 2))


def scene_record(title: str, body: bytes, *, matches: bool = True) -> bytes:
    """Without `matches` it barely compresses, and takes two blocks as a busy scene does."""
    return record(title, 7, bytes(2) + len(body).to_bytes(4) + compress(body, matches) + b"\0")


class ConsoleUnit(Unit):
    format: ConsoleFormat

    def set_number(self, number: int) -> None:
        super().set_number(number)
        exchange = self.profile.exchange
        assert exchange
        slots = self.profile.slots.values()
        self._clears = {exchange.clear(slot, number): slot for slot in slots}
        self._questions = {}
        for slot in slots:
            if question := exchange.protection(slot, number):
                self._questions[question.request] = slot, question

    def places_of(self, slot: Slot) -> list[Place]:
        """Where the values of a channel's slot lie in its record and in the mix."""
        raise NotImplementedError

    def part_of_mix(self, slot: Slot) -> Item | None:
        places = self.places_of(slot)
        entry = self._last_entry(slot, places)
        mix = scene_body(self.format.content(self.memory["scene:current"]))
        untitled = b" " * TITLE_SIZE + out_of_mix(entry, mix, places)[TITLE_SIZE:]
        return Item(self.profile.name, slot.name, "", self.dump(slot.name, seal_record(untitled)))

    def write_into_mix(self, slot: Slot, item: Item) -> None:
        self.memory[slot.name] = item
        places = self.places_of(slot)
        current = self.memory["scene:current"]
        old = self.format.content(current)
        mix = into_mix(self._last_entry(slot, places), scene_body(old), places)
        new = old[:SCENE_HEAD] + compress(mix) + b"\0"
        new = seal_record(new + bytes(len(new) % 2))
        self.memory[current.slot] = current._replace(data=self.dump(current.slot, new))

    def _last_entry(self, slot: Slot, places: list[Place]) -> bytes:
        """The record last written to the slot, for the bytes with no known place in the mix."""
        if slot.name in self.memory:
            return self.format.content(self.memory[slot.name])[:-2]
        size = max(place.in_entry.offset + place.in_entry.size for place in places)
        return bytes(size + size % 2)

    def dump(self, slot: str, content: bytes) -> bytes:
        return self.format.dump(self.profile.slots[slot], content)

    def empty_reply(self, slot: Slot) -> bytes | None:
        return self.format.dump(slot, b"")

    def acknowledgement(self, slot: Slot) -> list[bytes]:
        head = header(PARAMETER_CHANGE, self.number) + b"\x3e\x7f\x5e\x01"
        return [head + self.format.encode_address(slot) + bytes(5) + b"\xf7"]

    def answer(self, message: bytes) -> list[bytes]:
        if slot := self._clears.get(message):
            if slot.name in self.memory and slot.name not in self.protected:
                del self.memory[slot.name]
                self.on_change()
            return []
        if message in self._questions:
            slot, question = self._questions[message]
            if slot.name in self.protected:
                return [question.answer_start + b"\0\1\xf7"]  # as V2 firmware has it
            return [question.answer_start + question.no]
        return super().answer(message)
