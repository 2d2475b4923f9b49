"""What every unit has: a memory, and a log of all that happened to it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

MIX = "scene:current"


class Place(NamedTuple):
    """The smallest thing that can change by itself, such as the `ch 1 fader` of `scene:2`."""

    slot: str
    part: str

    def __str__(self) -> str:
        return f"{self.slot} ({self.part})"


# Every place of an empty slot holds None.
State = dict[Place, bytes | int | None]


@dataclass
class Event:
    """An entry of a unit's log. All moments, such as `at`, are positions in that log."""

    at: int = field(init=False)


@dataclass
class Sent(Event):
    """sysvault handed a message to the cable. `callers` are the modules that were on the stack."""

    kind: str
    callers: frozenset[str]

    def __str__(self) -> str:
        return f"sysvault sends a {self.kind}"


@dataclass
class Answer(Event):
    """The unit said what some places hold. `heard_at` is None unless that reached sysvault."""

    about: str
    messages: list[bytes]
    state: State
    asked_at: int
    heard_at: int | None = None

    def __str__(self) -> str:
        return f"the unit answers {self.asked_at} with {self.about}"


@dataclass
class Change(Event):
    """Some places were set, though perhaps to what they held already."""

    before: State
    after: State

    @property
    def changed(self) -> list[Place]:
        return [place for place in self.after if self.after[place] != self.before[place]]


@dataclass
class Write(Change):
    """A message from sysvault took effect. The messages of one dump have the same `target`."""

    target: str
    sent_at: int

    def __str__(self) -> str:
        return f"{self.sent_at} writes to {self.target}, and changes {listed(self.changed)}"


@dataclass
class Move(Change):
    """The operator did something on the panel."""

    def __str__(self) -> str:
        return f"the operator changes {listed(self.changed)}"


def listed(places: Iterable[Place]) -> str:
    names = [str(place) for place in places]
    if len(names) > 4:
        return f"{', '.join(names[:3])} and {len(names) - 3} more"
    return ", ".join(names) or "nothing"


class Unit(ABC):
    """A piece of gear with the device number 1.

    It looks at no checksum, so a damaged dump that is sent as it is does overwrite its slot.
    """

    name: str  # of its device in the vault
    model: str
    in_use: tuple[str, ...]  # the few slots that the operator and the rules work with
    kinds_of_write: tuple[str, ...]  # what `kind_of` calls the messages that change it
    can_be_read = True

    def __init__(self) -> None:
        self.memory: State = {}
        self.switches: dict[str, int] = {}  # settings that choose a bank
        self.log: list[Event] = []
        self._names_given = 0

    # At its sockets

    @abstractmethod
    def kind_of(self, message: bytes) -> str:
        """Either `request`, or one of `kinds_of_write`."""

    @abstractmethod
    def receive(self, message: bytes, sent_at: int) -> None:
        """Act on a message, and log the answer or the write."""

    # Its dumps

    @property
    def in_a_file(self) -> tuple[str, ...]:
        """The slots in use, and any that share a dump with them."""
        return self.in_use

    @abstractmethod
    def encode(self, state: State) -> list[bytes]:
        """The messages of a file with those slots, as they are in `state`."""

    @abstractmethod
    def decode(self, slot: str, data: bytes) -> State:
        """What the dump `data` holds for this slot."""

    def damage(self, message: bytes) -> bytes:
        """The message with a wrong checksum."""
        return message[:-2] + bytes([message[-2] ^ 1, 0xF7])

    # At its panel

    @abstractmethod
    def invent(self, slot: str, random: Random) -> State:
        """Content for a slot, which no slot has had before."""

    def edit(self, place: Place, random: Random) -> None:
        """Change this place as an operator would, which may change the rest of its slot too."""
        self.move(self.invent(place.slot, random))

    def move(self, state: State) -> None:
        self.note(Move(self._replace(state), state))

    # Its memory and its log

    def held_in(self, *slots: str) -> State:
        return {place: value for place, value in self.memory.items() if place.slot in slots}

    def note(self, event: Event) -> int:
        event.at = len(self.log)
        self.log.append(event)
        return event.at

    def _write(self, target: str, state: State, sent_at: int) -> None:
        self.note(Write(self._replace(state), state, target, sent_at))

    def _replace(self, state: State) -> State:
        before = {place: self.memory.get(place) for place in state}
        self.memory |= state
        return before

    def _new_name(self, size: int) -> bytes:
        self._names_given += 1
        return f"No {self._names_given}".encode().ljust(size)


def yamaha_dump(format_number: int, body: bytes) -> bytes:
    head = bytes([0xF0, 0x43, 0x00, format_number, *divmod(len(body), 128)])
    return head + body + bytes([-sum(body) % 128, 0xF7])


def messages_in(data: bytes) -> list[bytes]:
    return [message + b"\xf7" for message in data.split(b"\xf7")[:-1]]
