"""A device's timeline, and the search."""

from datetime import date
from typing import NamedTuple

from flask import Blueprint, abort, request
from flask.typing import ResponseReturnValue

import sysvault
from sysvault import Device, LogEntry, PastWrite, Snapshot
from sysvault.web.site import device_by_name, page, requested_number, site

_SNAPSHOTS = 90  # to a page

views = Blueprint("history", __name__)


class TimelineRow(NamedTuple):
    """A row of the timeline: one snapshot, or a run of backups without a change, newest first.

    A `write` shares the row of its safety snapshot. Without one, its row has no snapshots.
    """

    snapshots: list[Snapshot]
    entry: LogEntry | None = None
    is_quiet: bool = False
    write: PastWrite | None = None


@views.get("/history")
def timeline() -> ResponseReturnValue:
    vault = site().vault
    devices = sorted(sysvault.devices(vault), key=lambda device: not device.port_out)
    text = request.args.get("q", "").strip()
    if text:
        matches = sysvault.find(vault, text)
        return page("matches.html", text=text, matches=matches)
    if not devices:
        return page("timeline.html", devices=[], device=None, rows=[], oldest=None)

    device = device_by_name(request.args.get("device", devices[0].name))
    whole = sysvault.snapshots(vault, device.name)
    history = _up_to_requested_point(whole)
    window = history[-_SNAPSHOTS:]
    writes = _writes_among(window, whole, sysvault.writes(vault, device.name))
    return page(
        "timeline.html",
        devices=devices,
        device=device,
        rows=_rows(device, window, writes),
        oldest=window[0] if len(history) > _SNAPSHOTS else None,
    )


def _up_to_requested_point(history: list[Snapshot]) -> list[Snapshot]:
    if request.args.get("before"):
        ids = [snapshot.id for snapshot in history]
        before = requested_number("before")
        if before in ids:
            return history[: ids.index(before)]
    if request.args.get("day"):
        try:
            day = date.fromisoformat(request.args["day"])
        except ValueError:
            abort(400, "Write the day like 2026-12-01.")
        return [snapshot for snapshot in history if snapshot.time.astimezone().date() <= day]
    return history


def _writes_among(
    window: list[Snapshot], whole: list[Snapshot], writes: list[PastWrite]
) -> dict[int | None, list[PastWrite]]:
    """Map the id of a snapshot in `window` to the writes that came next, newest first.

    Those from before any snapshot are under None, if the window begins there.
    """
    ids = {snapshot.id for snapshot in whole}
    following: dict[int | None, list[PastWrite]] = {}
    for write in writes:
        after = write.observation.snapshot
        if after not in ids:
            earlier = (s.id for s in reversed(whole) if s.time <= write.observation.time)
            after = next(earlier, None)
        following.setdefault(after, []).append(write)
    if window[:1] != whole[:1]:
        following.pop(None, None)
    return following


def _rows(
    device: Device, window: list[Snapshot], writes: dict[int | None, list[PastWrite]]
) -> list[TimelineRow]:
    # In a collection of imported files, one file is not a later version of the one before it.
    is_a_file_collection = device.model == "generic" and not device.port_out
    entries = {}
    if window and not is_a_file_collection:
        dates = [snapshot.time for snapshot in window]  # not in order, if a clock was wrong
        log = sysvault.log(site().vault, device.name, since=min(dates), until=max(dates))
        entries = {entry.snapshot.id: entry for entry in log}

    rows: list[TimelineRow] = []
    for snapshot in reversed(window):
        entry = entries.get(snapshot.id)
        is_marked = snapshot.tags or snapshot.note
        following = writes.get(snapshot.id, [])
        own = next((w for w in following if w.observation.snapshot == snapshot.id), None)
        rows += [TimelineRow([], write=write) for write in following if write is not own]
        if entry or is_marked or not snapshot.is_complete_backup:
            rows.append(TimelineRow([snapshot], entry, write=own))
        elif rows and rows[-1].is_quiet:
            rows[-1].snapshots.append(snapshot)
        else:
            rows.append(TimelineRow([snapshot], is_quiet=True))
    return rows + [TimelineRow([], write=write) for write in writes.get(None, [])]
