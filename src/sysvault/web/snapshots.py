"""One snapshot, one of its items or one channel, and what can be done with each."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from flask import Blueprint, abort, request
from flask.typing import ResponseReturnValue
from werkzeug.utils import secure_filename

import sysvault
from sysvault import Device, Item, Shown, Snapshot, Version
from sysvault.web.site import abilities, attachment, go_to, page, required, site, snapshot_by_id

_VERSIONS_EACH_WAY = 10

# Each part, in words, and how the name of one of its controls begins.
_PARTS = (
    ("eq", "the EQ", {"EQ"}),
    ("gate", "the gate", {"gate"}),
    ("comp", "the compressor", {"comp", "dynamics"}),
    ("sends", "the sends", {"aux", "effect"}),
    ("fader", "the fader", {"fader"}),
    ("on", "the ON key", {"on"}),
    ("pan", "the pan", {"pan", "balance"}),
    ("delay", "the delay", {"delay"}),
    ("routing", "the routing", {"to"}),
)

views = Blueprint("snapshots", __name__)


class ItemInSnapshot(NamedTuple):
    """One item, with what its snapshot knows of it."""

    snapshot: Snapshot
    shown: Shown
    item: Item


def item_in_snapshot(snapshot_id: int, slot: str) -> ItemInSnapshot:
    """Load the item in one slot of a snapshot, or answer 404."""
    shown = sysvault.show(site().vault, snapshot_id, [slot])
    assert shown.snapshot  # an id can name nothing else
    same = [item for item in shown.items if item.slot == slot]
    item = required(next(iter(same), None), f"Snapshot {snapshot_id} has nothing in “{slot}”.")
    return ItemInSnapshot(shown.snapshot, shown, item)


def targets_for(shown: Shown, ability: str) -> list[Device]:
    """List the devices with `ability` that `shown` could be sent to.

    The snapshot's own device comes first, and then the devices of its patches' model.
    """
    snapshot = shown.snapshot
    assert snapshot
    models = {item.model for item in shown.patches or shown.items}
    targets = [
        device
        for device in sysvault.devices(site().vault)
        if device.may_take(snapshot.model) and ability in abilities(device)
    ]

    def unlikeliness(device: Device) -> tuple[bool, ...]:
        return device.name != snapshot.device, device.model not in models, device.model != "generic"

    return sorted(targets, key=unlikeliness)


@views.get("/snapshots/<int:snapshot_id>")
def whole(snapshot_id: int) -> ResponseReturnValue:
    snapshot = snapshot_by_id(snapshot_id)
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
        targets=targets_for(shown, "send"),
    )


def _worth_comparing(snapshot: Snapshot) -> list[Snapshot]:
    """List the snapshots to offer for comparison: the tagged ones, the previous and the newest."""
    history = sysvault.snapshots(site().vault, snapshot.device)
    regular = [found for found in history if found.stands_for_device]
    earlier = [found for found in regular if found.is_before(snapshot)]
    tagged = [found for found in reversed(history) if found.tags]
    others = dict.fromkeys(tagged + earlier[-1:] + regular[-1:])
    return [other for other in others if other.id != snapshot.id]


@views.get("/snapshots/<int:snapshot_id>/item")
def item(snapshot_id: int) -> ResponseReturnValue:
    found = item_in_snapshot(snapshot_id, request.args.get("slot", ""))
    return page(
        "item.html",
        **found._asdict(),
        versions=_versions_around(found),
        consoles=targets_for(found.shown, "scenes"),
        targets=targets_for(found.shown, "send"),
    )


def _versions_around(found: ItemInSnapshot) -> list[Version]:
    """List the versions of the item just before and after this one, newest first."""
    snapshot = found.snapshot
    versions = []
    with suppress(sysvault.UsageError):
        if not (snapshot.model == "generic" and snapshot.source == "import"):
            versions = sysvault.versions(
                site().vault, snapshot.device, found.item.slot, summaries=0
            )
    earlier = [version for version in versions if not snapshot.is_before(version.snapshot)]
    later = versions[len(earlier) :]
    return list(reversed(earlier[-_VERSIONS_EACH_WAY:] + later[:_VERSIONS_EACH_WAY]))


@views.get("/snapshots/<int:snapshot_id>/channel")
def channel(snapshot_id: int) -> ResponseReturnValue:
    found = item_in_snapshot(snapshot_id, request.args.get("slot", ""))
    strips = found.shown.strips(found.item)
    names = [strip.channel for strip in strips]
    name = request.args.get("channel", "")
    if name not in names:
        abort(404, f"This scene has no channel “{name}”.")
    parameters = found.shown.parameters(found.item, [name])
    controls = {parameter.name.split()[0] for parameter in parameters}
    return page(
        "channel.html",
        **found._asdict(),
        parameters=parameters,
        parts={part: words for part, words, needed in _PARTS if controls & needed},
        strip=strips[names.index(name)],
        targets=targets_for(found.shown, "channels"),
    )


@views.get("/snapshots/<int:snapshot_id>/download")
def download(snapshot_id: int) -> ResponseReturnValue:
    snapshot = snapshot_by_id(snapshot_id)
    slot = request.args.get("slot", "")
    words = [snapshot.device, f"{snapshot.time.astimezone():%Y-%m-%d}", slot.replace(":", "-")]
    try:
        data, remark = _exported(snapshot, slot)
    except sysvault.UsageError:
        if not slot:
            raise
        # Some patches have no dump of their own.
        data, remark = item_in_snapshot(snapshot.id, slot).item.data, "in-its-bank"
    words.append(remark)
    name = secure_filename("-".join(filter(None, words)) + ".syx")
    return attachment(data, name)


def _exported(snapshot: Snapshot, slot: str) -> tuple[bytes, str]:
    """Export a snapshot or a slot. Return the bytes, and a remark for the file's name."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "export.syx"
        if sysvault.export(site().vault, snapshot, path, slot or None).source_damaged:
            return path.read_bytes(), "incomplete"
        return path.read_bytes(), ""


@views.post("/snapshots/<int:snapshot_id>/tag")
def tag(snapshot_id: int) -> ResponseReturnValue:
    snapshot = snapshot_by_id(snapshot_id)
    name = request.form.get("name", "").strip()
    if not snapshot.complete:
        abort(400, f"Snapshot {snapshot.id} is incomplete, so it cannot be tagged here.")
    if snapshot.partial and name.casefold() == "known-good":
        abort(
            400, f"Snapshot {snapshot.id} has only some slots. Known-good should be a whole backup."
        )

    moves = "move" in request.form
    for holder in sysvault.snapshots(site().vault, snapshot.device):
        has_it = name.casefold() in map(str.casefold, holder.tags)
        if has_it and holder.id != snapshot.id and not moves:
            return page("move_tag.html", snapshot=snapshot, holder=holder, name=name)
    sysvault.tag(site().vault, snapshot, name, force=moves)
    return go_to("snapshots.whole", snapshot_id=snapshot.id)
