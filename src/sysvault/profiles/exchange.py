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
    """For an item that has begun but is not whole: wait so many seconds, and then ask."""

    linger: float
    request: bytes | None


class Request(NamedTuple):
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
    is_named_in_answers: bool  # what the unit sends betrays its bank, though no header does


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
    probes: tuple[str, ...]  # small slots that always answer, smallest first
    long_probes: tuple[str, ...]  # long ones that always answer, to show what a link carries
    silent_when_empty = False  # False where real units were seen to answer for every empty slot
    announces = False  # whether it can say what is stored on its panel
    acknowledges = False  # whether it gives a receipt for each dump
    waits_for_every_answer = False  # a probe must not cut into an answer of several requests

    def __init__(self, format: Format) -> None:
        self.format = format

    def for_one_connection(self) -> Self:
        """A copy, which may learn how the unit at the other end answers."""
        return copy(self)

    @property
    def slots(self) -> Mapping[str, Slot]:
        """What can be asked for. Where a bank travels whole, it is one of these."""
        return self.format.slots

    def dump_with(self, slot: Slot) -> Slot:
        """Of `slots`, the one whose answer has this slot of the format."""
        return slot

    def dump_named(self, name: str) -> str:
        """The name in `slots` for something that came, which may be a part of a dump."""
        return name

    # Reading

    @abstractmethod
    def request(self, slot: Slot, number: int) -> bytes:
        """The message that asks for a slot."""

    def requests(self, slot: Slot, number: int) -> Sequence[Request]:
        """Each is sent when the one before has been answered."""
        return [Request(self.request(slot, number))]

    def comes_unasked(self, item: Item) -> bool:
        """Whether this belongs in a backup though there is no request for it."""
        return False

    def follow_ups(self, slot: Slot, number: int) -> list[FollowUp]:
        return []

    def remember(self, items: Iterable[Item]) -> None:  # noqa: B027  (few have anything to learn)
        """Learn how this unit answers from what it has sent before."""

    def cross_checks(self, item: Item) -> list[Slot]:
        """Other slots whose answers could show that this accepted one lacks a part."""
        return []

    def accepts(self, item: Item, times_heard: int) -> bool:
        """Whether a sound answer will do. If not, it is asked for again."""
        return True

    def lacks_a_part(self, item: Item) -> bool:
        """Whether the unit has shown, by now, that it holds more than this accepted answer."""
        return False

    def not_requested(self, items: Iterable[Item]) -> str:
        """What a backup lacks of the kind of unit that sent these, if it is a special one."""
        return ""

    def announced(self, message: bytes) -> Announcement:
        """For any message that is no dump, with any device number."""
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
        """List the slots that a message which is no dump can change. None means unknown."""
        return None

    def receipt_in(self, message: bytes) -> Receipt | None:
        return None

    def clear(self, slot: Slot, number: int) -> bytes | None:
        """The message that empties a slot, if there is one."""
        return None

    def protection(self, slot: Slot, number: int) -> Query | None:
        """Any answer but 0 means that the slot is protected."""
        return None

    # Scenes

    scene_title_size = 0

    def recall(self, slot: Slot, number: int) -> bytes | None:
        """The message that makes a stored scene the live mix."""
        return None

    def store(self, slot: Slot, number: int) -> bytes | None:
        """The message that stores the live mix in a scene memory."""
        return None

    def set_title(self, slot: Slot, title: str, number: int) -> bytes:
        """The message that gives a stored scene a title. A model that can store provides it."""
        raise NotImplementedError

    @property
    def changed_by_a_recall(self) -> list[str]:
        """A scene may bring its patches along. An automix is a buffer too, but is left alone."""
        buffers = [slot for slot in self.slots.values() if slot.role is Role.BUFFER]
        return [slot.name for slot in buffers if not slot.optional]

    def current_scene(self, number: int) -> Query | None:
        """For the number of the scene that was last stored or recalled."""
        return None

    def is_edited(self, number: int) -> Query | None:
        """Any answer but 0 means that the mix has been changed since."""
        return None
