"""Finds the files behind the paths that a user gives: folders, zip archives and stdin."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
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
MAX_UNPACKED = 512 * 2**20  # of one archive: 130,000 DX7 banks
STDIN = "(stdin)"
SUFFIXES = (".syx", ".mid", ".midi", ".zip")

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_TOO_LARGE = "is larger than the limit of 256 MiB."
_TOO_MUCH = "unpacks to more than the limit of 512 MiB. Unpack it, or name one file within it."
_NOTHING_WANTED = f"holds no files that end in {', '.join(SUFFIXES)}."

# Rot can make a few members overrun their size. Each costs time that no size accounts for.
_MOST_OVERRUNS = 16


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
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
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
        yield Source(str(folder), problem=_NOTHING_WANTED)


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
        name = f".{os.sep}{name}"
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_size > MAX_FILE:
                return Source(name, problem=_TOO_LARGE)
            source = _limited(name, file, datetime.fromtimestamp(max(0, status.st_mtime), UTC))
    except (OSError, ValueError) as error:
        return _unreadable(name, error)
    is_descriptor = name.startswith(("/dev/stdin", "/dev/fd/"))
    return source._replace(status=status, piped=is_descriptor or not stat.S_ISREG(status.st_mode))


def _limited(name: str, file: IO[bytes], time: datetime) -> Source:
    data = file.read(MAX_FILE + 1)
    return Source(name, problem=_TOO_LARGE) if len(data) > MAX_FILE else Source(name, data, time)


def _unreadable(name: str, error: Exception) -> Source:
    return Source(name, problem=f"cannot be read: {getattr(error, 'strerror', None) or error}.")


def _unpacked(source: Source, only: str = "") -> Iterator[Source]:
    """The source itself or, of an archive, its members: all that are wanted, or `only` one."""
    if source.data.startswith(_ZIP):
        yield from _archive(source, only)
    elif only and not source.problem:
        problem = f"cannot be read: {source.name} is neither a folder nor a zip archive."
        yield Source(f"{source.name}/{only}", problem=problem)
    else:
        yield source


def _archive(source: Source, only: str) -> Iterator[Source]:
    from zipfile import ZipFile

    from sysvault.files.archives import named_members

    try:
        archive = ZipFile(BytesIO(source.data))
    except Exception as error:  # zipfile raises half a dozen unrelated types on damage
        yield Source(source.name, problem=f"is a damaged zip archive: {error}.")
        return
    listed = named_members(archive)
    if not only:
        members = {name: member for name, member in listed.items() if _is_wanted(member.filename)}
    elif only in listed:
        members = {only: listed[only]}
    else:
        yield Source(f"{source.name}/{only}", problem="is not in the archive.")
        return

    if not members:
        yield Source(source.name, problem=_NOTHING_WANTED)
    elif _unpacked_total(members.values()) > MAX_UNPACKED:
        yield Source(source.name, problem=_TOO_MUCH)
    else:
        yield from _members(archive, members, source)


def _unpacked_total(members: Iterable["ZipInfo"]) -> int:
    """No member is unpacked past the size that it declares, so a lie cannot raise this."""
    # Packed bytes count too: any number of members can point at the same ones.
    sizes = (max(m.file_size, m.compress_size) for m in members if m.file_size <= MAX_FILE)
    return sum(sizes)


def _members(archive: "ZipFile", members: dict[str, "ZipInfo"], parent: Source) -> Iterator[Source]:
    from sysvault.files.archives import Overrun

    overruns = 0
    for inner_name, member in members.items():
        if overruns == _MOST_OVERRUNS:
            problem = "declares false sizes for its files. The rest of them were not read."
            yield Source(parent.name, problem=problem)
            return
        name = f"{parent.name}/{inner_name}"
        try:
            source = _member(archive, member, name, parent)
        except Exception as error:  # likewise: bad CRC, encryption, an unknown method
            overruns += isinstance(error, Overrun)
            source = _unreadable(name, error)
        yield source


def _member(archive: "ZipFile", member: "ZipInfo", name: str, parent: Source) -> Source:
    from sysvault.files.archives import unpack

    if member.file_size > MAX_FILE:
        return Source(name, problem=_TOO_LARGE)
    try:
        time = datetime(*member.date_time).astimezone(UTC)
    except (ValueError, OSError):
        time = parent.time or times.now()
    data = unpack(archive, member)
    if data.startswith(_ZIP):
        return Source(name, problem="is a zip within a zip, which is not read. Unpack it first.")
    return parent._replace(name=name, data=data, time=time, in_archive=True)
