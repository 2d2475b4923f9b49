"""Writes files whole or not at all, and decides what becomes of a file that is in the way.

Without --force, no file is replaced. With it, a file that the command has read is kept under a new
name, and a vault gives way only to `copy`. A name for a backup is never used twice.
"""

import errno
import filecmp
import os
import re
import shutil
import stat
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from enum import Enum, auto
from io import BytesIO
from math import ceil
from pathlib import Path
from typing import TextIO

from sysvault.errors import UsageError

FORMS = (".syx", ".mid", ".midi", ".txt", ".hex")

_MILLISECONDS_A_BYTE = 0.32
_GAP_MILLISECONDS = 100
_LONGEST_WORD = 60  # of a file name

# Windows cannot open a folder, nor can anyone a drop box, and some file systems cannot sync one.
_NO_FOLDER_SYNC = (errno.EACCES, errno.EPERM, errno.EINVAL, errno.ENOTSUP, errno.EBADF)

# SQLite's header, with the application id of a vault at offset 68.
_VAULT = re.compile(rb"SQLite format 3\0.{52}SYXV", re.DOTALL)

FileId = tuple[int, int]  # the device and the inode, which are the same under any name


class IfExists(Enum):
    """What becomes of a file that has the name which a new one is to take."""

    REFUSE = auto()
    KEEP = auto()  # under a free name that ends in .bak
    REPLACE = auto()


@dataclass
class NewFile:
    """A file that is being written at `draft`. Afterwards, `kept` is the old one's new name."""

    draft: Path
    if_exists: IfExists
    kept: Path | None = None


def encode(messages: Sequence[bytes], suffix: str) -> bytes:
    """Encode messages as a MIDI file for .mid, hex text for .txt and .hex, or else raw SysEx."""
    match suffix.lower():
        case ".mid" | ".midi":
            return _midi_file(messages)
        case ".txt" | ".hex":
            return "".join(f"{message.hex(' ').upper()}\n" for message in messages).encode()
    return b"".join(messages)


def _midi_file(messages: Sequence[bytes]) -> bytes:
    """Build a MIDI file that leaves each message its time on a cable, and a gap, when played."""
    import mido

    track = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=500_000)])
    wait = 0
    for message in messages:
        track.append(mido.Message.from_bytes(message, time=wait))
        wait = ceil(len(message) * _MILLISECONDS_A_BYTE) + _GAP_MILLISECONDS
    track.append(mido.MetaMessage("end_of_track", time=wait))
    file = BytesIO()
    mido.MidiFile(type=0, ticks_per_beat=500, tracks=[track]).save(file=file)  # a tick is 1 ms
    return file.getvalue()


def safe_name(*parts: str) -> str:
    """Build a file name without a suffix that every system accepts, whatever the parts hold."""
    words = (re.sub(r"[^A-Za-z0-9+]+", "-", part).strip("-") for part in parts)
    return "_".join(word[:_LONGEST_WORD] for word in words if word)


def refuse_to_overwrite(path: Path, force: bool) -> None:
    """Raise UsageError if `path` is `-` or a folder or, without `force`, if it exists."""
    if str(path) == "-":
        raise UsageError("Name a file to write. To print bytes, use: sysvault show REF --hex")
    if os.path.isdir(path):  # noqa: PTH112
        raise UsageError(f"{path} is a folder. Name a file.")
    if os.path.lexists(path) and not force:
        raise UsageError(f"{path} already exists. Choose another name, or use --force.")


def file_id(status: os.stat_result) -> FileId:
    return status.st_dev, status.st_ino


def is_one_of(path: Path, files: Collection[FileId]) -> bool:
    """Return whether `path` is one of these files, under whatever name."""
    try:
        return file_id(path.stat()) in files
    except OSError:
        return False


def _decide(path: Path, force: bool, inputs: Collection[FileId]) -> IfExists:
    """Decide about the file at `path`, for a command that has read the files `inputs`."""
    refuse_to_overwrite(path, force)
    if not force:
        return IfExists.REFUSE
    if is_a_vault(path):
        raise UsageError(f"{path} is a vault, which --force does not replace. Name another file.")
    return IfExists.KEEP if is_one_of(path, inputs) else IfExists.REPLACE


def is_a_vault(path: Path) -> bool:
    """Tell by its first bytes whether a file is a vault."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return begins_as_a_vault(file.read(100))
    return False


def begins_as_a_vault(data: bytes) -> bool:
    return bool(_VAULT.match(data))


def _is_a_stream(path: Path) -> bool:
    """Tell whether it is a device or a pipe. Renaming over /dev/null would replace it."""
    return path.is_char_device() or path.is_fifo()


def _backup_name(path: Path, number: int) -> Path:
    ending = ".bak" if number == 1 else f".{number}.bak"
    return path.with_name(path.name + ending)


def is_a_backup_of_one(name: str, names: Collection[str]) -> bool:
    """Tell whether a name is like `a.syx.bak` or `a.syx.2.bak`, with `a.syx` among `names`."""
    stem = name.removesuffix(".bak")
    return stem != name and (stem in names or re.sub(r"\.\d+$", "", stem) in names)


def _claim_backup_name(path: Path) -> tuple[Path, int]:
    """Take the first free name by making an empty file, so that no other process can have it."""
    number = 1
    while True:
        backup = _backup_name(path, number)
        if not os.path.lexists(backup):
            with suppress(FileExistsError):
                backup.touch(exist_ok=False)
                return backup, number
        number += 1


def write_backup(path: Path, write: Callable[[Path], None]) -> Path:
    """Have `write` fill a new, empty file: PATH.bak, else PATH.2.bak, and so on. Returns its name.

    If the backup before it has the same bytes, that one is returned instead. So a step that fails
    every night does not fill the disk.
    """
    backup, number = _claim_backup_name(path)
    try:
        write(backup)
        sync_folder(backup.parent)
    except BaseException:
        with suppress(OSError):
            backup.unlink()  # a part of a copy would pass for a whole one
        raise
    if number > 1 and _is_a_copy_of(previous := _backup_name(path, number - 1), backup):
        backup.unlink()
        return previous
    return backup


def _is_a_copy_of(path: Path, other: Path) -> bool:
    """Compare their bytes. A link is no copy, as it changes with the file that it leads to."""
    try:
        status = path.lstat()
        is_its_own = stat.S_ISREG(status.st_mode) and status.st_nlink == 1
        return is_its_own and filecmp.cmp(path, other, shallow=False)
    except OSError:
        return False


def temporary_beside(path: Path) -> Path:
    """Return a random name for a temporary file in the same folder as `path`."""
    return path.with_name(f".sysvault-{os.urandom(6).hex()}.tmp")


def sync_folder(folder: Path) -> None:
    """Flush a folder to the disk. Until then, a power cut can undo a new name in it."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _NO_FOLDER_SYNC:
            raise


def make_synced_folder(folder: Path) -> None:
    """Make a folder and its parents, and flush their names to the disk."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in missing:
        sync_folder(path.parent)


@contextmanager
def staged(
    path: Path, if_exists: IfExists = IfExists.REFUSE, *, sync: bool = True
) -> Iterator[NewFile]:
    """Give a draft that takes the name `path` if the block ends well, and vanishes otherwise.

    The block may still change `if_exists`. Without `sync`, it is for the caller to sync the folder.
    """
    new = NewFile(temporary_beside(path), if_exists)
    try:
        if _is_a_stream(path):
            raise UsageError(f"{path} is a device or a pipe. Name a file.")
        yield new
        if new.if_exists is IfExists.REFUSE:
            refuse_to_overwrite(path, force=False)  # one may have appeared in the meantime
        if new.if_exists is IfExists.KEEP and os.path.lexists(path):
            new.kept = _swap_in(new.draft, path)
        else:
            new.draft.replace(path)
        if sync:
            sync_folder(path.parent)
    except OSError as error:
        raise UsageError(f"{path} cannot be written: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            new.draft.unlink()


def _swap_in(draft: Path, path: Path) -> Path:
    """Move the old file to a backup's name, which is returned, and the draft into its place.

    Moving needs no room on the disk, and works for a file that cannot be read.
    """
    kept, _ = _claim_backup_name(path)
    try:
        path.replace(kept)
    except OSError:
        # A share can report a failure after it has in fact moved the file.
        if os.path.lexists(path):
            kept.unlink()
        raise
    try:
        draft.replace(path)
    except OSError:
        kept.replace(path)
        raise
    return kept


def _write_synced(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_file(
    path: Path,
    data: bytes,
    *,
    force: bool = False,
    inputs: Collection[FileId] = (),
    keep: bool = False,
) -> Path | None:
    """Write a file, and return the new name of the one in its way, if that is kept.

    It is kept if it is one of `inputs`, or if the caller knows a reason to `keep` it.
    """
    if_exists = _decide(path, force, inputs)
    if keep and if_exists is IfExists.REPLACE:
        if_exists = IfExists.KEEP
    if _is_a_stream(path):
        path.write_bytes(data)
        return None
    with staged(path, if_exists) as new:
        _write_synced(new.draft, data)
    return new.kept


def rewrite_file(path: Path, data: bytes) -> Path:
    """Give a file new content, and return the name of a backup of the old.

    The file keeps its permissions, and a link to it stays a link.
    """
    real = Path(os.path.realpath(path))
    with staged(real, IfExists.REPLACE) as new:
        _write_synced(new.draft, data)
        with suppress(OSError):
            shutil.copymode(real, new.draft)
        return write_backup(path, lambda backup: _write_synced(backup, real.read_bytes()))


def write_private(path: Path, data: bytes, *, padding: int = 0) -> None:
    """Replace a file of sysvault's own with one that only its owner can read.

    With `padding`, it ends in so many spaces. On a full disk, it is then rewritten within them.
    """
    try:
        make_folder(path.parent)
        with staged(path, IfExists.REPLACE) as new:
            new.draft.touch(0o600, exist_ok=False)
            if _is_open_to_others(new.draft):  # on a USB stick, say
                raise UsageError(f"{path} cannot be kept from other users on that disk.")
            _write_synced(new.draft, data + b" " * padding)
    except UsageError:
        if not (padding and _rewritten_in_place(path, data)):
            raise


def _rewritten_in_place(path: Path, data: bytes) -> bool:
    with suppress(OSError), path.open("r+b") as file:
        size = file.seek(0, os.SEEK_END)
        if len(data) <= size:
            file.seek(0)
            file.write(data.ljust(size))
            file.flush()
            return True
    return False


def read_private(path: Path) -> bytes:
    """Read what `write_private` has written, if anything, and close it to others if it is open."""
    try:
        if _is_open_to_others(path):
            path.chmod(0o600)
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return b""
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {error.strerror}.") from error


def _is_open_to_others(path: Path) -> bool:
    mode = path.stat().st_mode
    # On Windows, a file has the rights of its folder, which is in the user's own profile.
    return os.name != "nt" and bool(mode & (stat.S_IRWXG | stat.S_IRWXO))


def open_to_append(path: Path, start: str, kind: str) -> TextIO:
    """Open a text file for appending. Refuse it as not a `kind` unless it begins with `start`."""
    if path.is_file():
        with path.open("rb") as old:
            if old.read(len(start)) not in (b"", start.encode()):
                raise UsageError(f"{path} exists, and is not a {kind}. Name another file.")
    return path.open("a", encoding="ascii")


def make_folder(folder: Path) -> None:
    """Make a folder as `make_synced_folder` does, but raise UsageError if that fails."""
    try:
        make_synced_folder(folder)
    except OSError as error:
        raise UsageError(f"The folder {folder} cannot be made: {error.strerror}.") from error


def write_folder(
    folder: Path,
    files: Mapping[str, bytes],
    *,
    force: bool = False,
    inputs: Collection[FileId] = (),
) -> dict[Path, Path | None]:
    """Write files, none of which takes its name until all of them are on the disk.

    Returns their paths, each with what `write_file` would return for it.
    """
    decisions = {folder / name: _decide(folder / name, force, inputs) for name in files}
    make_folder(folder)
    written = {}
    with ExitStack() as stack:
        for (path, if_exists), data in zip(decisions.items(), files.values(), strict=True):
            written[path] = stack.enter_context(staged(path, if_exists, sync=False))
            _write_synced(written[path].draft, data)
    try:
        sync_folder(folder)
    except OSError as error:
        raise UsageError(f"The folder {folder} cannot be written: {error.strerror}.") from error
    return {path: new.kept for path, new in written.items()}
