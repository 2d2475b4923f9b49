"""One device's share of a port: paced sending, and the sorting of what comes back."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain, repeat

from sysvault.midi.port import CABLE_RATE, Port
from sysvault.profiles.items import Block, Damage, Empty, Event, Item, Traffic
from sysvault.profiles.reader import Reader
from sysvault.profiles.slots import Slot
from sysvault.sysex.findings import Finding
from sysvault.sysex.framer import REAL_TIME
from sysvault.sysex.joiner import Message
from sysvault.vault.records import Device

Arrival = Item | Empty | Damage | Traffic

# How much longer than its wire time a message is given, and the extra seconds after it.
PACES = ((1.0, 0.0), (1.5, 0.25), (2.0, 1.0))

LONGEST_FRAGMENT = 16  # bytes; a broken message this short is as likely a heartbeat as a dump

_HEAD = 64  # bytes; enough to place any message


class PacedChannel:
    """Sends to one device at a pace that it can take, and parses what comes back.

    It hands `on_arrival` what may be this device's, and drops echoes and other gear's dumps.
    """

    def __init__(
        self, port: Port, device: Device, on_arrival: Callable[[Arrival], None] = lambda _: None
    ) -> None:
        self.now = port.now
        self._port = port
        self._device = device
        self._profile = device.profile
        self._on_arrival = on_arrival
        self._reader = Reader(device.number, model=device.profile.format, whole_dumps=True)
        self._requests: set[bytes] = set()
        self.is_echoing = False
        self._echoes_due: Counter[bytes] = Counter()
        self._last_head = b""
        self._last_placed: Block | None = None

    def time_for(self, size: int) -> float:
        """Return the seconds that so many bytes take on the device's cable."""
        return size / (self._device.rate or CABLE_RATE)

    def request(self, message: bytes) -> None:
        """Send a request, and remember it so that its echo is recognised."""
        self._requests.add(message)
        self._port.send(message)

    def assume(self, message: bytes) -> None:
        self._reader.assume(message)
        self._last_head, self._last_placed = b"", None

    def send_at_once(self, message: bytes) -> None:
        """Hand over a short message that changes the unit, and wait for nothing."""
        self._echoes_due[message] += 1
        self._port.send(message)

    def send(self, messages: list[bytes], pace: int = 0, pauses: Sequence[float] = ()) -> None:
        """Send messages, and return when the last byte has left and the gap after it is over.

        `pauses` are a MIDI file's: the seconds from the start of each message to that of the next.
        """
        stretch, extra = PACES[pace]
        gap = self._profile.timing.gap if self._device.gap is None else self._device.gap
        self._echoes_due[b"".join(messages)] += 1
        for message, pause in zip(messages, chain(pauses, repeat(0)), strict=False):
            began = self.now()
            self._port.send(message)
            spent = self.now() - began if self._port.sending.takes_wire_time else 0.0
            on_the_wire = max(0, self.time_for(len(message)) * stretch - spent)
            self.listen(max(on_the_wire + gap + extra, pause - spent))

    def listen(self, seconds: float, until: Callable[[], object] = bool) -> bool:
        """Take in what comes for so long, or until a condition holds. Returns whether it does."""
        deadline = self.now() + seconds
        while not until():
            left = deadline - self.now()
            if left <= 0:
                return False
            data = self._port.receive(left)
            self._dispatch(self._reader.feed(data))
        return True

    def progress(self, slot: Slot) -> tuple[int, int]:
        """Return how much of this slot's dump is here: blocks, then bytes of the next block.

        No other traffic adds to it.
        """
        blocks = {block.position for block in self._reader.waiting if block.slot == slot.name}
        arriving = self._arriving(slot)
        if arriving is None or not arriving.message.data[1:-1].isascii():
            return len(blocks), 0  # channel messages after a cut-off dump are no part of it
        return len(blocks), len(arriving.message.data)

    def has_ended(self, slot: Slot) -> bool:
        """Tell whether the last message of this slot's dump is here, but is not yet an item."""
        block = self._arriving(slot) or next(reversed(self._reader.waiting), None)
        return (
            block is not None
            and block.slot == slot.name
            and block.position >= block.last
            and block.message.data.endswith(b"\xf7")
        )

    def finish_dump(self, slot: Slot) -> None:
        """Stop waiting for more of this slot's dump, and take it for what it is."""
        if self._arriving(slot):
            self._dispatch(self._reader.flush())
        elif any(block.slot in (slot.name, None) for block in self._reader.waiting):
            self._dispatch(self._reader.finish_item())

    def _arriving(self, slot: Slot) -> Block | None:
        """Return the message that is coming in, if it is or may yet become this slot's."""
        data = self._reader.unfinished.translate(None, REAL_TIME)
        block = self._place_by_head(data[:_HEAD])
        if block is None or block.slot not in (slot.name, None):
            return None
        return block._replace(message=Message(0, data, data))

    def _place_by_head(self, head: bytes) -> Block | None:
        """Find which slot a message is for, from its first bytes.

        The last result is cached, since this runs whenever data arrives, even a single byte.
        """
        if head != self._last_head:
            self._last_head = head
            self._last_placed = self._placed(head)
        return self._last_placed

    def _placed(self, head: bytes) -> Block | None:
        format = self._profile.format
        if not format.may_become_a_dump(head, self._device.number):
            return None
        if not format.has_mark(head):
            return Block(Message(0, head, head), None)
        return self._reader.parse_head(format, head)

    def _dispatch(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Finding) or self._is_echo(event):
                continue
            is_others = isinstance(event, Item | Empty) and event.model != self._profile.name
            if not is_others:
                self._on_arrival(event)

    def _is_echo(self, arrival: Arrival) -> bool:
        """Tell whether this is a message that was sent, coming back.

        MIDI thru returns what was sent, which would pass for a perfect read-back.
        """
        if isinstance(arrival, Traffic) and arrival.data in self._requests:
            self.is_echoing = True
            return True
        was_sent = isinstance(arrival, Item | Traffic) and self._echoes_due[arrival.data]
        if was_sent and self.is_echoing:
            self._echoes_due[arrival.data] -= 1
            return True
        return False
