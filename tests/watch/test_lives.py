"""An operator at random, a link that comes and goes, and power cuts: no version may be missed."""

from random import Random

import pytest

from support import sql
from support.cable import spoil_a_tenth
from support.operator import FADER_MOVE, Desk

SLOTS = ("scene:1", "scene:2", "scene:70", "scene:99", "comp:100", "channel:128")
SECONDS = 1_200
SWEEP = 120
SETTLING = 420  # at the end, for the longest that a sweep can be put off and take


def plan_troubles(desk, random):
    """Returns when each begins and ends."""
    troubles = []
    time = 60
    while (time := time + random.uniform(20, 200)) < SECONDS:
        end = time + random.uniform(2, 60)
        if random.random() < 0.5:
            desk.at(time, desk.power, False)
            desk.at(end, desk.power, True)
        else:
            desk.at(time, setattr, desk, "spoil", spoil_a_tenth(random))
            desk.at(end, setattr, desk, "spoil", lambda message: [message])
        troubles.append((time, end))
        time = end
    return troubles


def plan_work(desk, random):
    def act(time):
        slot = random.choice(SLOTS)
        what = random.random()
        if not desk.is_on:
            return
        if what < 0.5:
            desk.store(slot, f"At {time:.1f}", size=random.choice([100, 900, 2_000]))
        elif what < 0.7:
            desk.rename(slot, f"Named {time:.1f}")
        elif what < 0.85:
            desk.clear(slot)
        else:
            desk.transmit(FADER_MOVE)

    time = 0
    while (time := time + random.choice([1, 3.1, 3.1, 4, 15, 40])) < SECONDS:
        desk.at(time, act, time)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(13))
@pytest.mark.parametrize("model", ["01v96", "dm1000"])
def test_every_version_that_stood_long_enough_is_in_the_vault(vault, monkeypatch, model, seed):
    random = Random(seed)
    desk = Desk(vault, monkeypatch, model)
    troubles = plan_troubles(desk, random)
    plan_work(desk, random)
    desk.watch(SECONDS + SETTLING, every="10m", sweep=f"{SWEEP}s")

    def is_owed(version):
        is_sound = not any(
            start < version.since + 3 and version.since < end for start, end in troubles
        )
        stood = version.until - version.since
        return (is_sound and stood >= 3) or stood >= SETTLING

    saved = {data for (data,) in sql("SELECT data FROM items")}
    owed = list(filter(is_owed, desk.versions))
    assert len(owed) > 20
    assert [(v.slot, v.since, v.until) for v in owed if v.data not in saved] == []
    assert {message[:4] for _, message in desk.sent} == {b"\xf0\x43\x20\x7e"}

    # Nothing is made up either, and the last word on each slot is true.
    last_change = {slot: change for slot, change, _ in desk.changes()}
    assert set(last_change) <= set(SLOTS)
    for slot, change in last_change.items():
        assert (change == "removed") == (slot not in desk.unit.memory)
