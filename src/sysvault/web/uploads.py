"""Keeps dropped files for a while, in a private folder, with their verdicts and repairs."""

import os
import re
import secrets
import shutil
import threading
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import IO, NamedTuple

import sysvault
from sysvault import FileAudit, ImportedFile, Progress, RepairedFile, RepairedFolder

MOST_BYTES = 64 * 2**20
MOST_FILES = 2_000

_MOST_BATCHES = 8
_LONGEST_STEM = 50  # four bytes each, and the suffix, fit any system's limit
_FORBIDDEN_IN_NAMES = re.compile(r'[<>:"|?*]')
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


class Upload(NamedTuple):
    """One file as the browser sent it."""

    name: str
    data: IO[bytes]
    modified: float | None


class UploadedFiles:
    """The files of one upload, saved in a temporary folder and audited."""

    def __init__(self, uploads: list[Upload]) -> None:
        self.id = secrets.token_hex(8)
        self._top = Path(mkdtemp(prefix="sysvault-"))
        self._dropped = self._top / "dropped"
        self._lock = threading.Lock()
        self._repairs: dict[bool, RepairedFolder] = {}
        self.skipped: list[str] = []
        self.imported: list[ImportedFile] = []  # by the last import
        try:
            self._dropped.mkdir()
            self.paths = [self._keep(upload) for upload in uploads]
            self.audits = sysvault.audit(self.paths, on_progress=self._note_skipped)
        except BaseException:
            self.discard()
            raise

    def _keep(self, upload: Upload) -> Path:
        name = Path(_safe_file_name(upload.name))
        path = self._dropped / name
        copies = 1
        while path.exists():
            copies += 1
            path = self._dropped / f"{name.stem} ({copies}){name.suffix}"
        with path.open("xb") as file:
            shutil.copyfileobj(upload.data, file)
        if upload.modified:
            with suppress(OSError, OverflowError, ValueError):
                os.utime(path, (upload.modified, upload.modified))  # an import uses this time
        return path

    def _note_skipped(self, progress: Progress) -> None:
        if progress.action == "ignored":
            self.skipped.append(self.without_folder(progress.slot))

    def without_folder(self, text: str) -> str:
        """Remove the server's folder from `text`, so that files have their original names."""
        return text.replace(f"{self._dropped}{os.sep}", "")

    def repairs(self, *, guess: bool) -> dict[str, RepairedFile]:
        """Return the repair of each file of which something can be saved, by its path."""
        if not any(audit.remedy for audit in self.audits):
            return {}
        self.repaired_archive(guess=guess)
        return {file.path: file for file in self._repairs[guess].files if file.output}

    def repaired_archive(self, *, guess: bool) -> Path:
        """Repair all the files into a zip archive, only once, and return its path."""
        path = self._top / f"repaired-{guess}.zip"
        with self._lock:
            if guess not in self._repairs:
                self._repairs[guess] = sysvault.repair_folder(self._dropped, path, guess=guess)
        return path

    def repaired_file(self, audit: FileAudit, *, guess: bool) -> bytes | None:
        """Return one file's repaired bytes, or None if nothing can be saved."""
        path = self._top / "repaired.syx"
        with self._lock:
            if sysvault.repair(audit.path, path, guess=guess, force=True).messages:
                return path.read_bytes()
        return None

    def discard(self) -> None:
        shutil.rmtree(self._top, ignore_errors=True)


def _safe_file_name(name: str) -> str:
    """Turn the file name that a browser sent into a name that stays within the folder."""
    name = name.replace("\\", "/").rpartition("/")[2]
    name = "".join(letter for letter in _FORBIDDEN_IN_NAMES.sub("_", name) if letter.isprintable())
    path = Path(name.strip(". ") or "file")
    stem = path.stem[:_LONGEST_STEM]
    if _WINDOWS_DEVICE.fullmatch(stem.partition(".")[0]):
        stem = f"_{stem}"
    return stem + path.suffix[:10]


class Uploads:
    """The most recent uploads. Adding one deletes the oldest, once there are too many."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._batches: dict[str, UploadedFiles] = {}  # oldest first

    def add(self, uploads: list[Upload]) -> UploadedFiles:
        batch = UploadedFiles(uploads)
        with self._lock:
            self._batches[batch.id] = batch
            for old in list(self._batches)[:-_MOST_BATCHES]:
                self._batches.pop(old).discard()
        return batch

    def get(self, batch_id: str) -> UploadedFiles | None:
        return self._batches.get(batch_id)

    def discard(self) -> None:
        with self._lock:
            while self._batches:
                self._batches.popitem()[1].discard()
