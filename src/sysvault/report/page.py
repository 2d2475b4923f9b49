"""Gathers what the HTML report shows of each device, and fills in the template."""

from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from sysvault import times
from sysvault.analysis.diff import Change
from sysvault.analysis.strips import strips_of
from sysvault.errors import VaultError
from sysvault.profiles.contents import Contents
from sysvault.profiles.items import Item
from sysvault.profiles.likeness import is_same
from sysvault.profiles.parameters import Parameter
from sysvault.report.calendar import BackupCalendar, backup_calendar
from sysvault.report.changes import ChangeSet, Grid, change_sets, grid
from sysvault.report.channels import Channel, channels_of, outputs_in
from sysvault.report.differences import differences
from sysvault.report.status import Status
from sysvault.report.templating import environment
from sysvault.report.timeline import changing_steps
from sysvault.shell import command_line
from sysvault.vault.database import Vault
from sysvault.vault.history import History
from sysvault.vault.observations import attempts
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import read_contents

_SCENE = "scene:"


# Shared among the devices. With about 150 bytes a row and 650 a channel, a page stays under 5 MB.
_ROWS = 5_000
_CHANNELS = 6_000


class Sheet(NamedTuple):
    """The recall sheet of one scene. Only the `used` channels are drawn, to save paper."""

    item: Item
    used: list[Channel]
    unused: dict[str, list[str]]  # the other channels, by the state of their ON key
    outputs: list[Parameter]

    @property
    def scene(self) -> str:
        """The scene's number, or `current`."""
        return self.item.slot.removeprefix(_SCENE)


class SheetSet(NamedTuple):
    """The recall sheets of one snapshot."""

    snapshot: Snapshot
    sheets: list[Sheet]
    only_changes: bool  # the scenes that are as in the set before it are left out


def recall_sheets(vault: Vault, snapshot: Snapshot, unlike: SheetSet | None = None) -> SheetSet:
    """Build a sheet for each scene of a snapshot, except those that are the same in `unlike`."""
    drawn = {sheet.item.slot: sheet.item for sheet in unlike.sheets} if unlike else {}
    contents = read_contents(vault, snapshot)
    sheets = []
    for item in contents.items:
        if not item.slot.startswith(_SCENE) or is_same(item, drawn.get(item.slot)):
            continue
        sheet = _sheet(item, contents)
        if sheet.used or sheet.unused:  # a scene whose layout is unknown has neither
            sheets.append(sheet)
    return SheetSet(snapshot, sheets, only_changes=bool(drawn))


def _sheet(scene: Item, contents: Contents) -> Sheet:
    decode = contents.profile.decode
    patching = []
    for patch in contents.patches_for(scene.slot):
        patching += decode(patch).parameters()
    strips = strips_of(scene, contents.channel_names(scene.slot))

    sheet = Sheet(scene, used=[], unused={}, outputs=outputs_in(patching))
    for channel in channels_of(strips, decode(scene).parameters(), patching):
        if channel.is_used:
            sheet.used.append(channel)
        else:
            sheet.unused.setdefault(channel.strip.on, []).append(channel.strip.channel)
    return sheet


class Period(NamedTuple):
    """The time that a report covers. Both ends belong to it, and None leaves an end open."""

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


def render(vault: Vault, statuses: list[Status], period: Period, chosen: Snapshot | None) -> str:
    """Return the report's HTML, with a chapter for each device in `statuses`.

    `chosen` is the snapshot for its device's recall sheets, if the user has named one.
    """
    watched_first = sorted(statuses, key=lambda status: not status.watched)
    chapters = [
        _chapter(vault, status, period, chosen, rows=_ROWS // len(statuses))
        for status in watched_first
    ]
    template = environment().get_template("report.html")
    return template.render(
        chapters=chapters,
        sheet_limit=_sheet_limit(chapters),
        period=period,
        now=times.now(),
        command_line=command_line,
    )


def _chapter(
    vault: Vault, status: Status, period: Period, chosen: Snapshot | None, rows: int
) -> Chapter:
    history = History(vault, status.device.name)
    # The whole history is walked, as the period's first change is against what came before it.
    steps = [
        step for step in changing_steps(vault, history) if period.holds(step.entry.snapshot.time)
    ]
    listed = change_sets(vault, history, steps, rows)

    if chosen and chosen.device == status.device.name:
        sheet_sets = [recall_sheets(vault, chosen)]
    else:
        sheet_sets = _sheet_sets(vault, status, _snapshot_for_sheets(history, period))
    differing = differences(vault, status.known_good) if status.known_good else []

    return Chapter(
        status=status,
        snapshots=sum(period.holds(snapshot.time) for snapshot in history.snapshots),
        calendar=_calendar(vault, history, period),
        grid=grid(history, listed),
        change_sets=listed,
        omitted_change_sets=len(steps) - len(listed),
        differences=differing,
        sheet_sets=[sheet_set for sheet_set in sheet_sets if sheet_set.sheets],
    )


def _sheet_sets(vault: Vault, status: Status, newest: Snapshot | None) -> list[SheetSet]:
    """Build the sheets of known-good, and then those of the scenes that differ in `newest`."""
    good = None
    with suppress(VaultError):  # the comparison already reports the damage
        if status.known_good:
            good = recall_sheets(vault, status.known_good.tagged)

    sheet_sets = []
    if good:
        sheet_sets.append(good)
    if newest:
        sheet_sets.append(recall_sheets(vault, newest, unlike=good))
    return sheet_sets


def _calendar(vault: Vault, history: History, period: Period) -> BackupCalendar | None:
    first_day = times.local_day(period.since) if period.since else None
    end = min(times.now(), period.until) if period.until else times.now()
    tried = attempts(vault, history.device.name)
    return backup_calendar(history.snapshots, tried, first_day, times.local_day(end))


def _snapshot_for_sheets(history: History, period: Period) -> Snapshot | None:
    """Find the newest complete snapshot up to the period's end, or else the newest incomplete one.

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
    """Work out how many sheets of each device fit. One full console does; two are both cut."""
    sizes = []  # for each device, of its sheets in their order
    for chapter in chapters:
        sheets = [sheet for sheet_set in chapter.sheet_sets for sheet in sheet_set.sheets]
        sizes.append([len(sheet.used) for sheet in sheets])

    limit = max(len(own) for own in sizes)
    while sum(sum(own[:limit]) for own in sizes) > _CHANNELS:
        limit -= 1
    return limit
