"""An exchange says how to ask a model for an item, and how to write one.

It only names the messages. The link sends them, waits, and tries again.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from enum import StrEnum
from typing import NamedTuple, Self

from sysvault.profiles.format import Format
from sysvault.profiles.items import Item
from sysvault.profiles.slots import Role, Slot


class FollowUp(NamedTuple):
    """A step for an item that has begun but is not whole: wait `linger` seconds, then ask."""

    linger: float
    request: bytes | None


class Request(NamedTuple):
    """One message that asks for a dump, or for a part of one."""

    message: bytes
    may_go_unanswered: bool = False  # it asks for a message that some units lack


class BankSelect(NamedTuple):
    """How to choose the `bank` of a dump that does not name it, and how to see that it worked."""

    bank: int
    message_for: Callable[[int], bytes]
    wait: float  # seconds, for the unit to change over
    in_a_file: bytes  # the message that goes before such a dump, and says which bank it is
    afterwards: bytes  # such as one that unlocks the bank again
    shown_in: Slot | None  # the dump that shows where the switch is
    bank_shown: Callable[[Item], int | None]
    is_named_in_answers: bool  # what the unit sends reveals its bank, though no header does


class Receipt(StrEnum):
    """What a unit says of a dump that it was sent."""

    TAKEN = "taken"
    REFUSED = "refused"
    GARBLED = "garbled"


class Query(NamedTuple):
    """How to ask for a number. Any of the `requests` may be the one that a unit understands."""

    requests: Sequence[bytes]
    answer: bytes  # a pattern for the whole message; its one group goes to `decode`
    decode: Callable[[bytes], int]


class Announcement(NamedTuple):
    """What a unit says that its operator has changed. It is a hint, and proves nothing."""

    slots: tuple[str, ...] = ()
    anything: bool = False  # a change that may have touched any memory


class Exchange(ABC):
    """The messages that request, clear and recall one model's slots, and what answers mean.

    Only `request` must be provided. Throughout, `number` is the device number.
    """

    probes: tuple[str, ...]  # small slots that always answer, smallest first
    long_probes: tuple[str, ...]  # long ones that always answer, to show what a link carries
    silent_when_empty = False  # False where real units were seen to answer for every empty slot
    announces = False  # whether it can say what is stored on its panel
    acknowledges = False  # whether it gives a receipt for each dump
    waits_for_every_answer = False  # a probe must not cut into an answer of several requests

    def __init__(self, format: Format) -> None:
        self.format = format

    def for_one_connection(self) -> Self:
        """Return a copy, which may learn how the unit at the other end answers."""
        return copy(self)

    @property
    def slots(self) -> Mapping[str, Slot]:
        """The slots that can be asked for. A bank that travels whole is one of these."""
        return self.format.slots

    def dump_with(self, slot: Slot) -> Slot:
        """Return the one of `slots` whose answer contains this slot of the format."""
        return slot

    def dump_named(self, name: str) -> str:
        """Return the name in `slots` for something that came, which may be a part of a dump."""
        return name

    # Reading

    @abstractmethod
    def request(self, slot: Slot, number: int) -> bytes:
        """Build the message that asks for a slot."""

    def requests(self, slot: Slot, number: int) -> Sequence[Request]:
        """List all the requests for a slot. Each is sent when the one before is answered."""
        return [Request(self.request(slot, number))]

    def comes_unasked(self, item: Item) -> bool:
        """Tell whether an item belongs in a backup though there is no request for it."""
        return False

    def follow_ups(self, slot: Slot, number: int) -> list[FollowUp]:
        """List the steps to take if a slot's answer begins but does not become whole."""
        return []

    def remember(self, items: Iterable[Item]) -> None:  # noqa: B027  (few have anything to learn)
        """Learn how this unit answers from what it has sent before."""

    def cross_checks(self, item: Item) -> list[Slot]:
        """List other slots whose answers could show that this accepted one lacks a part."""
        return []

    def accepts(self, item: Item, times_heard: int) -> bool:
        """Tell whether a sound answer will do. If not, it is asked for again."""
        return True

    def lacks_a_part(self, item: Item) -> bool:
        """Tell whether the unit has shown, by now, that it holds more than this accepted answer."""
        return False

    def not_requested(self, items: Iterable[Item]) -> str:
        """Say what a backup lacks, if these items show that the unit is a special variant."""
        return ""

    def announced(self, message: bytes) -> Announcement:
        """Say what change a message other than a dump announces, from any device number."""
        return Announcement()

    # Banks that a message must select first

    is_bank_confirmed = False  # whether the unit has shown that the last select took effect

    @property
    def can_be_left_as_found(self) -> bool:
        """Whether the unit is the same after a full reading as before it."""
        return True

    def bank_select(self, dump: Slot, number: int, *, to_write: bool = False) -> BankSelect | None:
        """Return what must be selected before this dump is asked for or, with `to_write`, sent."""
        return None

    def other_banks(self, dump: Slot) -> list[Slot]:
        """List the dumps that are read or overwritten in place of this one if a select is lost."""
        return []

    # Writing

    def slots_changed_by(self, message: bytes) -> Sequence[str] | None:
        """List the slots that a message which is not a dump can change. None means unknown."""
        return None

    def receipt_in(self, message: bytes) -> Receipt | None:
        """Return what a message says of the dump that was sent, if it is a receipt."""
        return None

    def clear(self, slot: Slot, number: int) -> bytes | None:
        """Build the message that empties a slot, if there is one."""
        return None

    def protection(self, slot: Slot, number: int) -> Query | None:
        """Build the query for a slot's protection. Any answer but 0 means protected."""
        return None

    # Scenes

    scene_title_size = 0

    def recall(self, slot: Slot, number: int) -> bytes | None:
        """Build the message that makes a stored scene the live mix."""
        return None

    def store(self, slot: Slot, number: int) -> bytes | None:
        """Build the message that stores the live mix in a scene memory."""
        return None

    def set_title(self, slot: Slot, title: str, number: int) -> bytes:
        """Build the message that titles a stored scene. A model that can store provides it."""
        raise NotImplementedError

    @property
    def changed_by_a_recall(self) -> list[str]:
        """The buffers that a recall may change.

        A scene may bring its patches along. An automix is a buffer too, but is left alone.
        """
        buffers = [slot for slot in self.slots.values() if slot.role is Role.BUFFER]
        return [slot.name for slot in buffers if not slot.optional]

    def current_scene(self, number: int) -> Query | None:
        """Build the query for the number of the scene that was last stored or recalled."""
        return None

    def is_edited(self, number: int) -> Query | None:
        """Build the query for edits since the last store or recall. Any answer but 0 means yes."""
        return None
