"""What Hypothesis chooses from. A choice that is listed twice comes up twice as often.

The choices lean to where harm is done: the first few writes, and what they are about.
"""

from functools import cache

from hypothesis import strategies as st

from support.rig.cable import ANSWER, Mishap
from support.rig.console import CHANNELS, CONTROLS
from support.rig.operator import Act
from support.rig.unit import Unit
from support.rig.venue import Weather


def one_of(*choices) -> st.SearchStrategy:
    return st.sampled_from(choices)


def some_of(choices, at_most: int) -> st.SearchStrategy[list]:
    return st.lists(st.sampled_from(choices), min_size=1, max_size=at_most, unique=True)


seldom = one_of(False, False, False, False, True)
mostly = one_of(True, True, False)
readable_units = one_of("desk", "dx7ii", "tx7", "desk", "dx7ii")
units = one_of("desk", "dx7ii", "tx7", "desk", "dx7ii", "rack")
channels = some_of(CHANNELS, at_most=2)
parts = some_of(sorted({control.part for control in CONTROLS}), at_most=3)


@st.composite
def mishaps(draw, kinds_of_write: tuple[str, ...]) -> Mishap:
    if "receive select" in kinds_of_write and draw(st.booleans()):
        # This sends a whole bank to the wrong place, and would be too rare if left to chance.
        return Mishap("lost", "receive select", draw(one_of(0, 0, 2)), draw(one_of(2, 3, 40)))
    harm = draw(one_of(*["lost"] * 6, "late", "late", "doubled", "doubled", "unplugged"))
    kind = draw(one_of(*kinds_of_write * 2, "request", ANSWER))
    is_frequent = kind in ("request", ANSWER, "transmit select", "parameter change")
    return Mishap(
        harm,
        kind,
        spared=draw(st.integers(0, 24) if is_frequent else one_of(0, 0, 0, 1, 2, 3)),
        run=draw(one_of(2, 1, 1, 2, 3, 6, 40)),
        dropout=draw(seldom),
        delay=draw(one_of(0.4, 1.5, 4.0)) if harm == "late" else 0,
    )


@st.composite
def acts(draw) -> Act:
    cue = draw(one_of(*["write", "confirmation"] * 3, "answer", "message", "question"))
    counts = {"message": st.integers(1, 40), "answer": st.integers(1, 6), "question": st.just(1)}
    return Act(
        cue,
        count=draw(counts.get(cue, one_of(1, 1, 1, 2, 3, 5))),
        aim=draw(one_of("something asked for", "the same", "the same", "anything")),
        takes_back=draw(st.booleans()),
    )


def weather(unit: Unit) -> st.SearchStrategy[Weather]:
    return _weather(unit.kinds_of_write)


@cache
def _weather(kinds_of_write: tuple[str, ...]) -> st.SearchStrategy[Weather]:
    def several(strategy: st.SearchStrategy, *counts: int) -> st.SearchStrategy[tuple]:
        return one_of(*counts).flatmap(lambda count: st.tuples(*[strategy] * count))

    return st.builds(
        Weather, several(mishaps(kinds_of_write), 0, 1, 1, 2), several(acts(), 0, 1, 2, 3)
    )
