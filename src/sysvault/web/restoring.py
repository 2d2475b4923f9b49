"""The views of a restore, a recall and a store: the plan, the question, the result and the undo."""

from typing import NamedTuple

from flask import Blueprint, abort, request, url_for
from flask.typing import ResponseReturnValue

import sysvault
from sysvault import Restore, Status, Undo, Vault
from sysvault.web.jobs import Asked, Job, JobResult
from sysvault.web.orders import Order, RestoreOrder, SceneOrder
from sysvault.web.site import (
    device_by_name,
    job_by_id,
    page,
    requested_number,
    required,
    site,
    snapshot_by_id,
    start,
)

_DOING = {
    "restore": "Putting back {}",
    "undo": "Undoing a change to {}",
    "recall": "Recalling a scene on {}",
    "store": "Storing the live mix of {}",
}

views = Blueprint("restoring", __name__)


class Planned(NamedTuple):
    """The result of a job that made a plan."""

    order: Order
    plan: Restore
    is_renewed: bool  # the device had changed when the last plan was confirmed


class Done(NamedTuple):
    """The result of a job that carried out a plan."""

    order: Order
    outcome: Restore
    new_warnings: list[str]  # that the plan did not have


@views.post("/plans")
def plan() -> ResponseReturnValue:
    order = RestoreOrder(
        device_by_name(request.form.get("device", "")).name,
        snapshot_by_id(requested_number("snapshot")),
        slot=request.form.get("slot") or None,
        channels=request.form.getlist("channel") or None,
        parts=[part for part in request.form.getlist("part") if part] or None,
    )
    if order.channels and order.slot is None:
        abort(400, "A channel needs a scene to take it from.")
    return _start_planning(order)


@views.post("/recall")
def plan_recall() -> ResponseReturnValue:
    device = device_by_name(request.form.get("device", ""))
    return _start_planning(SceneOrder(device.name, "recall", requested_number("scene")))


@views.get("/devices/<name>/store")
def choose_a_memory(name: str) -> ResponseReturnValue:
    (status,) = sysvault.status(site().vault, device_by_name(name).name)
    titles = _scene_titles(site().vault, status)
    return page("store.html", device=status.device, titles=titles)


def _scene_titles(vault: Vault, status: Status) -> dict[int, str | None]:
    """Map each scene memory to its title as it was last seen, or to None if it was empty."""
    reference = status.known_good.tagged if status.known_good else status.last_complete
    if reference is None:
        return {}
    shown = sysvault.show(vault, reference, "scene")
    titles: dict[str, str | None] = {
        slot: None for slot, state in shown.states.items() if state != "failed"
    }
    titles |= {item.slot: item.title for item in shown.items}
    if status.known_good:
        for change in sysvault.differences(vault, status.known_good, detailed=0):
            titles[change.slot] = None if change.change == "removed" else change.title
    numbers = {slot.removeprefix("scene:"): title for slot, title in titles.items()}
    return {int(number): title for number, title in numbers.items() if number.isdecimal()}


@views.post("/store")
def plan_store() -> ResponseReturnValue:
    title = request.form.get("title", "").strip() or None
    device = device_by_name(request.form.get("device", ""))
    return _start_planning(SceneOrder(device.name, "store", requested_number("scene"), title))


@views.post("/jobs/<job_id>/clear")
def plan_with_clearing(job_id: str) -> ResponseReturnValue:
    order = _planned_by(job_by_id(job_id)).order
    if not isinstance(order, RestoreOrder):
        abort(400, "This plan has nothing to empty.")
    return _start_planning(order._replace(clear=True))


@views.post("/jobs/<job_id>/again")
def plan_again(job_id: str) -> ResponseReturnValue:
    return _start_planning(_planned_by(job_by_id(job_id)).order)


@views.post("/jobs/<job_id>/undo")
def plan_undo(job_id: str) -> ResponseReturnValue:
    order, outcome, _ = required(job_by_id(job_id).result_if(Done), "There is nothing to undo.")
    return _plan_undo(order.device, outcome.undo_arguments)


@views.post("/devices/<name>/undo")
def plan_undo_of_a_past_write(name: str) -> ResponseReturnValue:
    """Plan the undo of any write, even one from the command line or an earlier server."""
    device = device_by_name(name)
    writes = [write.observation for write in sysvault.writes(site().vault, device.name)]
    undos = {write.id: write.undo for write in writes}
    return _plan_undo(device.name, undos.get(requested_number("write")))


def _plan_undo(device: str, undo: Undo | None) -> ResponseReturnValue:
    ref, slot, channels, parts, clear = required(undo, "There is nothing to undo.")
    order = RestoreOrder(
        device, snapshot_by_id(ref), slot, [*channels] or None, [*parts] or None, clear, "undo"
    )
    return _start_planning(order)


@views.post("/jobs/<job_id>/confirm")
def confirm(job_id: str) -> ResponseReturnValue:
    planning = job_by_id(job_id)
    order, plan, _ = _planned_by(planning)
    vault = site().vault

    def work(job: Job) -> JobResult:
        try:
            outcome = order.carry_out(vault, plan, job.on_progress)
        except sysvault.PlanOutdated:
            return _plan(vault, order, job, is_renewed=True)
        new_warnings = [text for text in outcome.warnings if text not in plan.warnings]
        return JobResult("restored.html", Done(order, outcome, new_warnings))

    job = Job(order.device, _DOING[order.kind].format(order.device), must_finish=True)
    # A yes counts once, so trying again begins with a new plan.
    job.asked = Asked(url_for("restoring.plan_again", job_id=planning.id))
    return start(job, work, planning)


def _planned_by(job: Job) -> Planned:
    return required(job.result_if(Planned), "There is no such plan.")


def _start_planning(order: Order) -> ResponseReturnValue:
    vault = site().vault
    job = Job(order.device, f"Reading {order.device}, to make a plan")
    return start(job, lambda job: _plan(vault, order, job, is_renewed=False))


def _plan(vault: Vault, order: Order, job: Job, *, is_renewed: bool) -> JobResult:
    return JobResult("plan.html", Planned(*order.plan(vault, job.on_progress), is_renewed))


def job_of_last_write(status: Status) -> Job | None:
    """Find the job that made the device's last write. Whoever closed its tab needs its result."""
    for job in reversed(site().jobs.of(status.device.name)):
        done = job.result_if(Done)
        if done and status.last_write:
            return job if done.outcome.safety_snapshot == status.last_write.snapshot else None
    return None
