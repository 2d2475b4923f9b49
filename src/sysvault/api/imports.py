"""import: files become snapshots, and other vaults and archives are merged."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from hashlib import sha256
from itertools import groupby, islice
from pathlib import Path
from typing import NamedTuple

from sysvault import times
from sysvault.analysis.completeness import holes_in
from sysvault.analysis.fixes import fix_damage
from sysvault.analysis.leftovers import Leftovers, events_of
from sysvault.api.many_files import for_each_file
from sysvault.errors import DONE, PARTLY_DONE, UsageError, VaultError, unknown
from sysvault.files.forms import extract
from sysvault.files.sniffing import ARCHIVE_FORM
from sysvault.files.sources import PathLike, Source
from sysvault.files.stream import Stream
from sysvault.files.writing import is_a_vault
from sysvault.profiles.contents import Contents, cut_off, sort_into_contents
from sysvault.profiles.incomplete import incomplete_in
from sysvault.profiles.interpreting import formats_in, messages_in
from sysvault.profiles.items import Event, Item, Traffic
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.slots import MESSAGE
from sysvault.shell import command_line
from sysvault.sysex.findings import Finding
from sysvault.times import in_local_zone
from sysvault.transfer.progress import OnProgress, ignore_progress
from sysvault.vault.database import Vault, stand_in_for, writing
from sysvault.vault.devices import devices, get_device
from sysvault.vault.extracting import history_of
from sysvault.vault.merging import Merge, merge
from sysvault.vault.portable import PortableHistory
from sysvault.vault.records import Device, Snapshot
from sysvault.vault.save import SavedImport, save_imports
from sysvault.vault.snapshots import snapshots
from sysvault.vault.writer import SnapshotDraft

_MOST_WARNINGS = 1_000

# As a draft's device, it leaves the vault to choose one by the model.
_BY_MODEL = ""


@dataclass
class ImportedFile:
    """What `import_files` did with one file.

    `problem` says why nothing of the file was imported. `left_out` names what it holds besides its
    dumps, and `known_as` the models of its generic dumps. If it is a vault or an archive, `merge`
    says what that has brought, and `snapshots` are the new ones.
    """

    path: str
    snapshots: list[Snapshot] = field(default_factory=list)
    already_imported: bool = False
    findings: list[Finding] = field(default_factory=list)
    offsets_are_lines: bool = False
    form: str = ""
    repairable: int = 0  # damaged items that `repair` would save
    problem: str | None = None
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    known_as: list[str] = field(default_factory=list)
    merge: Merge | None = None

    @property
    def damaged(self) -> bool:
        if self.merge:
            return bool(self.merge.problems)
        return any(finding.severity == "error" for finding in self.findings)

    @property
    def exit_code(self) -> int:
        if self.problem:
            return UsageError.exit_code
        return PARTLY_DONE if self.damaged else DONE

    def json_form(self) -> dict[str, object]:
        return {
            "path": self.path,
            "snapshots": self.snapshots,
            "already_imported": self.already_imported,
            "findings": self.findings,
            "repairable": self.repairable,
            "problem": self.problem,
            "warnings": self.warnings,
            "left_out": self.left_out,
            "known_as": self.known_as,
            "merge": self.merge,
        }


class _Options(NamedTuple):
    """The arguments that apply to every dump of one import."""

    target: Device | None
    time: datetime | None
    note: str | None
    tag: str | None


class _Pending(NamedTuple):
    """A file that has been read, with the snapshots to save or else the history to merge."""

    file: ImportedFile
    drafts: Sequence[SnapshotDraft] = ()
    history: PortableHistory | None = None


def import_files(
    vault: Vault,
    paths: PathLike | Iterable[PathLike],
    *,
    device: str | None = None,
    tag: str | None = None,
    force: bool = False,
    time: datetime | None = None,
    note: str | None = None,
    same: Mapping[str, str] | None = None,
    with_forgotten: bool = False,
    dry_run: bool = False,
    on_progress: OnProgress = ignore_progress,
) -> list[ImportedFile]:
    """Save files as snapshots, in one transaction, and return an `ImportedFile` for each.

    Sound items are saved, and damaged ones are put in quarantine. A file that cannot be imported
    does not raise: its result has a `problem`. Another vault, or an archive that `archive` has
    written, is merged: what this vault lacks of its history is added, and that file is not changed.

    - `vault` gets the snapshots.
    - `paths` is one path or several: files, folders, zips and vaults. "-" is stdin.
    - `device` names the device whose history they join. The default is one named after their model,
      which is added if necessary.
    - `tag` is put on the newest imported snapshot of each device.
    - `force` moves the tag if another snapshot has it, though never to an incomplete one.
    - `time` is the snapshots' time; without a zone it is local. The default is each file's own.
    - `note` is a text to keep with each snapshot.
    - `same` says which devices of a merged history are this vault's, as in {"desk": "foh"}. It is
      needed only once, and not for a history that began as a copy of this one.
    - `with_forgotten` lets a merge bring back the snapshots that were forgotten here.
    - `dry_run` returns what would happen, and changes nothing.
    - `on_progress` is called with a `Progress` for each file. A file in a folder that is skipped is
      reported as "ignored".

    Raises UsageError if `device`, `tag` or `same` cannot be used, or if a path is really a device's
    name. Raises VaultError if the vault cannot be written.
    """
    if dry_run:
        vault = stand_in_for(vault)
    target = get_device(vault, device) if device else None
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    paths = list(paths)
    _refuse_a_device_among(vault, paths)

    options = _Options(target, time, note, tag)
    pending: list[_Pending] = []
    for are_vaults, some in groupby(paths, _is_another_vault):
        if are_vaults:
            pending += [_read_vault(options, path) for path in some]
        else:
            pending += for_each_file(partial(_read, options), some, on_progress)
    same = _checked_names(vault, same or {}, pending)

    dumps = [entry for entry in pending if entry.drafts]
    if dumps or any(entry.history for entry in pending):
        with writing(vault) as connection:
            for file, _, history in pending:
                if history:
                    _report_merge(
                        file, merge(connection, history, same, with_forgotten=with_forgotten)
                    )
            drafts = [draft for entry in dumps for draft in entry.drafts]
            saved = save_imports(connection, drafts, tag=tag, force=force) if drafts else []
        _report_saved(dumps, saved)
        _add_warnings(vault, [entry.file for entry in dumps], target, tag)
    return [entry.file for entry in pending]


def _refuse_a_device_among(vault: Vault, paths: list[PathLike]) -> None:
    """Raise UsageError for a device's name among the paths.

    Otherwise `import foh show.syx` would save the file, but not as foh's.
    """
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


def _is_another_vault(path: PathLike) -> bool:
    return os.fspath(path) != "-" and is_a_vault(Path(path))


def _read_vault(options: _Options, path: PathLike) -> _Pending:
    file = ImportedFile(os.fspath(path), form="vault")
    try:
        return _to_merge(options, file, history_of(stand_in_for(Vault(path), untouched=True)))
    except VaultError as error:
        file.problem = f"cannot be merged. {error.summary}"
        return _Pending(file)


def _read(options: _Options, source: Source) -> _Pending:
    file = ImportedFile(source.name)
    if source.bag is None:
        return _Pending(file, _drafts(source, _read_into(file, source, options.target), options))
    from sysvault.archiving.reading import open_archive

    file.form = ARCHIVE_FORM
    try:
        if source.within:
            raise UsageError(f'has no file "{source.within}". An archive is merged whole.')
        return _to_merge(options, file, open_archive(source.bag).history)
    except UsageError as error:
        file.problem = error.summary
        return _Pending(file)


def _to_merge(options: _Options, file: ImportedFile, history: PortableHistory) -> _Pending:
    if options.target:
        file.problem = (
            "has devices of its own, so --device does not apply. To say that one of them is "
            f"{options.target.name}, use: --same THEIRS={options.target.name}"
        )
    elif options.time or options.note or options.tag:
        file.problem = "brings its own times, tags and notes. Leave out --time, --tag and --note."
    return _Pending(file, history=None if file.problem else history)


def _checked_names(
    vault: Vault, same: Mapping[str, str], pending: list[_Pending]
) -> dict[str, str]:
    """Return `same` as `merge` takes it. Raises UsageError for a name that either side lacks."""
    histories = [entry.history for entry in pending if entry.history]
    if same and not histories and any(entry.file.problem for entry in pending):
        return {}  # so that the user hears why the file was refused, not that it lacks the device
    theirs = [found.device.name for history in histories for found in history.devices]
    for name in same:
        if name.casefold() not in map(str.casefold, theirs):
            raise unknown("device to merge called", name, theirs)
    return {name.casefold(): get_device(vault, ours).name for name, ours in same.items()}


def _report_merge(file: ImportedFile, result: Merge) -> None:
    file.merge = result
    file.snapshots = result.snapshots
    file.already_imported = not (result.news or result.joined)
    for device in result.devices:
        if device.is_renamed:
            file.warnings.append(
                f'Its device "{device.their_name}" is called {device.name} here, because this '
                "vault has another of that name."
            )
    for clash in result.clashes:
        file.warnings.append(
            f'{clash.device} has the tag "{clash.tag}" on another snapshot already, so snapshot '
            f'{clash.snapshot} is tagged "{clash.renamed}".'
        )


def _read_into(file: ImportedFile, source: Source, target: Device | None) -> list[Contents]:
    """Return the contents of each snapshot to be made, and note all else about it in `file`."""
    if source.problem:
        file.problem = source.problem
        return []
    stream = extract(source.name, source.data)
    file.form = stream.form
    file.offsets_are_lines = stream.in_lines

    warnings: list[Finding] = []
    model = target.profile.format if target else None
    events = events_of(stream, model)
    if target and target.model == GENERIC.name:
        events = _as_messages(events)
    leftovers = Leftovers(stream, model)
    try:
        found = sort_into_contents(_noting_warnings(leftovers.noted(events), warnings))
    except UsageError as past_a_limit:
        file.problem = f"cannot be read. {past_a_limit}"
        return []
    file.problem = _reason_to_refuse(found, stream, target)
    if file.problem:
        return []

    file.left_out = leftovers.in_words
    file.known_as = [format.model for format in formats_in(*found)]
    for contents in found:
        _note_damage(file, contents, stream)
        warnings += holes_in(contents)
        _note_incomplete_items(file, contents, stream)
        if stream.losses:
            contents.damage.append(cut_off(contents.model, stream.losses))
    file.findings += [finding for finding in stream.findings if finding.severity != "note"]
    file.findings += [stream.locate(warning) for warning in warnings]
    return found


def _as_messages(events: Iterable[Event]) -> Iterator[Event]:
    """Turn parameter changes and other traffic into generic items too, and number them all.

    This is for a generic device that the user has named: some patches consist of nothing else.
    """
    position = 0
    for event in events:
        if isinstance(event, Traffic):
            event = Item(GENERIC.name, MESSAGE, event.name, event.data, checked=False)
        if not isinstance(event, Finding) and event.model == GENERIC.name and event.slot:
            position += 1
            event = event._replace(slot=f"{MESSAGE}:{position}")
        yield event


def _noting_warnings(events: Iterable[Event], warnings: list[Finding]) -> Iterator[Event]:
    """Yield the events that are not findings, and add the warnings among them to `warnings`."""
    for event in events:
        if not isinstance(event, Finding):
            yield event
        elif event.severity == "warning" and len(warnings) < _MOST_WARNINGS:
            warnings.append(event)


def _reason_to_refuse(found: list[Contents], stream: Stream, target: Device | None) -> str | None:
    if not found and stream.losses:
        return stream.losses[0].message
    if not found:
        return "holds no dump, only other messages, such as requests or parameter changes."
    models = list(dict.fromkeys(contents.model for contents in found))
    if target and target.model not in models:
        return (
            f"holds {' and '.join(models)} data, but {target.name} is a {target.model} device. "
            "Leave out --device, or name another."
        )
    return None


def _note_damage(file: ImportedFile, contents: Contents, stream: Stream) -> None:
    # A fix uses offsets in the stream, so this comes before they become places in the file.
    for damage in contents.damage:
        if fix_damage(damage) is not None:
            file.repairable += 1
    contents.damage = [damage.located(stream.locate) for damage in contents.damage]
    for damage in contents.damage:
        file.findings += damage.findings


def _note_incomplete_items(file: ImportedFile, contents: Contents, stream: Stream) -> None:
    """Add a finding for each item that lacks a message.

    Its other messages stay items, since each is sound. A restore detects the gap again.
    """
    first_slots: dict[Finding, str] = {}
    for slot, finding in incomplete_in(contents).items():
        first_slots.setdefault(finding, slot)
    messages = messages_in(contents)
    for finding, slot in first_slots.items():
        offset = max(0, stream.data.find(messages[slot]))
        file.findings.append(stream.locate(finding._replace(offset=offset)))
        contents.lacks_messages = True


def _drafts(source: Source, found: list[Contents], options: _Options) -> list[SnapshotDraft]:
    target = options.target
    time = options.time or source.time or times.now()
    file_hash = sha256(source.data).digest()
    drafts = []
    for index, contents in enumerate(found):
        device = target.name if target and target.model == contents.model else _BY_MODEL
        # By this the vault knows the same part of the same file when it comes again.
        origin_hash = sha256(file_hash + str(index).encode()).digest()[:16]
        draft = SnapshotDraft(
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


def _report_saved(pending: list[_Pending], saved: list[SavedImport]) -> None:
    results = iter(saved)
    for file, drafts, _ in pending:
        own = list(islice(results, len(drafts)))
        file.snapshots = [result.snapshot for result in own]
        file.already_imported = not any(result.is_new for result in own)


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
                "Its time is in the future, so it will count as newer than your next backups."
            )
    for snapshot in newest_of.values():
        if tag and not snapshot.complete and not snapshot.tags:
            file_of[snapshot].warnings.append(
                f'Snapshot {snapshot.id} is incomplete, so the tag "{tag}" stays where it was.'
            )
    if target and target.name in newest_of:
        newest = newest_of[target.name]
        file_of[newest].warnings += _displaced_reading_warning(vault, newest)


def _displaced_reading_warning(vault: Vault, imported: Snapshot) -> list[str]:
    """Warn if an import has become a device's newest state, in place of a backup or capture.

    Copying an old file gives it today's time, which has that effect.
    """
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
