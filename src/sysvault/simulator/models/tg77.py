"""A keyboard player's TG77, with voices of every type. It is not in Edit mode."""

from collections.abc import Iterator

from sysvault.profiles.items import Item
from sysvault.profiles.models.tg77.format import Tg77Format, has_request_status, is_from_an_sy99
from sysvault.profiles.models.tg77.guards import BULK_PROTECT, DEVICE_NUMBER, NUMBER_OFF
from sysvault.profiles.models.tg77.layouts.fields import note_name
from sysvault.profiles.models.tg77.layouts.others import layouts_of
from sysvault.profiles.models.tg77.layouts.voice import voice_layout
from sysvault.profiles.models.tg77.slots import BANK_D, BANKS, DRUM_SET, is_preset_or_card
from sysvault.profiles.parameters import Layout
from sysvault.profiles.slots import Role, Slot
from sysvault.simulator.images import build_image, by_field
from sysvault.simulator.unit import Unit

SOUNDS = "Tines", "Glass", "Brass", "Bass", "Strings", "Bells", "Organ", "Choir"
SMALL_TYPES = 3, 4, 8, 0, 6, 5, 1
BANK_D_TYPES = 2, 7, 9, DRUM_SET
SY99_SIZES = {"sy99-voice": 74, "sy99-multi": 111}
CENTRED: dict[str, int | str] = {
    "volume": 110,
    "level": 120,
    "note shift": 64,
    "tuning": 64,
    "pan": 31,
    "cutoff": 127,
    "highest note": 127,
    "lowest velocity": 1,
    "highest velocity": 127,
    "pitch EG range": 1,
}


def _image(layout: Layout, values: dict[str, int | str]) -> bytes:
    return build_image(layout, by_field(layout, values))


def _voice(index: int) -> bytes:
    types = BANK_D_TYPES if index >= BANK_D else SMALL_TYPES
    voice_type = types[index % len(types)]
    sound = "Kit" if voice_type == DRUM_SET else SOUNDS[index % len(SOUNDS)]
    name = f"{sound} {index // len(SOUNDS) + 1}"
    head = bytes([voice_type]) + name.encode().ljust(10)
    image = _image(voice_layout(voice_type), CENTRED | {"output level": 40 + index})
    return head + image[len(head) :]


class SimulatedTg77(Unit):
    """A simulated TG77, which acts as an SY99 if its memory has an SY99's data."""

    format: Tg77Format

    def content(self) -> Iterator[bytes]:
        for index, label in enumerate(BANKS):
            yield self._dump(f"voice:{label}", _voice(index))
        for number in range(1, 17):
            plain, whole = layouts_of("multi")
            image = _image(whole, CENTRED | {"name": f"Song {number}", "AFM elements": 1})
            yield self._dump(f"multi:{number}", image[: plain.size])
            yield self._dump(f"additional-multi:{number}", image[plain.size :])
        for number in range(1, 33):
            yield self._with_values(
                f"pan:{number}", {"name": f"Sweep {number}", "EG rate 1": number}
            )
        for number, stretch in ((1, 0), (2, 1)):
            pitches = {note_name(n): n * (1024 - stretch * 4) // 12 for n in range(127)}
            yield self._with_values(f"tuning:{number}", {"name": f"Tuning {number}", **pitches})
        yield self._with_values("pc-table", {})
        greeting = {"greeting, upper line": "Simulated TG77", "greeting, lower line": ""}
        yield self._with_values("setup", {**greeting, "device number": 17, "master tuning": 64})

    def _dump(self, slot: str, data: bytes) -> bytes:
        return self.format.dump(self.profile.slots[slot], data)

    def _with_values(self, slot: str, values: dict[str, int | str]) -> bytes:
        return self._dump(slot, _image(layouts_of(slot.partition(":")[0])[0], values))

    def number_in(self, setup: Item) -> int | None:
        """Return the setup's device number. With "all", the unit keeps the one it started with."""
        number = setup.data[DEVICE_NUMBER]
        return number if 1 <= number <= 16 else None

    def receive(self, data: bytes) -> list[bytes]:
        setup = self.memory.get("setup")
        if setup and setup.data[DEVICE_NUMBER] == NUMBER_OFF:
            return []
        return super().receive(data)

    def refuses(self, slot: Slot) -> bool:
        setup = self.memory.get("setup")
        if setup and setup.data[BULK_PROTECT] and slot.role is Role.MEMORY:
            return True
        return super().refuses(slot)

    def dump_of(self, slot: Slot) -> list[bytes]:
        # As the manual has it: these two requests bring the message before theirs as well.
        if slot.kind.name == "additional-multi":
            slot = self.profile.slots[slot.name.removeprefix("additional-")]
        if slot.kind.name.startswith("sy99-"):
            return self._as_an_sy99(slot)
        return super().dump_of(slot)

    def _as_an_sy99(self, addition: Slot) -> list[bytes]:
        """Answer a request for an SY99's addition, if the memory has any of an SY99's data."""
        if not any(map(is_from_an_sy99, self.memory.values())):
            return []
        messages = super().dump_of(self.profile.slots[addition.name.removeprefix("sy99-")])
        if len(messages) == 1:
            blank = self.format.dump(addition, bytes(SY99_SIZES[addition.kind.name]))
            messages.append(self.format.renumber(blank, self.number))
        return messages

    def answer(self, message: bytes) -> list[bytes]:
        replies = super().answer(message)
        if replies and message[8:14] == b"8104PC":
            return self.dump_of(self.profile.slots["setup"]) + replies
        return replies

    def destination(self, item: Item) -> Slot | None:
        slot = self.profile.slots.get(item.slot)
        if slot is None or slot.role is Role.FILE_ONLY or has_request_status(item.data):
            return None
        if is_preset_or_card(slot):  # written to the internal memory of the same number
            internal = [s for s in slot.kind.slots() if s.role is Role.MEMORY]
            slot = internal[slot.number % 128 % len(internal)]
        if self.profile.guards.objection(item._replace(slot=slot.name)):
            return None
        return slot


UNIT = SimulatedTg77
