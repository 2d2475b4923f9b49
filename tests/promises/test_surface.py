"""A program written against a release keeps working. record.py gathers the facts."""

import subprocess
import sys

import pytest
from promises import ledger


def test_every_released_fact_still_holds():
    # In a process of its own, because it runs `sysvault` whole, signal handlers and all.
    recorder = [sys.executable, ledger.FOLDER / "record.py"]
    recorded = subprocess.run(recorder, capture_output=True, encoding="utf-8")
    assert recorded.returncode == 0, recorded.stderr
    today = set(recorded.stdout.splitlines())

    problems = []
    for path in ledger.release_files():
        for problem in ledger.broken_promises(ledger.read(path), today):
            problems.append(f"{path.name}: {problem}")
    assert not problems, "\n".join(problems)


def test_no_released_file_is_edited_or_removed():
    noted = ledger.read(ledger.CHECKSUMS)
    assert noted
    assert {ledger.checksum_line(path) for path in ledger.release_files()} == noted


RELEASED = {
    "python tag: can be called",
    "python tag(name): is required",
    "python tag(name): is at position 3",
    "command sysvault diff: exists",
    "command sysvault diff(OLD): labels argument 1",
    "model tg77: has slots voice:A01..16",
}


@pytest.mark.parametrize(
    ("removed", "added", "problem"),
    [
        (
            "python tag(name): is at position 3",
            "python tag(name): is at position 2",
            "gone or changed: python tag(name): is at position 3",
        ),
        (
            "command sysvault diff(OLD): labels argument 1",
            "command sysvault diff(OLD): labels argument 2",
            "gone or changed: command sysvault diff(OLD): labels argument 1",
        ),
        (
            "model tg77: has slots voice:A01..16",
            "model tg77: has slots voice:A02..16",
            "gone or changed: model tg77: has slot voice:A01",
        ),
        (
            None,
            "python tag(why): is required",
            "without a default: python tag(why): is required",
        ),
        (
            None,
            "command sysvault diff(--why): is required",
            "without a default: command sysvault diff(--why): is required",
        ),
    ],
)
def test_a_change_that_breaks_a_caller_is_named(removed, added, problem):
    today = (RELEASED - {removed}) | {added}
    assert ledger.broken_promises(RELEASED, today) == [problem]


@pytest.mark.parametrize(
    ("removed", "added"),
    [
        (None, "python recall(device): is required"),
        ("python tag(name): is required", "python tag(name): defaults to None"),
        (
            "command sysvault diff(OLD): labels argument 1",
            "command sysvault diff(BEFORE): labels argument 1",
        ),
        ("model tg77: has slots voice:A01..16", "model tg77: has slots voice:A01..32"),
    ],
)
def test_a_change_that_harms_no_caller_is_allowed(removed, added):
    today = (RELEASED - {removed}) | {added}
    assert ledger.broken_promises(RELEASED, today) == []
