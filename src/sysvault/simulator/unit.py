"""What a simulated unit does with the bytes that it receives."""

from collections.abc import Callable, Iterable

from sysvault.profiles.controls import MIX
from sysvault.profiles.items import Item, Traffic
from sysvault.profiles.profile import Profile
from sysvault.profiles.reader import Reader, items_in, read
from sysvault.profiles.slots import Role, Slot, Stage
from sysvault.sysex.text import panel_text

_MADE_UP: dict[tuple[str, int], list[Item]] = {}  # by model and number; scenes are slow to make


class Unit:
    """A simulated device. A model's subclass adds its content and whatever it does differently."""

    def __init__(self, profile: Profile, items: Iterable[Item] | None = None, number: int = 1):
        self.profile = profile
        self.format = profile.format
        self.protected: set[str] = set()  # slots that refuse a dump
        self.on_change: Callable[[], None] = lambda: None
        self.memory: dict[str, Item] = {}
        self.set_number(number)
        self.load(self.made_up() if items is None else items)

    def set_number(self, number: int) -> None:
        self.number = number
        self._reader = Reader(number, model=self.format, whole_dumps=True)
        self._requests: dict[bytes, Slot] = {}
        exchange = self.profile.exchange
        if exchange:
            slots = exchange.slots.values()
            self._requests = {exchange.request(slot, number): slot for slot in slots}

    def number_in(self, setup: Item) -> int | None:
        """Return the device number that a setup gives the unit, if any."""
        return self.profile.guards.number_set_by(setup)

    def content(self) -> Iterable[bytes]:
        """Return dumps for a unit that has seen some use."""
        return ()

    def made_up(self) -> list[Item]:
        """Return the items of `content`, which are built once for each model and device number."""
        key = self.profile.name, self.number
        if key not in _MADE_UP:
            _MADE_UP[key] = items_in(read(b"".join(self.content()), self.format))
        return list(_MADE_UP[key])

    def load(self, items: Iterable[Item]) -> None:
        """Replace the memory. A slot that must answer, but would not, gets made-up content."""
        self.memory = {item.slot: item for item in items}
        missing = {
            slot.name
            for slot in self.profile.slots.values()
            if slot.in_full_backup and not slot.can_be_empty and not self.dump_of(slot)
        }
        if missing:
            self.memory |= {item.slot: item for item in self.made_up() if item.slot in missing}
        # Most files have the factory's number, and are meant for whatever number was asked for.
        number = self._number_in_memory()
        if number is not None and number != 1:
            self.set_number(number)

    def receive(self, data: bytes) -> list[bytes]:
        """Take bytes, and return the messages that the unit sends in reply."""
        replies = []
        for event in self._reader.feed(data):
            if isinstance(event, Item):
                replies += self.take(event)
            elif isinstance(event, Traffic):
                replies += self.settle()
                replies += self.answer(event.data)
        return replies

    def settle(self) -> list[bytes]:
        """Take a dump that was waiting in case more of its item followed."""
        items = items_in(self._reader.finish_item())
        return [reply for item in items for reply in self.take(item)]

    def answer(self, message: bytes) -> list[bytes]:
        """Return the replies to a message that is not a dump."""
        slot = self._requests.get(message)
        return [] if slot is None else self.dump_of(slot)

    def dump_of(self, slot: Slot) -> list[bytes]:
        """Return the messages that the unit sends when it is asked for a slot."""
        item = self.part_of_mix(slot) if slot.role is Role.PART else self.memory.get(slot.name)
        if item:
            return self.format.prepare(item, self.number).messages
        reply = self.empty_reply(slot)
        return [self.format.renumber(reply, self.number)] if reply else []

    def part_of_mix(self, slot: Slot) -> Item | None:
        """Return a channel's slot as it is in the live mix. Only consoles have one."""
        return None

    def write_into_mix(self, slot: Slot, item: Item) -> None:
        """Write a channel's slot into the live mix. Only consoles have one."""

    def recall(self, scene: Slot) -> bool:
        """Copy a scene into the live mix, and return whether there was one to recall."""
        if scene.name not in self.memory:
            return False
        self.memory[MIX] = self.format.relocate(self.memory[scene.name], self.profile.slots[MIX])
        self.on_change()
        return True

    def store(self, slot: Slot) -> bool:
        """Copy the live mix into a memory, and return whether the memory took it."""
        if not slot.writable or self.refuses(slot):
            return False
        self.memory[slot.name] = self.format.relocate(self.memory[MIX], slot)
        self.on_change()
        return True

    def set_title(self, scene: Slot, title: bytes) -> bool:
        """Change a scene's title, and return whether there was a scene that took it."""
        if scene.name not in self.memory or self.refuses(scene):
            return False
        self.memory[scene.name] = self.format.retitled(self.memory[scene.name], panel_text(title))
        self.on_change()
        return True

    def refuses(self, slot: Slot) -> bool:
        return slot.name in self.protected

    def empty_reply(self, slot: Slot) -> bytes | None:
        return None

    def destination(self, item: Item) -> Slot | None:
        """Return where a received dump is written, if anywhere."""
        slot = self.profile.slots.get(item.slot)
        return slot if slot and slot.writable else None

    def acknowledgement(self, slot: Slot) -> list[bytes]:
        return []

    def panel_dump(self) -> list[bytes]:
        """Return what "transmit all" sends: no presets, no empty slots, and the setup last."""
        slots = [
            s for s in self.profile.slots.values() if s.in_full_backup and s.name in self.memory
        ]
        slots.sort(key=lambda slot: slot.stage is Stage.SETUP)
        return [message for slot in slots for message in self.dump_of(slot)]

    def as_a_file(self) -> list[bytes]:
        """Return the messages that hold the whole memory."""
        return [message for item in self.memory.values() for message in item.messages]

    def take(self, item: Item) -> list[bytes]:
        """Store a received dump unless the unit refuses it, and return the replies."""
        slot = self.destination(item)
        if slot is None or self.refuses(slot):
            return []
        if slot.name != item.slot:
            item = self.format.relocate(item, slot)
        old_number = self._number_in_memory()
        if slot.role is Role.PART:
            self.write_into_mix(slot, item)
        else:
            self.memory[slot.name] = item
        self.on_change()
        replies = self.acknowledgement(slot)
        number = self._number_in_memory()
        if number is not None and number != old_number:
            self.set_number(number)
        return replies

    def _number_in_memory(self) -> int | None:
        setup = self.memory.get("setup")
        return None if setup is None else self.number_in(setup)
