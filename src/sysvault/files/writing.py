"""Writes files whole or not at all, in the form that the suffix names."""

import errno
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from io import BytesIO
from math import ceil
from pathlib import Path

from sysvault.errors import UsageError

FORMS = (".syx", ".mid", ".midi", ".txt", ".hex")

_MILLISECONDS_A_BYTE = 0.32
_GAP_MILLISECONDS = 100
_LONGEST_WORD = 60  # of a file name

# Windows cannot open a folder, nor can anyone a drop box, and some file systems cannot sync one.
_NO_FOLDER_SYNC = (errno.EACCES, errno.EPERM, errno.EINVAL, errno.ENOTSUP, errno.EBADF)


def encode(messages: Sequence[bytes], suffix: str) -> bytes:
    """A MIDI file for .mid, hex text for .txt and .hex, and raw SysEx for anything else."""
    match suffix.lower():
        case ".mid" | ".midi":
            return _midi_file(messages)
        case ".txt" | ".hex":
            return "".join(f"{message.hex(' ').upper()}\n" for message in messages).encode()
    return b"".join(messages)


def _midi_file(messages: Sequence[bytes]) -> bytes:
    """Timed so that a sequencer playing it leaves each message its wire time and a gap."""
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
    """A file name without a suffix that every system accepts, whatever the parts hold."""
    words = []
    for part in parts:
        word = re.sub(r"[^A-Za-z0-9+]+", "-", part).strip("-")
        if word:
            words.append(word[:_LONGEST_WORD])
    return "_".join(words)


def refuse_to_overwrite(path: Path, force: bool) -> None:
    if str(path) == "-":
        raise UsageError("Name a file to write. To print bytes, use: sysvault show REF --hex")
    if os.path.isdir(path):  # noqa: PTH112
        raise UsageError(f"{path} is a folder. Name a file.")
    if os.path.lexists(path) and not force:
        raise UsageError(f"{path} already exists. Choose another name, or use --force.")


def temporary_beside(path: Path) -> Path:
    return path.with_name(f".sysvault-{os.urandom(6).hex()}.tmp")


def sync_folder(folder: Path) -> None:
    """A new name is part of its folder, and a power cut can undo it until that is synced."""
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
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in missing:
        sync_folder(path.parent)


@contextmanager
def staged(path: Path, *, sync: bool = True) -> Iterator[Path]:
    """A path beside `path` that takes its place if the block ends well, and vanishes otherwise.

    Without `sync`, it is for the caller to sync the folder.
    """
    draft = temporary_beside(path)
    try:
        yield draft
        draft.replace(path)
        if sync:
            sync_folder(path.parent)
    except OSError as error:
        raise UsageError(f"{path} cannot be written: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_synced(path: Path, data: bytes) -> None:
    with path.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_file(path: Path, data: bytes, *, force: bool = False) -> None:
    refuse_to_overwrite(path, force)
    if path.is_char_device() or path.is_fifo():  # renaming over /dev/null would replace it
        path.write_bytes(data)
        return
    with staged(path) as draft:
        write_synced(draft, data)


def make_folder(folder: Path) -> None:
    try:
        make_synced_folder(folder)
    except OSError as error:
        raise UsageError(f"The folder {folder} cannot be made: {error.strerror}.") from error


def write_folder(folder: Path, files: Mapping[str, bytes], *, force: bool = False) -> list[Path]:
    """No file takes its name until all of them are on the disk."""
    paths = [folder / name for name in files]
    for path in paths:
        refuse_to_overwrite(path, force)
    make_folder(folder)
    with ExitStack() as stack:
        for path, data in zip(paths, files.values(), strict=True):
            draft = stack.enter_context(staged(path, sync=False))
            write_synced(draft, data)
    try:
        sync_folder(folder)
    except OSError as error:
        raise UsageError(f"The folder {folder} cannot be written: {error.strerror}.") from error
    return paths
