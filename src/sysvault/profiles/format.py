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
from sysvault.sysex.faults import with_checksums
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.joiner import Message


class Mark(NamedTuple):
    """Bytes that stand at this offset in a model's dumps, and in no other model's."""

    offset: int
    data: bytes


class TrafficPattern(NamedTuple):
    """A type of message that is not a dump. `pattern` matches from the F0, and has no groups."""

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
    """One model's dumps as bytes: how to recognise, check, assemble, compare and readdress them.

    The reader calls `parse` for each message, and `assemble` for the blocks that belong together.
    The defaults suit an item of one message.
    """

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
        """Return a format that may remember what earlier messages of one stream have said."""
        return self

    def panel_number(self, number: int) -> int:
        """Return a device number as the panel shows it.

        Where the panel counts from 17, as Roland's do, 1 means the first number too.
        """
        return number + self.numbers[0] - 1 if number < self.numbers[0] else number

    # Recognise

    @abstractmethod
    def number_of(self, message: bytes) -> int | None:
        """Return the device number in a message, if it has one."""

    def has_mark(self, message: bytes) -> bool:
        """Tell whether a message has the bytes by which this model's dumps are recognised."""
        return any(message.startswith(mark.data, mark.offset) for mark in self.marks)

    def read_traffic(self, message: bytes) -> str | None:
        """Name a message of this model that is not a dump, and return None for any other.

        It is used when generic messages are interpreted. A format from `for_one_stream` also
        remembers the bank that the message selects.
        """
        for traffic in self.traffic:
            if re.match(traffic.pattern, message):
                return traffic.name
        return None

    def has_mark_out_of_place(self, message: bytes) -> bool:
        """Tell whether this is one of its dumps, with a byte of the header lost or added."""
        return False

    def may_become_a_dump(self, head: bytes, number: int) -> bool:
        """Tell whether a message that is still arriving may turn out to be this unit's dump."""
        return self.has_mark(head) and self.number_of(head) in (None, number)

    # Check

    @abstractmethod
    def parse(self, message: Message) -> Block:
        """Check one message and place it. A fault's offset counts from the F0."""

    def check_message(self, message: bytes) -> CheckResult:
        """Make the checks that only a definition knows, on a message whose framing is sound."""
        return CheckResult()

    def with_checksums(self, message: bytes) -> bytes:
        """Return the message with the checksums that its data needs."""
        return with_checksums(message)

    def with_right_count(self, message: bytes) -> bytes | None:
        """Return the message with its count rewritten, if its length shows that to be the fault."""
        return None

    def missing_from(self, items: Sequence[Item]) -> list[Finding]:
        """Report the messages that these items lack, where only similar items can show it."""
        return []

    # Assemble

    def take_plain_items(self, data: bytes, at: int, items: list[Item]) -> int:
        """Read a run of messages that are each a whole, sound item with nothing to report.

        This is a short cut. It adds to `items` those that begin at `at`, and returns the offset at
        which the full reader must take over.
        """
        return at

    def continues(self, blocks: list[Block], block: Block) -> bool:
        """Tell whether `block` belongs with the `blocks` that are waiting."""
        return False

    def is_finished(self, blocks: list[Block]) -> bool:
        """Tell whether no further message could belong to these blocks."""
        return True

    @abstractmethod
    def assemble(self, blocks: list[Block]) -> list[Event]:
        """Return the item that the blocks make, with its warnings, or else their damage."""

    def title_of(self, data: bytes) -> str:
        """Read the title in an item's bytes, which may be damaged or cut off."""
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
        """Return an item for every slot that this item's bytes hold."""
        return [item]

    def slots_in(self, name: str) -> list[str]:
        """List the slots that damage of this name has hit, such as those of `voice:1-32`."""
        return [name]

    def title_in(self, item: Item) -> str:
        """Read the title of an item's own slot, even if its bytes are a whole bank."""
        return self.title_of(item.data)

    def outgoing_dumps(
        self, items: Sequence[Item], held: Mapping[str, Item] | None = None
    ) -> list[OutgoingDump]:
        """Build the dumps that write `items` to a unit and change nothing else.

        Some synths accept only whole banks. For those, the other patches of the bank are copied
        from `held`, the unit's current contents. Raises NeedsWholeBank if a whole bank is needed
        and `held` is None.
        """
        return [OutgoingDump(item, (item.slot,)) for item in items]

    def replaced(self, dump: bytes, items: Sequence[Item]) -> bytes:
        """Return the dump with these items in place of its own."""
        (item,) = items
        return item.data

    def in_one_file(self, dumps: Sequence[bytes]) -> list[bytes]:
        """List the messages of these dumps, as a file has them."""
        return split_messages(b"".join(dumps))

    # Compare

    @abstractmethod
    def content(self, item: Item) -> bytes:
        """Return what the item holds, apart from its slot, its device number and its framing.

        Its hash is the vault's fingerprint, so it must never change for a released model.
        """

    def nameless(self, item: Item) -> bytes:
        """Return an item's content without its title."""
        return self.content(item)

    def named_patch_in(self, item: Item) -> NamedPatch | None:
        """Return an item as a named patch, or None if it is not one, such as a setup."""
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
        """Tell whether a slot that comes a second time brings nothing new."""
        return first.data == again.data or self.content(first) == self.content(again)

    # Address

    @abstractmethod
    def renumber(self, data: bytes, number: int) -> bytes:
        """Return the same messages for another device number."""

    def relocate(self, item: Item, slot: Slot) -> Item:
        """Return the same item in another slot. A format that has slots must provide this."""
        raise NotImplementedError

    def retitled(self, scene: Item, title: str) -> Item:
        """Return the same scene under another title. A console's format must provide this."""
        raise NotImplementedError

    def untitled(self, scene: Item) -> Item:
        """Return a scene without what a console adds to the mix when it stores it."""
        return self.retitled(scene, "")

    def prepare(self, item: Item, number: int) -> Item:
        """Return the item as it must be sent for the device to accept it."""
        return item._replace(data=self.renumber(item.data, number))


def _own_faults(blocks: Sequence[Block]) -> list[Finding]:
    """List the blocks' faults, with their offsets counted from the start of the stream."""
    return [
        block.fault._replace(offset=block.message.offset_of(block.fault.offset))
        for block in blocks
        if block.fault
    ]
