"""Two snapshots, or two versions of an item, side by side."""

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

import sysvault
from sysvault import Snapshot
from sysvault.web.site import go_to, page, requested_number, site, snapshot_by_id
from sysvault.web.snapshots import item_in_snapshot, targets_for

_DETAILED = 12

views = Blueprint("comparing", __name__)


@views.get("/compare")
def snapshots() -> ResponseReturnValue:
    vault = site().vault
    old, new = _older_first()
    diff = sysvault.diff(vault, old, new, brief=True)

    slots = [change.slot for change in diff.changes if change.change == "changed"]
    detailed = {}
    if slots and not diff.patches:
        for change in sysvault.diff(vault, old, new, slots[:_DETAILED]).changes:
            detailed[change.slot] = change.parameters
    changes = [
        change._replace(parameters=detailed.get(change.slot, change.parameters))
        for change in diff.patches or diff.changes
    ]
    return page("compare.html", old=old, new=new, diff=diff, changes=changes)


@views.get("/compare/item")
def items() -> ResponseReturnValue:
    slot = request.args.get("slot", "")
    old, new = (item_in_snapshot(snapshot.id, slot) for snapshot in _older_first())
    diff = sysvault.diff(site().vault, old.snapshot, new.snapshot, [slot])
    parameters = [parameter for change in diff.changes for parameter in change.parameters]
    return page(
        "compare_items.html",
        old=old,
        new=new,
        diff=diff,
        parameters=parameters,
        targets=targets_for(old.shown, "send"),
        channel_targets=targets_for(old.shown, "channels"),
    )


def _older_first() -> tuple[Snapshot, Snapshot]:
    one, other = map(snapshot_by_id, (requested_number("old"), requested_number("new")))
    return (one, other) if one.is_before(other) else (other, one)


@views.get("/snapshots/<int:snapshot_id>/change")
def with_the_version_before(snapshot_id: int) -> ResponseReturnValue:
    snapshot = snapshot_by_id(snapshot_id)
    slot = request.args.get("slot", "")
    versions = sysvault.versions(site().vault, snapshot.device, slot, summaries=0)
    ids = [version.snapshot.id for version in versions]
    if snapshot.id not in ids[1:]:
        return go_to("snapshots.item", snapshot_id=snapshot.id, slot=slot)
    before = ids[ids.index(snapshot.id) - 1]
    return go_to("comparing.items", old=before, new=snapshot.id, slot=slot)
