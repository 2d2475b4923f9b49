"""Answers "is it as it should be?", by the vault or by a newer look at the device itself."""

from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

import sysvault
from sysvault import Change, Comparison, Diff, Restore, Snapshot, Status, Step, Vault

_OLD = timedelta(days=2)  # a nightly backup has been missed


class Standing(NamedTuple):
    """The `changes` lead from the reference to the device, as a check or a backup saw it at `time`.

    After a backup, a restore or a watcher may have brought news of some slots, last at `updated`.
    """

    changes: list[Change]
    doubts: list[str]
    time: datetime | None = None
    covers_all: bool = True
    is_a_check: bool = False
    updated: datetime | None = None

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
        return self.time is not None and _now() - self.time > _OLD


class _Doubt(NamedTuple):
    time: datetime
    reason: str


class Checks:
    """What the page has seen of each device. The vault has no record of it."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, int], Standing] = {}  # by device, and the reference's id
        self._doubts: dict[str, _Doubt] = {}

    def cast_doubt(self, device: str, reason: str) -> None:
        """Until a newer check or backup has seen the whole device, it is not called good."""
        self._doubts[device] = _Doubt(_now(), f"{reason} Check again.")

    def note_diff(self, reference: Snapshot, diff: Diff) -> Standing:
        doubts = []
        if not diff.compared_all:
            doubts = ["Not everything could be compared.", *diff.warnings]
        covers_all = not (reference.partial or diff.only_in_new)
        return self._note(
            reference.device, reference, Standing(diff.changes, doubts, None, covers_all)
        )

    def note_restore(self, reference: Snapshot, restore: Restore) -> None:
        """To plan the restore of a whole snapshot, or to verify it, is to check the device."""
        changes = [_as_change(step) for step in restore.steps if _is_known_to_differ(step)]
        changes += [Change(slot, "added", title) for slot, title in restore.left_alone.items()]
        doubts = []
        if not restore.succeeded:
            doubts = ["Not everything could be read or put back."]
        covers_all = reference.is_complete_backup
        self._note(restore.device, reference, Standing(changes, doubts, None, covers_all))

    def _note(self, device: str, reference: Snapshot, seen: Standing) -> Standing:
        if seen.verdict == "differs" or seen.doubts:
            # This look is soon outdated by any news, or by moving the tag. What it found is not.
            self.cast_doubt(device, "It was not as it should be at the last check.")
        seen = seen._replace(time=_now(), is_a_check=True)
        self._seen[device, reference.id] = seen
        return seen

    def standing(self, vault: Vault, status: Status, *, detailed: int) -> Standing:
        """Of a device with a known-good. So many changes get their parameters."""
        comparison = status.known_good
        assert comparison
        standing = self._seen.get((status.device.name, comparison.tagged.id))
        if standing is None or _has_news(vault, status, standing):
            standing = _by_the_vault(vault, comparison, detailed)

        doubt = self._doubts.get(status.device.name)
        if doubt and standing.time and standing.verdict == "good" and doubt.time > standing.time:
            return standing._replace(doubts=[doubt.reason])
        return standing


def _now() -> datetime:
    return datetime.now(UTC)


def _is_known_to_differ(step: Step) -> bool:
    """A step can also fail because its slot could not be read."""
    if step.result == "failed":
        return step.was_sent or step.summary is not None
    return step.result == "planned"


def _as_change(step: Step) -> Change:
    """A step leads from the device to the snapshot, and a change the other way."""
    if step.action == "clear":
        return Change(step.slot, "added", step.old_title or "")
    if step.old_title is None:
        return Change(step.slot, "removed", step.title, old_title=step.title)
    parameters = [found._replace(old=found.new, new=found.old) for found in step.parameters]
    return Change(step.slot, "changed", step.old_title, step.title, parameters=tuple(parameters))


def _has_news(vault: Vault, status: Status, check: Standing) -> bool:
    assert check.time
    if status.last_restore and status.last_restore.time > check.time:
        return True
    history = sysvault.snapshots(vault, status.device.name)
    return any(found.time > check.time and found.source != "import" for found in history)


def _by_the_vault(vault: Vault, comparison: Comparison, detailed: int) -> Standing:
    if comparison.problem:
        return Standing([], [comparison.problem])
    assert comparison.backup  # its absence is a problem

    doubts = []
    if comparison.not_compared:
        doubts.append(
            "Some of it is not in the backup, or is damaged in the vault. "
            "The command sysvault check finds such damage."
        )
    if comparison.unknown or not comparison.tagged.complete:
        doubts.append("Not everything could be compared.")
    changes = sysvault.differences(vault, comparison, detailed=detailed)
    if comparison.differences and not changes and not doubts:
        doubts.append("Nothing could be compared.")
    updated = max((development.witness.time for development in comparison.since), default=None)
    return Standing(changes, doubts, comparison.backup.time, comparison.covers_all, updated=updated)
