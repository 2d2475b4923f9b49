"""The one way from bytes to items. Audit, import, capture, backup and read-back all take it."""

from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from sysvault.profiles.blocks import Neighbourhood
from sysvault.profiles.format import Format
from sysvault.profiles.items import Block, Damage, Event, Item, Traffic
from sysvault.profiles.registry import (
    GENERIC,
    format_of_dump,
    has_mark_out_of_place,
    profile_for,
    traffic_of,
)
from sysvault.profiles.slots import MESSAGE
from sysvault.sysex.between import describe_between
from sysvault.sysex.faults import find_fault
from sysvault.sysex.findings import Code, Finding, note
from sysvault.sysex.framer import Frame, Framer
from sysvault.sysex.joiner import Joiner, Message, MessageOrFrame

_CHUNK_SIZE = 2**18
_HEAD = 32  # bytes in which a model has its mark
_MOST_HELD_BACK = 1_000


class Reader:
    """Turns a stream of bytes into events. How the bytes are cut up never changes the events.

    With a `number` it reads for one device on a shared cable: dumps that carry another device
    number are only traffic, and a block that a loop repeats is dropped. Without one, events come in
    the order in which they began: whatever follows an unfinished item waits for it.

    `requests` are messages that were sent, and that MIDI thru may bring back.

    Given a `model` that interprets generic messages, it reads that model's dumps as its items and
    not as generic messages. A bank then gives an item for each patch, unless `whole_dumps` are
    asked for.
    """

    def __init__(
        self,
        number: int | None = None,
        requests: Collection[bytes] = (),
        model: Format | None = None,
        *,
        whole_dumps: bool = False,
    ) -> None:
        self._model = model.for_one_stream() if model and model.interprets_generic else None
        self._whole_dumps = whole_dumps
        self._number = number
        self._requests = requests
        self._framer = Framer()
        self._joiner = Joiner()
        self._neighbourhood = Neighbourhood()
        self._format = GENERIC.format  # of the blocks that are waiting
        self._blocks: list[Block] = []
        self._held_back: list[Event] = []  # what came after them
        self._generic_messages = 0

    @property
    def waiting(self) -> list[Block]:
        """The messages of an item that may not be whole yet."""
        return self._blocks

    @property
    def unfinished(self) -> bytes:
        """The start of a message that has not ended yet."""
        return self._framer.unfinished or self._joiner.unfinished

    def assume(self, message: bytes) -> None:
        """Read on as if this message had come, such as one that selects a bank."""
        if self._model:
            self._model.read_traffic(message)

    def parse_head(self, format: Format, head: bytes) -> Block:
        """Parse the start of a message to see where it belongs, without feeding it."""
        return (self._model or format).parse(Message(0, head, head))

    def feed(self, data: bytes) -> list[Event]:
        """Read the next bytes, and return the events that they complete."""
        frames = self._framer.feed(data)
        return self._read(self._joiner.feed(frames))

    def feed_quickly(self, data: bytes) -> list[Event]:
        """Read bytes as `feed` does, with a short cut wherever a run of ordinary dumps begins."""
        events: list[Event] = []
        at = 0
        step = _HEAD
        while at < len(data):
            stop = self._take_short_cut(data, at, events)
            # Where the short cut leads nowhere, it is tried less and less often.
            step = _HEAD if stop > at else min(step + step // 2, _CHUNK_SIZE)
            at = data.find(0xF0, stop + step)
            if at < 0:
                at = len(data)
            events += self.feed(data[stop:at])
        return events

    def _take_short_cut(self, data: bytes, at: int, events: list[Event]) -> int:
        format = format_of_dump(data[at : at + _HEAD])
        is_idle = self._framer.is_between_frames and not self._joiner.unfinished
        if format is None or self._number or not is_idle:
            return at
        items: list[Item] = []
        stop = format.take_plain_items(data, at, items)
        if items:
            events += self.finish_item()
            events += items
            self._framer.skip(stop - at)
            self._neighbourhood.previous = []
        return stop

    def flush(self) -> list[Event]:
        """Give up waiting: the stream has ended, or has stalled. Feeding may go on afterwards."""
        pieces = self._joiner.feed(self._framer.flush())
        pieces += self._joiner.flush()
        events = self._read(pieces)
        return events + self.finish_item()

    def finish_item(self) -> list[Event]:
        """Make an item of the messages that are waiting, without expecting more."""
        blocks = self._blocks
        if not blocks:
            return []
        self._blocks = []
        events = self._format.assemble(blocks)
        if blocks[0].last:
            events = [self._neighbourhood.explain(event, blocks) for event in events]
        if self._format is self._model and not self._whole_dumps:
            events = _split(self._format, events)
        self._neighbourhood.previous = blocks
        if self._held_back:
            events += self._release_held_back()
        return events

    def _read(self, pieces: list[MessageOrFrame]) -> list[Event]:
        events: list[Event] = []
        for piece in pieces:
            if isinstance(piece, Frame):
                self._emit_in_order([self._read_between(piece)], events)
                continue
            if len(piece.raw) != len(piece.data):
                text = "clock or active sensing inside a message."
                self._emit_in_order([note(Code.REAL_TIME, text, piece.offset)], events)
            format = format_of_dump(piece.data)
            if format is None:
                self._read_unmarked(piece, events)
            elif self._number:
                self._read_dump_from_port(format, piece, events)
            else:
                self._read_dump(format, piece, events)
        return events

    def _read_unmarked(self, message: Message, events: list[Event]) -> None:
        """Read a message that no format has recognised by its mark: the model's, or generic."""
        model = self._model
        name = model.read_traffic(message.data) if model and not find_fault(message.data) else None
        if name:
            self._emit_in_order([Traffic(name, message.offset, message.data)], events)
        elif model is None or not model.has_mark(message.data):
            self._emit_in_order(self._read_generic(message), events)
        elif self._number:
            self._read_dump_from_port(model, message, events)
        else:
            self._read_dump(model, message, events)

    def _emit_in_order(self, new: list[Event], events: list[Event]) -> None:
        """Add to `events`, unless an item that began earlier is still unfinished."""
        if self._number or not self._blocks:
            events += new
            return
        self._held_back += new
        if len(self._held_back) > _MOST_HELD_BACK:  # memory must not grow with the stream
            events += self._release_held_back()

    def _release_held_back(self) -> list[Event]:
        held = self._held_back
        self._held_back = []
        return held

    def _read_dump_from_port(self, format: Format, message: Message, events: list[Event]) -> None:
        number = format.number_of(message.data)
        is_looped = bool(self._blocks) and self._blocks[-1].message.data == message.data
        assert self._number
        if number not in (None, format.panel_number(self._number)):
            name = f"{format.title} dump from device number {number}"
            events.append(Traffic(name, message.offset, message.data))
        elif not is_looped:
            self._read_dump(format, message, events)

    def _read_dump(self, format: Format, message: Message, events: list[Event]) -> None:
        block = format.parse(message)
        if block.fault and (block.last or not block.slot):
            self._neighbourhood.saw_damage(message.offset, message.raw)
        if self._blocks and not (format is self._format and format.continues(self._blocks, block)):
            events += self.finish_item()
        self._format = format
        self._blocks.append(block)
        if format.is_finished(self._blocks):
            events += self.finish_item()

    def _read_generic(self, message: Message) -> list[Event]:
        traffic = traffic_of(message.data)
        if traffic:
            return [Traffic(traffic.name, message.offset, message.data)]
        if message.data in self._requests:
            return [Traffic("echo of a request", message.offset, message.data)]

        if has_mark_out_of_place(message.data):
            text = "has a known model's tag out of place. A byte of the header was lost or added."
            block = Block(message, None, Finding(Code.BAD_HEADER, text))
        else:
            block = GENERIC.format.parse(message)
        if block.fault:
            self._neighbourhood.saw_damage(message.offset, message.raw)

        has_content = message.data.strip(b"\xf0") and message.data != b"\xf0\xf7"
        if has_content:
            self._generic_messages += 1
            block = block._replace(slot=f"{MESSAGE}:{self._generic_messages}")
        elif not block.fault:
            return [note(Code.PADDING, "a message with nothing in it.", message.offset)]
        return GENERIC.format.assemble([block])

    def _read_between(self, frame: Frame) -> Event:
        finding = describe_between(frame)
        if finding.severity != "error":
            return finding
        self._neighbourhood.saw_damage(frame.offset, frame.raw)
        return Damage(GENERIC.name, None, frame.raw, (finding,))


def _split(format: Format, events: list[Event]) -> list[Event]:
    patches: list[Event] = []
    for event in events:
        if isinstance(event, Item):
            patches += format.split(event)
        else:
            patches.append(event)
    return patches


def read(data: bytes, model: Format | None = None, *, whole_dumps: bool = False) -> Iterator[Event]:
    """Yield the events of a whole stream, holding little of it at a time. See `Reader`."""
    reader = Reader(model=model, whole_dumps=whole_dumps)
    for at in range(0, len(data), _CHUNK_SIZE):
        yield from reader.feed_quickly(data[at : at + _CHUNK_SIZE])
    yield from reader.flush()


def items_in(events: Iterable[Event]) -> list[Item]:
    return [event for event in events if isinstance(event, Item)]


class ItemCheck(NamedTuple):
    """Whether a check is known for all of an item, and what is wrong or doubtful in it."""

    checked: bool
    warnings: tuple[Finding, ...]


def examine(item: Item) -> ItemCheck:
    """Check an item again with today's reader. The vault holds only its bytes."""
    is_checked, findings = _examine(item.data, profile_for(item.model).format)
    return ItemCheck(is_checked, tuple(finding._replace(slot=item.slot) for finding in findings))


@lru_cache(maxsize=2_048)  # both sides of a diff of two full consoles
def _examine(data: bytes, format: Format) -> ItemCheck:
    events = list(read(data, format))
    findings: list[Finding] = []
    for event in events:
        if isinstance(event, Damage):
            findings += event.findings
        elif isinstance(event, Finding) and event.severity != "note":
            findings.append(event)
    items = items_in(events)
    is_checked = bool(items) and all(found.checked for found in items)
    return ItemCheck(is_checked, tuple(findings))
