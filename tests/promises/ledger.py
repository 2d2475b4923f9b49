"""The files of released facts, and what it takes to break one.

A fact is a line, `SUBJECT: CLAIM`, such as `python backup(device): is at position 2`.
"""

import re
from hashlib import sha256
from pathlib import Path

FOLDER = Path(__file__).parent
CHECKSUMS = FOLDER / "releases.sha256"

REQUIRED = "is required"
LABELS = "labels argument"
HAS_SLOTS = "has slots"

_RANGE = re.compile(
    r"""
    (?P<stem>.*\D) (?P<first>\d+) \.\. (?P<last>\d+)  # voice:A01..16
    """,
    re.VERBOSE,
)


def release_files():
    return sorted(FOLDER.glob("release-*.txt"))


def read(path):
    return set(path.read_text(encoding="utf-8").splitlines())


def checksum_line(path):
    return f"{sha256(path.read_bytes()).hexdigest()}  {path.name}"


def broken_promises(released, today):
    """A line for each released fact that no longer holds, and for each new demand on a caller."""
    released = _slot_by_slot(released)
    today = _slot_by_slot(today)
    released_subjects = {_subject(fact) for fact in released}
    subjects_today = {_subject(fact) for fact in today}

    problems = []
    for fact in sorted(released - today):
        if _claim(fact) == REQUIRED:
            continue  # to have gained a default harms no caller
        if _claim(fact).startswith(LABELS) and _subject(fact) not in subjects_today:
            continue  # nobody types an argument's label, so it may be reworded, but not moved
        problems.append(f"gone or changed: {fact}")
    for fact in sorted(today - released):
        if _claim(fact) == REQUIRED and _owner(fact) in released_subjects:
            problems.append(f"without a default: {fact}")
    return problems


def as_ranges(slots):
    """scene:1, scene:2, scene:3 and setup become scene:1..3 and setup."""
    runs = []
    for slot in slots:
        if runs and slot == _next_slot(runs[-1][-1]):
            runs[-1].append(slot)
        else:
            runs.append([slot])

    ranges = []
    for run in runs:
        if len(run) == 1:
            ranges.append(run[0])
        else:
            last_number = run[-1].removeprefix(_stem(run[-1]))
            ranges.append(f"{run[0]}..{last_number}")
    return ranges


def _slot_by_slot(facts):
    """A range may grow, so it is each of its slots that is promised."""
    spelled_out = set()
    for fact in facts:
        if not _claim(fact).startswith(HAS_SLOTS):
            spelled_out.add(fact)
            continue
        slot_range = _claim(fact).removeprefix(HAS_SLOTS).strip()
        for slot in _slots_in(slot_range):
            spelled_out.add(f"{_subject(fact)}: has slot {slot}")
    return spelled_out


def _slots_in(slot_range):
    found = _RANGE.fullmatch(slot_range)
    if not found:
        return [slot_range]
    width = len(found["first"])
    numbers = range(int(found["first"]), int(found["last"]) + 1)
    return [found["stem"] + str(number).zfill(width) for number in numbers]


def _stem(slot):
    return slot.rstrip("0123456789")


def _next_slot(slot):
    digits = slot.removeprefix(_stem(slot))
    if not digits:
        return None
    return _stem(slot) + str(int(digits) + 1).zfill(len(digits))


def _subject(fact):
    return fact.partition(": ")[0]


def _claim(fact):
    return fact.partition(": ")[2]


def _owner(fact):
    """The function or the command of a parameter, which stands last in brackets."""
    return _subject(fact).rpartition("(")[0]
