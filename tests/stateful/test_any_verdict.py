"""After any sequence of events, every client gives the same verdict, and that verdict is true.

The machine and its console are in support/rig.
"""

import pytest
from hypothesis import Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from support.rig.verdict_machine import VerdictMachine

# Shrinking would take minutes, and a failure prints its steps and each verdict anyway.
SEARCH = {"max_examples": 1, "phases": [Phase.generate], "report_multiple_bugs": False}
# A step takes about half a second. This seed has much happen in its first few steps.
QUICK = [(2, 13)]
LONG = [pytest.param(number, 20, marks=pytest.mark.slow) for number in range(16)]


@pytest.mark.parametrize(("number", "steps"), [*QUICK, *LONG])
def test_no_sequence_makes_a_verdict_false(number, steps):
    @seed(number)
    def open_a_booth():
        return VerdictMachine()

    run_state_machine_as_test(open_a_booth, settings=settings(**SEARCH, stateful_step_count=steps))
