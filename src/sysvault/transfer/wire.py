"""One device's share of a port: paced sending, and the sorting of what comes back."""

from collections import Counter
from collections.abc import Callable

from sysvault.midi.port import CABLE_RATE, Port
from sysvault.profiles.items import Block, Damage, Empty, Event, Item, Traffic
from sysvault.profiles.reader import Reader
from sysvault.profiles.slots import Slot
from sysvault.sysex.framer import REAL_TIME
from sysvault.sysex.messages import Message
from sysvault.vault.records import Device

Arrival = Item | Empty | Damage | Traffic

# How much longer than its wire time a message is given, and the extra seconds after it.
PACES = ((1.0, 0.0), (1.5, 0.25), (2.0, 1.0))

SCRAP = 16  # bytes; a broken message this short is as likely a heartbeat as a dump

_LONGEST_HEADER = 34


class Wire:
    """Hands `on_arrival` what may be this device's, and drops echoes and other gear's dumps."""

    def __init__(
        self, port: Port, device: Device, on_arrival: Callable[[Arrival], None] = lambda _: None
    ) -> None:
        self.now = port.now
        self._port, self._device, self._profile = port, device, device.profile
        self._on_arrival = on_arrival
        self._reader = Reader(device.number)
        self._requests: set[bytes] = set()
        self.is_echoing = False
        self._echoes_due: Counter[bytes] = Counter()

    def time_for(self, size: int) -> float:
        return size / (self._device.rate or CABLE_RATE)

    def request(self, message: bytes) -> None:
        self._requests.add(message)
        self._port.send(message)

    def send(self, item: Item, pace: int = 0) -> None:
        """Returns when the last byte has left and the device has had its rest."""
        stretch, extra = PACES[pace]
        gap = self._profile.gap if self._device.gap is None else self._device.gap
        self._echoes_due[item.data] += 1
        for message in item.messages:
            self._port.send(message)
            self.listen(self.time_for(len(message)) * stretch + gap + extra)

    def listen(self, seconds: float, until: Callable[[], object] = bool) -> bool:
        """Take in what comes for so long, or until a condition holds. Returns whether it does."""
        deadline = self.now() + seconds
        while not until() and (left := deadline - self.now()) > 0:
            self._sort(self._reader.feed(self._port.receive(left)))
        return bool(until())

    def progress(self, slot: Slot) -> tuple[int, int]:
        """How much of this slot's dump is here: blocks, then bytes. No other traffic adds to it."""
        blocks = {block.position for block in self._reader.waiting if block.slot == slot.name}
        arriving = self._arriving(slot)
        data = arriving.message.data if arriving else b""
        return len(blocks), len(data) if data[1:-1].isascii() else 0

    def has_ended(self, slot: Slot) -> bool:
        """Whether the last message of this slot's dump is here, though it made no item yet."""
        block = self._arriving(slot) or next(reversed(self._reader.waiting), None)
        return (
            block is not None
            and block.slot == slot.name
            and block.position >= block.last
            and block.message.data.endswith(b"\xf7")
        )

    def settle(self, slot: Slot) -> None:
        """Stop waiting for more of this slot's dump, and take it for what it is."""
        if self._arriving(slot):
            self._sort(self._reader.flush())
        elif any(block.slot in (slot.name, None) for block in self._reader.waiting):
            self._sort(self._reader.finish_item())

    def _arriving(self, slot: Slot) -> Block | None:
        """The message that is coming in, if it is or may yet become this slot's."""
        data = self._reader.unfinished.translate(None, REAL_TIME)
        if not data.startswith(bytes([0xF0, 0x43, self._device.number - 1])):
            return None
        message = Message(0, data, data)
        if data[6:14] in self._profile.tags and (block := self._profile.parse(message)).slot:
            return block if block.slot == slot.name else None
        return Block(message, None) if len(data) < _LONGEST_HEADER else None

    def _sort(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Traffic) and event.data in self._requests:
                self.is_echoing = True
            elif isinstance(event, Item) and self.is_echoing and self._echoes_due[event.data]:
                # MIDI thru returns what was sent, which would pass for a perfect read-back.
                self._echoes_due[event.data] -= 1
            elif isinstance(event, Damage | Traffic) or (
                isinstance(event, Item | Empty) and event.model == self._profile.name
            ):
                self._on_arrival(event)
