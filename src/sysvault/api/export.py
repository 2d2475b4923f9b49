"""export: items become files."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from sysvault.analysis.diff import Change
from sysvault.api.doubts import combined, doubts_about
from sysvault.api.export_into import Wanted, put_into
from sysvault.api.export_pieces import DumpCollector, ExportedDump
from sysvault.api.refs import Ref, resolve
from sysvault.api.resolved import ReadOptions, ResolvedRef
from sysvault.api.views import View, nothing_chosen, views_of
from sysvault.errors import DONE, PARTLY_DONE, UsageError
from sysvault.files.sources import PathLike
from sysvault.files.writing import FORMS, FileId, encode, safe_name, write_file, write_folder
from sysvault.profiles.contents import Contents
from sysvault.profiles.interpreting import messages_in, renumbered
from sysvault.profiles.selection import Slots
from sysvault.transfer.progress import OnProgress, unwatched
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


class _Destination(NamedTuple):
    path: Path
    split: bool
    force: bool
    inputs: set[FileId]

    @property
    def suffix(self) -> str:
        """It chooses the form. One that names no form means raw SysEx."""
        if self.path.suffix.lower() in FORMS:
            return self.path.suffix
        return ".syx"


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
    on_progress: OnProgress = unwatched,
) -> Export:
    """Write items as .syx, .mid or hex .txt by the suffix, whole or not at all.

    With `split`, `path` is a folder with a file for each item. With `quarantine`, the damaged
    bytes are written instead, as they came. With `into`, the items take the place of those slots
    in the file at `path`, which is kept as PATH.bak, or as PATH.2.bak if that name is taken, and
    so on. A file that `ref` was read from is kept in the same way if `force` overwrites it.
    """
    refuse_to_replace(vault, Path(path))
    if into and (split or quarantine or number is not None):
        raise UsageError("--into does not go with --split, --quarantine or --number.")
    needs = ReadOptions(slots, exclude, intact=not quarantine, current=True)
    source = resolve(vault, ref, needs, on_progress)
    if into:
        return _export_into(Path(path), source, Wanted(slots, exclude, to))
    destination = _Destination(Path(path), split, force, source.files)
    views = views_of(source, slots, exclude)
    for view in views:
        _check_number(view.whole, number)

    if quarantine:
        return _write(_damaged_pieces(views, source.label, destination), destination)

    pieces = DumpCollector(number, split=split)
    for view in views:
        pieces.add(view.moved(to))
    if not pieces.found:
        raise nothing_chosen(source, views, slots)
    written = _write(pieces.found, destination)

    doubts = combined([doubts_about(source, view) for view in views])
    warnings = written.warnings + doubts.warnings + source.leftovers + pieces.warnings
    return replace(written, warnings=warnings, source_damaged=doubts.serious)


def _export_into(path: Path, source: ResolvedRef, wanted: Wanted) -> Export:
    view, changes, backup, warnings = put_into(path, source, wanted)
    doubts = doubts_about(source, view)
    items = len(view.narrowed().items)
    return Export([path], items, doubts.warnings + warnings, doubts.serious, changes, backup)


def _check_number(contents: Contents, number: int | None) -> None:
    """Generic messages may be of a model that counts further."""
    if number is None:
        return
    fits_some = any(renumbered(message, number) for message in messages_in(contents).values())
    if number < 1 or not fits_some:
        contents.profile.check_number(number)


def _damaged_pieces(views: list[View], label: str, destination: _Destination) -> list[ExportedDump]:
    pieces = []
    for view in views:
        for damage in view.narrowed().damage:
            if damage.data:
                pieces.append(ExportedDump(("damaged", damage.slot or ""), [damage.data]))
    if not pieces:
        raise UsageError(f"Nothing is in quarantine in {label}.")
    if destination.suffix.lower().startswith(".mid"):
        raise UsageError("A MIDI file cannot hold damaged messages. Write .syx or .txt.")
    return pieces


def _write(pieces: list[ExportedDump], destination: _Destination) -> Export:
    items = sum(piece.items for piece in pieces)
    if destination.split:
        written = _write_a_file_each(pieces, destination)
        paths = list(written)
        return Export(paths, items, _kept_sources(written) + _older_files(paths))
    messages: list[bytes] = []
    for piece in pieces:
        messages += piece.messages
    path = destination.path
    data = encode(messages, destination.suffix)
    kept = write_file(path, data, force=destination.force, inputs=destination.inputs)
    return Export([path], items, _kept_sources({path: kept}), backup=kept)


def _kept_sources(written: dict[Path, Path | None]) -> list[str]:
    return [
        f"{path} was read for this export, so the old file is kept as {kept}."
        for path, kept in written.items()
        if kept
    ]


def _write_a_file_each(
    pieces: list[ExportedDump], destination: _Destination
) -> dict[Path, Path | None]:
    suffix = destination.suffix
    digits = len(str(len(pieces)))
    files = {}
    for position, piece in enumerate(pieces, 1):
        # The leading number makes a listing of the folder keep the order of the dump.
        stem = safe_name(str(position).zfill(digits), *piece.name_words)
        files[stem + suffix] = encode(piece.messages, suffix)
    folder = destination.path
    if folder.suffix == suffix:  # parts.txt means parts/*.txt
        folder = folder.with_suffix("")
    return write_folder(folder, files, force=destination.force, inputs=destination.inputs)


def _older_files(written: list[Path]) -> list[str]:
    """Whoever sends the whole folder to a device would send these too."""
    folder = written[0].parent
    dumps = (path for path in folder.iterdir() if path.suffix.lower() in FORMS)
    older = sorted(path.name for path in set(dumps) - set(written))
    if not older:
        return []
    names = ", ".join(older[:_MOST_NAMES])
    if len(older) > _MOST_NAMES:
        names += ", ..."
    return [f"{folder} also holds {count(len(older), 'older file')}, left as before: {names}"]
