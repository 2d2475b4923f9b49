"""The person at a unit's panel, who stores, edits and mutes while sysvault is at work."""

from collections import Counter
from collections.abc import Sequence
from random import Random
from typing import Literal, NamedTuple

from support.rig.unit import MIX, Answer, Place, State, Unit, Write

# A confirmation is an answer that shows something which sysvault has just set.
# The question is when the plan is shown, before anything is written.
Cue = Literal["message", "answer", "write", "confirmation", "question"]
Aim = Literal["the same", "something asked for", "anything"]


class Act(NamedTuple):
    """What the operator does once `cue` has come `count` times.

    To aim at `the same` is to go for what that message was about. One who `takes_back` sets it as
    it was when the operation began, as when muting a channel again.
    """

    cue: Cue
    count: int
    aim: Aim
    takes_back: bool


class Operator:
    """Follows a unit's log through one operation, and acts on the cues."""

    def __init__(self, unit: Unit, acts: Sequence[Act], asked: set[Place], random: Random) -> None:
        self._unit = unit
        self._acts = acts
        self._asked = asked
        self._random = random
        self._at_the_start = dict(unit.memory)
        self._set_by_sysvault: State = {}
        self._cues: Counter[Cue] = Counter()
        self._events_seen = len(unit.log)

    def after_message(self) -> None:
        events = self._unit.log[self._events_seen :]
        self._events_seen = len(self._unit.log)
        for event in events:
            if isinstance(event, Write):
                self._set_by_sysvault |= {place: event.after[place] for place in event.changed}
                self._on_cue("write", event.changed)
            elif isinstance(event, Answer):
                self._after_answer(event.state)
        self._on_cue("message", [])

    def at_the_question(self) -> None:
        self._on_cue("question", [])

    def _after_answer(self, shown: State) -> None:
        asked = [place for place in shown if place in self._asked]
        if asked:
            self._on_cue("answer", asked)
        confirmed = [
            place for place in shown if (place, shown[place]) in self._set_by_sysvault.items()
        ]
        if confirmed:
            self._on_cue("confirmation", confirmed)

    def _on_cue(self, cue: Cue, subject: list[Place]) -> None:
        self._cues[cue] += 1
        for act in self._acts:
            if (act.cue, act.count) == (cue, self._cues[cue]):
                self._perform(act, subject)

    def _perform(self, act: Act, subject: list[Place]) -> None:
        aimed_at = {"the same": subject, "something asked for": self._asked, "anything": ()}
        place = choose_a_place(self._unit, set(aimed_at[act.aim]), self._random)
        together = [place] if place.slot == MIX else self._unit.held_in(place.slot)
        as_it_was = {place: self._at_the_start[place] for place in together}
        if act.takes_back and not as_it_was.items() <= self._unit.memory.items():
            self._unit.move(as_it_was)
        else:
            self._unit.edit(place, self._random)


def choose_a_place(unit: Unit, preferred: set[Place], random: Random) -> Place:
    """One of the preferred places if any is in use, and else any. Each slot has the same chance."""
    places = list(unit.held_in(*unit.in_use))
    places = [place for place in places if place in preferred] or places
    slot = random.choice(sorted({place.slot for place in places}))
    return random.choice([place for place in places if place.slot == slot])
