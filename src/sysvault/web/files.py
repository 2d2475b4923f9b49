"""Dropped files: their verdicts, their repairs, and their import."""

from pathlib import Path

from flask import Blueprint, abort, request
from flask.typing import ResponseReturnValue

import sysvault
from sysvault.web.guard import writes_nothing
from sysvault.web.site import (
    attachment,
    device_by_name,
    go_to,
    page,
    requested_number,
    required,
    site,
)
from sysvault.web.uploads import MOST_BYTES, MOST_FILES, Upload, UploadedFiles

_WORST_FIRST = "damaged", "unreadable", "no-sysex", "unchecked", "ok"

views = Blueprint("files", __name__)


@views.get("/files")
def drop() -> ResponseReturnValue:
    return page("drop.html", most_bytes=MOST_BYTES, most_files=MOST_FILES)


@views.post("/files")
@writes_nothing
def upload() -> ResponseReturnValue:
    files = [file for file in request.files.getlist("files") if file.filename]
    if not files:
        abort(400, "Choose some files first.")
    if len(files) > MOST_FILES:
        abort(413)

    times = _times_of(len(files))
    uploads = [
        Upload(file.filename or "", file.stream, modified)
        for file, modified in zip(files, times, strict=True)
    ]
    return go_to("files.verdicts", batch_id=site().uploads.add(uploads).id)


def _times_of(files: int) -> list[float | None]:
    """Read each file's time, which the page's script sends in milliseconds: an upload has none."""
    words = request.form.get("modified", "").split()
    if len(words) != files or not all(word.isascii() and word.isdecimal() for word in words):
        return [None] * files
    return [float(word) / 1000 for word in words]


@views.get("/files/<batch_id>")
def verdicts(batch_id: str) -> ResponseReturnValue:
    batch = _batch(batch_id)
    return page(
        "verdicts.html",
        batch=batch,
        worst_first=sorted(
            enumerate(batch.audits), key=lambda pair: _WORST_FIRST.index(pair[1].verdict)
        ),
        guess=_wants_guesses(),
        repairs=batch.repairs(guess=_wants_guesses()),
        devices=sysvault.devices(site().vault),
    )


@views.get("/files/<batch_id>/repaired")
def repaired(batch_id: str) -> ResponseReturnValue:
    """Send one repaired file, chosen by its index among the verdicts, or else all as a zip."""
    batch = _batch(batch_id)
    nothing = "Nothing can be saved from this upload."
    if "file" not in request.args:
        archive = batch.repaired_archive(guess=_wants_guesses())
        if not archive.exists():
            abort(404, nothing)
        return attachment(archive.read_bytes(), "repaired.zip")

    audits = batch.audits[requested_number("file") :]
    if not audits or audits[0].in_archive:
        abort(404, "There is no such file.")
    data = required(batch.repaired_file(audits[0], guess=_wants_guesses()), nothing)
    return attachment(data, f"{Path(audits[0].path).stem}-repaired.syx")


@views.post("/files/<batch_id>/import")
def import_all(batch_id: str) -> ResponseReturnValue:
    """Import the files. One that the vault has already is not saved again."""
    batch = _batch(batch_id)
    name = request.form.get("device")
    device = device_by_name(name).name if name else None
    # An archive has devices of its own, so the chosen one applies only to the other files.
    in_archives = {audit.path for audit in batch.audits if audit.is_own_archive}
    archives = [path for path in batch.paths if str(path) in in_archives]
    dumps = [path for path in batch.paths if path not in archives]
    merged = sysvault.import_files(site().vault, archives)
    batch.imported = merged + sysvault.import_files(site().vault, dumps, device=device)
    return go_to("files.imported", batch_id=batch.id)


@views.get("/files/<batch_id>/imported")
def imported(batch_id: str) -> ResponseReturnValue:
    batch = _batch(batch_id)
    return page("imported.html", batch=batch, imported=batch.imported)


@views.post("/files/<batch_id>/join")
def join(batch_id: str) -> ResponseReturnValue:
    """Merge one archive again, as one whose device is the vault's of the same name."""
    batch = _batch(batch_id)
    named = [path for path in batch.paths if path.name == request.form.get("archive")]
    archive = required(next(iter(named), None), "There is no such file.")
    name = request.form.get("same", "")
    batch.imported = sysvault.import_files(site().vault, archive, same={name: name})
    return go_to("files.imported", batch_id=batch.id)


def _batch(batch_id: str) -> UploadedFiles:
    return required(
        site().uploads.get(batch_id), "These files are no longer here. Drop them again."
    )


def _wants_guesses() -> bool:
    return "guess" in request.args
