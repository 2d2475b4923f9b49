"""import: files become snapshots."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from hashlib import sha256

from sysvault import times
from sysvault.analysis.completeness import holes_in
from sysvault.analysis.fixes import mend
from sysvault.errors import UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, Source, find_sources
from sysvault.profiles.contents import Contents, cut_off, sort_into_contents
from sysvault.profiles.items import Event, Item, Traffic
from sysvault.profiles.reader import read
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.slots import MESSAGE
from sysvault.shell import command_line
from sysvault.sysex.findings import Finding
from sysvault.vault.database import Vault
from sysvault.vault.devices import devices, get_device
from sysvault.vault.records import Device, Snapshot
from sysvault.vault.save import save_imports
from sysvault.vault.snapshots import snapshots
from sysvault.vault.writer import Draft

_MOST_WARNINGS = 1_000


@dataclass
class ImportedFile:
    """`problem` says why nothing of the file was imported."""

    path: str
    snapshots: list[Snapshot] = field(default_factory=list)
    already_imported: bool = False
    findings: list[Finding] = field(default_factory=list)
    offsets_are_lines: bool = False
    form: str = ""
    repairable: int = 0  # damaged items that `repair` would save
    problem: str | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def damaged(self) -> bool:
        return any(finding.severity == "error" for finding in self.findings)


def import_files(
    vault: Vault,
    paths: PathLike | Iterable[PathLike],
    *,
    device: str | None = None,
    tag: str | None = None,
    force: bool = False,
    time: datetime | None = None,
    note: str | None = None,
) -> list[ImportedFile]:
    """Store the sound items of files, folders and zip archives, and quarantine the damaged.

    Without a `device` they go to one named after their model. A snapshot's time is its file's,
    unless `time` is given. All of it is one transaction.
    """
    target = get_device(vault, device) if device else None
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    paths = list(paths)
    _refuse_a_device_among(vault, paths)
    files: list[ImportedFile] = []
    drafts: list[tuple[ImportedFile, Draft]] = []
    for source in find_sources(paths):
        file = ImportedFile(source.name, problem=source.problem)
        files.append(file)
        file_hash = sha256(source.data).digest()
        for index, contents in enumerate([] if source.problem else _read(source, file, target)):
            draft = Draft(
                target.name if target and target.model == contents.model else "",
                "import",
                (time or source.time or times.now()).astimezone(),
                contents,
                complete=contents.is_whole,
                note=note,
                origin=source.name,
                origin_hash=sha256(file_hash + str(index).encode()).digest()[:16],
            )
            drafts.append((file, draft))
    if drafts:
        saved = save_imports(vault, [draft for _, draft in drafts], tag=tag, force=force)
        for (file, _), (snapshot, new) in zip(drafts, saved, strict=True):
            file.already_imported = not new and (file.already_imported or not file.snapshots)
            file.snapshots.append(snapshot)
        _add_warnings(vault, files, target, tag)
    return files


def _refuse_a_device_among(vault: Vault, paths: list[PathLike]) -> None:
    """`import foh show.syx` would store the file, but not as foh's."""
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
    file_of = {snapshot: file for file in files for snapshot in file.snapshots}
    newest_of: dict[str, Snapshot] = {}
    for snapshot in sorted(file_of, key=lambda snapshot: (snapshot.time, snapshot.id)):
        newest_of[snapshot.device] = snapshot
        if snapshot.time > times.now() + timedelta(days=1):
            file_of[snapshot].warnings.append(
                "Its time lies in the future, so it will count as newer than your next backups."
            )
    for snapshot in newest_of.values():
        if tag and not snapshot.complete and not snapshot.tags:
            file_of[snapshot].warnings.append(
                f'Snapshot {snapshot.id} is incomplete, so the tag "{tag}" stays where it was.'
            )
    if target and (newest := newest_of.get(target.name)):
        file_of[newest].warnings += _displaces_a_reading(vault, newest)


def _displaces_a_reading(vault: Vault, imported: Snapshot) -> list[str]:
    """Copying an old file gives it today's time, which makes it the device's newest state."""
    history = [s for s in snapshots(vault, imported.device) if s.source != "safety"]
    readings = [snapshot for snapshot in history if snapshot.source != "import"]
    if not readings or history[-1].id != imported.id:
        return []
    name, reading = imported.device, readings[-1]
    return [
        f"Its time, {times.format_time(imported.time)}, makes it the newest snapshot, so "
        f'"{name}" now means this file and not the {reading.source} of '
        f"{times.format_time(reading.time)}. If the file is older, forget snapshot "
        f"{imported.id} and import it with --time."
    ]


def _read(source: Source, file: ImportedFile, target: Device | None) -> list[Contents]:
    stream = extract(source.name, source.data)
    file.form, file.offsets_are_lines = stream.form, stream.in_lines
    warnings: list[Finding] = []
    events = _noting_warnings(read(stream.data), warnings)
    try:
        found = sort_into_contents(_as_messages(events) if _is_generic(target) else events)
    except UsageError as past_a_limit:
        file.problem = f"cannot be read. {past_a_limit}"
        return []

    models = list(dict.fromkeys(contents.model for contents in found))
    if not found:
        errors = (finding.message for finding in stream.findings if finding.severity == "error")
        file.problem = next(errors, "holds no dump, only requests, parameter changes and the like.")
    elif target and target.model not in models:
        file.problem = (
            f"holds {' and '.join(models)} data, but {target.name} is a {target.model} device. "
            "Leave out --device, or name another."
        )
    if file.problem:
        return []

    for contents in found:
        file.repairable += sum(mend(damage) is not None for damage in contents.damage)
        contents.damage = [damage.located(stream.locate) for damage in contents.damage]
        file.findings += [finding for damage in contents.damage for finding in damage.findings]
        warnings += holes_in(contents)
        if stream.losses:
            contents.damage.append(cut_off(contents.model, stream.losses))
    file.findings += [finding for finding in stream.findings if finding.severity != "note"]
    file.findings += map(stream.locate, warnings)
    return found


def _noting_warnings(events: Iterable[Event], warnings: list[Finding]) -> Iterator[Event]:
    for event in events:
        if not isinstance(event, Finding):
            yield event
        elif event.severity == "warning" and len(warnings) < _MOST_WARNINGS:
            warnings.append(event)


def _is_generic(device: Device | None) -> bool:
    return device is not None and device.model == GENERIC.name


def _as_messages(events: Iterable[Event]) -> Iterator[Event]:
    """A generic device that is named keeps parameter changes too: some patches are nothing else."""
    position = 0
    for event in events:
        if isinstance(event, Traffic):
            event = Item(GENERIC.name, MESSAGE, event.name, event.data, checked=False)
        if not isinstance(event, Finding) and event.model == GENERIC.name and event.slot:
            position += 1
            event = event._replace(slot=f"{MESSAGE}:{position}")
        yield event
