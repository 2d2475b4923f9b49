"""One snapshot, one of its items or one channel, and what can be done with each."""

from contextlib import suppress
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from flask import Blueprint, abort, request, send_file
from flask.typing import ResponseReturnValue
from werkzeug.utils import secure_filename

import sysvault
from sysvault import Device, Item, Shown, Snapshot, Version
from sysvault.web.site import abilities, go_to, page, required, site, snapshot_with

_VERSIONS_EACH_WAY = 10

views = Blueprint("snapshots", __name__)


class Looked(NamedTuple):
    """One item, with what its snapshot knows of it."""

    snapshot: Snapshot
    shown: Shown
    item: Item


def look_at(snapshot_id: int, slot: str) -> Looked:
    shown = sysvault.show(site().vault, snapshot_id, [slot])
    assert shown.snapshot  # an id can name nothing else
    same = [item for item in shown.items if item.slot == slot]
    item = required(next(iter(same), None), f"Snapshot {snapshot_id} has nothing in “{slot}”.")
    return Looked(shown.snapshot, shown, item)


def targets_for(snapshot: Snapshot, ability: str) -> list[Device]:
    """The devices that it could go to, its own first."""
    targets = []
    for device in sysvault.devices(site().vault):
        if device.may_take(snapshot.model) and ability in abilities(device):
            targets.append(device)
    return sorted(targets, key=lambda device: device.name != snapshot.device)


@views.get("/snapshots/<int:snapshot_id>")
def whole(snapshot_id: int) -> ResponseReturnValue:
    snapshot = snapshot_with(snapshot_id)
    shown = sysvault.show(site().vault, snapshot)
    kinds: dict[str, list[Item]] = {}
    for item in shown.patches + shown.items:
        kinds.setdefault(item.slot.partition(":")[0], []).append(item)
    return page(
        "snapshot.html",
        snapshot=snapshot,
        shown=shown,
        kinds=kinds,
        others=_worth_comparing(snapshot),
        targets=targets_for(snapshot, "send"),
    )


def _worth_comparing(snapshot: Snapshot) -> list[Snapshot]:
    """The tagged ones, the one before it and the newest."""
    history = sysvault.snapshots(site().vault, snapshot.device)
    regular = [found for found in history if found.stands_for_device]
    earlier = [found for found in regular if found.time < snapshot.time]
    tagged = [found for found in reversed(history) if found.tags]
    others = dict.fromkeys(tagged + earlier[-1:] + regular[-1:])
    return [other for other in others if other.id != snapshot.id]


@views.get("/snapshots/<int:snapshot_id>/item")
def item(snapshot_id: int) -> ResponseReturnValue:
    looked = look_at(snapshot_id, request.args.get("slot", ""))
    return page(
        "item.html",
        **looked._asdict(),
        versions=_versions_around(looked),
        targets=targets_for(looked.snapshot, "send"),
    )


def _versions_around(looked: Looked) -> list[Version]:
    """Newest first."""
    snapshot = looked.snapshot
    versions = []
    with suppress(sysvault.UsageError):
        if not (snapshot.model == "generic" and snapshot.source == "import"):
            versions = sysvault.versions(
                site().vault, snapshot.device, looked.item.slot, summaries=0
            )
    earlier = [version for version in versions if version.snapshot.time <= snapshot.time]
    later = versions[len(earlier) :]
    return list(reversed(earlier[-_VERSIONS_EACH_WAY:] + later[:_VERSIONS_EACH_WAY]))


@views.get("/snapshots/<int:snapshot_id>/channel")
def channel(snapshot_id: int) -> ResponseReturnValue:
    looked = look_at(snapshot_id, request.args.get("slot", ""))
    strips = looked.shown.strips(looked.item)
    names = [strip.channel for strip in strips]
    name = request.args.get("channel", "")
    if name not in names:
        abort(404, f"This scene has no channel “{name}”.")
    place = names.index(name)
    return page(
        "channel.html",
        **looked._asdict(),
        strip=strips[place],
        partners=strips[place ^ 1 :][:1],  # a pair is an odd channel and the even one after it
        targets=targets_for(looked.snapshot, "channels"),
    )


@views.get("/snapshots/<int:snapshot_id>/download")
def download(snapshot_id: int) -> ResponseReturnValue:
    snapshot = snapshot_with(snapshot_id)
    slot = request.args.get("slot", "")
    words = [snapshot.device, f"{snapshot.time.astimezone():%Y-%m-%d}", slot.replace(":", "-")]
    with TemporaryDirectory() as folder:
        path = Path(folder) / "export.syx"
        export = sysvault.export(site().vault, snapshot, path, slot or None)
        data = path.read_bytes()
    if export.source_damaged:
        words.append("incomplete")
    name = secure_filename("-".join(filter(None, words)) + ".syx")
    return send_file(BytesIO(data), "application/octet-stream", True, download_name=name)


@views.post("/snapshots/<int:snapshot_id>/tag")
def tag(snapshot_id: int) -> ResponseReturnValue:
    snapshot = snapshot_with(snapshot_id)
    name = request.form.get("name", "").strip()
    if not snapshot.complete:
        abort(400, f"Snapshot {snapshot.id} is incomplete, so it gets no tag here.")

    moves = "move" in request.form
    for holder in sysvault.snapshots(site().vault, snapshot.device):
        has_it = name.casefold() in map(str.casefold, holder.tags)
        if has_it and holder.id != snapshot.id and not moves:
            return page("move_tag.html", snapshot=snapshot, holder=holder, name=name)
    sysvault.tag(site().vault, snapshot, name, force=moves)
    return go_to("snapshots.whole", snapshot_id=snapshot.id)
