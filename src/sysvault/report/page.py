"""Gathers what the page shows of each device, and fills in the template."""

from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from sysvault import times
from sysvault.analysis.diff import Change
from sysvault.errors import VaultError
from sysvault.report.calendar import BackupCalendar, backup_calendar
from sysvault.report.changes import ChangeSet, Grid, change_sets, grid
from sysvault.report.differences import differences
from sysvault.report.sheets import SheetSet, recall_sheets
from sysvault.report.status import Status
from sysvault.report.templating import environment
from sysvault.report.timeline import changing_steps
from sysvault.shell import command_line
from sysvault.vault.database import Vault
from sysvault.vault.history import History
from sysvault.vault.observations import attempts
from sysvault.vault.records import Snapshot

# Shared among the devices. With about 150 bytes a row and 650 a channel, a page stays under 5 MB.
_ROWS = 5_000
_CHANNELS = 6_000


class Period(NamedTuple):
    """Both ends belong to it, and None leaves one open."""

    since: datetime | None
    until: datetime | None

    def holds(self, moment: datetime) -> bool:
        if self.since and moment < self.since:
            return False
        return not self.ends_before(moment)

    def ends_before(self, moment: datetime) -> bool:
        return self.until is not None and self.until < moment


class Chapter(NamedTuple):
    """One device's part of the page."""

    status: Status
    snapshots: int  # in the period
    calendar: BackupCalendar | None
    grid: Grid | None
    change_sets: list[ChangeSet]
    omitted_change_sets: int
    differences: list[Change]  # from known-good
    sheet_sets: list[SheetSet]


def render(vault: Vault, states: list[Status], period: Period, chosen: Snapshot | None) -> str:
    """`chosen` is the snapshot for its device's recall sheets, if the user has named one."""
    watched_first = sorted(states, key=lambda state: not state.watched)
    chapters = []
    for state in watched_first:
        chapters.append(_chapter(vault, state, period, chosen, rows=_ROWS // len(states)))
    template = environment().get_template("report.html")
    return template.render(
        chapters=chapters,
        sheet_limit=_sheet_limit(chapters),
        period=period,
        now=times.now(),
        command_line=command_line,
    )


def _chapter(
    vault: Vault, state: Status, period: Period, chosen: Snapshot | None, rows: int
) -> Chapter:
    history = History(vault, state.device.name)
    # The whole history is walked, as the period's first change is against what came before it.
    steps = [
        step for step in changing_steps(vault, history) if period.holds(step.entry.snapshot.time)
    ]
    listed = change_sets(vault, history, steps, rows)

    if chosen and chosen.device == state.device.name:
        sheet_sets = [recall_sheets(vault, chosen)]
    else:
        sheet_sets = _sheet_sets(vault, state, _snapshot_for_sheets(history, period))
    differing = []
    if state.known_good:
        differing = differences(vault, state.known_good)

    return Chapter(
        status=state,
        snapshots=sum(period.holds(snapshot.time) for snapshot in history.snapshots),
        calendar=_calendar(vault, history, period),
        grid=grid(history, listed),
        change_sets=listed,
        omitted_change_sets=len(steps) - len(listed),
        differences=differing,
        sheet_sets=[sheet_set for sheet_set in sheet_sets if sheet_set.sheets],
    )


def _sheet_sets(vault: Vault, state: Status, newest: Snapshot | None) -> list[SheetSet]:
    """Those of known-good, and then of the scenes that are otherwise in the newest snapshot."""
    good = None
    with suppress(VaultError):  # the comparison tells of the rot
        if state.known_good:
            good = recall_sheets(vault, state.known_good.tagged)

    sheet_sets = []
    if good:
        sheet_sets.append(good)
    if newest:
        sheet_sets.append(recall_sheets(vault, newest, unlike=good))
    return sheet_sets


def _calendar(vault: Vault, history: History, period: Period) -> BackupCalendar | None:
    first_day = None
    if period.since:
        first_day = times.local_day(period.since)
    end = times.now()
    if period.until:
        end = min(end, period.until)
    tried = attempts(vault, history.device.name)
    return backup_calendar(history.snapshots, tried, first_day, times.local_day(end))


def _snapshot_for_sheets(history: History, period: Period) -> Snapshot | None:
    """The newest complete one up to the period's end or, failing that, the newest incomplete one.

    It may be older than the period: a quiet week still has its scenes.
    """
    newest_incomplete = None
    for snapshot in reversed(history.snapshots):
        if snapshot.partial or period.ends_before(snapshot.time):
            continue
        if snapshot.complete:
            return snapshot
        if newest_incomplete is None:
            newest_incomplete = snapshot
    return newest_incomplete


def _sheet_limit(chapters: list[Chapter]) -> int:
    """How many sheets of each device fit. One full console does; a second shortens both."""
    sizes = []  # for each device, of its sheets in their order
    for chapter in chapters:
        sheets = [sheet for sheet_set in chapter.sheet_sets for sheet in sheet_set.sheets]
        sizes.append([len(sheet.used) for sheet in sheets])

    limit = max(len(own) for own in sizes)
    while sum(sum(own[:limit]) for own in sizes) > _CHANNELS:
        limit -= 1
    return limit
