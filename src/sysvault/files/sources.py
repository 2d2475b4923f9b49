"""Finds the files behind the paths that a user gives: folders, zip archives and stdin."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from sysvault import times
from sysvault.errors import UsageError
from sysvault.files import problems

PathLike = str | os.PathLike[str]

MAX_FILE = 256 * 2**20
STDIN = "(stdin)"

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")


class Source(NamedTuple):
    """A file's content and time, or the `problem` that kept it from being read."""

    name: str
    data: bytes = b""
    time: datetime | None = None
    problem: str | None = None
    status: os.stat_result | None = None  # of the file that was opened: a member has its archive's
    piped: bool = False  # so that its name will not give the same bytes again
    in_archive: bool = False

    def was_read_from(self, path: Path) -> bool:
        """Whether this is that file or a part of it, under whatever name."""
        try:
            return self.status is not None and os.path.samestat(self.status, path.stat())
        except OSError:
            return False


def find_sources(paths: PathLike | Iterable[PathLike]) -> Iterator[Source]:
    """Every file, one at a time. One that cannot be read does not stop the others.

    A member of an archive is named as in `banks.zip/piano.syx`, and can be read by that name.
    """
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    for path in paths:
        if os.fspath(path) == "-":
            yield from _unpacked(_stdin())
        elif os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on some unreadable names)
            yield from _folder(Path(path))
        else:
            file, member = _split_at_archive(os.fspath(path))
            yield from _unpacked(_file(Path(file)), member)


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
    return path.suffix.lower() in problems.SUFFIXES and not is_apple_double


def _folder(folder: Path) -> Iterator[Source]:
    errors: list[OSError] = []
    found = False
    for parent, folders, names in os.walk(folder, onerror=errors.append):
        folders[:] = sorted(name for name in folders if name != "__MACOSX")
        for name in sorted(names):
            path = Path(parent, name)
            # To open a pipe would wait for ever for a writer.
            if _is_wanted(name) and not path.is_fifo():
                found = True
                yield from _unpacked(_file(path))
    for error in errors:
        yield Source(error.filename, problem=problems.cannot_be_read(error))
    if not found and not errors:
        yield Source(str(folder), problem=problems.NOTHING_WANTED)


def _split_at_archive(path: str) -> tuple[str, str]:
    """The file on the disk, and the rest of the path if that goes on into it."""
    # As text, since a member's name can hold `./` or `//`, which Path would tidy away.
    for at, character in enumerate(path):
        if character in ("/", os.sep) and os.path.isfile(path[:at]):  # noqa: PTH113
            return path[:at], path[at + 1 :].replace(os.sep, "/")
    return path, ""


def _stdin() -> Source:
    source = _limited(STDIN, sys.stdin.buffer, times.now())._replace(piped=True)
    with suppress(OSError):  # a program can put a stream there that is no file
        source = source._replace(status=os.fstat(sys.stdin.fileno()))
    return source


def _file(path: Path) -> Source:
    name = str(path)
    if name in ("-", STDIN):
        name = f".{os.sep}{name}"  # or it would pass for stdin
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_size > MAX_FILE:
                return Source(name, problem=problems.TOO_LARGE)
            modified = datetime.fromtimestamp(max(0, status.st_mtime), UTC)
            source = _limited(name, file, modified)
    except (OSError, ValueError) as error:
        return Source(name, problem=problems.cannot_be_read(error))
    is_descriptor = name.startswith(("/dev/stdin", "/dev/fd/"))
    is_piped = is_descriptor or not stat.S_ISREG(status.st_mode)
    return source._replace(status=status, piped=is_piped)


def _limited(name: str, file: IO[bytes], time: datetime) -> Source:
    data = file.read(MAX_FILE + 1)
    if len(data) > MAX_FILE:
        return Source(name, problem=problems.TOO_LARGE)
    return Source(name, data, time)


def _unpacked(source: Source, only: str = "") -> Iterator[Source]:
    """The source itself or, of an archive, its members: all that are wanted, or `only` one."""
    if source.data.startswith(_ZIP):
        yield from _archive(source, only)
    elif only and not source.problem:
        problem = f"cannot be read: {source.name} is neither a folder nor a zip archive."
        yield Source(f"{source.name}/{only}", problem=problem)
    else:
        yield source


def _archive(archive: Source, only: str) -> Iterator[Source]:
    from sysvault.files.archives import read_archive  # zipfile is slow to load

    for member in read_archive(archive.data, only=only, is_wanted=_is_wanted, largest=MAX_FILE):
        name = archive.name
        if member.name is not None:
            name = f"{name}/{member.name}"
        if member.problem:
            yield Source(name, problem=member.problem)
        elif member.data.startswith(_ZIP):
            yield Source(name, problem="is a zip within a zip, which is not read. Unpack it first.")
        else:
            time = member.time or archive.time or times.now()
            yield archive._replace(name=name, data=member.data, time=time, in_archive=True)
