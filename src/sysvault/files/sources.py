"""Finds the files behind the paths that a user gives: folders, zip archives and stdin."""

import os
import sys
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, NamedTuple

from sysvault import times
from sysvault.errors import UsageError

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

PathLike = str | os.PathLike[str]

MAX_FILE = 256 * 2**20
SUFFIXES = (".syx", ".mid", ".midi", ".zip")

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_TOO_LARGE = "is larger than the limit of 256 MiB."


class Source(NamedTuple):
    """A file's content and time, or the `problem` that kept it from being read."""

    name: str
    data: bytes = b""
    time: datetime | None = None
    problem: str | None = None


def find_sources(paths: PathLike | Iterable[PathLike]) -> Iterator[Source]:
    """Every file, one at a time. One that cannot be read does not stop the others."""
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if os.fspath(path) == "-":
            yield from _unpacked(_limited("(stdin)", sys.stdin.buffer, times.now()))
        elif os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on some unreadable names)
            yield from _folder(Path(path))
        else:
            yield from _unpacked(_file(Path(path)))


def read_sources(path: PathLike) -> list[Source]:
    """The files behind one path, all of which must be readable."""
    sources = list(find_sources(path))
    for source in sources:
        if source.problem:
            raise UsageError(f"{source.name} {source.problem}")
    return sources


def _is_wanted(name: str) -> bool:
    path = PurePosixPath(name)
    is_apple_double = path.name.startswith("._") or "__MACOSX" in path.parts
    return path.suffix.lower() in SUFFIXES and not is_apple_double


def _folder(folder: Path) -> Iterator[Source]:
    errors: list[OSError] = []
    found = False
    for parent, folders, names in os.walk(folder, onerror=errors.append):
        folders[:] = sorted(name for name in folders if name != "__MACOSX")
        for path in (Path(parent, name) for name in sorted(names) if _is_wanted(name)):
            if not path.is_fifo():
                found = True
                yield from _unpacked(_file(path))
    yield from (_unreadable(error.filename, error) for error in errors)
    if not found and not errors:
        yield Source(str(folder), problem=f"holds no files that end in {', '.join(SUFFIXES)}.")


def _file(path: Path) -> Source:
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_size > MAX_FILE:
                return Source(str(path), problem=_TOO_LARGE)
            return _limited(str(path), file, datetime.fromtimestamp(max(0, status.st_mtime), UTC))
    except (OSError, ValueError) as error:
        return _unreadable(str(path), error)


def _limited(name: str, file: IO[bytes], time: datetime) -> Source:
    data = file.read(MAX_FILE + 1)
    return Source(name, problem=_TOO_LARGE) if len(data) > MAX_FILE else Source(name, data, time)


def _unreadable(name: str, error: Exception) -> Source:
    return Source(name, problem=f"cannot be read: {getattr(error, 'strerror', None) or error}.")


def _unpacked(source: Source) -> Iterator[Source]:
    if not source.data.startswith(_ZIP):
        yield source
        return
    from zipfile import ZipFile

    try:
        archive = ZipFile(BytesIO(source.data))
    except Exception as error:  # zipfile raises half a dozen unrelated types on damage
        yield Source(source.name, problem=f"is a damaged zip archive: {error}.")
        return
    members = [m for m in archive.infolist() if _is_wanted(m.filename) and not m.is_dir()]
    for member in members:
        yield _member(archive, member, source)
    if not members:
        yield Source(source.name, problem=f"holds no files that end in {', '.join(SUFFIXES)}.")


def _member(archive: "ZipFile", member: "ZipInfo", parent: Source) -> Source:
    name = f"{parent.name}/{member.filename}"
    if member.file_size > MAX_FILE:
        return Source(name, problem=_TOO_LARGE)
    try:
        time = datetime(*member.date_time).astimezone(UTC)
    except (ValueError, OSError):
        time = parent.time or times.now()
    try:
        with archive.open(member) as file:
            source = _limited(name, file, time)
    except Exception as error:  # likewise: bad CRC, encryption, an unknown method
        return _unreadable(name, error)
    if source.data.startswith(_ZIP):
        return Source(name, problem="is a zip within a zip, which is not read. Unpack it first.")
    return source
