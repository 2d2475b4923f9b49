"""Asking a TG77 for an item. Some units send a multi's addition unasked, and some when asked."""

from collections.abc import Iterable

from sysvault.profiles.exchange import FollowUp
from sysvault.profiles.items import Item
from sysvault.profiles.models.tg77.format import has_addition, is_multi
from sysvault.profiles.models.tg77.slots import BANK_D, BANKS
from sysvault.profiles.slots import Slot
from sysvault.profiles.yamaha.tagged import TaggedExchange

_LINGER = 0.25  # seconds, for an addition to follow unasked
_SURE_OF_NO_ADDITION = 4  # answers without one


class Tg77Exchange(TaggedExchange):
    probes = ("pan:1", "setup", "tuning:1", "voice:A01")
    witnesses = ("tuning:1", *(f"voice:{name}" for name in BANKS[BANK_D:]))

    _has_additions: bool | None = None  # until this connection's unit has shown it

    def remember(self, items: Iterable[Item]) -> None:
        """A TG77 whose additions are all lost must not pass for an SY77."""
        if any(is_multi(item) and has_addition(item) for item in items):
            self._has_additions = True

    def cross_checks(self, item: Item) -> list[Slot]:
        if self._has_additions or not is_multi(item):
            return []
        return [self.format.slots["multi:1"], self.format.slots["multi:16"]]

    def follow_ups(self, slot: Slot, number: int) -> list[FollowUp]:
        if slot.kind.name != "multi":
            return []
        if self._has_additions is False:
            return [FollowUp(_LINGER, None)]
        addition = self.format.slots[f"additional-{slot.name}"]
        return [FollowUp(_LINGER, self.request(addition, number))]

    def accepts(self, item: Item, times_heard: int) -> bool:
        """An addition that was lost on the way must not pass for one that the unit lacks."""
        if not is_multi(item):
            return True
        if has_addition(item):
            self._has_additions = True
            return True
        if self._has_additions is False:
            return True
        if times_heard < _SURE_OF_NO_ADDITION:
            return False
        if self._has_additions is None:
            self._has_additions = False
        return True

    def lacks_a_part(self, item: Item) -> bool:
        return self._has_additions is True and is_multi(item) and not has_addition(item)
