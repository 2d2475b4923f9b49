"""All that sysvault knows of one model, as parts that each have one job."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from sysvault.errors import UsageError
from sysvault.profiles.exchange import Exchange
from sysvault.profiles.format import Format
from sysvault.profiles.guards import Guards
from sysvault.profiles.items import Item
from sysvault.profiles.slots import Kind, Role, Slot, Stage, kind_of

if TYPE_CHECKING:
    from sysvault.profiles.controls import Console
    from sysvault.profiles.parameters import Decoded


class Timing(NamedTuple):
    """The pauses that a model needs between messages."""

    gap: float = 0.1  # seconds of rest after each message that is sent
    request_gap: float = 0.0  # and between an answer and the next request


class Advice(NamedTuple):
    """What sysvault tells the user about a model, mostly when something goes wrong."""

    checklist: tuple[str, ...] = ()  # what to look at when the unit does not answer
    refusal_causes: str = ""  # why it may not take what it is sent
    not_requested: str = ""  # what a backup cannot have, or leaves changed
    evidence: tuple[str, ...] = ()  # what the model's facts rest on


class Layouts(NamedTuple):
    """The name of a module with a model's `decode` and `layout_of`.

    If there are `naming_slots`, it also has `channel_names` and `linked_slots`. It is named rather
    than imported, since its tables are slow to build and few commands use them.
    """

    module: str
    naming_slots: tuple[str, ...] = ()  # the items that hold channel names


@dataclass(frozen=True)
class Profile:
    """All that sysvault knows of one model.

    `format` reads and writes its dumps, `exchange` asks a unit for them, `guards` say what must not
    be sent, and `layouts` name the parameters in them.
    """

    format: Format
    guards: Guards
    exchange: Exchange | None = None  # without one, a unit is only captured and sent to
    layouts: Layouts | None = None
    timing: Timing = Timing()
    advice: Advice = Advice()
    aliases: tuple[str, ...] = ()
    console_module: str | None = None  # it has `CONSOLE`, which sets single values
    identity: bytes = b""  # how its reply to the universal identity request begins

    @property
    def name(self) -> str:
        return self.format.model

    @property
    def title(self) -> str:
        return self.format.title

    # Slots

    @property
    def kinds(self) -> Sequence[Kind]:
        return self.format.kinds

    @property
    def slots(self) -> dict[str, Slot]:
        return self.format.slots

    def stage_of(self, name: str) -> Stage:
        return self.slots[name].stage if name in self.slots else Stage.LIBRARIES

    def order_of(self, name: str) -> tuple[Stage, bool]:
        """Return the key that sorts slots into the order of a restore.

        A channel's share is sent after the whole edit buffer, which would overwrite it.
        """
        is_part = name in self.slots and self.slots[name].role is Role.PART
        return self.stage_of(name), is_part

    def can_clear(self, slot: Slot) -> bool:
        return self.exchange is not None and self.exchange.clear(slot, 1) is not None

    def check_number(self, number: int) -> None:
        """Raise UsageError unless the model can have this device number."""
        numbers = self.format.numbers
        if number < 1 or self.format.panel_number(number) not in numbers:
            raise UsageError(f"The device number must be from {numbers[0]} to {numbers[-1]}.")

    # Parameters

    def is_a_memory(self, slot: str) -> bool:
        """Tell whether a slot is one of the user's stored ones, which the setup is too."""
        return slot in self.slots and self.slots[slot].role is Role.MEMORY

    @property
    def has_scenes(self) -> bool:
        return "scene:current" in self.slots

    @property
    def console(self) -> "Console":
        assert self.console_module, "only a model with known addresses can have values set"
        console: Console = import_module(self.console_module).CONSOLE
        return console

    @property
    def naming_slots(self) -> tuple[str, ...]:
        return () if self.layouts is None else self.layouts.naming_slots

    @property
    def strips(self) -> Sequence[str]:
        """The channels of a scene, where its layout is known."""
        if self.layouts is None or not self.has_scenes:
            return ()
        return tuple(import_module(self.layouts.module).layout_of("scene").strips)

    def linked_slots(self, item: Item) -> dict[str, str]:
        """Return, for each naming slot, the memory that a recall of this item would put there."""
        if self.layouts is None or not self.layouts.naming_slots:
            return {}
        if kind_of(item.slot) != "scene" or self.stage_of(item.slot) is Stage.BUFFERS:
            return {}
        return dict(import_module(self.layouts.module).linked_slots(self.decode(item)))

    def decode(self, item: Item) -> "Decoded":
        """Return the item's bytes with the layout that names them, if one is known and fits."""
        from sysvault.profiles.parameters import Decoded

        content = self.format.content(item)
        if self.layouts is None:
            return Decoded(content)
        decoded: Decoded = import_module(self.layouts.module).decode(kind_of(item.slot), content)
        return decoded

    def channel_names(self, item: Item) -> dict[str, list[str]]:
        """Return the names that an item gives to channels, the fullest first: `ch 3` is `Kick`."""
        if self.layouts is None or not self.layouts.naming_slots:
            return {}
        module = import_module(self.layouts.module)
        return dict(module.channel_names(kind_of(item.slot), self.format.content(item)))
