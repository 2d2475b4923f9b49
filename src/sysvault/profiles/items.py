"""What reading bytes gives: items, empty slots, damage, other traffic, and findings."""

from collections.abc import Callable
from typing import NamedTuple

from sysvault.sysex.findings import Finding
from sysvault.sysex.joiner import Message


def split_messages(data: bytes) -> list[bytes]:
    """Sound messages, back to back."""
    return [message + b"\xf7" for message in data.split(b"\xf7")[:-1]]


class Item(NamedTuple):
    """A slot's content: one or more whole messages. `checked` is False where no check is known.

    A patch that came in a bank has that whole bank as its `data`.
    """

    model: str
    slot: str
    title: str
    data: bytes
    checked: bool = True

    @property
    def messages(self) -> list[bytes]:
        return split_messages(self.data)


class Empty(NamedTuple):
    """A device's word that a slot holds nothing."""

    model: str
    slot: str
    data: bytes


def longest_message(answer: Item | Empty) -> int:
    """Its length. A link that loses long messages goes by this, not by the whole item's."""
    return max(len(message) for message in split_messages(answer.data))


class Damage(NamedTuple):
    """Bytes that cannot be trusted, as they came. They are kept, and never restored."""

    model: str
    slot: str | None
    data: bytes
    findings: tuple[Finding, ...]

    def located(self, locate: Callable[[Finding], Finding]) -> "Damage":
        return self._replace(findings=tuple(map(locate, self.findings)))


class Traffic(NamedTuple):
    """A message that is no dump: a request, a parameter change, a heartbeat."""

    name: str
    offset: int
    data: bytes


class Block(NamedTuple):
    """One message on its way to being an item: block `position` of 0 to `last`."""

    message: Message
    slot: str | None
    fault: Finding | None = None
    position: int = 0
    last: int = 0
    spot: object = None  # whatever else its format has found out


class Look(NamedTuple):
    """What the checks make of one message. A `remark` says why it is no more than they show."""

    fault: Finding | None = None
    checked: bool = True
    remark: Finding | None = None


class Parcel(NamedTuple):
    """A dump that can be sent, and the slots that it is sent for. `item` is the first of them."""

    item: Item
    slots: tuple[str, ...]


Event = Item | Empty | Damage | Traffic | Finding
