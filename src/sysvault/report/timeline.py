"""Works out which snapshots changed which slots."""

from collections.abc import Sequence
from typing import NamedTuple

from sysvault.analysis.diff import Change, ItemSummary, align_shifted, compare_slots
from sysvault.profiles.contents import State
from sysvault.vault.database import Vault
from sysvault.vault.history import History, SlotSpan, unchanged
from sysvault.vault.records import Snapshot


class LogEntry(NamedTuple):
    """One line of a device's log: a `snapshot` that brought something new.

    Its `changes` are against each slot's last known state, whichever snapshot showed that.
    `first_seen` lists the filled slots that had no known state, and so count as no change.
    For a generic device, `patches` has the changes again by their models' names.
    """

    snapshot: Snapshot
    changes: list[Change]
    first_seen: list[str]
    patches: Sequence[Change] = ()

    def json_form(self) -> dict[str, object]:
        return self.snapshot.json_form() | {
            "changes": self.changes,
            "first_seen": self.first_seen,
            "patches": self.patches,
        }


class TimelineStep(NamedTuple):
    """A log entry with the spans behind it, by which its items can be loaded."""

    entry: LogEntry
    before: dict[str, SlotSpan]  # of the slots that this snapshot brought anew
    after: dict[str, SlotSpan]


def changing_steps(vault: Vault, history: History) -> list[TimelineStep]:
    """List the snapshots that brought something new, oldest first.

    An item whose bytes differ but whose settings are the same does not count as changed.
    """
    steps = _steps_with_changed_bytes(history)
    pairs = [_spans_of(step, change) for step in steps for change in step.entry.changes]
    alike = unchanged(vault, history.device.model, filter(None, pairs))
    if not alike:
        return steps
    for step in steps:
        step.entry.changes[:] = [c for c in step.entry.changes if _spans_of(step, c) not in alike]
    return [step for step in steps if step.entry.changes or step.entry.first_seen]


def _spans_of(step: TimelineStep, change: Change) -> tuple[SlotSpan, SlotSpan] | None:
    if change.change != "changed" or change.moved_from:
        return None
    return step.before[change.slot], step.after[change.slot]


def _steps_with_changed_bytes(history: History) -> list[TimelineStep]:
    profile = history.device.profile
    known: dict[str, SlotSpan] = {}
    steps = []
    wholes = _whole_snapshots(history)
    previous: dict[str, SlotSpan] = {}
    for snapshot, spans in history.steps():
        # A slot that failed is unknown, so its last known state stands.
        after = {span.slot: span for span in spans if span.state != State.FAILED}
        before = {slot: known[slot] for slot in after if slot in known}
        known |= after
        changes = compare_slots(profile, _summaries(before), _summaries(after))
        first_seen = [slot for slot, span in after.items() if span.item_id and slot not in before]
        whole = wholes.get(snapshot.id, {})
        shift = (
            previous and whole and align_shifted(_summaries(previous), _summaries(whole), changes)
        )
        if shift:
            changes, first_seen, before, after = shift, [], previous, whole
        previous = whole
        if changes or first_seen:
            entry = LogEntry(snapshot, changes, first_seen)
            steps.append(TimelineStep(entry, before, after))
    return steps


def _whole_snapshots(history: History) -> dict[int, dict[str, SlotSpan]]:
    """Return each undamaged snapshot's spans by its id, if the device's slots are only positions.

    On such a device, one lost message would seem to move all the others.
    """
    if history.device.profile.slots:
        return {}
    wholes = {}
    for snapshot, spans in history.whole_snapshots():
        if all(span.state == State.FILLED for span in spans):
            wholes[snapshot.id] = {span.slot: span for span in spans}
    return wholes


def _summaries(spans: dict[str, SlotSpan]) -> dict[str, ItemSummary | None]:
    """Summarise each slot's item by its hash and title, so that a log of years loads no item."""
    summaries: dict[str, ItemSummary | None] = {}
    for slot, span in spans.items():
        if span.item_id:
            summaries[slot] = ItemSummary(span.identity, span.title)
        else:
            summaries[slot] = None
    return summaries
