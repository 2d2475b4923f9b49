"""The page of a job: its progress while it runs, and then its result."""

from flask import Blueprint
from flask.typing import ResponseReturnValue

from sysvault import Absent
from sysvault.web.guard import writes_nothing
from sysvault.web.jobs import Job
from sysvault.web.site import abilities, device_by_name, go_to, job_by_id, page

_POLL_TIMEOUT = 0.5  # before a poll is answered
_STOP_TIMEOUT = 2.0

views = Blueprint("progress", __name__)


@views.get("/jobs/<job_id>")
def job(job_id: str) -> ResponseReturnValue:
    found = job_by_id(job_id)
    if found.successor:  # whoever goes back to a plan must not take it for an open question
        return go_to("progress.job", job_id=found.successor.id)
    return page_of(found)


def page_of(job: Job) -> str:
    """Render a job's progress, its failure or its result."""
    if job.is_running:
        return page("running.html", job=job)
    if job.outcome is None:
        return _failure_page(job)
    can = abilities(device_by_name(job.device)) if job.device else ()
    return page(job.outcome.template, job=job, result=job.outcome.result, can=can)


def _failure_page(job: Job) -> str:
    """Render a failure. If nothing comes from the device, the page asks whether it is on.

    How a port says that nothing is there helps nobody, so the model's checklist takes its place.
    """
    is_out_of_reach = isinstance(job.failure, Absent)
    hints = (
        device_by_name(job.device).profile.advice.checklist
        if is_out_of_reach and job.device
        else ()
    )
    return page("failed.html", job=job, is_out_of_reach=is_out_of_reach, hints=hints)


@views.get("/jobs/<job_id>/progress")
def poll(job_id: str) -> ResponseReturnValue:
    """Render the job's progress, or answer 204 once the job has ended."""
    found = job_by_id(job_id)
    found.wait(_POLL_TIMEOUT)
    if not found.is_running:
        return "", 204
    return page("progress.html", job=found)


@views.post("/jobs/<job_id>/stop")
@writes_nothing
def stop(job_id: str) -> ResponseReturnValue:
    found = job_by_id(job_id)
    found.stop()
    found.wait(_STOP_TIMEOUT)
    return go_to("progress.job", job_id=found.id)
