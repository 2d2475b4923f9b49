"""The days of a device's backups, laid out in months."""

from calendar import Calendar
from collections import Counter
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Literal, NamedTuple

from sysvault import times
from sysvault.vault.records import Attempt, Snapshot

DayState = Literal["complete", "incomplete", "missed", "forgotten"]


class Month(NamedTuple):
    first: date
    days: list[tuple[date, DayState | None] | None]  # from a Monday; None before the 1st


class BackupCalendar(NamedTuple):
    months: list[Month]  # oldest first
    totals: Counter[DayState]


def backup_calendar(
    snapshots: Iterable[Snapshot], attempts: Iterable[Attempt], start: date | None, end: date
) -> BackupCalendar | None:
    """A day is missed if it lies between the first attempt and yesterday and has no backup.

    A day whose backup was made and later thinned out by `forget` was not missed.
    """
    days: dict[date, DayState] = {}
    for attempt in sorted(attempts, key=lambda attempt: attempt.outcome == "complete"):
        days[times.local_day(attempt.time)] = (
            "forgotten" if attempt.outcome == "complete" else "missed"
        )
    backups = [snapshot for snapshot in snapshots if snapshot.source == "backup"]
    for backup in sorted(backups, key=lambda backup: backup.is_complete_backup):
        days[times.local_day(backup.time)] = (
            "complete" if backup.is_complete_backup else "incomplete"
        )
    if not days or (first := max(min(days), start or date.min)) > end:
        return None

    today = times.local_day(times.now())
    period = (first + timedelta(n) for n in range((end - first).days + 1))
    states = {day: days.get(day, "missed") for day in period if day in days or day < today}
    months = []
    for year, month in sorted({(day.year, day.month) for day in states}):
        cells = Calendar().itermonthdates(year, month)
        listed = [(day, states.get(day)) if day.month == month else None for day in cells]
        months.append(Month(date(year, month, 1), listed))
    return BackupCalendar(months, Counter(states.values()))
