"""The first page: a card for each device, and the buttons that read it."""

from typing import NamedTuple

from flask import Blueprint
from flask.typing import ResponseReturnValue

import sysvault
from sysvault import Snapshot, Status
from sysvault.web import adding
from sysvault.web.guard import writes_nothing
from sysvault.web.jobs import Job, Outcome
from sysvault.web.restoring import last_restore_of
from sysvault.web.site import abilities, device_called, page, required, site, start
from sysvault.web.standing import Standing

_DETAILED_ON_A_CARD = 3
_DETAILED = 12

views = Blueprint("home", __name__)


class Card(NamedTuple):
    status: Status
    can: tuple[str, ...]
    standing: Standing | None  # None without a known-good
    job: Job | None
    last_restore: Job | None


class Checked(NamedTuple):
    reference: Snapshot
    standing: Standing


@views.get("/")
def cards() -> ResponseReturnValue:
    statuses = sysvault.status(site().vault)
    if not statuses and not site().read_only:
        return adding.first_visit()
    cards = [_card(status, _DETAILED_ON_A_CARD) for status in statuses]
    return page("home.html", cards=cards, watcher_trouble=site().watcher_trouble)


@views.get("/devices/<name>/differences")
def differences(name: str) -> ResponseReturnValue:
    (status,) = sysvault.status(site().vault, device_called(name).name)
    comparison = required(status.known_good, f"{name} has no known-good.")
    card = _card(status, _DETAILED)
    assert card.standing
    checked = Checked(comparison.tagged, card.standing)
    return page("differences.html", result=checked, can=card.can)


def _card(status: Status, detailed: int) -> Card:
    standing = None
    if status.known_good:
        standing = site().checks.standing(site().vault, status, detailed=detailed)
    name = status.device.name
    job = site().jobs.latest(name)
    return Card(status, abilities(status.device), standing, job, last_restore_of(name))


@views.post("/devices/<name>/check")
@writes_nothing
def check(name: str) -> ResponseReturnValue:
    vault = site().vault
    checks = site().checks
    reference = _reference_for(device_called(name).name)

    def work(job: Job) -> Outcome:
        try:
            diff = sysvault.diff(vault, reference, f"{name}@live", on_progress=job.on_progress)
        except BaseException:
            checks.cast_doubt(name, "The last check did not get to its end.")
            raise
        return Outcome("differences.html", Checked(reference, checks.note_diff(reference, diff)))

    return start(Job(name, f"Checking {name}"), work)


def _reference_for(name: str) -> Snapshot:
    (status,) = sysvault.status(site().vault, name)
    if status.known_good:
        return status.known_good.tagged
    return required(status.last_complete, f"There is no backup of {name} to check it against.")


@views.post("/devices/<name>/backup")
def back_up(name: str) -> ResponseReturnValue:
    vault = site().vault
    device = device_called(name)

    def work(job: Job) -> Outcome:
        backup = sysvault.backup(vault, device.name, on_progress=job.on_progress)
        return Outcome("backup.html", backup)

    return start(Job(name, f"Backing up {name}"), work)
