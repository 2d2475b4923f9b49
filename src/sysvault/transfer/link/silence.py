"""When a slot that does not answer may be taken for empty. It takes all of this evidence:

1. The slot can be empty, or a unit in good order may lack it.
2. The unit has not shown that it answers for empty slots of that kind.
3. Since the slot fell silent, the link has carried a message as long as that kind's.
4. It stayed silent more often than the link's losses would explain.
"""

from collections import Counter
from collections.abc import Mapping

from sysvault.profiles.exchange import Exchange
from sysvault.profiles.slots import Role, Slot
from sysvault.transfer.link.inbox import Inbox

_MOST_SILENCES = 16  # a link that needs more loses half of everything, and proves nothing
_FOR_A_SLOT_THAT_WAS_FILLED = 5


class Silence:
    """The evidence of one reading. `expected` has the length of what some slots held before."""

    def __init__(self, exchange: Exchange, inbox: Inbox, expected: Mapping[str, int]) -> None:
        self._exchange = exchange
        self._inbox = inbox
        self._expected = expected
        self.times: Counter[str] = Counter()  # how often each slot was silent
        self.carried = 0  # the longest message since a slot first fell silent
        self.carried_the_longest = False  # whether the unit has nothing longer to ask for

    def heard(self, length: int) -> None:
        self.carried = max(self.carried, length)

    def missed(self, slot: Slot) -> None:
        if not self.times[slot.name]:
            # The link may have begun to lose long messages only now.
            self.carried = 0
            self.carried_the_longest = False
        self.times[slot.name] += 1

    def is_possible(self, slot: Slot) -> bool:
        """Points 1 and 2."""
        says_so = self._inbox.kinds_answered_empty
        if slot.kind.name in says_so:
            return False
        if slot.optional:
            return True
        if says_so and not self._exchange.silent_when_empty:
            return False  # this model answers for all kinds alike
        return slot.can_be_empty

    def has_long_probe(self, slot: Slot) -> bool:
        """Point 3. Where items vary in length, a unit may hold none of the greatest."""
        if self.carried >= slot.kind.longest:
            return True
        if not self.carried_the_longest:
            return False
        if slot.role is Role.BUFFER:  # it changes with every sound that is selected
            return True
        return self.carried >= self._expected.get(slot.name, 0)

    def is_worth_repeating(self, slot: Slot) -> bool:
        if not (self.is_possible(slot) and self.has_long_probe(slot)):
            return False
        return self.times[slot.name] < min(self._times_needed(slot), _MOST_SILENCES)

    def means_empty(self, slot: Slot) -> bool:
        has_repeated = self.times[slot.name] >= self._times_needed(slot)
        return has_repeated and self.is_possible(slot) and self.has_long_probe(slot)

    def _times_needed(self, slot: Slot) -> int:
        """Point 4."""
        needed = self._inbox.losses.silences_needed(slot.kind.longest)
        if slot.name in self._expected:
            return max(needed, _FOR_A_SLOT_THAT_WAS_FILLED)
        return needed
