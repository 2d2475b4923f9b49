"""Gathers what the page shows of each device, and fills in the template."""

from datetime import datetime
from typing import NamedTuple

import jinja2

from sysvault import times
from sysvault.report.calendar import BackupCalendar, backup_calendar
from sysvault.report.changes import MOST_PARAMETERS, ChangeSet, Grid, change_sets, grid
from sysvault.report.sheets import Sheet, recall_sheets
from sysvault.report.status import Status
from sysvault.report.timeline import changing_steps
from sysvault.report.wording import describe_comparison, describe_restore
from sysvault.vault.attempts import attempts
from sysvault.vault.database import Vault
from sysvault.vault.history import History
from sysvault.vault.records import Snapshot
from sysvault.wording import count

# Shared among the devices. With about 150 bytes a row and 230 a strip, a page stays under 5 MB.
_ROWS = 6_000
_STRIPS = 12_000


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
    sheet_snapshot: Snapshot | None
    sheets: list[Sheet]


def render(vault: Vault, states: list[Status], period: Period, chosen: Snapshot | None) -> str:
    """`chosen` is the snapshot for its device's recall sheets, if the user has named one."""
    watched_first = sorted(states, key=lambda state: not state.watched)
    chapters = []
    for state in watched_first:
        chapters.append(_chapter(vault, state, period, chosen, rows=_ROWS // len(states)))
    template = _environment().get_template("report.html")
    return template.render(
        chapters=chapters,
        sheet_limit=_sheet_limit(chapters),
        period=period,
        now=times.now(),
        most_parameters=MOST_PARAMETERS,
    )


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,  # titles and file names come from other people's dumps
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["time"] = times.format_time
    environment.filters["age"] = times.format_age
    environment.filters["counted"] = count
    environment.filters["describe_comparison"] = describe_comparison
    environment.filters["describe_restore"] = describe_restore
    return environment


def _chapter(
    vault: Vault, state: Status, period: Period, chosen: Snapshot | None, rows: int
) -> Chapter:
    history = History(vault, state.device.name)
    # The whole history is walked, as the period's first change is against what came before it.
    steps = [step for step in changing_steps(history) if period.holds(step.entry.snapshot.time)]
    listed = change_sets(vault, history, steps, rows)

    sheet_snapshot = chosen
    if chosen is None or chosen.device != state.device.name:
        sheet_snapshot = _snapshot_for_sheets(history, period)
    sheets = []
    if sheet_snapshot:
        sheets = recall_sheets(vault, sheet_snapshot)

    return Chapter(
        status=state,
        snapshots=sum(period.holds(snapshot.time) for snapshot in history.snapshots),
        calendar=_calendar(vault, history, period),
        grid=grid(history, listed),
        change_sets=listed,
        omitted_change_sets=len(steps) - len(listed),
        sheet_snapshot=sheet_snapshot,
        sheets=sheets,
    )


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
    """How many sheets of each device fit. Two full consoles do; a third shortens them all."""
    limit = max(len(chapter.sheets) for chapter in chapters)
    while _count_strips(chapters, limit) > _STRIPS:
        limit -= 1
    return limit


def _count_strips(chapters: list[Chapter], sheet_limit: int) -> int:
    total = 0
    for chapter in chapters:
        total += sum(len(sheet.used) for sheet in chapter.sheets[:sheet_limit])
    return total
