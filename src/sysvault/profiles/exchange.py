"""An exchange says how to ask a model for an item, and how to write one.

It only names the messages. The link sends them, waits, and tries again.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from typing import NamedTuple, Self

from sysvault.profiles.format import Format
from sysvault.profiles.items import Item
from sysvault.profiles.slots import Slot


class FollowUp(NamedTuple):
    """For an item that has begun but is not whole: wait so many seconds, and then ask."""

    linger: float
    request: bytes | None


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
    witnesses: tuple[str, ...]  # long ones that always answer, to show what a link carries
    silent_when_empty = False  # False where real units were seen to answer for every empty slot
    announces = False  # whether it can say what is stored on its panel

    def __init__(self, format: Format) -> None:
        self.format = format

    def for_one_connection(self) -> Self:
        """A copy, which may learn how the unit at the other end answers."""
        return copy(self)

    # Reading

    @abstractmethod
    def request(self, slot: Slot, number: int) -> bytes:
        """The message that asks for a slot."""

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

    def announced(self, message: bytes) -> Announcement:
        """For any message that is no dump, with any device number."""
        return Announcement()

    # Writing

    def write(self, item: Item, number: int) -> list[bytes]:
        return self.format.prepare(item, number).messages

    def clear(self, slot: Slot, number: int) -> bytes | None:
        """The message that empties a slot, if there is one."""
        return None

    def protection(self, slot: Slot, number: int) -> Query | None:
        """Any answer but 0 means that the slot is protected."""
        return None

    # Scenes

    def recall(self, slot: Slot, number: int) -> bytes | None:
        """The message that makes a stored scene the live mix."""
        return None

    def current_scene(self, number: int) -> Query | None:
        """For the number of the scene that was last stored or recalled."""
        return None

    def is_edited(self, number: int) -> Query | None:
        """Any answer but 0 means that the mix has been changed since."""
        return None
