"""What all the views share: the vault, the jobs and the uploads."""

from dataclasses import dataclass, field
from io import BytesIO
from typing import TypeVar

from flask import abort, current_app, g, redirect, request, send_file, url_for
from werkzeug.wrappers import Response

import sysvault
from sysvault.report.templating import environment
from sysvault.web import words
from sysvault.web.jobs import Asked, Job, Jobs, Work
from sysvault.web.paging import paged
from sysvault.web.uploads import Uploads

_Found = TypeVar("_Found")

_QUICK_JOB = 0.2  # seconds; a job that ends within this time shows no progress
_MOST_DIGITS = 18


@dataclass
class Site:
    """The state of one running server."""

    vault: sysvault.Vault
    form_token: str
    read_only: bool
    jobs: Jobs = field(default_factory=Jobs)
    uploads: Uploads = field(default_factory=Uploads)
    watcher_trouble: str | None = None

    def __post_init__(self) -> None:
        self.templates = environment("sysvault.web")
        self.templates.globals |= {"url_for": url_for, "paged": paged}
        self.templates.filters |= words.FILTERS
        self.templates.tests |= words.TESTS


def site() -> Site:
    """Return the Site of the server that is handling this request."""
    found: Site = current_app.extensions["sysvault"]
    return found


def page(template: str, **values: object) -> str:
    """Render a template. A request that was not admitted gets no token or other site data."""
    if g.get("is_admitted"):
        values |= {"token": site().form_token, "read_only": site().read_only, "request": request}
    return site().templates.get_template(template).render(values)


def go_to(endpoint: str, **values: str | int | None) -> Response:
    """Redirect to a view. A POST ends with this, so that a reload repeats nothing."""
    return redirect(url_for(endpoint, **values), 303)  # type: ignore[arg-type]


def attachment(data: bytes, name: str) -> Response:
    return send_file(BytesIO(data), "application/octet-stream", True, download_name=name)


def start(job: Job, work: Work, plan: Job | None = None) -> Response:
    """Start a job and redirect to its page, or to the page of a job that keeps the device busy."""
    fields = tuple(field for field in request.form.items(multi=True) if field[0] != "token")
    job.asked = job.asked or Asked(request.path, fields)
    started = site().jobs.start(job, work, plan)
    started.wait(_QUICK_JOB)
    if (started.title, started.asked) != (job.title, job.asked):
        return go_to("progress.job", job_id=started.id, busy=1)
    return go_to("progress.job", job_id=started.id)


def required(found: _Found | None, missing: str) -> _Found:
    """Return `found`. If it is None, answer 404 with the text `missing`."""
    if found is None:
        abort(404, missing)
    return found


def job_by_id(job_id: str) -> Job:
    missing = "This result is no longer available. The server may have been restarted."
    return required(site().jobs.get(job_id), missing)


def device_by_name(name: str) -> sysvault.Device:
    named = [device for device in sysvault.devices(site().vault) if device.name == name]
    return required(next(iter(named), None), f"There is no device “{name}”.")


def requested_number(name: str) -> int:
    """Return the request's field `name` as a number, or answer 400.

    A request names a snapshot by its id alone, because a REF given as text could name a file.
    """
    digits = request.values.get(name, "")
    if not (digits.isascii() and digits.isdecimal() and len(digits) <= _MOST_DIGITS):
        abort(400, f"“{name}” must be a number.")
    return int(digits)


def snapshot_by_id(snapshot_id: int) -> sysvault.Snapshot:
    return sysvault.find_snapshot(site().vault, snapshot_id)


def abilities(device: sysvault.Device) -> tuple[str, ...]:
    """List what the page can do with a device: what its model can, as far as it has the ports.

    A console that can recall and store also has "scenes".
    """
    if not device.port_out:
        return ()
    try:
        (model,) = sysvault.models(device.model)
    except sysvault.UsageError:  # its owner's definition has gone
        return ()
    if not device.port_in:
        return ("send",)
    return (*model.can, "scenes") if device.profile.has_scenes else model.can
