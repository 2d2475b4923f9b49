"""A format says what a model's messages are. It knows bytes alone: no port, and no clock."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

from sysvault.errors import UsageError
from sysvault.profiles.items import (
    Block,
    CheckResult,
    Damage,
    Event,
    Item,
    NamedPatch,
    OutgoingDump,
    split_messages,
)
from sysvault.profiles.slots import Kind, Slot, kind_of
from sysvault.sysex.faults import resealed
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.joiner import Message


class Mark(NamedTuple):
    """Bytes that stand at this offset in a model's dumps, and in no other model's."""

    offset: int
    data: bytes


class TrafficPattern(NamedTuple):
    """Messages that are no dumps. `pattern` matches from the F0, and has no groups."""

    pattern: bytes
    name: str
    writes: bool = False  # whether it may change a unit that it is sent to
    is_routine: bool = False  # a unit sends it without anyone touching it


class NeedsWholeBank(UsageError):
    """A patch was to go alone, but travels only in its bank."""

    def __init__(self, title: str, slot: str, bank: str) -> None:
        super().__init__(f"The {title} takes {slot} only within its whole bank, {bank}.")
        self.bank = bank


class Format(ABC):
    """The defaults suit an item of one message."""

    marks: Sequence[Mark] = ()
    traffic: Sequence[TrafficPattern] = ()
    numbers = range(1, 17)  # the device numbers, as the panel shows them
    panel_errors: Mapping[Code, str] = {}  # what the unit's display says of a fault
    # Whether its dumps are generic messages, unless they are read as this model's
    interprets_generic = False
    has_long_items = True  # whether an item can lack a message

    def __init__(self, model: str, title: str, kinds: Sequence[Kind] = ()) -> None:
        self.model = model
        self.title = title
        self.kinds = kinds

    @cached_property
    def slots(self) -> dict[str, Slot]:
        return {slot.name: slot for kind in self.kinds for slot in kind.slots()}

    def for_one_stream(self) -> Self:
        """One that may remember what earlier messages have said."""
        return self

    def panel_number(self, number: int) -> int:
        """Where the panel counts from 17, as Roland's do, 1 means the first number too."""
        return number + self.numbers[0] - 1 if number < self.numbers[0] else number

    # Recognise

    @abstractmethod
    def number_of(self, message: bytes) -> int | None:
        """The device number in a message, if it has one."""

    def has_mark(self, message: bytes) -> bool:
        return any(message.startswith(mark.data, mark.offset) for mark in self.marks)

    def read_traffic(self, message: bytes) -> str | None:
        """For a second look: the name of one of its messages that is no dump."""
        for traffic in self.traffic:
            if re.match(traffic.pattern, message):
                return traffic.name
        return None

    def has_mark_out_of_place(self, message: bytes) -> bool:
        """Whether this is one of its dumps, with a byte of the header lost or added."""
        return False

    def may_become_a_dump(self, head: bytes, number: int) -> bool:
        """Whether a message that is still arriving is, or may turn out to be, this unit's dump."""
        return self.has_mark(head) and self.number_of(head) in (None, number)

    # Check

    @abstractmethod
    def parse(self, message: Message) -> Block:
        """Check one message and place it. A fault's offset counts from the F0."""

    def check_message(self, message: bytes) -> CheckResult:
        """What only a definition can say of a message whose framing is sound."""
        return CheckResult()

    def resealed(self, message: bytes) -> bytes:
        """The message with the checksums that its data needs."""
        return resealed(message)

    def with_right_count(self, message: bytes) -> bytes | None:
        """The message with its count rewritten, if its length shows that to be the fault."""
        return None

    def missing_from(self, items: Sequence[Item]) -> list[Finding]:
        """Messages that these items lack, which only their like can show."""
        return []

    # Assemble

    def take_plain_items(self, data: bytes, at: int, items: list[Item]) -> int:
        """A short cut for messages that are each a whole, sound item with nothing to say of it.

        It adds those that begin at `at`, and returns where the long way must take over.
        """
        return at

    def continues(self, blocks: list[Block], block: Block) -> bool:
        """Whether `block` belongs with the ones that are waiting."""
        return False

    def is_finished(self, blocks: list[Block]) -> bool:
        """Whether no further message could belong to these."""
        return True

    @abstractmethod
    def assemble(self, blocks: list[Block]) -> list[Event]:
        """The item that the blocks make, with its warnings, or their damage."""

    def title_of(self, data: bytes) -> str:
        """The title in an item's bytes. They may be damaged or cut off."""
        return ""

    def damage(self, blocks: Sequence[Block], *findings: Finding) -> Damage:
        """Quarantine `blocks` for `findings`, or else for their own faults."""
        first = blocks[0]
        title = (self.title_of(first.message.data) or None) if first.position == 0 else None
        named = [
            fault._replace(slot=first.slot, title=title, message=self._with_panel_error(fault))
            for fault in findings or _own_faults(blocks)
        ]
        data = b"".join(block.message.raw for block in blocks)
        return Damage(self.model, first.slot, data, tuple(named))

    def _with_panel_error(self, fault: Finding) -> str:
        if fault.code not in self.panel_errors:
            return fault.message
        return f'{fault.message} The console would show "{self.panel_errors[fault.code]}"'

    # Patches that share a dump

    def split(self, item: Item) -> list[Item]:
        """Every slot that the item's bytes hold."""
        return [item]

    def slots_in(self, name: str) -> list[str]:
        """The slots that damage of this name has hit, such as those of `voice:1-32`."""
        return [name]

    def title_in(self, item: Item) -> str:
        return self.title_of(item.data)

    def outgoing_dumps(
        self, items: Sequence[Item], held: Mapping[str, Item] | None = None
    ) -> list[OutgoingDump]:
        """The dumps that bring these items and change nothing else. `held` is what a unit has.

        Without it, a part of a bank that travels only whole raises OnlyWhole.
        """
        return [OutgoingDump(item, (item.slot,)) for item in items]

    def replaced(self, dump: bytes, items: Sequence[Item]) -> bytes:
        """The dump with these items in place of its own."""
        (item,) = items
        return item.data

    def in_one_file(self, dumps: Sequence[bytes]) -> list[bytes]:
        """The messages of these dumps, as a file has them."""
        return split_messages(b"".join(dumps))

    # Compare

    @abstractmethod
    def content(self, item: Item) -> bytes:
        """What the item holds, apart from its slot, its device number and its framing.

        Its hash is the vault's fingerprint, so it must never change for a released model.
        """

    def nameless(self, item: Item) -> bytes:
        """Its content without its title."""
        return self.content(item)

    def named_patch_in(self, item: Item) -> NamedPatch | None:
        """None for what is no named patch, such as a setup."""
        if not item.title or item.slot not in self.slots:
            return None
        return NamedPatch(
            item.slot, item.title, (self.model, kind_of(item.slot), self.nameless(item))
        )

    def settings(self, item: Item) -> bytes:
        """Return its content in one form, however the unit has compressed or padded it."""
        return self.content(item)

    def extends(self, held: Item, wanted: Item) -> bool:
        """Tell whether `held` is `wanted` with a part added that only some units have."""
        return False

    def repeats(self, first: Item, again: Item) -> bool:
        """Whether a slot that comes a second time brings nothing new."""
        return first.data == again.data or self.content(first) == self.content(again)

    # Address

    @abstractmethod
    def renumber(self, data: bytes, number: int) -> bytes:
        """The same messages for another device number."""

    def relocate(self, item: Item, slot: Slot) -> Item:
        """The same item in another slot. A format that has slots must provide this."""
        raise NotImplementedError

    def retitled(self, scene: Item, title: str) -> Item:
        """Return the same scene under another title. A console's format must provide this."""
        raise NotImplementedError

    def untitled(self, scene: Item) -> Item:
        """Return a scene without what a console adds to the mix when it stores it."""
        return self.retitled(scene, "")

    def prepare(self, item: Item, number: int) -> Item:
        """The item as it must be sent for the device to take it."""
        return item._replace(data=self.renumber(item.data, number))


def _own_faults(blocks: Sequence[Block]) -> list[Finding]:
    """With their offsets in the stream."""
    return [
        block.fault._replace(offset=block.message.place(block.fault.offset))
        for block in blocks
        if block.fault
    ]
