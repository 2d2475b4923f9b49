"""Asking a TG77 for an item. Some units send an addition unasked, and some when asked."""

from collections.abc import Iterable

from sysvault.profiles.exchange import FollowUp
from sysvault.profiles.items import Item
from sysvault.profiles.models.tg77.format import has_addition, is_from_an_sy99, is_multi, is_voice
from sysvault.profiles.models.tg77.slots import BANK_D, BANKS
from sysvault.profiles.slots import Slot
from sysvault.profiles.yamaha.tagged import TaggedExchange

_ADDITION_WAIT = 0.25  # seconds, for an addition to follow unasked
_SY99_REQUEST_DELAY = 0.05  # seconds, before it is asked for one
_SURE_OF_NO_ADDITION = 4  # answers without one
_EFFECTS = slice(43, 72)  # of a voice. An SY99 sends zeros there, and its effects in the addition.


class Tg77Exchange(TaggedExchange):
    """Requests items, and learns from the answers whether the unit is a TG77, SY77 or SY99."""

    probes = ("pan:1", "setup", "tuning:1", "voice:A01")
    long_probes = ("tuning:1", *(f"voice:{name}" for name in BANKS[BANK_D:]))

    # Each is None until this connection's unit has shown it.
    _has_additions: bool | None = None  # for its multis
    _is_sy99: bool | None = None

    def remember(self, items: Iterable[Item]) -> None:
        """Learn the type of unit from items that it sent earlier.

        A TG77 or an SY99 whose additions are all lost must not pass for an SY77.
        """
        for item in items:
            self._learn_from(item)

    def _learn_from(self, item: Item) -> None:
        if is_from_an_sy99(item):
            self._is_sy99 = True
            self._has_additions = True
        elif is_multi(item) and has_addition(item):
            self._is_sy99 = bool(self._is_sy99)
            self._has_additions = True

    def cross_checks(self, item: Item) -> list[Slot]:
        if self._has_additions or not is_multi(item):
            return []
        return [self.format.slots["multi:1"], self.format.slots["multi:16"]]

    def follow_ups(self, slot: Slot, number: int) -> list[FollowUp]:
        steps = []
        if slot.kind.name == "multi" and not self._is_sy99:
            request = None
            if self._has_additions is not False:
                request = self.request(self.format.slots[f"additional-{slot.name}"], number)
            steps.append(FollowUp(_ADDITION_WAIT, request))
        if slot.kind.name in ("voice", "multi") and self._is_sy99 is not False:
            request = self.request(self.format.slots[f"sy99-{slot.name}"], number)
            steps.append(FollowUp(_SY99_REQUEST_DELAY, request))
        return steps

    def accepts(self, item: Item, times_heard: int) -> bool:
        """Return whether an item can be taken as complete.

        An addition that was lost on the way must not be mistaken for one that the unit lacks.
        """
        if has_addition(item):
            self._learn_from(item)
            return True
        if is_voice(item):
            return self._accepts_a_lone_voice(item, times_heard)
        if not is_multi(item) or self._has_additions is False:
            return True
        if times_heard < _SURE_OF_NO_ADDITION:
            return False
        if self._has_additions is None:
            self._has_additions = False
            self._is_sy99 = False
        return True

    def _accepts_a_lone_voice(self, voice: Item, times_heard: int) -> bool:
        is_sure = times_heard >= _SURE_OF_NO_ADDITION
        if self._is_sy99 is None and (is_sure or any(voice.data[_EFFECTS])):
            self._is_sy99 = False
        return is_sure or self._is_sy99 is False

    def lacks_a_part(self, item: Item) -> bool:
        if has_addition(item):
            return False
        if is_voice(item):
            return self._is_sy99 is True
        return self._has_additions is True and is_multi(item)

    def not_requested(self, items: Iterable[Item]) -> str:
        if any(map(is_from_an_sy99, items)):
            return "An SY99's master control, waveforms, samples and songs are not asked for."
        return ""
