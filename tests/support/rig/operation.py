"""What one call of sysvault was asked to do, and what the unit's log says that it did."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from support.rig.cable import Trouble
from support.rig.unit import Answer, Event, Move, Place, Sent, State, Unit, Write


@dataclass(frozen=True)
class Intent:
    """What the user asked for, worked out by the test from the arguments alone."""

    asked: set[Place] = field(default_factory=set)  # sysvault may change these
    wanted: State = field(default_factory=dict)  # a success leaves these as given
    only_reads: bool = False
    verifies: bool = True
    by_values: bool = False  # it restores channels, so the rest of the mix is none of its business
    copies: str | None = None  # the slot that a recall or a store takes its content from
    must_send_nothing: bool = False
    planned_at: int | None = None  # the moment of the plan, if that was an earlier operation
    undoes: "Operation | None" = None


@dataclass
class Operation:
    """One finished call. `result` is what it returned, or None if it raised a SysvaultError."""

    unit: Unit
    intent: Intent
    before: State
    after: State
    switches_before: dict[str, int]
    switches_after: dict[str, int]
    events: list[Event]
    result: Any

    @cached_property
    def sent_writes(self) -> list[Sent]:
        """The messages that would change the unit, whether or not they arrived."""
        return [sent for sent in self._all(Sent) if sent.kind != "request"]

    @cached_property
    def writes(self) -> list[Write]:
        return self._all(Write)

    @cached_property
    def moves(self) -> list[Move]:
        return self._all(Move)

    @cached_property
    def troubles(self) -> list[Trouble]:
        return self._all(Trouble)

    @cached_property
    def heard(self) -> list[Answer]:
        return [answer for answer in self._all(Answer) if answer.heard_at is not None]

    @cached_property
    def moved(self) -> set[Place]:
        """The places that the operator changed meanwhile."""
        return {place for move in self.moves for place in move.changed}

    @cached_property
    def changed(self) -> set[Place]:
        """The places that sysvault changed and did not put back, other than in a race."""
        first: State = {}
        last: State = {}
        for write in self.writes:
            for place in write.changed:
                if not self.lost_the_race(write, place):
                    first.setdefault(place, write.before[place])
                    last[place] = write.after[place]
        return {place for place in last if last[place] != first[place]}

    @cached_property
    def taken_back(self) -> set[Place]:
        """The places that the operator put back as they were before sysvault last changed them."""
        last = {place: write for write in self.writes for place in write.changed}
        return {
            place
            for move in self.moves
            for place in move.changed
            if place in last
            and move.at > last[place].at
            and move.after[place] == last[place].before[place]
        }

    def last_answer(self, place: Place, heard_by: float = float("inf")) -> Answer | None:
        """The last answer for this place that sysvault had heard by then.

        A request that was doubled, or repeated because its answer was late, is answered twice.
        That is one reading, and sysvault may go by the first answer.
        """
        last = None
        for answer in self.heard:
            is_a_new_reading = last is None or answer.asked_at >= last.heard_at
            if place in answer.state and answer.heard_at <= heard_by and is_a_new_reading:
                last = answer
        return last

    def was_moved(self, place: Place, start: float, end: float = float("inf")) -> bool:
        return any(start < move.at < end and place in move.changed for move in self.moves)

    def was_moved_unseen(self, place: Place) -> bool:
        """Whether the operator changed it after the unit's last answer for it."""
        answer = self.last_answer(place)
        return self.was_moved(place, answer.at if answer else -1)

    def lost_the_race(self, write: Write, place: Place) -> bool:
        """Whether the operator changed this place between the reading for a write, and the write.

        No program can prevent that. But a reading that was followed by a write to somewhere else
        was not made for this write, and excuses nothing.
        """
        if place not in self.moved:
            return False
        answer = self.last_answer(place, heard_by=write.sent_at)
        if answer is None or not self.was_moved(place, answer.at, write.at):
            return False
        between = [other for other in self.writes if answer.at < other.at < write.at]
        return all(other.target == write.target for other in between)

    def story(self) -> str:
        """The log, without the requests: each answer says which request it belongs to."""
        events = [e for e in self.events if not (isinstance(e, Sent) and e.kind == "request")]
        return "\n".join(f"{event.at:6}  {event}" for event in events[-400:])

    def _all(self, kind: type) -> list:
        return [event for event in self.events if isinstance(event, kind)]
