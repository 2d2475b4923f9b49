"""The views of a restore: the plan, the question, the result and the undo."""

from typing import NamedTuple

from flask import Blueprint, abort, request
from flask.typing import ResponseReturnValue

import sysvault
from sysvault import Restore, Snapshot, Status, Undo
from sysvault.web.jobs import Job, JobResult
from sysvault.web.site import (
    Site,
    device_by_name,
    job_by_id,
    requested_number,
    required,
    site,
    snapshot_by_id,
    start,
)

views = Blueprint("restoring", __name__)


class RestoreForm(NamedTuple):
    """A request to put back a whole snapshot, one of its slots, or channels of a scene."""

    device: str
    snapshot: Snapshot
    slot: str | None = None
    channels: list[str] | None = None
    parts: list[str] | None = None
    clear: bool = False
    is_an_undo: bool = False


class Planned(NamedTuple):
    """The result of a job that made a plan."""

    form: RestoreForm
    plan: Restore
    is_renewed: bool  # the device had changed when the last plan was confirmed


class Restored(NamedTuple):
    """The result of a job that carried out a plan."""

    form: RestoreForm
    restore: Restore
    new_warnings: list[str]  # that the plan did not have


@views.post("/plans")
def plan() -> ResponseReturnValue:
    form = RestoreForm(
        device_by_name(request.form.get("device", "")).name,
        snapshot_by_id(requested_number("snapshot")),
        slot=request.form.get("slot") or None,
        channels=request.form.getlist("channel") or None,
        parts=[part for part in request.form.getlist("part") if part] or None,
    )
    if form.channels and form.slot is None:
        abort(400, "A channel needs a scene to take it from.")
    return _start_planning(form)


@views.post("/jobs/<job_id>/clear")
def plan_with_clearing(job_id: str) -> ResponseReturnValue:
    form = _planned_by(job_by_id(job_id)).form
    return _start_planning(form._replace(clear=True))


@views.post("/jobs/<job_id>/again")
def plan_again(job_id: str) -> ResponseReturnValue:
    return _start_planning(_restored_by(job_by_id(job_id)).form)


@views.post("/jobs/<job_id>/undo")
def plan_undo(job_id: str) -> ResponseReturnValue:
    form, restore, _ = _restored_by(job_by_id(job_id))
    return _plan_undo(form.device, restore.undo_arguments)


@views.post("/devices/<name>/undo")
def plan_undo_of_last_write(name: str) -> ResponseReturnValue:
    """Plan the undo of the last write, even one from the command line or an earlier server."""
    (status,) = sysvault.status(site().vault, device_by_name(name).name)
    write = required(status.last_write, "There is nothing to undo.")
    if write.id != requested_number("write"):
        abort(409, f"{name} has been written to again since this page was shown.")
    return _plan_undo(name, write.undo)


def _plan_undo(device: str, undo: Undo | None) -> ResponseReturnValue:
    ref, slot, channels, parts, clear = required(undo, "There is nothing to undo.")
    form = RestoreForm(
        device, snapshot_by_id(ref), slot, [*channels] or None, [*parts] or None, clear
    )
    return _start_planning(form._replace(is_an_undo=True))


@views.post("/jobs/<job_id>/confirm")
def confirm(job_id: str) -> ResponseReturnValue:
    planning = job_by_id(job_id)
    form, plan, _ = _planned_by(planning)
    this_site = site()

    def work(job: Job) -> JobResult:
        try:
            restore = sysvault.apply_restore(
                this_site.vault, plan, only_as_shown=True, on_progress=job.on_progress
            )
        except sysvault.PlanOutdated:
            return _plan(this_site, form, job, is_renewed=True)
        new_warnings = [text for text in restore.warnings if text not in plan.warnings]
        return JobResult("restored.html", Restored(form, restore, new_warnings))

    return start(Job(form.device, f"Putting back {form.device}", must_finish=True), work, planning)


def _planned_by(job: Job) -> Planned:
    return required(job.result_if(Planned), "There is no such plan.")


def _restored_by(job: Job) -> Restored:
    return required(job.result_if(Restored), "There is no such restore.")


def _start_planning(form: RestoreForm) -> ResponseReturnValue:
    this_site = site()
    job = Job(form.device, f"Reading {form.device}, to make a plan")
    return start(job, lambda job: _plan(this_site, form, job, is_renewed=False))


def _plan(this_site: Site, form: RestoreForm, job: Job, *, is_renewed: bool) -> JobResult:
    plan = sysvault.plan_restore(
        this_site.vault,
        form.snapshot,
        form.slot,
        device=form.device,
        clear=form.clear,
        channel=form.channels,
        part=form.parts,
        on_progress=job.on_progress,
    )
    return JobResult("plan.html", Planned(form, plan, is_renewed))


def last_restore_of(status: Status) -> Job | None:
    """Find the job that made the device's last write. Whoever closed its tab needs its result."""
    for job in reversed(site().jobs.of(status.device.name)):
        restored = job.result_if(Restored)
        if restored and status.last_write:
            is_the_last = restored.restore.safety_snapshot == status.last_write.snapshot
            return job if is_the_last else None
    return None
