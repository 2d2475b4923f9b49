"""export: items become files."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from sysvault.analysis.diff import Change
from sysvault.analysis.leftovers import Leftovers, events_of, leftovers_warning
from sysvault.analysis.splicing import spliced
from sysvault.api.doubts import combined, doubts_about
from sysvault.api.refs import ReadOptions, Ref, ResolvedRef, resolve, resolve_file
from sysvault.api.views import View, nothing_chosen, views_of, views_to_splice
from sysvault.errors import DONE, PARTLY_DONE, UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, read_sources
from sysvault.files.writing import (
    FORMS,
    FileId,
    encode,
    rewrite_file,
    safe_name,
    write_file,
    write_folder,
)
from sysvault.profiles.contents import Contents
from sysvault.profiles.format import Format, NeedsWholeBank
from sysvault.profiles.incomplete import fit_to_send
from sysvault.profiles.interpreting import generic_with_number, item_with_number, messages_in
from sysvault.profiles.items import Damage, Item, Traffic, split_messages
from sysvault.profiles.likeness import is_same
from sysvault.profiles.reader import read
from sysvault.profiles.selection import Slots, abbreviate
from sysvault.profiles.slots import kind_of
from sysvault.shell import command_line, path_argument
from sysvault.transfer.progress import OnProgress, ignore_progress
from sysvault.vault.database import Vault, refuse_to_replace
from sysvault.wording import count

_MOST_NAMES = 5


@dataclass(frozen=True)
class Export:
    """What `export` wrote. With `into`, `changes` has what was added or replaced.

    `backup` is the file as it was, if it was changed with `into` or was itself the source.
    """

    paths: list[Path]
    items: int
    warnings: list[str]
    source_damaged: bool = False  # or incomplete, or in doubt, among the chosen slots
    changes: list[Change] = field(default_factory=list)
    backup: Path | None = None

    @property
    def exit_code(self) -> int:
        return PARTLY_DONE if self.source_damaged else DONE

    def json_form(self) -> dict[str, object]:
        return {
            "paths": self.paths,
            "items": self.items,
            "warnings": self.warnings,
            "changes": self.changes,
            "backup": self.backup,
        }


class ExportedDump(NamedTuple):
    """The messages to write for an item, for a bank of so many `items`, or for damaged bytes."""

    name_words: tuple[str, ...]  # for a file of its own
    messages: list[bytes]
    items: int = 1


class _Destination(NamedTuple):
    """Where and how an export is written. `inputs` are the files that it was read from."""

    path: Path
    split: bool
    force: bool
    inputs: set[FileId]

    @property
    def suffix(self) -> str:
        """The suffix that chooses the file's form. One that names no form means raw SysEx."""
        return self.path.suffix if self.path.suffix.lower() in FORMS else ".syx"


class _Wanted(NamedTuple):
    """The arguments of `export` that choose the items, and the slots that they go to."""

    slots: Slots
    exclude: Slots
    to: str | None


class _Spliced(NamedTuple):
    """What `_put_into` did to a file."""

    view: View
    changes: list[Change]
    backup: Path | None
    warnings: list[str]


def export(
    vault: Vault,
    ref: Ref,
    path: PathLike,
    slots: Slots = None,
    *,
    exclude: Slots = None,
    to: str | None = None,
    number: int | None = None,
    split: bool = False,
    quarantine: bool = False,
    into: bool = False,
    force: bool = False,
    on_progress: OnProgress = ignore_progress,
) -> Export:
    """Write items to a file, whole or not at all, and return an `Export`.

    - `vault` has the snapshot or device that `ref` names.
    - `ref` is the source: a snapshot's id, a `Snapshot`, a file, or a text such as "foh",
      "foh@known-good" or "foh@live".
    - `path` is where to write. Its suffix chooses the form: .syx, .mid, or .txt for hex.
    - `slots` chooses what to write, such as "scene:1-5 eq". The default is everything.
    - `exclude` names slots to leave out.
    - `to` puts the items into other slots of their kind: it names the first of them, or all.
    - `number` rewrites the device number in the dumps. Give it as the panel shows it.
    - `split` makes `path` a folder, with a file for each item.
    - `quarantine` writes the damaged bytes instead of the items, as they came.
    - `into` puts the items in place of those slots in the file at `path`. The old file is kept as
      PATH.bak, or as PATH.2.bak if that name is taken, and so on. It cannot be used with `split`,
      `quarantine` or `number`.
    - `force` overwrites a file that exists. If `ref` was read from that file, it is kept as a .bak.
    - `on_progress` is called with a `Progress` as the slots of a live device are read.

    Raises UsageError if the arguments cannot be used, nothing is chosen, or `path` cannot be
    written. Raises DeviceError if a live device cannot be reached, and VaultError if the vault
    cannot be used.
    """
    refuse_to_replace(vault, Path(path))
    if into and (split or quarantine or number is not None):
        raise UsageError("--into cannot be used with --split, --quarantine or --number.")
    options = ReadOptions(slots, exclude, intact=not quarantine, current=True)
    source = resolve(vault, ref, options, on_progress)
    if into:
        return _export_into(Path(path), source, _Wanted(slots, exclude, to))
    destination = _Destination(Path(path), split, force, source.files)
    views = views_of(source, slots, exclude)
    for view in views:
        _check_number(view.whole, number)

    if quarantine:
        return _write(_quarantined_dumps(views, source.label, destination), destination)

    collector = _DumpCollector(number, split=split)
    for view in views:
        collector.add(view.moved(to))
    if not collector.dumps:
        raise nothing_chosen(source, views, slots)
    written = _write(collector.dumps, destination)

    doubts = combined([doubts_about(source, view) for view in views])
    warnings = written.warnings + doubts.warnings + source.leftovers + collector.warnings
    return replace(written, warnings=warnings, source_damaged=doubts.serious)


def plain_dump(contents: Contents) -> bytes:
    """Return the bytes that `export` writes to a .syx file for these contents."""
    collector = _DumpCollector(None, split=False)
    try:
        collector.add(contents)
    except UsageError:  # a patch that has no dump of its own goes in the bank that it came in
        return contents.as_bytes()
    return b"".join(message for dump in collector.dumps for message in dump.messages)


def _check_number(contents: Contents, number: int | None) -> None:
    """Raise UsageError if `number` cannot be the device number of these contents.

    Generic messages may be of a model that has higher numbers than the generic one.
    """
    if number is None:
        return
    fits_some = any(
        generic_with_number(message, number) for message in messages_in(contents).values()
    )
    if number < 1 or not fits_some:
        contents.profile.check_number(number)


def _quarantined_dumps(
    views: list[View], label: str, destination: _Destination
) -> list[ExportedDump]:
    dumps = [
        ExportedDump(("damaged", damage.slot or ""), [damage.data])
        for view in views
        for damage in view.narrowed().damage
        if damage.data
    ]
    if not dumps:
        raise UsageError(f"Nothing is in quarantine in {label}.")
    if destination.suffix.lower().startswith(".mid"):
        raise UsageError("A MIDI file cannot hold damaged messages. Write .syx or .txt.")
    return dumps


class _DumpCollector:
    """Turns the items of each of a REF's models into dumps, and collects the warnings."""

    def __init__(self, number: int | None, *, split: bool) -> None:
        self.dumps: list[ExportedDump] = []
        self._number = number
        self._split = split
        self._as_buffers: list[str] = []
        self._not_renumbered: list[str] = []

    def add(self, contents: Contents) -> None:
        format = contents.profile.format
        if not self._split:
            dumps = self._dumps_for(format, contents.items)
            joined = [b"".join(dump.messages) for dump in dumps]
            if dumps:
                self.dumps.append(ExportedDump((), format.in_one_file(joined), len(contents.items)))
            return
        for item in contents.items:
            self.dumps += self._dumps_for(format, [item])

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if self._as_buffers:
            warnings.append(
                f"The model has no dump for {abbreviate(self._as_buffers)} alone, so each is "
                "written as a dump for the edit buffer. Store it on the unit to keep it."
            )
        if self._not_renumbered:
            warnings.append(
                "Not renumbered, because sysvault does not know where the device number "
                f"{self._number} would go: {abbreviate(self._not_renumbered)}"
            )
        return warnings

    def _dumps_for(self, format: Format, items: list[Item]) -> list[ExportedDump]:
        try:
            outgoing_dumps = format.outgoing_dumps(items)
        except NeedsWholeBank as refusal:
            in_that_bank = set(format.slots_in(refusal.bank))
            lone = [item for item in items if item.slot in in_that_bank]
            others = [item for item in items if item.slot not in in_that_bank]
            dumps = [self._for_the_buffer(format, item, refusal) for item in lone]
            return self._dumps_for(format, others) + dumps
        return [self._exported(outgoing.item, len(outgoing.slots)) for outgoing in outgoing_dumps]

    def _for_the_buffer(self, format: Format, item: Item, refusal: NeedsWholeBank) -> ExportedDump:
        """Make an edit-buffer dump of a patch that could otherwise go only in a whole bank."""
        advice = f"Export {refusal.bank} whole, or put it into another bank's file with --into."
        buffer = format.slots.get(f"{kind_of(item.slot)}:current")
        if buffer is None:
            raise UsageError(f"{refusal} {advice}")
        try:
            moved = format.relocate(item, buffer)
        except UsageError as error:
            raise UsageError(f"{refusal} {advice}") from error
        self._as_buffers.append(item.slot)
        return self._exported(item._replace(data=moved.data))

    def _exported(self, item: Item, items: int = 1) -> ExportedDump:
        data = item.data
        if self._number:
            renumbered = item_with_number(item, self._number)
            if renumbered is None:
                self._not_renumbered.append(item.slot)
            data = renumbered or data
        return ExportedDump((item.slot, item.title), split_messages(data), items)


def _write(dumps: list[ExportedDump], destination: _Destination) -> Export:
    items = sum(dump.items for dump in dumps)
    if destination.split:
        written = _write_a_file_each(dumps, destination)
        paths = list(written)
        return Export(paths, items, _kept_sources(written) + _older_files(paths))
    messages = [message for dump in dumps for message in dump.messages]
    path = destination.path
    data = encode(messages, destination.suffix)
    kept = write_file(path, data, force=destination.force, inputs=destination.inputs)
    return Export([path], items, _kept_sources({path: kept}), backup=kept)


def _write_a_file_each(
    dumps: list[ExportedDump], destination: _Destination
) -> dict[Path, Path | None]:
    suffix = destination.suffix
    digits = len(str(len(dumps)))
    files = {}
    for position, dump in enumerate(dumps, 1):
        # The leading number makes a listing of the folder keep the order of the dump.
        stem = safe_name(str(position).zfill(digits), *dump.name_words)
        files[stem + suffix] = encode(dump.messages, suffix)
    folder = destination.path
    if folder.suffix == suffix:  # parts.txt means parts/*.txt
        folder = folder.with_suffix("")
    return write_folder(folder, files, force=destination.force, inputs=destination.inputs)


def _kept_sources(written: dict[Path, Path | None]) -> list[str]:
    return [
        f"{path} was read for this export, so the old file is kept as {kept}."
        for path, kept in written.items()
        if kept
    ]


def _older_files(written: list[Path]) -> list[str]:
    """Warn of other dumps in the folder. Sending the whole folder would send those too."""
    folder = written[0].parent
    present = (path for path in folder.iterdir() if path.suffix.lower() in FORMS)
    older = sorted(path.name for path in set(present) - set(written))
    if not older:
        return []
    names = ", ".join(older[:_MOST_NAMES])
    if len(older) > _MOST_NAMES:
        names += ", ..."
    return [f"{folder} also holds {count(len(older), 'older file')}, left as before: {names}"]


def _export_into(path: Path, source: ResolvedRef, wanted: _Wanted) -> Export:
    view, changes, backup, warnings = _put_into(path, source, wanted)
    doubts = doubts_about(source, view)
    items = len(view.narrowed().items)
    return Export([path], items, doubts.warnings + warnings, doubts.serious, changes, backup)


def _put_into(path: Path, source: ResolvedRef, wanted: _Wanted) -> _Spliced:
    """Put the wanted items into the file at `path`, in place of its own in those slots."""
    exists = os.path.lexists(path)
    old = _bytes_of_one_file(path) if exists else b""
    target = _resolve_undamaged(path) if exists else None
    view, held = views_to_splice(source, target, *wanted)
    items = view.moved(wanted.to).items
    if not items:
        raise nothing_chosen(source, [view], wanted.slots)

    changes = []
    for item in items:
        was = held.item(item.slot)
        if was is None:
            changes.append(Change(item.slot, "added", item.title))
        elif not is_same(was, item):
            changes.append(Change(item.slot, "changed", item.title, was.title))
    if not changes:
        return _Spliced(view, [], None, [])

    stream = extract(path.name, old)
    try:
        messages = spliced(stream, held.profile, items)
    except NeedsWholeBank as refusal:
        advice = f"{path} does not hold that bank. Use a file that does, or export a whole bank."
        raise UsageError(f"{refusal} {advice}") from refusal
    _refuse_unless_sound(messages, held, path)
    leftovers = Leftovers(stream)
    list(leftovers.noted(e for e in events_of(stream) if not isinstance(e, Traffic)))
    new = encode(messages, path.suffix)
    backup = rewrite_file(path, new) if old else write_file(path, new)
    return _Spliced(view, changes, backup, leftovers_warning(str(path), leftovers.in_words))


def _bytes_of_one_file(path: Path) -> bytes:
    first, *others = read_sources(path)
    if others or first.in_archive or not path.is_file():
        raise UsageError(f"--into needs one file, and {path} is a folder or an archive.")
    return first.data


def _resolve_undamaged(path: Path) -> ResolvedRef:
    """Read the file that items are to go into. Raises UsageError if it is damaged.

    Rewriting a damaged file would lose its damaged bytes, or make them look sound.
    """
    target = resolve_file(path)
    if any(fit_to_send(contents).damage for contents in target.models):
        audit = command_line("audit", path_argument(str(path)))
        raise UsageError(f"{path} is damaged, so nothing was put into it. See: {audit}")
    return target


def _refuse_unless_sound(messages: list[bytes], held: Contents, path: Path) -> None:
    """Raise UsageError if the new file would be damaged.

    A patch from other firmware may have another size than the bank has room for.
    """
    for event in read(b"".join(messages), held.profile.format):
        if isinstance(event, Damage):
            problem = event.findings[0].message
            raise UsageError(f"The items do not fit into {path}: the new dump {problem}")
