"""Finds devices and adds them. A request names one by its index in the scan, never by port."""

from typing import NamedTuple

from flask import Blueprint, abort, request
from flask.typing import ResponseReturnValue

import sysvault
from sysvault import Found, Progress
from sysvault.web.jobs import Job, JobResult
from sysvault.web.progress import page_of
from sysvault.web.site import go_to, job_by_id, requested_number, site, start

_TITLE = "Looking for devices"

views = Blueprint("adding", __name__)


class Scanned(NamedTuple):
    """The result of a scan, and which of the units found are in the vault already."""

    found: list[Found]
    titles: dict[str, str]  # by model
    added_as: dict[Found, str]
    warnings: list[str]


def first_visit() -> str:
    """Show the scan, starting it if need be. It sends only requests, so it needs no permission."""
    job = site().jobs.latest(None)
    if job is None:
        job = site().jobs.start(Job(None, _TITLE), _scan)
    return page_of(job)


@views.post("/scan")
def scan() -> ResponseReturnValue:
    return start(Job(None, _TITLE), _scan)


def _scan(job: Job) -> JobResult:
    warnings = []

    def on_progress(progress: Progress) -> None:
        if progress.action == "ignored":
            warnings.append(progress.title)
        else:
            job.on_progress(progress)

    found = []
    try:
        found = sysvault.scan(on_progress=on_progress)
    except sysvault.DeviceError as no_midi_system:
        warnings += no_midi_system.lines

    added_as = {
        unit: device.name
        for device in sysvault.devices(site().vault)
        for unit in found
        if _is_same_unit(unit, device)
    }
    titles = {unit.model: sysvault.models(unit.model)[0].title for unit in found}
    return JobResult("scanned.html", Scanned(found, titles, added_as, warnings))


def _is_same_unit(unit: Found, device: sysvault.Device) -> bool:
    """Tell whether a unit is this device, whose port may be given by a part of its name."""
    is_there = bool(device.port_in) and str(device.port_in).casefold() in unit.port_in.casefold()
    return is_there and (device.model, device.number) == (unit.model, unit.number)


@views.post("/jobs/<job_id>/add")
def add(job_id: str) -> ResponseReturnValue:
    scanned = job_by_id(job_id).result_if(Scanned)
    index = requested_number("found")
    if scanned is None or index >= len(scanned.found):
        abort(404, "No scan has found that device.")
    unit = scanned.found[index]

    if unit not in scanned.added_as:
        device = sysvault.add_device(
            site().vault,
            request.form.get("name", "").strip(),
            unit.model,
            port_in=unit.port_in,
            port_out=unit.port_out,
            number=unit.number,
        )
        scanned.added_as[unit] = device.name
    if len(scanned.added_as) < len(scanned.found):
        return go_to("progress.job", job_id=job_id)
    return go_to("home.cards")
