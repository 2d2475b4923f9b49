"""The tables in which a profile lists its kinds of data and their slots, and their builders."""

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, IntEnum, auto
from typing import NamedTuple

MESSAGE = "message"  # the one kind of a generic device, whose slots are positions in a dump
UNKNOWN = "unknown"  # a known model's data of a type or number that its table lacks


class Role(Enum):
    """What a slot is for, which decides whether a backup reads it and a restore writes it."""

    MEMORY = auto()  # the user's: backed up and restored
    PRESET = auto()  # the factory's: read when named, never written
    BUFFER = auto()  # what is sounding now
    PART = auto()  # one channel's or effect's share of a buffer: read when named
    UNDO = auto()  # read and written only when named
    FILE_ONLY = auto()  # occurs in files, but is never requested


class Stage(IntEnum):
    """The order of a restore: what is referred to goes before what refers to it."""

    LIBRARIES = auto()
    SCENES = auto()
    TABLES = auto()
    BUFFERS = auto()
    SETUP = auto()


class Area(NamedTuple):
    """A run of slots: the number that the first has in a message, and their panel names."""

    role: Role
    first: int
    labels: Sequence[object]
    writable: bool = True
    optional: bool = False


class Kind(NamedTuple):
    """One type of data that a model has, such as `scene` or `voice`, with its slots.

    `code` is the bytes that identify it in a message.
    """

    name: str
    code: bytes
    stage: Stage
    areas: Sequence[Area]
    length: int | None = None  # of its message, where that is always the same
    largest: int = 1_024  # its longest message otherwise, to judge how long an answer may take
    always_filled: bool = False
    optional: bool = False  # a unit may lack it, and stay silent
    assigns_controls: bool = False  # writing the bank that is in use acts at once

    @property
    def longest(self) -> int:
        """The length of its longest message."""
        return self.length or self.largest

    def slots(self) -> Iterator["Slot"]:
        for area in self.areas:
            is_optional = self.optional or area.optional
            for number, label in enumerate(area.labels, area.first):
                name = f"{self.name}:{label}".removesuffix(":")
                yield Slot(name, self, number, area.role, area.writable, is_optional)


class Slot(NamedTuple):
    """One place in a unit that holds an item, such as `scene:12` or `setup`.

    `number` is the one that a message has for it, which may differ from the panel's label.
    """

    name: str
    kind: Kind
    number: int
    role: Role
    writable: bool
    optional: bool  # a unit in good order may lack it, and stay silent

    @property
    def label(self) -> str:
        """The part of its name after the kind: `12` for scene:12."""
        return self.name.partition(":")[2]

    @property
    def stage(self) -> Stage:
        if self.role in (Role.BUFFER, Role.PART, Role.UNDO):
            return Stage.BUFFERS
        return self.kind.stage

    @property
    def in_full_backup(self) -> bool:
        return self.role in (Role.MEMORY, Role.BUFFER)

    @property
    def can_be_empty(self) -> bool:
        is_sounding = self.role in (Role.BUFFER, Role.PART)
        return not is_sounding and not self.kind.always_filled


def controls(kind: Kind) -> Kind:
    """Mark a kind as banks that say what a console's keys and faders do. None is ever empty."""
    return kind._replace(always_filled=True, assigns_controls=True)


def memories(first: int, last: int, shown_plus: int = 0) -> Area:
    """Return the user's slots `first` to `last`. The panel adds `shown_plus` to the numbers."""
    return Area(Role.MEMORY, first, range(first + shown_plus, last + shown_plus + 1))


def presets(first: int, last: int, shown_plus: int = 0) -> Area:
    """Return read-only slots, numbered as in `memories`."""
    return memories(first, last, shown_plus)._replace(role=Role.PRESET, writable=False)


def library(factory: int, size: int) -> tuple[Area, Area]:
    """Return `factory` presets and then the user's memories, `size` slots in all.

    The panel counts from 1 where a message counts from 0.
    """
    return presets(0, factory - 1, shown_plus=1), memories(factory, size - 1, shown_plus=1)


def current(number: int) -> Area:
    """Return the edit buffer, which has this number in a message."""
    return Area(Role.BUFFER, number, ["current"])


def parts(first: int, labels: Iterable[str]) -> Area:
    """Return slots that are each one channel's or effect's share of a buffer."""
    return Area(Role.PART, first, list(labels))


def in_files(area: Area) -> Area:
    """Return the same slots, as ones that a file may have but no known request brings."""
    return area._replace(role=Role.FILE_ONLY, writable=False)


def only(number: int) -> Area:
    """Return the one slot of a kind such as `setup`, which needs no label."""
    return Area(Role.MEMORY, number, [""])


def numbered(prefix: str, last: int, first: int = 1) -> list[str]:
    """List labels such as `ch1` to `ch32`."""
    return [f"{prefix}{number}" for number in range(first, last + 1)]


def kind_of(slot: str) -> str:
    return slot.partition(":")[0]
