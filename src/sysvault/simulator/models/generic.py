"""Any other gear: it remembers every message that it is sent, and answers none."""

from collections.abc import Iterator

from sysvault.profiles.items import Item
from sysvault.profiles.slots import MESSAGE
from sysvault.simulator.unit import Unit
from sysvault.sysex.rules.yamaha import bulk_message


class SimulatedGeneric(Unit):
    """A simulated unit of no known model, which starts with two DX7 voices."""

    def content(self) -> Iterator[bytes]:
        for name in (b"SOFT TINES", b"LOW BRASS "):
            yield bulk_message(0x00, bytes(145) + name)  # a DX7 voice

    def panel_dump(self) -> list[bytes]:
        return [item.data for item in self.memory.values()]

    def take(self, item: Item) -> list[bytes]:
        slot = f"{MESSAGE}:{len(self.memory) + 1}"
        self.memory[slot] = item._replace(slot=slot)
        self.on_change()
        return []


UNIT = SimulatedGeneric
