"""One `[[dump]]` of a definition: some slots, and the messages that carry them.

`DumpSpec` is the base class. Its subclasses are in listed.py and mapped.py.
"""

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
    """Where a patch's name lies in a slot's unpacked bytes, and its character set."""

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
    """What a `[[dump]]` says of its slots, whatever messages they travel in."""

    kind: str
    label_parts: Sequence[Sequence[str]] = ()  # a label takes one from each
    name: Name | None = None
    ignored: Sequence[int] = ()  # the bytes of a slot that the unit rewrites
    is_optional: bool = False
    is_read_only: bool = False
    is_preset: bool = False
    is_last: bool = False
    kept: Sequence[tuple[str, int]] = ()  # settings that stay the unit's own, and their bytes
    may_lock_out: bool = False  # it has such settings, and their bytes are not known
    gap: float = 0.0
    caution: str = ""


class SlotRange(NamedTuple):
    """The slots that one dump holds: `length` of a spec's slots, from the index `first`."""

    spec: "DumpSpec"
    first: int
    length: int

    @property
    def slots(self) -> list[str]:
        return self.spec.slots[self.first : self.first + self.length]

    @property
    def name(self) -> str:
        """The dump's name, such as `voice:5` or `voice:1-32`."""
        return self.spec.name_of(self)


class MessagePlace(NamedTuple):
    """Where one message belongs: at `position` in the dump of `slot_range`."""

    slot_range: SlotRange
    message_spec: MessageSpec
    position: int


class SlotData(NamedTuple):
    """One slot's unpacked bytes, and the spec that describes them."""

    spec: "DumpSpec"
    data: bytes

    @property
    def title(self) -> str:
        name = self.spec.options.name
        return "" if name is None else name.read(self.data)


class MessageGroup(NamedTuple):
    """Some of the messages that came together, by their indices, and the slots they cover.

    They are whole if nothing is `lacking`. If `is_a_loss`, what they lack was lost on the way.
    Otherwise they may just as well be an edit, or a related model's dump.
    """

    indices: range
    slot_range: SlotRange
    lacking: str = ""
    is_a_loss: bool = False


class DumpSpec(ABC):
    """One `[[dump]]` of a definition, which can read, request and write its slots' dumps.

    `length` is the number of its slots.
    """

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
        """Return the bank that must be selected first, if the dump does not name its own."""
        return None

    def dumps(self) -> Iterator[SlotRange]:
        """Yield the dumps that a backup asks for, in order."""
        index = 0
        while index < self.length:
            slot_range = self.dump_with(index)
            yield slot_range
            index += slot_range.length

    def smallest_dump_with(self, index: int) -> SlotRange:
        """Return the smallest dump that can be written and has the slot at `index`."""
        return self.dump_with(index)

    @abstractmethod
    def dump_with(self, index: int) -> SlotRange:
        """Return the dump that a request for the slot at `index` brings."""

    @property
    @abstractmethod
    def slot_sizes(self) -> Sequence[int]:
        """The sizes that a slot's bytes may have, the usual one first. Empty if any will do."""

    @property
    @abstractmethod
    def usual_lengths(self) -> Sequence[int]:
        """The lengths that its messages usually have."""

    @property
    @abstractmethod
    def is_one_message(self) -> bool:
        """Whether each dump is a single message, and so cannot lack one."""

    # Reading

    @abstractmethod
    def locate(self, message: bytes, bank: int | None) -> MessagePlace | None:
        """Find where a message belongs, if it is this spec's. `bank` is the selected one."""

    @abstractmethod
    def check_message(self, message: bytes, place: MessagePlace, what: str) -> CheckResult:
        """Check a message at its place. `what` names the dump in a finding."""

    @abstractmethod
    def follows(self, last: MessagePlace, message: bytes, bank: int | None) -> MessagePlace | None:
        """Return the place of a message if it continues the dump whose `last` came before."""

    @abstractmethod
    def is_end(self, place: MessagePlace, message: bytes) -> bool:
        """Tell whether a message is the last of its dump."""

    @abstractmethod
    def group_messages(
        self, places: Sequence[MessagePlace], messages: Sequence[bytes]
    ) -> list[MessageGroup]:
        """Divide a dump's messages into groups, each of which is sound or damaged as a whole."""

    @abstractmethod
    def read_slots(self, slot_range: SlotRange, messages: Sequence[bytes]) -> dict[str, SlotData]:
        """Unpack a dump into each slot's data. A short dump gives fewer slots than its range."""

    def read_slots_matching(
        self, needle: str, place: MessagePlace, message: bytes
    ) -> dict[str, SlotData]:
        """Unpack a dump of one message. Slots whose name lacks `needle` may be left out."""
        return self.read_slots(place.slot_range, [message])

    # Writing

    @abstractmethod
    def requests(self, slot_range: SlotRange, number: int) -> list[Request]:
        """Build the requests for a dump, for the device `number`."""

    @abstractmethod
    def write(
        self, slot_range: SlotRange, bytes_by_slot: Mapping[str, bytes], like: Sequence[bytes] = ()
    ) -> list[bytes]:
        """Build a dump's messages, for the first device number.

        Whatever `bytes_by_slot` lacks is copied from the messages in `like`.
        """

    def with_checksum(self, slot_bytes: bytes) -> bytes:
        """Return a slot's bytes with their own checksums made right, if slots have any."""
        return slot_bytes

    def size_without_checksum(self, slot_bytes: bytes) -> int:
        """Return the size of a slot's bytes, not counting a checksum at their end."""
        return len(slot_bytes)

    def replaced(
        self, slot_range: SlotRange, bytes_by_slot: Mapping[str, bytes], like: Sequence[bytes]
    ) -> list[bytes]:
        """Build messages as `write` does, but only those that `like` has already."""
        return self.write(slot_range, bytes_by_slot, like)

    def blanked(self, slot_bytes: bytes, offsets: Sequence[int]) -> bytes:
        """Return a slot's bytes with a zero at each of the `offsets`."""
        blank = bytearray(slot_bytes)
        for at in offsets:
            if at < len(blank):
                blank[at] = 0
        return bytes(blank)
