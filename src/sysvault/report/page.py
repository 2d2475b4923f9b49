"""Gathers what the page shows of each device, and fills in the template."""

from datetime import datetime
from typing import NamedTuple

import jinja2

from sysvault import times
from sysvault.analysis.strips import Strip, strips_of
from sysvault.profiles.items import Item
from sysvault.report.calendar import BackupCalendar, backup_calendar
from sysvault.report.changes import MOST_PARAMETERS, Grid, Night, grid, nights
from sysvault.report.status import Status
from sysvault.report.timeline import changing_steps
from sysvault.report.wording import describe_comparison, describe_restore
from sysvault.vault.attempts import attempts
from sysvault.vault.database import Vault
from sysvault.vault.history import History
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import read_contents
from sysvault.wording import count

# Shared among the devices. With about 150 bytes a row and 230 a strip, a page stays under 5 MB.
_ROWS = 6_000
_STRIPS = 12_000


class Period(NamedTuple):
    since: datetime | None
    until: datetime | None

    def holds(self, moment: datetime) -> bool:
        return (self.since or moment) <= moment <= (self.until or moment)


class Sheet(NamedTuple):
    item: Item
    used: list[Strip]
    unused: dict[str, list[str]]  # unnamed channels that are down and flat, by their switch


class Chapter(NamedTuple):
    status: Status
    snapshots: int
    calendar: BackupCalendar | None
    grid: Grid | None
    nights: list[Night]
    older_nights: int
    sheet_snapshot: Snapshot | None
    sheets: list[Sheet]


def render(vault: Vault, states: list[Status], period: Period, chosen: Snapshot | None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"time": times.format_time, "age": times.format_age, "counted": count}
    environment.filters["describe_comparison"] = describe_comparison
    environment.filters["describe_restore"] = describe_restore
    states = sorted(states, key=lambda state: not state.watched)
    chapters = [_chapter(vault, state, period, chosen, len(states)) for state in states]
    return environment.get_template("report.html").render(
        chapters=chapters,
        sheet_limit=_sheet_limit(chapters),
        period=period,
        now=times.now(),
        most_parameters=MOST_PARAMETERS,
    )


def _chapter(
    vault: Vault, state: Status, period: Period, chosen: Snapshot | None, devices: int
) -> Chapter:
    name = state.device.name
    history = History(vault, name)
    steps = [step for step in changing_steps(history) if period.holds(step.entry.snapshot.time)]
    listed = nights(vault, history, steps, _ROWS // devices)
    calendar = backup_calendar(
        history.snapshots,
        attempts(vault, name),
        period.since and times.local_day(period.since),
        times.local_day(min(period.until or times.now(), times.now())),
    )
    if chosen is None or chosen.device != name:
        earlier = [
            s for s in history.snapshots if not s.partial and s.time <= (period.until or s.time)
        ]
        chosen = next(
            (s for s in reversed(earlier) if s.complete), earlier[-1] if earlier else None
        )
    return Chapter(
        state,
        sum(period.holds(snapshot.time) for snapshot in history.snapshots),
        calendar,
        grid(history, listed),
        listed,
        len(steps) - len(listed),
        chosen,
        _sheets(vault, chosen) if chosen else [],
    )


def _sheets(vault: Vault, snapshot: Snapshot) -> list[Sheet]:
    contents = read_contents(vault, snapshot)
    names = contents.channel_names()
    sheets = []
    for item in contents.items:
        if item.slot.startswith("scene:") and (strips := strips_of(item, names)):
            sheet = Sheet(item, [], {})
            for strip in strips:
                if (
                    strip.name
                    or strip.travel
                    or any(gain not in ("", "0.0 dB") for gain in strip.eq)
                ):
                    sheet.used.append(strip)
                else:
                    sheet.unused.setdefault(strip.on, []).append(strip.channel)
            sheets.append(sheet)
    return sheets


def _sheet_limit(chapters: list[Chapter]) -> int:
    """How many sheets of each device fit. Two full consoles do; a third shortens them all."""
    limit = max(len(chapter.sheets) for chapter in chapters)
    while sum(len(s.used) for chapter in chapters for s in chapter.sheets[:limit]) > _STRIPS:
        limit -= 1
    return limit
