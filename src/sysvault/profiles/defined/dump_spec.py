"""A row of a maker's table: some slots, and the dump that carries them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import NamedTuple

from sysvault.profiles.defined.codings import Characters
from sysvault.profiles.defined.message_spec import MessageSpec
from sysvault.profiles.exchange import Request
from sysvault.profiles.items import CheckResult

CURRENT = "current"


class Name(NamedTuple):
    at: int
    length: int
    characters: Characters

    def read(self, slot_bytes: bytes) -> str:
        return self.characters.read(slot_bytes[self.at : self.at + self.length])

    def written(self, slot_bytes: bytes, name: str) -> bytes:
        text = self.characters.write(name[: self.length].ljust(self.length))
        return slot_bytes[: self.at] + text + slot_bytes[self.at + self.length :]


@dataclass(frozen=True)
class SlotOptions:
    """What a row says of its slots, whatever messages they travel in."""

    kind: str
    label_parts: Sequence[Sequence[str]] = ()  # a label takes one from each
    name: Name | None = None
    ignored: Sequence[int] = ()  # the bytes of a record that the unit rewrites
    is_optional: bool = False
    is_read_only: bool = False
    is_preset: bool = False
    is_last: bool = False
    kept: Sequence[tuple[str, int]] = ()  # settings that stay the unit's own, and their bytes
    may_lock_out: bool = False  # it has such settings, and their bytes are not known
    gap: float = 0.0
    caution: str = ""


class SlotRange(NamedTuple):
    """So many of a row's slots, from the index `first`: what one dump holds."""

    spec: "DumpSpec"
    first: int
    length: int

    @property
    def slots(self) -> list[str]:
        return self.spec.slots[self.first : self.first + self.length]

    @property
    def name(self) -> str:
        """Such as `voice:5`, or `voice:1-32`."""
        return self.spec.name_of(self)


class MessagePlace(NamedTuple):
    """Where one message belongs: at `position` in the dump of `span`."""

    slot_range: SlotRange
    message_spec: MessageSpec
    position: int


class SlotData(NamedTuple):
    """One slot's bytes, unpacked. `row` is the one that describes them."""

    spec: "DumpSpec"
    data: bytes

    @property
    def title(self) -> str:
        name = self.spec.options.name
        return "" if name is None else name.read(self.data)


class MessageGroup(NamedTuple):
    """Some of the messages that came together, by their indices, and what they amount to.

    They are whole if nothing is `lacking`. If `is_a_loss`, what they lack was lost on the way.
    Otherwise they may as well be an edit, or a sister model's dump.
    """

    indices: range
    slot_range: SlotRange
    lacking: str = ""
    is_a_loss: bool = False


class DumpSpec(ABC):
    def __init__(self, options: SlotOptions, message_specs: Sequence[MessageSpec]) -> None:
        self.options = options
        self.kind = options.kind
        self.message_specs = message_specs
        self.length = prod(map(len, options.label_parts))

    @cached_property
    def labels(self) -> list[str]:
        return ["".join(words) for words in product(*self.options.label_parts)]

    @cached_property
    def slots(self) -> list[str]:
        return [f"{self.kind}:{label}".removesuffix(":") for label in self.labels]

    def name_of(self, slot_range: SlotRange) -> str:
        first = self.slots[slot_range.first]
        if slot_range.length == 1:
            return first
        return f"{first}-{self.labels[slot_range.first + slot_range.length - 1]}"

    @cached_property
    def is_buffer(self) -> bool:
        return self.length == 1 and self.labels == [CURRENT]

    @property
    def is_requested(self) -> bool:
        return any(message_spec.request for message_spec in self.message_specs)

    @property
    def bank_size(self) -> int:
        return self.length

    def selected_bank(self, slot_range: SlotRange) -> int | None:
        """The bank that must be selected first, where the dump does not say."""
        return None

    def dumps(self) -> Iterator[SlotRange]:
        """Those that are asked for, in order."""
        index = 0
        while index < self.length:
            slot_range = self.dump_with(index)
            yield slot_range
            index += slot_range.length

    def smallest_dump_with(self, index: int) -> SlotRange:
        """The smallest that can be written."""
        return self.dump_with(index)

    @abstractmethod
    def dump_with(self, index: int) -> SlotRange:
        """The dump that a request for this slot brings."""

    @property
    @abstractmethod
    def slot_sizes(self) -> Sequence[int]:
        """The sizes that a record may have, the usual one first. Empty if any will do."""

    @property
    @abstractmethod
    def usual_lengths(self) -> Sequence[int]:
        """Of its messages."""

    @property
    @abstractmethod
    def is_one_message(self) -> bool:
        """Whether no dump of it can lack a message."""

    # Reading

    @abstractmethod
    def locate(self, message: bytes, bank: int | None) -> MessagePlace | None:
        """`bank` is the one that is known from elsewhere, if any."""

    @abstractmethod
    def check_message(self, message: bytes, place: MessagePlace, what: str) -> CheckResult: ...

    @abstractmethod
    def follows(self, last: MessagePlace, message: bytes, bank: int | None) -> MessagePlace | None:
        """The spot of a message that goes on with the dump whose `last` message came before."""

    @abstractmethod
    def is_end(self, place: MessagePlace, message: bytes) -> bool: ...

    @abstractmethod
    def group_messages(
        self, places: Sequence[MessagePlace], messages: Sequence[bytes]
    ) -> list[MessageGroup]:
        """Each is sound or damaged as a whole."""

    @abstractmethod
    def read_slots(self, slot_range: SlotRange, messages: Sequence[bytes]) -> dict[str, SlotData]:
        """By slot. A short dump has fewer than the span."""

    def read_slots_matching(
        self, needle: str, place: MessagePlace, message: bytes
    ) -> dict[str, SlotData]:
        """Of a dump of one message. It may leave out those whose name lacks the `needle`."""
        return self.read_slots(place.slot_range, [message])

    # Writing

    @abstractmethod
    def requests(self, slot_range: SlotRange, number: int) -> list[Request]: ...

    @abstractmethod
    def write(
        self, slot_range: SlotRange, bytes_by_slot: Mapping[str, bytes], like: Sequence[bytes] = ()
    ) -> list[bytes]:
        """For the first device number. What `records` lacks is as in the dump it is `like`."""

    def with_checksum(self, slot_bytes: bytes) -> bytes:
        """With its own checksums, if records have any."""
        return slot_bytes

    def size_without_checksum(self, slot_bytes: bytes) -> int:
        """Without a checksum of its own."""
        return len(slot_bytes)

    def replaced(
        self, slot_range: SlotRange, bytes_by_slot: Mapping[str, bytes], like: Sequence[bytes]
    ) -> list[bytes]:
        """Like `write`, but with no message that the dump does not have already."""
        return self.write(slot_range, bytes_by_slot, like)

    def blanked(self, slot_bytes: bytes, offsets: Sequence[int]) -> bytes:
        blank = bytearray(slot_bytes)
        for at in offsets:
            if at < len(blank):
                blank[at] = 0
        return bytes(blank)
