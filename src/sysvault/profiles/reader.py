"""The one way from bytes to items. Audit, import, capture, backup and read-back all take it."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from sysvault.profiles.items import Block, Damage, Event, Item, Traffic
from sysvault.profiles.models.generic import MESSAGE
from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import BY_TAG, GENERIC, name_traffic
from sysvault.profiles.yamaha import device_number
from sysvault.sysex.findings import Code, Finding, note
from sysvault.sysex.framer import Frame, Framer
from sysvault.sysex.gaps import describe_gap
from sysvault.sysex.messages import Joiner, Message

_PIECE = 2**18
_MOST_HELD = 1_000


class Reader:
    """Takes bytes in pieces of any size. The pieces never change the events.

    With a `number` it reads for one device on a shared cable: dumps that carry another device
    number are only traffic, and a block that a loop repeats is dropped. Without one, events keep
    the order in which they began: whatever follows an unfinished item waits for it.
    """

    def __init__(self, number: int | None = None) -> None:
        self._number = number
        self._framer = Framer()
        self._joiner = Joiner()
        self._profile = GENERIC
        self._blocks: list[Block] = []
        self._previous: list[Block] = []
        self._held: list[Event] = []
        self._incomplete: dict[str | None, set[int]] = {}  # the blocks that each slot had
        self._generic_messages = 0
        self._nameless_damage_ends = -1

    @property
    def waiting(self) -> list[Block]:
        """The messages of an item that may not be whole yet."""
        return self._blocks

    @property
    def unfinished(self) -> bytes:
        """The start of a message that has not ended yet."""
        return self._framer.unfinished or self._joiner.unfinished

    def feed(self, data: bytes) -> list[Event]:
        return self._read(self._joiner.feed(self._framer.feed(data)))

    def flush(self) -> list[Event]:
        """Give up waiting: the stream has ended, or has stalled. Feeding may go on afterwards."""
        events = self._read(self._joiner.feed(self._framer.flush()) + self._joiner.flush())
        return events + self.finish_item()

    def finish_item(self) -> list[Event]:
        """Make an item of the messages that are waiting, without expecting more."""
        blocks, self._blocks = self._blocks, []
        if not blocks:
            return []
        events = self._profile.assemble(blocks)
        if blocks[0].last:
            events = [self._in_context(event, blocks) for event in events]
        self._previous = blocks
        if self._held:
            events += self._held
            self._held = []
        return events

    def _read(self, pieces: list[Message | Frame]) -> list[Event]:
        events: list[Event] = []
        for piece in pieces:
            if len(self._held) > _MOST_HELD:
                events += self._held
                self._held = []
            others = self._held if self._blocks and not self._number else events
            if isinstance(piece, Frame):
                self._gap(piece, others)
                continue
            offset, raw, data = piece
            if len(raw) != len(data):
                text = "clock or active sensing inside a message."
                others.append(note(Code.REAL_TIME, text, offset))
            if profile := BY_TAG.get(data[6:14]):
                if not (self._number and self._is_not_ours(profile, piece, events)):
                    self._dump(profile, piece, events)
            elif name := name_traffic(data):
                others.append(Traffic(name, offset, data))
            else:
                self._other(piece, others)
        return events

    def _is_not_ours(self, profile: Profile, message: Message, events: list[Event]) -> bool:
        number = device_number(message.data)
        if number != self._number:
            name = f"{profile.title} dump from device number {number}"
            events.append(Traffic(name, message.offset, message.data))
            return True
        return bool(self._blocks) and self._blocks[-1].message.data == message.data

    def _dump(self, profile: Profile, message: Message, events: list[Event]) -> None:
        block = profile.parse(message)
        if block.fault and (block.last or not block.slot):
            self._nameless_damage_ends = message.offset + len(message.raw)
        waiting = self._blocks
        if waiting and not (
            profile is self._profile
            and profile.continues(waiting, block)
            and waiting[0].message.data[2] == message.data[2]
        ):
            events += self.finish_item()
        self._profile = profile
        self._blocks.append(block)
        if profile.is_finished(self._blocks):
            events += self.finish_item()

    def _other(self, message: Message, events: list[Event]) -> None:
        at = message.data.find(b"LM  ", 1, 13)
        if at > 0 and message.data[at : at + 8] in BY_TAG and (at != 4 or len(message.data) > 32):
            text = "has a known model's tag out of place. A byte of the header was lost or added."
            block = Block(message, None, Finding(Code.BAD_HEADER, text))
        else:
            block = GENERIC.parse(message)
        if block.fault:
            self._nameless_damage_ends = message.offset + len(message.raw)
        if message.data.strip(b"\xf0") and message.data != b"\xf0\xf7":
            self._generic_messages += 1
            block = block._replace(slot=f"{MESSAGE}:{self._generic_messages}")
        elif not block.fault:
            events.append(note(Code.PADDING, "a message with nothing in it.", message.offset))
            return
        events += GENERIC.assemble([block])

    def _gap(self, gap: Frame, events: list[Event]) -> None:
        finding = describe_gap(gap)
        if finding.severity == "error":
            self._nameless_damage_ends = gap.offset + len(gap.raw)
            events.append(Damage(GENERIC.name, None, gap.raw, (finding,)))
        else:
            events.append(finding)

    def _in_context(self, event: Event, blocks: list[Block]) -> Event:
        """What looks like a missing block may be explained by the messages around it."""
        if not isinstance(event, Damage) or event.findings[0].code is not Code.MISSING_BLOCK:
            return event
        finding = event.findings[0]
        before = {block.message.data for block in self._previous}
        here = {block.position for block in blocks}
        earlier = self._incomplete.get(event.slot, set())
        self._incomplete[event.slot] = here if here & earlier else here | earlier
        if all(block.message.data in before for block in blocks):
            text = "repeats a block of the item before it. MIDI thru probably echoed it."
            finding = finding._replace(code=Code.DOUBLED_BLOCK, message=text)
        elif self._nameless_damage_ends >= blocks[0].message.offset or any(
            block.fault and block.slot == event.slot for block in self._previous
        ):
            text = "is incomplete: the damaged message beside it was probably one of its blocks."
            finding = finding._replace(severity="note", message=text)
        elif earlier and not here & earlier:
            text = "has further blocks of the incomplete item above. Another dump came in between."
            finding = finding._replace(severity="note", message=text)
        return event._replace(findings=(finding,))


def read(data: bytes) -> Iterator[Event]:
    """The events of a whole stream, holding little of it at a time."""
    reader = Reader()
    for at in range(0, len(data), _PIECE):
        yield from reader.feed(data[at : at + _PIECE])
    yield from reader.flush()


def items_in(events: Iterable[Event]) -> list[Item]:
    return [event for event in events if isinstance(event, Item)]


class Examined(NamedTuple):
    checked: bool
    warnings: tuple[Finding, ...]


@lru_cache(maxsize=1_024)
def examine(item: Item) -> Examined:
    """What the reader says of an item today. The vault stores only its bytes."""
    events = list(read(item.data))
    findings = [event for event in events if isinstance(event, Finding)]
    findings += [f for event in events if isinstance(event, Damage) for f in event.findings]
    warnings = [
        finding._replace(slot=item.slot) for finding in findings if finding.severity != "note"
    ]
    items = items_in(events)
    return Examined(bool(items) and all(found.checked for found in items), tuple(warnings))
