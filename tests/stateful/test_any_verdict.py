"""After any sequence of events, every client gives the same verdict, and that verdict is true.

The machine and its console are in support/rig.
"""

import pytest
from hypothesis import Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from support.rig.verdict_machine import VerdictMachine

# Shrinking would take minutes, and a failure prints its steps and each verdict anyway.
SEARCH = {"max_examples": 1, "stateful_step_count": 20, "phases": [Phase.generate]}
# Of the first seeds, this one has a wrong clock, a full disk and an operator who insists.
QUICK = [1]
LONG = [pytest.param(number, marks=pytest.mark.slow) for number in range(2, 30)]


@pytest.mark.parametrize("number", [*QUICK, *LONG])
def test_no_sequence_makes_a_verdict_false(number):
    @seed(number)
    def open_a_booth():
        return VerdictMachine()

    run_state_machine_as_test(open_a_booth, settings=settings(**SEARCH, report_multiple_bugs=False))
