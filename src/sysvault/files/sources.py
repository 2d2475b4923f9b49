"""Finds the files behind the paths that a user gives: folders, zip archives and stdin."""

import os
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple

from sysvault import times
from sysvault.errors import UsageError
from sysvault.files.sniffing import (
    ARCHIVE_DUMPS,
    ARCHIVE_MARKS,
    HEAD,
    NOTHING_WANTED,
    TOO_LARGE,
    cannot_be_read,
    has_a_dumps_name,
    holds_a_dump,
    is_from_macos,
)
from sysvault.files.writing import begins_as_a_vault

if TYPE_CHECKING:
    from sysvault.files.bags import Bag

PathLike = str | os.PathLike[str]

MAX_FILE = 256 * 2**20
STDIN = "(stdin)"

_DESCRIPTORS = ("/dev/stdin", "/dev/fd/")
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_IS_A_VAULT = "is a vault, not a dump. To merge it, run `sysvault import` with its path."


class Source(NamedTuple):
    """A file's content and time, or the `problem` that kept it from being read."""

    name: str
    data: bytes = b""
    time: datetime | None = None
    problem: str | None = None
    status: os.stat_result | None = None  # of the file that was opened: a member has its archive's
    piped: bool = False  # so that its name will not give the same bytes again
    in_archive: bool = False
    is_skipped: bool = False  # it lies in a folder or an archive, and is not a dump
    bag: "Bag | None" = None  # in place of `data`, if it is one of sysvault's own archives
    within: str = ""  # what followed that archive's name in the path: a snapshot's REF

    def was_read_from(self, path: Path) -> bool:
        """Return whether this is that file or a part of it, under whatever name."""
        try:
            return self.status is not None and os.path.samestat(self.status, path.stat())
        except OSError:
            return False


class UnreadFile(NamedTuple):
    """A file that is yet to be read. `size` is None for stdin and for a pipe."""

    path: str
    size: int | None
    is_in_a_folder: bool = False
    problem: str | None = None
    is_unfollowed: bool = False  # a link to a folder, which would lead in a circle or to doubles


def find_files(paths: PathLike | Iterable[PathLike]) -> Iterator[UnreadFile]:
    """Yield the files behind the paths without reading them. Folders are searched in depth."""
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    for given in paths:
        path = os.fspath(given)
        if path == "-" or path.startswith(_DESCRIPTORS):
            yield UnreadFile(path, None)
        elif _is_an_unpacked_archive(path):
            yield UnreadFile(path, 0)
        elif os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on some unreadable names)
            yield from _walk_folder(Path(path))
        else:
            yield UnreadFile(path, _size_of(path))


def sources_in(origin: UnreadFile, *, whole_archives: bool = False) -> Iterator[Source]:
    """Read a file, and yield it or, if it is a zip, its members.

    A member that cannot be read does not stop the others. A member is named as in
    `banks.zip/piano.syx`, and can be read by that name. One of sysvault's own archives gives only
    its plain dumps or, with `whole_archives`, one source with its `bag`.
    """
    for source in _sources_in(origin):
        if source.bag and not whole_archives:
            yield from dumps_in(source)
        elif begins_as_a_vault(source.data):  # its pages would pass for damaged dumps
            yield Source(source.name, problem=_IS_A_VAULT)
        else:
            yield source


def dumps_in(archive: Source) -> Iterator[Source]:
    """Yield the plain dumps of one of sysvault's own archives, and what is wrong with any."""
    assert archive.bag
    if archive.within:
        yield Source(f"{archive.name}/{archive.within}", problem="is not in the archive.")
        return
    files, problems = archive.bag
    for name, problem in problems.items():
        if name.startswith(ARCHIVE_DUMPS) or not name:
            yield Source(f"{archive.name}/{name}".removesuffix("/"), problem=problem)
    dumps = [name for name in files if name.startswith(ARCHIVE_DUMPS)]
    for name in dumps:
        path = f"{archive.name}/{name}"
        yield archive._replace(name=path, data=files[name], bag=None, in_archive=True)
    if not dumps:
        yield Source(archive.name, problem="is an archive that has no sound plain dump.")


def _sources_in(origin: UnreadFile) -> Iterator[Source]:
    if origin.problem:
        yield Source(origin.path, problem=origin.problem)
    elif origin.path == "-":
        yield from _unpacked(_read_stdin())
    elif _is_an_unpacked_archive(origin.path) and not origin.is_unfollowed:
        from sysvault.files.bags import bag_in_folder

        yield Source(origin.path, bag=bag_in_folder(Path(origin.path), largest=MAX_FILE))
    elif not origin.is_in_a_folder:
        file, member = _split_at_archive(origin.path)
        yield from _unpacked(_read_file(Path(file)), member)
    elif _is_wanted(origin):
        yield from _unpacked(_read_file(Path(origin.path)))
    else:
        yield Source(origin.path, is_skipped=True)


def read_sources(
    path: PathLike,
    on_skipped: Callable[[str], None] = lambda name: None,
    *,
    whole_archives: bool = False,
) -> list[Source]:
    """Read the files behind one path, and raise UsageError if any of them cannot be read.

    `on_skipped` is called with the name of each file that is skipped because it is not a dump.
    """
    sources = []
    for origin in find_files(path):
        for source in sources_in(origin, whole_archives=whole_archives):
            if source.problem:
                raise UsageError(f"{source.name} {source.problem}")
            if source.is_skipped:
                on_skipped(source.name)
            else:
                sources.append(source)
    return sources


def _size_of(path: str) -> int | None:
    try:
        status = os.stat(path)  # noqa: PTH116
    except (OSError, ValueError):
        return 0  # reading it will say what is wrong
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def _is_wanted(origin: UnreadFile) -> bool:
    name = Path(origin.path).name
    if origin.is_unfollowed or is_from_macos(name):
        return False
    if has_a_dumps_name(name) or _is_an_unpacked_archive(origin.path):
        return True
    try:
        with Path(origin.path).open("rb") as file:
            head = file.read(HEAD)
    except OSError:
        return False
    return not begins_as_a_vault(head) and holds_a_dump(head)


def _is_an_unpacked_archive(path: PathLike) -> bool:
    is_a_folder = os.path.isdir(path)  # noqa: PTH112
    return is_a_folder and any(os.path.isfile(Path(path, mark)) for mark in ARCHIVE_MARKS)  # noqa: PTH113


def _walk_folder(folder: Path) -> Iterator[UnreadFile]:
    """List the files below a folder, following links, and entering no folder twice."""
    errors: list[OSError] = []
    origins = []
    seen: set[Path] = set()
    for parent, folders, names in os.walk(folder, onerror=errors.append, followlinks=True):
        below = sorted(name for name in folders if name != "__MACOSX")
        folders.clear()
        for name in below:
            path = str(Path(parent, name))
            if not _may_enter(Path(path), folder, seen):
                origins.append(UnreadFile(path, 0, is_in_a_folder=True, is_unfollowed=True))
            elif _is_an_unpacked_archive(path):
                origins.append(UnreadFile(path, 0, is_in_a_folder=True))
            else:
                folders.append(name)
        for name in sorted(names):
            path = str(Path(parent, name))
            size = _size_of(path)
            if size is not None:  # to open a pipe would wait for ever for a writer
                origins.append(UnreadFile(path, size, is_in_a_folder=True))
    if not errors and not any(map(_is_wanted, origins)):
        origins.append(UnreadFile(str(folder), 0, problem=NOTHING_WANTED))
    yield from origins
    for error in errors:
        yield UnreadFile(error.filename, 0, problem=cannot_be_read(error))


def _may_enter(path: Path, top: Path, seen: set[Path]) -> bool:
    """Tell whether a folder below `top` is to be read by this name, and if so add it to `seen`."""
    real, real_parent, real_top = (Path(os.path.realpath(p)) for p in (path, path.parent, top))
    if real.is_relative_to(real_top):
        return real == real_top / path.relative_to(top)  # it is read under its own name
    leads_up = real_top.is_relative_to(real) or real_parent.is_relative_to(real)
    if leads_up or real in seen:
        return False
    seen.add(real)
    return True


def _split_at_archive(path: str) -> tuple[str, str]:
    """Split a path into the file on the disk and the rest, if the path continues into that file."""
    # As text, since a member's name can hold `./` or `//`, which Path would tidy away.
    for at, character in enumerate(path):
        if character in ("/", os.sep) and os.path.isfile(path[:at]):  # noqa: PTH113
            return path[:at], path[at + 1 :].replace(os.sep, "/")
    return path, ""


def _read_stdin() -> Source:
    source = _read_within_limit(STDIN, sys.stdin.buffer, times.now())._replace(piped=True)
    with suppress(OSError):  # a program can put a stream there that is no file
        source = source._replace(status=os.fstat(sys.stdin.fileno()))
    return source


def _read_file(path: Path) -> Source:
    name = str(path)
    if name in ("-", STDIN):
        name = f".{os.sep}{name}"  # or it would pass for stdin
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_size > MAX_FILE:
                return Source(name, problem=TOO_LARGE)
            modified = datetime.fromtimestamp(max(0, status.st_mtime), UTC)
            source = _read_within_limit(name, file, modified, status.st_size)
    except (OSError, ValueError) as error:
        return Source(name, problem=cannot_be_read(error))
    is_descriptor = name.startswith(_DESCRIPTORS)
    is_piped = is_descriptor or not stat.S_ISREG(status.st_mode)
    return source._replace(status=status, piped=is_piped)


def _read_within_limit(name: str, file: IO[bytes], time: datetime, size: int = 0) -> Source:
    """Read a file, unless it is larger than MAX_FILE.

    Python allocates as much as is asked for, so the expected `size` is asked for first.
    """
    data = file.read(size + 1)
    if len(data) > size:
        data += file.read(MAX_FILE - size)
    if len(data) > MAX_FILE:
        return Source(name, problem=TOO_LARGE)
    return Source(name, data, time)


def _unpacked(source: Source, only: str = "") -> Iterator[Source]:
    """Yield the source itself or, of an archive, all the wanted members or `only` one."""
    if source.data.startswith(_ZIP):
        yield from _as_own_archive(source, only) or _archive_members(source, only)
    elif only and not source.problem:
        problem = f"cannot be read: {source.name} is neither a folder nor a zip archive."
        yield Source(f"{source.name}/{only}", problem=problem)
    else:
        yield source


def _as_own_archive(source: Source, only: str) -> list[Source]:
    """Return the source with its bag if it is one of sysvault's archives, and else nothing."""
    from sysvault.files.bags import bag_in_zip, file_in

    bag = bag_in_zip(source.data, largest=MAX_FILE)
    if bag is None:
        return []
    name = f"{source.name}/{only}"
    path = file_in(bag, only)
    if path is None:
        return [source._replace(data=b"", bag=bag, within=only)]
    if path in bag.problems:
        return [Source(name, problem=bag.problems[path])]
    return [source._replace(name=name, data=bag.files[path], in_archive=True)]


def _archive_members(archive: Source, only: str) -> Iterator[Source]:
    from sysvault.files.archives import read_archive  # zipfile is slow to load

    for member in read_archive(archive.data, only=only, largest=MAX_FILE):
        name = archive.name if member.name is None else f"{archive.name}/{member.name}"
        if member.is_skipped:
            yield Source(name, is_skipped=True)
        elif member.problem:
            yield Source(name, problem=member.problem)
        elif member.data.startswith(_ZIP):
            yield Source(name, problem="is a zip within a zip, which is not read. Unpack it first.")
        else:
            time = member.time or archive.time or times.now()
            yield archive._replace(name=name, data=member.data, time=time, in_archive=True)
