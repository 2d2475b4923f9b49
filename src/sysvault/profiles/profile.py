"""What every model's profile provides. The defaults suit an item of one message."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from sysvault.profiles.items import Block, Damage, Event, Item
from sysvault.profiles.slots import Kind, Role, Slot, Stage
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.messages import Message

if TYPE_CHECKING:
    from sysvault.profiles.parameters import Decoded

_YAMAHA_NUMBER = re.compile(rb"(?<=\xf0\x43)[\0-\x3f]|(?<=\xf0\x43\x75)[\0-\x0f]")


class Setting(NamedTuple):
    """One MIDI setting in a setup, in the words of the panel."""

    name: str
    value: str


class Question(NamedTuple):
    """A request, how its answer starts, and the rest of an answer that means no."""

    request: bytes
    answer_start: bytes
    no: bytes


class Profile:
    name: str
    title: str
    aliases: tuple[str, ...] = ()
    kinds: Sequence[Kind] = ()

    tags: tuple[bytes, ...] = ()  # the eight bytes from "LM" that mark its dumps
    traffic: Sequence[tuple[bytes, str]] = ()  # patterns of its other messages, with their names
    panel_errors: Mapping[Code, str] = {}  # what its display says of a fault

    probes: tuple[str, ...] = ()  # small slots that always answer, smallest first
    witnesses: tuple[str, ...] = ()  # slots that always answer, to show what a link carries
    silent_when_empty = False  # False where real units were seen to answer for every empty slot
    gap = 0.1  # seconds of rest after each message sent
    request_gap = 0.0  # and between an answer and the next request
    checklist: tuple[str, ...] = ()  # what to look at when it does not answer
    refusal_causes = ""  # why it may not keep what it is sent
    naming_slots: tuple[str, ...] = ()  # the items that hold channel names

    # Slots

    @cached_property
    def slots(self) -> dict[str, Slot]:
        return {slot.name: slot for kind in self.kinds for slot in kind.slots()}

    @cached_property
    def banks(self) -> dict[str, list[str]]:
        """By kind, the memories that a device always fills, so that a dump should have all."""
        return {
            kind.name: [slot.name for slot in kind.slots() if slot.role is Role.MEMORY]
            for kind in self.kinds
            if kind.always_filled
        }

    @cached_property
    def paired_slots(self) -> frozenset[str]:
        """Those whose item has an addition on some units."""
        return frozenset(s.name for s in self.slots.values() if self.addition_request(s, 1))

    def is_optional(self, slot: Slot) -> bool:
        """Whether a unit in good order may lack the slot, and stay silent."""
        return slot.kind.optional

    def stage_of(self, name: str) -> Stage:
        if name not in self.slots:
            return Stage.LIBRARIES
        return self.slots[name].stage

    def order_of(self, name: str) -> tuple[Stage, bool]:
        """A channel's share is sent after the whole edit buffer, which would overwrite it."""
        is_part = name in self.slots and self.slots[name].role is Role.PART
        return self.stage_of(name), is_part

    # Reading

    def parse(self, message: Message) -> Block:
        """Check one message and place it. A fault's offset counts from the F0."""
        raise NotImplementedError

    def continues(self, blocks: list[Block], block: Block) -> bool:
        """Whether `block` belongs with the ones that are waiting."""
        return False

    def is_finished(self, blocks: list[Block]) -> bool:
        """Whether no further message could belong to these."""
        return True

    def assemble(self, blocks: list[Block]) -> list[Event]:
        """The item that the blocks make, with its warnings, or their damage."""
        raise NotImplementedError

    def title_of(self, data: bytes) -> str:
        """The title in an item's bytes. They may be damaged or cut off."""
        return ""

    def length_of(self, message: bytes) -> int | None:
        """The length that a message of this kind always has, if it has one."""
        return None

    def damage(self, blocks: Sequence[Block], *findings: Finding) -> Damage:
        """Quarantine `blocks` for `findings`, or else for their own faults."""
        slot = blocks[0].slot
        title = self.title_of(blocks[0].message.data) if not blocks[0].position else ""
        faults = findings or [
            block.fault._replace(offset=block.message.place(block.fault.offset))
            for block in blocks
            if block.fault
        ]
        named = tuple(
            fault._replace(slot=slot, title=title or None, message=self._with_display(fault))
            for fault in faults
        )
        return Damage(self.name, slot, b"".join(block.message.raw for block in blocks), named)

    def _with_display(self, fault: Finding) -> str:
        shown = self.panel_errors.get(fault.code)
        return f'{fault.message} The console would show "{shown}"' if shown else fault.message

    # Comparing and showing

    def content(self, item: Item) -> bytes:
        """What the item holds, apart from its slot, its device number and its framing."""
        return self.renumber(item, 1).data

    def settings_in(self, item: Item) -> bytes:
        """As much of the content as a unit must give back for it to hold the item."""
        return self.content(item)

    def decode(self, item: Item) -> "Decoded":
        """The item's bytes with the layout that names them, where one is known and fits."""
        from sysvault.profiles.parameters import Decoded

        return Decoded(self.content(item))

    def channel_names(self, item: Item) -> dict[str, list[str]]:
        """The names that an item gives to channels, the fullest first: `ch 3` is `Kick`."""
        return {}

    # Talking to a device

    def request(self, slot: Slot, number: int) -> bytes:
        raise NotImplementedError

    def addition_request(self, slot: Slot, number: int) -> bytes | None:
        """The request for a second message that only some units keep in this slot."""
        return None

    def clear_request(self, slot: Slot, number: int) -> bytes | None:
        return None

    def protection_request(self, slot: Slot, number: int) -> Question | None:
        """How to ask whether the slot is protected."""
        return None

    def renumber(self, item: Item, number: int) -> Item:
        """The item for another device number, which lies outside Yamaha's checksums."""
        data = _YAMAHA_NUMBER.sub(lambda old: bytes([old[0][0] & 0x70 | number - 1]), item.data)
        return item._replace(data=data)

    def relocate(self, item: Item, slot: Slot) -> Item:
        raise NotImplementedError

    def prepare(self, item: Item, number: int) -> Item:
        """The item as it must be sent for the device to take it."""
        return self.renumber(item, number)

    def adapt(self, item: Item, held: Item | None, number: int) -> Item:
        """The item with whatever must stay as the unit has it. `held` is None if it is unread."""
        return item

    def link_settings(self, item: Item) -> list[Setting]:
        """The settings in an item on which talking to the unit depends."""
        return []

    def number_set_by(self, item: Item) -> int | None:
        """The device number that a unit has after it has taken this item."""
        return None

    def move_objection(self, source: Slot, target: Slot) -> str | None:
        """Why what comes from one slot does not suit another of its kind."""
        return None

    def objection(self, item: Item) -> str | None:
        """Why the device would not keep this item in its slot."""
        slot = self.slots.get(item.slot)
        if slot and not slot.writable and slot.role is not Role.FILE_ONLY:
            return "read-only on the device; --to puts it in another slot"
        return None

    def cautions(self, item: Item) -> list[str]:
        """What the user should know before this item is sent."""
        return []
