"""import: files become snapshots."""

import os
from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import partial
from hashlib import sha256
from typing import NamedTuple

from sysvault import times
from sysvault.api.import_reading import ImportedFile, read_into
from sysvault.api.many_files import for_each_file
from sysvault.errors import UsageError
from sysvault.files.sources import PathLike, Source
from sysvault.profiles.contents import Contents
from sysvault.shell import command_line
from sysvault.times import in_local_zone
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.vault.database import Vault
from sysvault.vault.devices import devices, get_device
from sysvault.vault.records import Device, Snapshot
from sysvault.vault.save import save_imports
from sysvault.vault.snapshots import snapshots
from sysvault.vault.writer import Draft

# As a draft's device, it leaves the vault to choose one by the model.
_BY_MODEL = ""


class _Options(NamedTuple):
    """What holds for every file of one import."""

    target: Device | None
    time: datetime | None
    note: str | None


class _Pending(NamedTuple):
    file: ImportedFile
    draft: Draft


def import_files(
    vault: Vault,
    paths: PathLike | Iterable[PathLike],
    *,
    device: str | None = None,
    tag: str | None = None,
    force: bool = False,
    time: datetime | None = None,
    note: str | None = None,
    on_progress: OnProgress = unwatched,
) -> list[ImportedFile]:
    """Save the sound items of files, folders and zip archives, and quarantine the damaged.

    Without a `device` they go to one named after their model. A snapshot's time is its file's,
    unless `time` is given. All of it is one transaction. `on_progress` is as for `audit`.
    """
    target = None
    if device:
        target = get_device(vault, device)
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    paths = list(paths)
    _refuse_a_device_among(vault, paths)

    options = _Options(target, time, note)
    files: list[ImportedFile] = []
    pending: list[_Pending] = []
    for file, drafts in for_each_file(partial(_read, options), paths, on_progress):
        files.append(file)
        pending += [_Pending(file, draft) for draft in drafts]
    if pending:
        _save(vault, pending, tag, force)
        _add_warnings(vault, files, target, tag)
    return files


def _read(options: _Options, source: Source) -> tuple[ImportedFile, list[Draft]]:
    file = ImportedFile(source.name)
    found = read_into(file, source, options.target)
    return file, _drafts(source, found, options)


def _drafts(source: Source, found: list[Contents], options: _Options) -> list[Draft]:
    time = options.time or source.time or times.now()
    file_hash = sha256(source.data).digest()
    drafts = []
    for index, contents in enumerate(found):
        device = _BY_MODEL
        if options.target and options.target.model == contents.model:
            device = options.target.name
        # By this the vault knows the same part of the same file when it comes again.
        origin_hash = sha256(file_hash + str(index).encode()).digest()[:16]
        draft = Draft(
            device,
            "import",
            in_local_zone(time),
            contents,
            complete=contents.is_whole,
            note=options.note,
            origin=source.name,
            origin_hash=origin_hash,
        )
        drafts.append(draft)
    return drafts


def _save(vault: Vault, pending: list[_Pending], tag: str | None, force: bool) -> None:
    saved = save_imports(vault, [entry.draft for entry in pending], tag=tag, force=force)
    # A file counts as already imported only if none of its snapshots is new.
    for entry in pending:
        entry.file.already_imported = True
    for entry, (snapshot, is_new) in zip(pending, saved, strict=True):
        entry.file.snapshots.append(snapshot)
        if is_new:
            entry.file.already_imported = False


def _refuse_a_device_among(vault: Vault, paths: list[PathLike]) -> None:
    """`import foh show.syx` would save the file, but not as foh's."""
    words = [os.fspath(path) for path in paths]
    missing = [word for word in words if word != "-" and not os.path.lexists(word)]
    if not missing:
        return
    names = {device.name.casefold() for device in devices(vault)}
    for word in missing:
        if word.casefold() in names:
            others = [other for other in words if other != word] or ["FILE"]
            command = command_line("import", *others, "--device", word)
            raise UsageError(f'"{word}" is a device, not a file. Did you mean: {command}')


def _add_warnings(
    vault: Vault, files: list[ImportedFile], target: Device | None, tag: str | None
) -> None:
    file_of: dict[Snapshot, ImportedFile] = {}
    for file in files:
        file_of |= dict.fromkeys(file.snapshots, file)

    newest_of: dict[str, Snapshot] = {}
    for snapshot in sorted(file_of, key=lambda snapshot: (snapshot.time, snapshot.id)):
        newest_of[snapshot.device] = snapshot
        # A memory card keeps local times without a zone, so a file may be hours ahead.
        if snapshot.time > times.now() + timedelta(days=1):
            file_of[snapshot].warnings.append(
                "Its time lies in the future, so it will count as newer than your next backups."
            )
    for snapshot in newest_of.values():
        if tag and not snapshot.complete and not snapshot.tags:
            file_of[snapshot].warnings.append(
                f'Snapshot {snapshot.id} is incomplete, so the tag "{tag}" stays where it was.'
            )
    if target and target.name in newest_of:
        newest = newest_of[target.name]
        file_of[newest].warnings += _displaces_a_reading(vault, newest)


def _displaces_a_reading(vault: Vault, imported: Snapshot) -> list[str]:
    """Copying an old file gives it today's time, which makes it the device's newest state."""
    history = [found for found in snapshots(vault, imported.device) if found.stands_for_device]
    readings = [snapshot for snapshot in history if snapshot.source != "import"]
    if not readings or history[-1].id != imported.id:
        return []
    reading = readings[-1]
    return [
        f"Its time, {times.format_time(imported.time)}, makes it the newest snapshot, so "
        f'"{imported.device}" now means this file and not the {reading.source} of '
        f"{times.format_time(reading.time)}. If the file is older, forget snapshot "
        f"{imported.id} and import it with --time."
    ]
