"""The first page: a card for each device, and the buttons that read it."""

from typing import NamedTuple

from flask import Blueprint
from flask.typing import ResponseReturnValue

import sysvault
from sysvault import Change, Comparison, ParameterChange, PastWrite, Status, Vault
from sysvault.web import adding
from sysvault.web.guard import writes_nothing
from sysvault.web.jobs import Job, JobResult
from sysvault.web.paging import PAGE_SIZE, requested_page
from sysvault.web.restoring import job_of_last_write
from sysvault.web.site import abilities, device_by_name, page, required, site, start

_DETAILED_ON_A_CARD = 3

views = Blueprint("home", __name__)


class VerdictWithChanges(NamedTuple):
    """A verdict, with the changes behind it.

    In their parameters, as in a plan's, `old` is what the device has and `new` what it should have.
    """

    comparison: Comparison
    changes: list[Change]
    channels: list[str]  # those groups of a scene's parameters that are channels


class Card(NamedTuple):
    """All that the first page shows of one device."""

    status: Status
    can: tuple[str, ...]
    against_known_good: VerdictWithChanges | None  # None without that tag
    job: Job | None
    last_write: PastWrite | None
    last_result: Job | None


@views.get("/")
def cards() -> ResponseReturnValue:
    statuses = sysvault.status(site().vault)
    if not statuses and not site().read_only:
        return adding.first_visit()
    cards = [_card(status) for status in statuses]
    return page("home.html", cards=cards, watcher_trouble=site().watcher_trouble)


@views.get("/devices/<name>/differences")
def differences(name: str) -> ResponseReturnValue:
    (status,) = sysvault.status(site().vault, device_by_name(name).name)
    comparison = required(status.known_good, f"{name} has no known-good.")
    verdict = _verdict(site().vault, comparison, requested_page() * PAGE_SIZE)
    return page("differences.html", result=verdict, can=abilities(status.device))


def _card(status: Status) -> Card:
    known_good = status.known_good
    verdict = _verdict(site().vault, known_good, _DETAILED_ON_A_CARD) if known_good else None
    job = site().jobs.latest(status.device.name)
    last_write = next(iter(sysvault.writes(site().vault, status.device.name, limit=1)), None)
    can = abilities(status.device)
    return Card(status, can, verdict, job, last_write, job_of_last_write(status))


def _verdict(vault: Vault, comparison: Comparison, detailed: int) -> VerdictWithChanges:
    changes = [
        change._replace(parameters=tuple(map(_turned_round, change.parameters)))
        for change in sysvault.differences(vault, comparison, detailed=detailed)
    ]
    scenes = [c.slot for c in changes if c.parameters and c.slot.startswith("scene:")]
    channels = []
    if scenes:
        shown = sysvault.show(vault, comparison.tagged, scenes[:1])
        channels = [strip.channel for item in shown.items for strip in shown.strips(item)]
    return VerdictWithChanges(comparison, changes, channels)


def _turned_round(value: ParameterChange) -> ParameterChange:
    turned = value._replace(old=value.new, new=value.old)
    return (
        turned._replace(label=value.old_label, old_label=value.label) if value.old_label else turned
    )


@views.post("/devices/<name>/check")
@writes_nothing
def check(name: str) -> ResponseReturnValue:
    vault = site().vault
    (status,) = sysvault.status(vault, device_by_name(name).name)
    reference = status.known_good or status.last_complete
    required(reference, f"There is no backup of {name} to check it against.")

    def work(job: Job) -> JobResult:
        def show_the_mix(so_far: Comparison) -> None:
            verdict = _verdict(vault, so_far, _DETAILED_ON_A_CARD)
            heard = [change for change in verdict.changes if change.slot.endswith(":current")]
            job.so_far = verdict._replace(changes=heard)

        found = sysvault.check_device(vault, name, on_mix=show_the_mix, on_progress=job.on_progress)
        return JobResult("differences.html", _verdict(vault, found, len(found.differing)))

    return start(Job(name, f"Checking {name}"), work)


@views.post("/devices/<name>/backup")
def back_up(name: str) -> ResponseReturnValue:
    vault = site().vault
    device = device_by_name(name)

    def work(job: Job) -> JobResult:
        backup = sysvault.backup(vault, device.name, on_progress=job.on_progress)
        return JobResult("backup.html", backup)

    return start(Job(name, f"Backing up {name}"), work)
