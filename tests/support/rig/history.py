"""What a console truly held and when, and what sysvault has been told of that.

Everything here goes by the order in which it happened. The computer's clock is only written down.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from random import Random
from typing import NamedTuple

from support.rig.console import Console, without_play
from support.rig.unit import Answer, Change, Event, State, Write


@dataclass
class Span:
    """A time in which no setting changed and the clock did not jump."""

    settings: State
    until: datetime | None = None  # what the clock showed at its end


class Sighting(NamedTuple):
    """Some settings that sysvault heard or wrote, and the index of the span that had them."""

    span: int
    settings: State


class ConsoleWithHistory(Console):
    def __init__(self, random: Random, clock: Callable[[], datetime]) -> None:
        super().__init__(random)
        self._clock = clock
        self._exchanges: list[tuple[Answer | Write, Sighting]] = []
        self.spans = [Span(self.settings)]

    @property
    def settings(self) -> State:
        return without_play(self.held_in(*self.in_use))

    def note(self, event: Event) -> int:
        if isinstance(event, Change):
            self.end_the_span()
        if isinstance(event, Answer | Write):
            state = event.state if isinstance(event, Answer) else event.after
            if shown := {p: value for p, value in state.items() if p.slot in self.in_use}:
                sighting = Sighting(len(self.spans) - 1, without_play(shown))
                self._exchanges.append((event, sighting))
        return super().note(event)

    def end_the_span(self) -> None:
        self.spans[-1].until = self._clock()
        self.spans.append(Span(self.settings))

    def sightings(self) -> list[Sighting]:
        """Oldest first. An answer that never reached sysvault is none."""
        return [
            sighting
            for event, sighting in self._exchanges
            if isinstance(event, Write) or event.heard_at is not None
        ]

    def last_seen(self) -> State:
        """Each place as sysvault last heard or wrote it."""
        return {p: value for seen in self.sightings() for p, value in seen.settings.items()}


def part_of(state: State, slot: str) -> State:
    return {place: value for place, value in state.items() if place.slot == slot}


def differing_slots(one: State, other: State) -> set[str]:
    """Only the places that both have are compared."""
    return {place.slot for place in one if place in other and one[place] != other[place]}
