"""Which snapshots changed which slots."""

from typing import NamedTuple

from sysvault.analysis.diff import Change, Held, compare_slots
from sysvault.profiles.contents import State
from sysvault.vault.history import History, Span
from sysvault.vault.records import Snapshot


class LogEntry(NamedTuple):
    """A snapshot against each slot's last known state. `first_seen` slots had none."""

    snapshot: Snapshot
    changes: list[Change]
    first_seen: list[str]


class Step(NamedTuple):
    entry: LogEntry
    before: dict[str, Span]  # of the slots that this snapshot brought anew
    after: dict[str, Span]


def timeline(history: History) -> list[LogEntry]:
    return [step.entry for step in changing_steps(history)]


def changing_steps(history: History) -> list[Step]:
    profile = history.device.profile
    known: dict[str, Span] = {}
    steps = []
    for snapshot, spans in history.steps():
        after = {span.slot: span for span in spans if span.state != State.FAILED}
        before = {slot: known[slot] for slot in after if slot in known}
        known |= after
        changes = compare_slots(profile, _held(before), _held(after))
        first_seen = [slot for slot, span in after.items() if span.item_id and slot not in before]
        if changes or first_seen:
            steps.append(Step(LogEntry(snapshot, changes, first_seen), before, after))
    return steps


def _held(spans: dict[str, Span]) -> dict[str, Held | None]:
    return {
        slot: Held(span.fingerprint, span.title) if span.item_id else None
        for slot, span in spans.items()
    }
