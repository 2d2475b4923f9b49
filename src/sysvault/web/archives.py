"""Downloads of archives: one snapshot, one device's history, or the whole vault's."""

from pathlib import Path
from tempfile import TemporaryDirectory

from flask import Blueprint, request
from flask.typing import ResponseReturnValue
from werkzeug.utils import secure_filename

import sysvault
from sysvault import Snapshot
from sysvault.web.site import attachment, device_by_name, site, snapshot_by_id

views = Blueprint("archives", __name__)


@views.get("/archive")
def history() -> ResponseReturnValue:
    name = request.args.get("device")
    device = device_by_name(name).name if name else None
    return _download(f"{device or 'sysvault'}-history", None, device)


@views.get("/snapshots/<int:snapshot_id>/archive")
def one_snapshot(snapshot_id: int) -> ResponseReturnValue:
    snapshot = snapshot_by_id(snapshot_id)
    return _download(f"{snapshot.device}-{snapshot.time.astimezone():%Y-%m-%d}", snapshot, None)


def _download(stem: str, snapshot: Snapshot | None, device: str | None) -> ResponseReturnValue:
    with TemporaryDirectory() as folder:
        result = sysvault.archive(site().vault, Path(folder, "a.zip"), snapshot, device=device)
        remark = "-incomplete" if result.problems or (snapshot and not snapshot.complete) else ""
        return attachment(result.path.read_bytes(), secure_filename(f"{stem}{remark}.zip"))
