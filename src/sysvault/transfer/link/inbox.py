"""Files what a device sends by its own address, so a late answer counts for the right slot.

It also learns from the answers how often the link loses one, and how long to wait for one.
"""

import re
from collections import Counter
from math import ceil, log

from sysvault.profiles.contents import entry_for, repeats
from sysvault.profiles.exchange import Exchange, Receipt
from sysvault.profiles.items import Damage, Empty, Item, Traffic, longest_message
from sysvault.profiles.slots import kind_of
from sysvault.sysex.findings import Code, Finding
from sysvault.transfer.link.paced_channel import LONGEST_FRAGMENT, Arrival
from sysvault.vault.records import Device

# The accepted chance that every answer for one filled slot is lost.
_RISK = 1e-5
_ON_A_CLEAN_LINK = 2
_LEAST_ON_A_LOSSY_LINK = 4

TIMEOUT = 2.0  # the longest wait for an answer to begin, unless the device sets its own

_LEAST_TIMEOUT = 0.3
_BETWEEN_BLOCKS = 0.5  # consoles can be set to pause there
_LEAST_GRACE, _MOST_GRACE = 0.03, 0.12
_LONGEST_PAUSE = 0.25


Answer = Item | Empty

_ONLY_A_PART = Finding(Code.MISSING_BLOCK, "is only a part of what was asked for.")


class Losses:
    """Counts how often the link loses an answer, by the answer's length.

    Only requests that were answered in the end count. The others may have met empty slots.
    """

    def __init__(self) -> None:
        self._requests: Counter[int] = Counter()  # by the length of the answer
        self._lost: Counter[int] = Counter()
        self.any = False  # whether anything was lost, damaged or late

    def record(self, length: int, requests: int) -> None:
        """Note that an answer of this length came after so many requests for it."""
        self._requests[length] += requests
        self._lost[length] += requests - 1
        if requests > 1:
            self.any = True

    def silences_needed(self, length: int) -> int:
        """Return how many unanswered requests prove that no answer of this length is due."""
        if not self.any:
            return _ON_A_CLEAN_LINK
        # Long messages are often lost more than short ones, and are much rarer.
        rate = max(self._rate(at_least=0), self._rate(at_least=length // 2))
        if not rate:
            return _LEAST_ON_A_LOSSY_LINK
        return max(_LEAST_ON_A_LOSSY_LINK, ceil(log(_RISK) / log(rate)))

    def _rate(self, at_least: int) -> float:
        lengths = [length for length in self._requests if length >= at_least]
        if not lengths:
            return 0.0
        lost = sum(self._lost[length] for length in lengths)
        requests = sum(self._requests[length] for length in lengths)
        return lost / requests


class Timeouts:
    """The waits of one link, which grow as the device proves slow.

    A wait that is too short costs only a repeated request, so the first ones are short.
    """

    def __init__(self, device: Device) -> None:
        self.longest = device.timeout or TIMEOUT
        self._first = device.timeout or _LEAST_TIMEOUT
        self._retried_in_a_row = 0
        self.grace = _LEAST_GRACE  # the silence after which a probe follows a request
        self.pause = device.profile.timing.request_gap if device.gap is None else device.gap

    def first_byte(self, attempt: int = 0) -> float:
        return min(self.longest, self._first * 2.0**attempt)

    def stall(self, attempt: int = 0) -> float:
        return self.first_byte(attempt) + _BETWEEN_BLOCKS

    def saw_latency(self, seconds: float) -> None:
        self._first = min(self.longest, max(self._first, 4 * seconds))

    def saw_late_answer(self) -> None:
        self._first = self.first_byte(1)

    def saw_probe_ignored(self) -> None:
        self.grace = min(_MOST_GRACE, self.grace * 1.25)

    def saw_answer(self, *, retried: bool) -> None:
        """Note an answer, and lengthen the pause if three in a row needed a retry.

        A device that misses request after request is being asked too soon after it answers.
        """
        if not retried:
            self._retried_in_a_row = 0
            return
        self._retried_in_a_row += 1
        if self._retried_in_a_row == 3:
            self._retried_in_a_row = 0
            self.pause = max(self.pause, min(_LONGEST_PAUSE, 2 * self.pause + 0.02))


class Inbox:
    """Keeps the answers that were asked for, by slot, and learns how the device answers."""

    def __init__(self, exchange: Exchange, timeouts: Timeouts) -> None:
        self._exchange = exchange
        self._model = exchange.format.model
        self._timeouts = timeouts

        # State of the reading that is under way
        self.asked: Counter[str] = Counter()
        self._first: dict[str, Answer] = {}  # each slot's first answer, accepted or not
        self.answers_differed = False  # whether a later answer differed from that
        self.answers: dict[str, Answer] = {}
        self.contradicted: set[str] = set()  # slots with two answers that differ
        self.heard: set[str] = set()  # slots that came, asked for or not, since this was cleared
        self.unaccepted: Counter[str] = Counter()  # sound answers that the exchange wanted again
        self.damage: list[Damage] = []
        self.unidentified: list[Damage] = []  # too damaged to name a slot
        self._expected: re.Pattern[bytes] | None = None  # the answer to a query
        self.match: re.Match[bytes] | None = None
        self.receipt: Receipt | None = None  # the last, since this was cleared
        self.volunteered: dict[str, Item] = {}  # what no request brings by itself

        # State of the whole connection
        self.owed: Counter[str] = Counter()  # requests whose answer may yet come
        self.has_been_read = False  # whether an earlier reading has asked for anything
        self.has_heard_extra = False  # whether more answers have come than were asked for
        self.losses = Losses()
        self.kinds_answered_empty: set[str] = set()

    def start_reading(self) -> None:
        """Forget every answer, so that the next reading is made of new ones."""
        if self.asked:
            self.has_been_read = True
        self.asked.clear()
        self._first.clear()
        self.answers_differed = False
        self.answers.clear()
        self.contradicted.clear()
        self.unaccepted.clear()
        self.damage.clear()
        self.volunteered.clear()

    def forget(self, slot: str) -> None:
        """Discard the slot's answer, and any that comes before it is asked for again."""
        self.asked.pop(slot, None)
        self.answers.pop(slot, None)

    def expect(self, answer: bytes) -> None:
        """Watch for the answer to a query. `answer` is a pattern, and sets `match`."""
        self._expected = re.compile(answer)
        self.match = None

    def add(self, arrival: Arrival) -> None:
        """Take in one thing that has arrived from the device."""
        if isinstance(arrival, Traffic):
            self._add_traffic(arrival)
        elif isinstance(arrival, Damage):
            self._add_damage(arrival)
        else:
            self._add_answer(arrival)

    def _add_traffic(self, traffic: Traffic) -> None:
        self.receipt = self._exchange.receipt_in(traffic.data) or self.receipt
        if self._expected and not self.match:
            self.match = self._expected.fullmatch(traffic.data)

    def _add_damage(self, damage: Damage) -> None:
        if damage.model == self._model and damage.slot:
            self.damage.append(damage._replace(slot=self._exchange.dump_named(damage.slot)))
            self.losses.any = True
        elif len(damage.data) > LONGEST_FRAGMENT:
            self.unidentified.append(damage._replace(model=self._model, slot=None))

    def _add_answer(self, answer: Answer) -> None:
        slot = answer.slot
        dump = self._exchange.dump_named(slot)
        if dump != slot and self.asked[dump]:
            self._add_damage(Damage(self._model, dump, answer.data, (_ONLY_A_PART,)))
            return
        if isinstance(answer, Item) and self._exchange.comes_unasked(answer):
            self.volunteered[slot] = answer
        self.heard.add(slot)
        if self.asked[slot]:
            first = self._first.setdefault(slot, answer)
            self.answers_differed |= not repeats(entry_for(first).item, entry_for(answer).item)
        if self.owed[slot]:
            self.owed[slot] -= 1
        else:
            self.has_heard_extra = True
        if isinstance(answer, Empty):
            self.kinds_answered_empty.add(kind_of(slot))
        if slot in self.answers:
            self._add_second_answer(answer)
        elif self.asked[slot] and self._is_accepted(answer):
            self.answers[slot] = answer
            requests = max(1, self.asked[slot] - self.unaccepted[slot])
            self.losses.record(longest_message(answer), requests)

    def _add_second_answer(self, answer: Answer) -> None:
        if self.asked[answer.slot] > 1:
            self._timeouts.saw_late_answer()
        first = self.answers[answer.slot]
        if not repeats(entry_for(first).item, entry_for(answer).item):
            self.contradicted.add(answer.slot)

    def _is_accepted(self, answer: Answer) -> bool:
        times_heard = self.unaccepted[answer.slot] + 1
        if isinstance(answer, Empty) or self._exchange.accepts(answer, times_heard):
            return True
        self.unaccepted[answer.slot] = times_heard
        return False
