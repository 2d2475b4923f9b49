"""The days of a device's backups, laid out in months."""

from calendar import Calendar
from collections import Counter
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Literal, NamedTuple

from sysvault import times
from sysvault.vault.records import Attempt, Snapshot

DayState = Literal["complete", "incomplete", "missed", "forgotten"]


class Day(NamedTuple):
    """A day in the calendar, with how its backup went."""

    date: date
    state: DayState | None  # None outside the period


class Month(NamedTuple):
    """A month of the calendar, laid out in weeks."""

    first: date
    days: list[Day | None]  # whole weeks from a Monday; None for a day of another month


class BackupCalendar(NamedTuple):
    """The months of a period, and how many of its days are in each state."""

    months: list[Month]  # oldest first
    totals: Counter[DayState]


def backup_calendar(
    snapshots: Iterable[Snapshot], attempts: Iterable[Attempt], start: date | None, end: date
) -> BackupCalendar | None:
    """Build the calendar from `start` to `end`, or return None if no attempt was made by then.

    A day is missed if it lies between the first attempt and yesterday and has no backup. A day
    whose backup was made and later deleted by `forget` was not missed.
    """
    # What the attempts say of a day stands only if none of its backups is left.
    recorded = _days_of_attempts(attempts) | _days_of_backups(snapshots)
    if not recorded:
        return None
    first = max(min(recorded), start or date.min)
    if first > end:
        return None

    today = times.local_day(times.now())
    states: dict[date, DayState] = {}
    for offset in range((end - first).days + 1):
        day = first + timedelta(days=offset)
        if day in recorded:
            states[day] = recorded[day]
        elif day < today:  # today's backup may be still to come
            states[day] = "missed"

    firsts = sorted({day.replace(day=1) for day in states})
    months = [_month(first_of_month, states) for first_of_month in firsts]
    return BackupCalendar(months, Counter(states.values()))


def _days_of_attempts(attempts: Iterable[Attempt]) -> dict[date, DayState]:
    days: dict[date, DayState] = {}
    for attempt in attempts:
        day = times.local_day(attempt.time)
        if attempt.outcome == "complete":
            days[day] = "forgotten"
        else:
            days.setdefault(day, "missed")  # one success makes up for any failures that day
    return days


def _days_of_backups(snapshots: Iterable[Snapshot]) -> dict[date, DayState]:
    days: dict[date, DayState] = {}
    for snapshot in snapshots:
        if snapshot.source != "backup":
            continue
        day = times.local_day(snapshot.time)
        if snapshot.is_complete_backup:
            days[day] = "complete"
        else:
            days.setdefault(day, "incomplete")
    return days


def _month(first: date, states: dict[date, DayState]) -> Month:
    days = [
        Day(day, states.get(day)) if day.month == first.month else None
        for day in Calendar().itermonthdates(first.year, first.month)
    ]
    return Month(first, days)
