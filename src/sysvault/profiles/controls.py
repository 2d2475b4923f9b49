"""Controls are the values of a live mix that can be set one at a time, and how to set them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import IntEnum, auto
from typing import TYPE_CHECKING, NamedTuple

from sysvault.profiles.exchange import Query
from sysvault.profiles.items import Item

if TYPE_CHECKING:
    from sysvault.profiles.parameters import Decoded, Key

MIX = "scene:current"
PARTS = ("eq", "gate", "comp", "sends", "fader", "on", "pan", "delay", "routing")

Ask = Callable[[Query, str], int | None]  # puts a query to the console; the text says for what


class SendOrder(IntEnum):
    """What a value does to the sound, which decides when in a restore it is sent."""

    TYPE = auto()  # other values depend on it
    VALUE = auto()  # it shapes the sound, and may make it louder or quieter either way
    SWITCH = auto()  # it puts such values to use, as EQ ON does
    LEVEL = auto()  # more is louder
    ON = auto()  # the channel's ON key
    ROUTE = auto()  # it opens one way out of the channel
    GATE = auto()  # on is never louder than off


class Control(NamedTuple):
    """One value of one channel, which a parameter change can set.

    `channel` and `name` are its key in the scene's layout. Some are in none of the `PARTS`.
    """

    channel: str
    name: str
    parts: tuple[str, ...]
    address: bytes
    values: range
    turn: SendOrder = SendOrder.VALUE
    first_type: int = 0  # of a type: below this, it is a value like any other
    governs: tuple[str, ...] = ()  # of a type: what depends on it, if not all of its part

    def depends_on(self, type_control: Control) -> bool:
        """Tell whether a console may reset this value when it is sent that type."""
        is_in_its_part = (self.channel, self.parts) == (type_control.channel, type_control.parts)
        is_governed = (
            self.name in type_control.governs if type_control.governs else self != type_control
        )
        return type_control.turn is SendOrder.TYPE and is_in_its_part and is_governed

    def raw(self, scene: Decoded) -> int:
        value = scene.layout.fields[self.channel, self.name].raw(scene.image)
        assert isinstance(value, int), "no text is a control"
        return value

    def shown(self, scene: Decoded) -> str:
        return scene.layout.fields[self.channel, self.name].value(scene.image)


class Console(ABC):
    """One model's parameter changes. `number` is the device number."""

    always_answers = False  # whether silence to a query shows that it takes no parameter change

    @abstractmethod
    def controls(self, channel: str) -> list[Control]:
        """List the controls of a channel."""

    @abstractmethod
    def change(self, control: Control, value: int, number: int) -> bytes:
        """Build the message that sets a control."""

    @abstractmethod
    def query(self, control: Control, number: int) -> Query:
        """Build the query for a control's present value."""

    def out_of_reach(self, channel: str, parts: Sequence[str], scene: Decoded) -> list[Key]:
        """List the fields of these parts of a channel, or of all of it, that are not controls."""
        if parts:
            return []
        names = {control.name for control in self.controls(channel)}
        return [key for key in scene.layout.fields if key[0] == channel and key[1] not in names]

    def objection_to_channel(self, channel: str, scene: Decoded) -> str | None:
        """Say why a channel may not be the one that has its number on the panel."""
        return None

    def objection_to_scene(self, scene: Item) -> str | None:
        """Say why a scene's values may not lie where the layout has them."""
        return None

    def objection_to_settings(self, ask: Ask, number: int) -> str | None:
        """Say why the console, as it is set up, would misread the values."""
        return None

    def objection_to_value(self, control: Control, mix: Decoded, scene: Decoded) -> str | None:
        """Say why a value that is in range would mean something else in this mix."""
        return None

    def partner_of(self, channel: str, mix: Decoded, ask: Ask, number: int) -> str | None:
        """Return the channel that would move along with this one, if any."""
        return None
