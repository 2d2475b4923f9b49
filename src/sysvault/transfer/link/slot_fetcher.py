"""The requests of one reading: each slot, and then whatever it takes to be sure of it."""

from collections import Counter
from collections.abc import Mapping, Sequence

from sysvault.profiles.contents import Entry, State, entry_for
from sysvault.profiles.exchange import Exchange
from sysvault.profiles.items import Item, longest_message
from sysvault.profiles.slots import Kind, Role, Slot
from sysvault.transfer.link.inbox import Inbox
from sysvault.transfer.link.link import Expect, Link, RequestOutcome, TwoUnits
from sysvault.transfer.progress import OnProgress, Progress

_MOST_SILENCES = 16  # a link that needs more loses half of everything, and proves nothing
_FOR_A_SLOT_THAT_WAS_FILLED = 5
_BATCH = 8  # silent slots to one probe, once a first pass has found them silent
_SILENCES_TO_EXPECT_MORE = 3
_MOST_LAST_MEMORIES = 8
_ENOUGH_SILENT_MEMORIES = 2
_MOST_STALE_ANSWERS = 3


class SilenceEvidence:
    """Decides when a slot that does not answer may be taken for empty. It takes all of this:

    1. The slot can be empty, or a unit in good order may lack it.
    2. The unit has not shown that it answers for empty slots of that kind.
    3. Since the slot fell silent, the link has carried a message as long as that kind's.
    4. It stayed silent more often than the link's losses would explain.

    It serves one reading. `expected` has the length of what some slots held before.
    """

    def __init__(self, exchange: Exchange, inbox: Inbox, expected: Mapping[str, int]) -> None:
        self._exchange = exchange
        self._inbox = inbox
        self._expected = expected
        self.times: Counter[str] = Counter()  # how often each slot was silent
        self.carried = 0  # the longest message since a slot first fell silent
        self.carried_the_longest = False  # whether the unit has nothing longer to ask for

    def heard(self, length: int) -> None:
        """Note that a message of this length has come through."""
        self.carried = max(self.carried, length)

    def missed(self, slot: Slot) -> None:
        """Note that a slot did not answer."""
        if not self.times[slot.name]:
            # The link may have begun to lose long messages only now.
            self.carried = 0
            self.carried_the_longest = False
        self.times[slot.name] += 1

    def is_possible(self, slot: Slot) -> bool:
        """Tell whether silence can mean that this slot is empty (points 1 and 2)."""
        says_so = self._inbox.kinds_answered_empty
        if slot.kind.name in says_so:
            return False
        if slot.optional:
            return True
        if says_so and not self._exchange.silent_when_empty:
            return False  # this model answers for all kinds alike
        return slot.can_be_empty

    def has_long_probe(self, slot: Slot) -> bool:
        """Tell whether a long enough message has come through (point 3).

        Where items vary in length, a unit may hold none of the greatest.
        """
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
        """Return how often the slot must stay silent (point 4)."""
        needed = self._inbox.losses.silences_needed(slot.kind.longest)
        return max(needed, _FOR_A_SLOT_THAT_WAS_FILLED) if slot.name in self._expected else needed


class SlotFetcher:
    """Asks for the slots of one reading, until each has an answer or its silence is explained.

    `entry` is valid at any moment, so whatever stops `run` loses nothing that arrived.
    """

    def __init__(
        self, link: Link, exchange: Exchange, slots: Sequence[Slot], expected: Mapping[str, int]
    ) -> None:
        self._link = link
        self._inbox = link.inbox
        self._exchange = exchange
        self._format = exchange.format
        self._slots = slots
        self._silence = SilenceEvidence(exchange, link.inbox, expected)
        self._is_first_reading = not link.inbox.has_been_read
        self._silent_since = 0.0  # when the last of the silent slots was asked for
        self._owed_before = Counter(link.inbox.owed)
        self._given_up: set[str] = set()  # slots that used up their attempts

    def run(self, on_progress: OnProgress) -> None:
        """Ask for every slot, gather evidence on the silent ones, and rule out false answers."""
        for done, slot in enumerate(self._slots):
            on_progress(Progress("reading", slot.name, "", done, len(self._slots)))
            self._ask(slot, self._expectation(slot))
        self._cross_check()
        self._try_likely_empty_slots()
        self._send_long_probes()
        self._repeat_the_silent(on_progress)
        if self._silent():
            self._link.wait_for_stragglers(self._silent_since)
            self._repeat_the_silent(on_progress)  # a straggler is a loss, and raises the count
        self._insist_where_silence_is_impossible()
        if not self._is_first_reading or self._inbox.has_heard_extra:
            self._link.synchronise()  # so that an answer behind the one that came first is heard
        for slot in self._slots:
            self._refuse_two_units(slot)
            self._rule_out_stale_answers(slot)

    def read_once(self, on_progress: OnProgress) -> None:
        """Ask once for each slot. What is silent stays unknown."""
        for done, slot in enumerate(self._slots):
            on_progress(Progress("reading", slot.name, "", done, len(self._slots)))
            expect = self._expectation(slot)
            if expect is Expect.SILENCE:
                expect = _in_a_batch(done, len(self._slots))
            self._ask(slot, expect)

    def entry(self, slot: Slot) -> Entry:
        """Return what is known of a slot so far. Without an answer or evidence, it is failed."""
        answer = self._inbox.answers.get(slot.name)
        if answer:
            return entry_for(answer)
        if self._is_silent(slot) and self._silence.means_empty(slot):
            return Entry(State.SILENT)
        return Entry(State.FAILED)

    def without_long_probe(self) -> list[str]:
        """List the silent slots whose answers the link may have lost for being long."""
        return [slot.name for slot in self._silent() if not self._silence.has_long_probe(slot)]

    # Asking

    def _expectation(self, slot: Slot) -> Expect:
        if not self._silence.is_possible(slot):
            return Expect.ANSWER
        if self._exchange.waits_for_every_answer:
            return Expect.ANSWER_OR_SILENCE
        is_often_silent = len(self._silence.times) >= _SILENCES_TO_EXPECT_MORE
        if self._exchange.silent_when_empty or slot.optional or is_often_silent:
            return Expect.SILENCE
        return Expect.ANSWER_OR_SILENCE

    def _ask(self, slot: Slot, expect: Expect) -> None:
        if slot.name in self._inbox.answers:
            return
        outcome = self._link.ask(slot, expect)
        if outcome is RequestOutcome.ANSWER:
            self._silence.heard(longest_message(self._inbox.answers[slot.name]))
        elif outcome is RequestOutcome.SILENCE:
            # On a link that loses nothing, the answer to the first request is bound to come.
            if slot.name not in self._silence.times or self._inbox.losses.any:
                self._silent_since = self._link.now()
            self._silence.missed(slot)
        else:
            self._given_up.add(slot.name)

    def _ask_anew(self, slot: Slot) -> bool:
        """Ask for a slot again, and return whether it answered. If not, the old answer stays."""
        earlier = self._inbox.answers.get(slot.name)
        self._inbox.forget(slot.name)
        try:
            self._ask(slot, Expect.ANSWER)
            return slot.name in self._inbox.answers
        finally:
            if earlier:
                self._inbox.answers.setdefault(slot.name, earlier)

    def _is_silent(self, slot: Slot) -> bool:
        if slot.name in self._inbox.answers or slot.name in self._given_up:
            return False
        was_damaged = any(damage.slot == slot.name for damage in self._inbox.damage)
        return slot.name in self._silence.times and not was_damaged

    def _silent(self) -> list[Slot]:
        """List the slots that are silent, and may be empty."""
        silent = filter(self._is_silent, self._slots)
        return [slot for slot in silent if self._silence.is_possible(slot)]

    # Gathering the evidence

    def _cross_check(self) -> None:
        """Ask for the further slots that the exchange needs to check an answer against."""
        for slot in self._slots:
            answer = self._inbox.answers.get(slot.name)
            if not isinstance(answer, Item):
                continue
            for other in self._exchange.cross_checks(answer):
                if not self._inbox.asked[other.name]:
                    self._link.ask(other, Expect.ANSWER)

    def _try_likely_empty_slots(self) -> None:
        """Give the unit its chance to show that it answers for empty slots."""
        silent = [slot for slot in self._silent() if slot.can_be_empty]
        kinds = {slot.kind.name: slot.kind for slot in silent}
        if silent and not self._exchange.silent_when_empty:
            kinds |= {kind.name: kind for kind in self._format.kinds}
        for kind in kinds.values():
            self._try_last_memories(kind)

    def _try_last_memories(self, kind: Kind) -> None:
        """Ask for the last memories of a library, which are the likeliest to be empty."""
        memories = [slot for slot in kind.slots() if slot.role is Role.MEMORY and slot.can_be_empty]
        unasked = [slot for slot in memories if not self._inbox.asked[slot.name]]
        silences = 0
        for slot in unasked[::-1][:_MOST_LAST_MEMORIES]:
            if silences == _ENOUGH_SILENT_MEMORIES or not self._silence.is_possible(slot):
                return
            if self._link.ask(slot, Expect.SILENCE) is RequestOutcome.SILENCE:
                silences += 1

    def _send_long_probes(self) -> None:
        """Ask for long items that are never empty, until one vouches for every silent slot."""
        needed = max((slot.kind.longest for slot in self._silent()), default=0)
        for probe in self._long_probes(needed):
            if self._silence.carried >= needed:
                return
            if probe.name in self._given_up or not self._ask_anew(probe):
                self._send_a_shorter_probe()
                return
        # Nothing longer can be asked for. A table that was lost may have been longer, though.
        lost = [slot for slot in self._slots if slot.name in self._given_up]
        self._silence.carried_the_longest = all(slot.can_be_empty for slot in lost)

    def _long_probes(self, needed: int) -> list[Slot]:
        """List the probes that may be long enough. Of those that answered, only the longest."""
        slots = [self._exchange.slots[name] for name in self._exchange.long_probes]
        slots = [slot for slot in slots if slot.kind.longest >= needed]
        answers = self._inbox.answers
        answered = [slot for slot in slots if slot.name in answers]
        answered.sort(key=lambda slot: longest_message(answers[slot.name]), reverse=True)
        return answered[:1] + [slot for slot in slots if slot.name not in answers]

    def _send_a_shorter_probe(self) -> None:
        """Ask for a shorter probe. A link that loses long messages can vouch for short kinds."""
        if not self._silence.carried:
            self._ask_anew(self._exchange.slots[self._exchange.long_probes[0]])

    def _repeat_the_silent(self, on_progress: OnProgress) -> None:
        """Ask again for silent slots. A lost answer looks like silence, but is not always lost."""
        while True:
            slots = list(filter(self._silence.is_worth_repeating, self._silent()))
            if not slots:
                return
            for done, slot in enumerate(slots):
                on_progress(Progress("confirming", slot.name, "", done, len(slots)))
                self._ask(slot, _in_a_batch(done, len(slots)))

    def _insist_where_silence_is_impossible(self) -> None:
        """Ask again for silent slots that have turned out to owe an answer.

        The unit may have shown only later that it does answer for empty slots.
        """
        for slot in self._slots:
            if self._is_silent(slot) and not self._silence.is_possible(slot):
                self._ask(slot, Expect.ANSWER)

    def _refuse_two_units(self, slot: Slot) -> None:
        """Raise TwoUnits if a slot keeps getting two different answers.

        A late copy contradicts an answer once. A second unit does so every time.
        """
        contradicted = self._inbox.contradicted
        if slot.name not in contradicted:
            return
        for _ in range(_MOST_STALE_ANSWERS):
            contradicted.discard(slot.name)
            self._ask_anew(slot)
            self._link.synchronise()
            if slot.name not in contradicted:
                contradicted.add(slot.name)
                return
        for name in contradicted:
            self._inbox.forget(name)
        raise TwoUnits(self._link.device, slot.name)

    def _rule_out_stale_answers(self, slot: Slot) -> None:
        """Ask again if the answer may be a late one to an earlier reading, and so out of date.

        The same answer must come once more than there are requests that were never answered.
        """
        answers = self._inbox.answers
        suspects = min(self._owed_before[slot.name], _MOST_STALE_ANSWERS)
        if slot.name in self._inbox.contradicted:
            suspects = max(suspects, 1)
        if not suspects or slot.name not in answers:
            return
        in_a_row = 1
        for _ in range(2 * suspects + 1):
            earlier = answers[slot.name]
            if not self._ask_anew(slot):
                break
            in_a_row += 1
            if answers[slot.name] != earlier:
                in_a_row = 1
            if in_a_row > suspects:
                return
        self._inbox.forget(slot.name)
        self._given_up.add(slot.name)


def _in_a_batch(done: int, total: int) -> Expect:
    """Choose how to wait for a slot, so that one probe follows each batch of slots."""
    is_last = (done + 1) % _BATCH == 0 or done + 1 == total
    return Expect.SILENCE if is_last else Expect.SILENCE_IN_A_BATCH
