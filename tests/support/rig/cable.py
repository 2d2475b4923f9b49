"""The port to a unit, in virtual time, and the mishaps on the way.

Like a real MIDI cable it keeps the order: a late message holds up those behind it.
"""

import sys
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sysvault.midi.port import Port, Sending, Unplugged

from support.rig.unit import Answer, Event, Sent, Unit

Harm = Literal["lost", "late", "doubled", "unplugged"]

ANSWER = "answer"  # the kind of every message that comes from a unit

_BYTES_A_SECOND = 3_125
_LONGEST_CONNECTION = 3_600  # seconds


class Mishap(NamedTuple):
    """After `spared` messages of one kind have passed, `run` of them come to harm.

    In a `dropout`, the run begins there but takes messages of any kind, in both directions.
    """

    harm: Harm
    kind: str
    spared: int = 0
    run: int = 1
    dropout: bool = False
    delay: float = 0  # seconds, for a late message


@dataclass
class Trouble(Event):
    """A mishap struck a message."""

    harm: Harm
    kind: str

    def __str__(self) -> str:
        return f"the {self.kind} is {self.harm}"


class _InFlight(NamedTuple):
    arrival: float
    message: bytes
    origin: Sent | Answer


class Cable(Port):
    """One connection to a unit. `after_message` is called whenever the unit has dealt with one."""

    sending = Sending(takes_any_bytes=True)

    def __init__(
        self,
        unit: Unit,
        mishaps: Sequence[Mishap],
        after_message: Callable[[], None],
        *,
        is_heard: bool,
    ) -> None:
        self._unit = unit
        self._mishaps = mishaps
        self._after_message = after_message
        self._is_heard = is_heard
        self._clock = 0.0
        self._to_unit: deque[_InFlight] = deque()
        self._from_unit: deque[_InFlight] = deque()
        self._passed: Counter[str] = Counter()
        self._struck: Counter[Mishap] = Counter()
        self._is_unplugged = False

    def now(self) -> float:
        return self._clock

    def send(self, message: bytes) -> None:
        self._fail_if_unplugged()
        kind = self._unit.kind_of(message)
        sent = Sent(kind, frozenset() if kind == "request" else _modules_on_the_stack())
        self._unit.note(sent)
        self._carry(self._to_unit, message, kind, sent, self._clock)
        self._fail_if_unplugged()

    def receive(self, timeout: float) -> bytes:
        assert self._clock < _LONGEST_CONNECTION, "sysvault seems to wait for ever"
        deadline = self._clock + timeout
        while _next_arrival(self._to_unit) <= min(deadline, _next_arrival(self._from_unit)):
            self._deliver()
        self._fail_if_unplugged()
        if _next_arrival(self._from_unit) > deadline:
            self._clock = deadline
            return b""
        arrival, message, answer = self._from_unit.popleft()
        self._clock = max(self._clock, arrival)
        if answer.heard_at is None:
            answer.heard_at = len(self._unit.log)
        return message

    def close(self) -> None:
        """What is on its way still reaches the unit."""
        while self._to_unit:
            self._deliver()

    def start_panel_dump(self) -> None:
        unit = self._unit
        dump = Answer("a dump from its panel", unit.encode(unit.memory), {}, len(unit.log))
        unit.note(dump)
        self._send_back(dump, self._clock)

    def announce(self, message: bytes) -> None:
        announcement = Answer("an announcement", [message], {}, len(self._unit.log))
        self._unit.note(announcement)
        self._send_back(announcement, self._clock)

    def _deliver(self) -> None:
        arrival, message, sent = self._to_unit.popleft()
        logged = len(self._unit.log)
        self._unit.receive(message, sent.at)
        for event in self._unit.log[logged:]:
            if isinstance(event, Answer):
                self._send_back(event, arrival)
        self._after_message()

    def _send_back(self, answer: Answer, start: float) -> None:
        if self._is_heard:
            for message in answer.messages:
                self._carry(self._from_unit, message, ANSWER, answer, start)

    def _carry(
        self, line: deque[_InFlight], message: bytes, kind: str, origin: Sent | Answer, start: float
    ) -> None:
        copies = 1
        mishap = self._mishap_for(kind)
        if mishap:
            self._unit.note(Trouble(mishap.harm, kind))
            self._is_unplugged |= mishap.harm == "unplugged"
            copies = {"lost": 0, "unplugged": 0, "late": 1, "doubled": 2}[mishap.harm]
            start += mishap.delay
        for _ in range(copies):
            if line:
                start = max(start, line[-1].arrival)
            line.append(_InFlight(start + len(message) / _BYTES_A_SECOND, message, origin))

    def _mishap_for(self, kind: str) -> Mishap | None:
        self._passed[kind] += 1
        for mishap in self._mishaps:
            has_begun = self._passed[mishap.kind] > mishap.spared
            is_over = self._struck[mishap] >= mishap.run
            if has_begun and not is_over and (mishap.dropout or kind == mishap.kind):
                self._struck[mishap] += 1
                return mishap
        return None

    def _fail_if_unplugged(self) -> None:
        if self._is_unplugged:
            raise Unplugged(self._unit.name)


def _next_arrival(line: deque[_InFlight]) -> float:
    return line[0].arrival if line else float("inf")


def _modules_on_the_stack() -> frozenset[str]:
    modules = set()
    frame = sys._getframe()
    while frame:
        modules.add(frame.f_globals.get("__name__", ""))
        frame = frame.f_back
    return frozenset(modules)
