"""Answers "is it as it should be?", by the vault or by a newer look at the device itself."""

from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

import sysvault
from sysvault import Change, Comparison, Diff, Restore, Snapshot, Status, Step, Vault

_OLD = timedelta(days=2)  # a nightly backup has been missed


class Standing(NamedTuple):
    """The `changes` lead from the reference to the device, as of `time`, when `seen_by` saw it."""

    changes: list[Change]
    doubts: list[str]
    time: datetime | None = None
    seen_by: str = ""

    @property
    def wrong(self) -> list[Change]:
        """What someone has stored in a spare memory spoils nothing, and a restore leaves it."""
        return [change for change in self.changes if change.change != "added"]

    @property
    def by_urgency(self) -> list[Change]:
        """What is heard now comes first, and what spoils nothing last."""

        def rank(change: Change) -> tuple[bool, bool]:
            return change.change == "added", not change.slot.endswith(":current")

        return sorted(self.changes, key=rank)

    @property
    def verdict(self) -> Literal["good", "differs", "unknown"]:
        if self.wrong:
            return "differs"
        if self.doubts or self.time is None:
            return "unknown"
        return "good"

    @property
    def is_old(self) -> bool:
        return self.time is not None and datetime.now(UTC) - self.time > _OLD


class Checks:
    """The newest look at each device, against each snapshot. The vault has no record of them."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, int], Standing] = {}

    def note_diff(self, reference: Snapshot, diff: Diff) -> Standing:
        doubts = []
        if not diff.compared_all:
            doubts = ["Not everything could be compared.", *diff.warnings]
        seen = Standing(diff.changes, doubts, datetime.now(UTC), "check")
        self._seen[reference.device, reference.id] = seen
        return seen

    def note_restore(self, snapshot_id: int, restore: Restore) -> None:
        """To plan the restore of a whole snapshot, or to verify it, is to check the device."""
        changes = [_as_change(step) for step in restore.planned]
        changes += [Change(slot, "added", title) for slot, title in restore.left_alone.items()]
        doubts = []
        if not restore.succeeded:
            doubts = ["Not everything could be read or put back."]
        seen = Standing(changes, doubts, datetime.now(UTC), "check")
        self._seen[restore.device, snapshot_id] = seen

    def standing(self, vault: Vault, status: Status, *, detailed: int) -> Standing:
        """Of a device with a known-good. So many changes get their parameters."""
        comparison = status.known_good
        assert comparison
        check = self._seen.get((status.device.name, comparison.tagged.id))
        if check is None:
            return _by_the_vault(vault, comparison, detailed)

        assert check.time
        if not _has_news(vault, status, check.time):
            return check
        standing = _by_the_vault(vault, comparison, detailed)
        is_outdone = standing.time is not None and standing.time > check.time
        if check.verdict != "good" and not is_outdone:
            # The vault may know nothing of what that check found.
            standing.doubts.append("It was not as it should be at the last check. Check again.")
        return standing


def _as_change(step: Step) -> Change:
    """A step leads from the device to the snapshot, and a change the other way."""
    if step.action == "clear":
        return Change(step.slot, "added", step.old_title or "")
    if step.old_title is None:
        return Change(step.slot, "removed", step.title, old_title=step.title)
    parameters = [found._replace(old=found.new, new=found.old) for found in step.parameters]
    return Change(step.slot, "changed", step.old_title, step.title, parameters=tuple(parameters))


def _has_news(vault: Vault, status: Status, since: datetime) -> bool:
    if status.last_restore and status.last_restore.time > since:
        return True
    history = sysvault.snapshots(vault, status.device.name)
    return any(found.time > since and found.source != "import" for found in history)


def _by_the_vault(vault: Vault, comparison: Comparison, detailed: int) -> Standing:
    if comparison.problem:
        return Standing([], [comparison.problem])
    assert comparison.backup  # its absence is a problem

    doubts = []
    if comparison.unknown or comparison.not_compared or not comparison.tagged.complete:
        doubts.append("Not everything could be compared.")
    changes = sysvault.differences(vault, comparison, detailed=detailed)
    if comparison.differences and not changes and not doubts:
        doubts.append("Nothing could be compared.")
    return Standing(changes, doubts, comparison.backup.time, "backup")
