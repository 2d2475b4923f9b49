"""No sequence of operations, mishaps and hands on the panel breaks a promise about writing.

The machine and its units are in support/rig.
"""

import inspect

import pytest
from hypothesis import Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

import sysvault

from support.rig.machine import VenueMachine

RULES_OF_WRITERS = {
    "restore": (
        VenueMachine.restore_any_unit,
        VenueMachine.restore_the_console,
        VenueMachine.restore_the_dx7ii,
        VenueMachine.restore_to_another_slot,
        VenueMachine.restore_channels,
        VenueMachine.restore_parts_of_channels,
        VenueMachine.restore_a_damaged_file,
        VenueMachine.undo,
    ),
    "apply_restore": (VenueMachine.apply_restore,),
    "recall": (VenueMachine.recall,),
    "store": (VenueMachine.store,),
}

# fmt: off
SEND_NO_WRITE = {
    # These may send requests, and select the bank that they read.
    "backup", "capture", "check_device", "diff", "export", "plan_restore", "scan", "show", "watch",
    # These talk only to the receivers of alerts.
    "add_receiver", "receivers", "remove_receiver", "send_alerts", "try_receivers",
    # This one plays a unit.
    "simulate",
    # These send nothing at all.
    "add_device", "archive", "as_json", "audit", "check", "check_definition", "copy", "devices",
    "differences", "edit_device", "exit_code", "find", "find_duplicates", "find_snapshot",
    "forget", "import_files", "log", "models", "note", "parameters", "ports", "read",
    "remove_device", "repair", "repair_folder", "snapshots", "status", "tag", "untag", "versions",
    "write_report", "writes",
}
# fmt: on


# After ten examples, Hypothesis spends most of its time on near copies of earlier ones. So many
# small searches, each with its own seed, cover far more ground than a large one.
# Shrinking would take minutes, and a failure prints its steps and the unit's log anyway.
SEARCH = {"max_examples": 9, "stateful_step_count": 12, "phases": [Phase.generate]}
QUICK = range(3)
LONG = [pytest.param(number, marks=pytest.mark.slow) for number in range(3, 50)]


@pytest.mark.parametrize("number", [*QUICK, *LONG])
def test_no_sequence_breaks_a_promise(number):
    @seed(number)
    def open_a_venue():
        return VenueMachine()

    run_state_machine_as_test(open_a_venue, settings=settings(**SEARCH, report_multiple_bugs=False))


def test_every_public_function_has_a_rule_or_is_known_to_send_no_write():
    functions = {name for name in sysvault.__all__ if not inspect.isclass(getattr(sysvault, name))}
    assert functions - RULES_OF_WRITERS.keys() == SEND_NO_WRITE


@pytest.mark.parametrize("function", RULES_OF_WRITERS)
def test_what_the_table_names_are_rules(function):
    assert RULES_OF_WRITERS[function]
    assert all(hasattr(rule, "hypothesis_stateful_rule") for rule in RULES_OF_WRITERS[function])
