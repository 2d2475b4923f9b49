"""Writes many files into a new folder or zip archive, with archives inside it as need be."""

import os
import re
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from sysvault.errors import UsageError
from sysvault.files.writing import make_folder, refuse_to_overwrite, write_file

_EARLIEST_IN_A_ZIP = (1980, 1, 1, 0, 0, 0)
_LATEST_IN_A_ZIP = (2107, 1, 1, 0, 0, 0)


class TreePath(NamedTuple):
    """A file below the top, with slashes. With a `member`, that file is an archive."""

    file: str
    member: str = ""


class _File(NamedTuple):
    data: bytes
    time: datetime | None


class NewTree:
    """A folder or zip archive that is being filled. Archives are written only by `finish`."""

    def __init__(self, top: Path, *, force: bool) -> None:
        self._top = top
        self._force = force
        self._is_an_archive = top.suffix.lower() == ".zip"
        self._archives: dict[Path, dict[str, _File]] = {}
        self._taken: set[str] = set()
        if self._is_an_archive:
            refuse_to_overwrite(top, force)
        elif os.path.lexists(top) and not top.is_dir():
            raise UsageError(f"{top} is a file. Name a folder.")
        elif top.is_dir() and any(top.iterdir()) and not force:
            raise UsageError(f"{top} is not empty. Choose another name, or use --force.")

    def add(self, place: TreePath, data: bytes, time: datetime | None) -> str:
        """Add a file, and return the name by which it can be read."""
        name = self._unique_name(_safe_relative_path(f"{place.file}/{place.member}"))
        archive = None
        member = name
        if self._is_an_archive:
            archive = self._top
        elif place.member:
            archive = self._top / _safe_relative_path(place.file)
            member = name.removeprefix(f"{_safe_relative_path(place.file)}/")
        if archive:
            self._archives.setdefault(archive, {})[member] = _File(data, time)
            return f"{archive}/{member}"
        self._write(self._top / name, _File(data, time))
        return str(self._top / name)

    def finish(self) -> None:
        """Write the archives."""
        for path, members in self._archives.items():
            self._write(path, _File(_zipped(members), None))

    def _unique_name(self, name: str) -> str:
        """Return a name that is not taken yet. Two members of an archive can have the same one."""
        free = name
        times = 1
        while free in self._taken:
            times += 1
            free = f"{name}~{times}"
        self._taken.add(free)
        return free

    def _write(self, path: Path, file: _File) -> None:
        make_folder(path.parent)
        write_file(path, file.data, force=self._force)
        if file.time:  # an import takes it for the dump's
            os.utime(path, (file.time.timestamp(), file.time.timestamp()))


def _safe_relative_path(name: str) -> str:
    """Clean a member's name, which is untrusted, so that it cannot lead out of the folder."""
    parts = [part for part in name.split("/") if part not in ("", ".")]
    if os.sep != "/":
        parts = [re.sub(r'[\\:*?"<>|]', "_", part) for part in parts]
    return "/".join(part.replace("\0", "_") for part in parts if part.strip(". ")) or "_"


def _zipped(members: dict[str, _File]) -> bytes:
    file = BytesIO()
    with ZipFile(file, "w") as archive:
        for name, (data, time) in members.items():
            written = _EARLIEST_IN_A_ZIP
            if time:
                written = min(max(written, time.astimezone().timetuple()[:6]), _LATEST_IN_A_ZIP)
            archive.writestr(ZipInfo(name, written), data, ZIP_DEFLATED)
    return file.getvalue()
