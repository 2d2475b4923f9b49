"""repair and repair_folder: damaged files become sound ones."""

import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath, PurePosixPath
from typing import TYPE_CHECKING, NamedTuple

from sysvault.analysis.fixes import Versions
from sysvault.analysis.repair import Fix, Repair, repair_stream
from sysvault.errors import DONE, PARTLY_DONE, UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import (
    PathLike,
    Source,
    UnreadFile,
    find_files,
    read_sources,
    sources_in,
)
from sysvault.files.trees import NewTree, TreePath
from sysvault.files.writing import (
    FORMS,
    encode,
    file_id,
    is_one_of,
    refuse_to_overwrite,
    write_file,
)
from sysvault.profiles.items import Item
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.rules.table import framed
from sysvault.transfer.progress import OnProgress, Progress, ignore_progress

if TYPE_CHECKING:
    from sysvault.vault.database import Vault

_REBUILD = "--guess can rebuild its header."
_GUESSABLE = (Code.BYTE_COUNT, Code.CHECKSUM, Code.HIGH_BYTE, Code.MISSING_F7)


def repair(
    path: PathLike,
    output: PathLike,
    *,
    guess: bool = False,
    vault: "Vault | None" = None,
    force: bool = False,
) -> Repair:
    """Write what is sound or can be fixed in a file to a new one, and return a `Repair`.

    If nothing can be saved, no file is written.

    - `path` is the damaged file. It is never changed.
    - `output` is the file to write. Its suffix chooses the form: .syx, .mid, or .txt for hex.
    - `guess` also makes plausible fixes. Without it, only those are made that the file's own
      checksums prove.
    - `vault` has earlier versions of items, which guesses can draw on. It is optional.
    - `force` overwrites `output` if it exists.

    Raises UsageError if `path` is not one readable file with SysEx in it, or `output` cannot be
    written. Raises VaultError if `vault` cannot be read.
    """
    target = Path(output)
    sources = read_sources(path)
    if len(sources) != 1:
        raise UsageError(f"{path} holds {len(sources)} files. Give -o a folder to repair them all.")
    (source,) = sources
    if source.was_read_from(target):
        raise UsageError("repair never touches its input. Name another file with -o.")
    versions = None
    if vault:
        # Imported here, so that a repair without a vault loads no SQLAlchemy.
        from sysvault.vault.database import refuse_to_replace

        refuse_to_replace(vault, target)
        versions = _versions_in(vault)
    refuse_to_overwrite(target, force)
    result = _repair_source(source, guess, versions)
    if result.messages:
        write_file(target, encode(result.messages, target.suffix), force=force)
    return result


def _repair_source(source: Source, guess: bool, versions: Versions | None) -> Repair:
    """Repair one file in memory. Raises UsageError if it has no SysEx at all."""
    if source.problem:
        raise UsageError(f"{source.name} {source.problem}")
    stream = extract(source.name, source.data)
    if stream.data:
        return repair_stream(stream, guess=guess, versions=versions)
    problem = f"{source.name} {(stream.losses or stream.findings)[0].message}"
    dump = framed(source.data)
    if dump is None:
        raise UsageError(problem)
    if not guess:
        raise UsageError(f"{problem} {_REBUILD}")
    fix = Fix(0, "message:1", None, "added the header and the checksum", guess=True)
    return Repair([dump], items=1, fixes=[fix])


def guess_may_save_more(left_out: list[Finding]) -> bool:
    """Tell whether --guess could save some of what a repair has left out."""
    return any(found.code in _GUESSABLE or found.message.endswith(_REBUILD) for found in left_out)


def _versions_in(vault: "Vault") -> Versions:
    """Return a function that lists every version of a slot in the vault."""
    from sysvault.vault.devices import devices
    from sysvault.vault.history import History, load_items

    def versions(model: str, slot: str) -> list[Item]:
        items: list[Item] = []
        for device in devices(vault):
            if device.model == model:
                history = History(vault, device.name, slot)
                items += load_items(vault, model, history.spans).values()
        return items

    return versions


class RepairedFile(NamedTuple):
    """One file of a folder. Its `output` is None if nothing of it could be saved."""

    path: str
    output: str | None
    items: int
    fixes: list[Fix]
    left_out: list[Finding]
    offsets_are_lines: bool

    def json_form(self) -> dict[str, object]:
        return {
            "path": self.path,
            "output": self.output,
            "items": self.items,
            "fixes": self.fixes,
            "left_out": self.left_out,
            "offsets_are_lines": self.offsets_are_lines,
        }


@dataclass
class RepairedFolder:
    """What `repair_folder` did: each file that it read, and the names of those it skipped."""

    files: list[RepairedFile] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)

    @property
    def fixes(self) -> dict[str, int]:
        """How many files had each kind of fix, the commonest first."""
        kinds: Counter[str] = Counter()
        for file in self.files:
            kinds.update(list(dict.fromkeys(map(_kind_of, file.fixes))))
        return dict(kinds.most_common())

    @property
    def beyond_repair(self) -> list[RepairedFile]:
        """The files that could not be saved, wholly or in part."""
        return [file for file in self.files if file.left_out]

    @property
    def exit_code(self) -> int:
        return PARTLY_DONE if self.beyond_repair else DONE

    def json_form(self) -> dict[str, object]:
        return {"files": self.files, "fixes": self.fixes, "passed_over": self.passed_over}


def _kind_of(fix: Fix) -> str:
    return f"guess: {fix.action}" if fix.guess else fix.action


def needs_repair_folder(path: PathLike, output: PathLike) -> bool:
    """Tell whether these paths call for `repair_folder` and not for `repair`.

    A folder or an archive with one dump in it may still be repaired into one file.
    """
    is_an_archive = os.path.isfile(path) and Path(path).suffix.lower() == ".zip"  # noqa: PTH113
    if not (is_an_archive or os.path.isdir(path)):  # noqa: PTH112
        return False
    suffix = Path(output).suffix.lower()
    if suffix in ("", ".zip") or os.path.isdir(output):  # noqa: PTH112
        return True
    sources = (source for file in find_files(path) for source in sources_in(file))
    return suffix not in FORMS and sum(not source.is_skipped for source in sources) > 1


def repair_folder(
    path: PathLike,
    output: PathLike,
    *,
    guess: bool = False,
    vault: "Vault | None" = None,
    force: bool = False,
    on_progress: OnProgress = ignore_progress,
) -> RepairedFolder:
    """Repair each file of a folder as `repair` does, and return a `RepairedFolder`.

    Sound files are copied. Names and times are kept.

    - `path` is a folder or a zip archive. It is never changed.
    - `output` is a new folder or, if it ends in .zip, an archive.
    - `guess` also makes plausible fixes, beyond those that a file's own checksums prove.
    - `vault` has earlier versions of items, which guesses can draw on. It is optional.
    - `force` allows an `output` folder that is not empty, and overwrites an archive that exists.
    - `on_progress` is called with a `Progress` for each file.

    Raises UsageError if `path` cannot be read, or if `output` overlaps it or cannot be written.
    Raises VaultError if `vault` cannot be read.
    """
    root = Path(path)
    _refuse_to_overlap(root, Path(output))
    tree = NewTree(Path(output), force=force)
    versions = _versions_in(vault) if vault and guess else None

    result = RepairedFolder()
    files = list(find_files(root))
    _refuse_to_overlap_by_links(files, root, Path(output))
    for done, file in enumerate(files):
        on_progress(Progress("reading", file.path, "", done, len(files)))
        for source in sources_in(file):
            if source.is_skipped:
                result.passed_over.append(source.name)
                continue
            if source.problem and source.name == str(root):
                raise UsageError(f"{source.name} {source.problem}")
            tree_path = _tree_path_of(source, PurePath(file.path), root)
            result.files.append(_repair_into(tree, tree_path, source, guess, versions))
    tree.finish()
    return result


def _refuse_to_overlap(root: Path, output: Path) -> None:
    read, written = Path(os.path.realpath(root)), Path(os.path.realpath(output))
    if written.is_relative_to(read) or read.is_relative_to(written):
        raise UsageError(f"repair never touches its input. Name a place outside {root} with -o.")


def _refuse_to_overlap_by_links(files: list[UnreadFile], root: Path, output: Path) -> None:
    """Refuse an output that a link, in either folder, makes one of the files that are read."""
    inputs = set()
    for file in files:
        with suppress(OSError):
            inputs.add(file_id(Path(file.path).stat()))
    real_output = Path(os.path.realpath(output))
    for file in files:
        target = output / Path(file.path).relative_to(root)
        lies_in_the_output = Path(os.path.realpath(file.path)).is_relative_to(real_output)
        if lies_in_the_output or is_one_of(target, inputs):
            raise UsageError(
                f"repair never touches its input, and a link joins {file.path} to {output}. "
                "Name another place with -o."
            )


def _tree_path_of(source: Source, file: PurePath, root: Path) -> TreePath:
    member = source.name.removeprefix(str(file)).removeprefix("/")
    if file == root:
        return TreePath(member)
    return TreePath(file.relative_to(root).as_posix(), member)


def _repair_into(
    tree: NewTree, tree_path: TreePath, source: Source, guess: bool, versions: Versions | None
) -> RepairedFile:
    try:
        repaired = _repair_source(source, guess, versions)
    except UsageError as error:
        code = Code.UNREADABLE if source.problem else Code.NOT_SYSEX
        problem = str(error).removeprefix(source.name).strip()
        repaired = Repair(left_out=[Finding(code, problem)])

    output = None
    if repaired.messages:
        data = source.data  # a sound MIDI file keeps its timing, and a text its comments
        if repaired.left_out or not _is_sound_already(repaired, source):
            data = encode(repaired.messages, PurePosixPath(source.name).suffix)
        else:
            repaired.fixes = []
        output = tree.add(tree_path, data, source.time)
    return RepairedFile(
        source.name,
        output,
        repaired.items,
        repaired.fixes,
        repaired.left_out,
        repaired.offsets_are_lines,
    )


def _is_sound_already(repaired: Repair, source: Source) -> bool:
    """Tell whether a file needs no fix. Dropping the notes of a song would not be a repair."""
    is_a_song = source.data.startswith((b"MThd", b"RIFF"))
    return all(is_a_song and fix.only_tidies for fix in repaired.fixes)
