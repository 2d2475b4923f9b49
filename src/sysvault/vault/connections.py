"""Opens SQLite files, and turns their failures into sentences that say what to do."""

import os
import sqlite3
import weakref
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from threading import RLock
from typing import cast
from urllib.parse import quote

import sqlalchemy as sa

from sysvault.errors import Busy, DiskTrouble, UsageError, VaultError
from sysvault.shell import command_line

DURABLE = (
    # A commit is the deletion of the journal. Only EXTRA syncs the folder after that; with less, a
    # power cut can bring the journal back, and it undoes the commit.
    "synchronous = EXTRA",
    # On macOS, a plain sync leaves the bytes in the drive's own cache.
    "fullfsync = ON",
)

FOR_WRITING = (
    # They are off by default, and it is they that delete a device's rows along with it.
    "foreign_keys = ON",
    *DURABLE,
    # 64 MB. With less, a large import would spill to the disk and lock out readers before its end.
    "cache_size = -65536",
)


_ENDINGS = ("-journal", "-wal", "-shm")


# How SQLite says that it may not write the file or its folder, or that the disk has no room.
_NOT_WRITABLE = ("READONLY", "PERM", "CANTOPEN", "FULL", "IOERR")

_EXPLANATIONS = {
    "BUSY": "is busy: another program is using it. Try again when that has finished",
    "LOCKED": "is busy: another program is using it. Try again when that has finished",
    "FULL": "cannot grow: the disk is full. Free some space and try again; nothing was lost",
    "IOERR": "cannot be written or read: the disk is full or failing. Nothing stored was changed",
    "READONLY": "is read-only. It can still be read and exported",
    "PERM": "is read-only. It can still be read and exported",
    "CANTOPEN": "cannot be opened. Check that it is a file, and its folder's permissions",
    "NOTADB": "is not a sysvault vault, or its start is damaged. It was left untouched",
}

_KINDS = {"BUSY": Busy, "LOCKED": Busy, "FULL": DiskTrouble, "IOERR": DiskTrouble}

# Damage can surface as almost any error, so it is the explanation for all the others.
_DAMAGED = "is damaged or cut off. sysvault has not changed it. Replace it with a copy"


def open_file(path: Path, busy_timeout: float) -> sqlite3.Connection:
    # Without an isolation level the driver begins no transaction, so each BEGIN is our own.
    connection = sqlite3.connect(path, busy_timeout, isolation_level=None)
    connection.text_factory = _decode
    return connection


def open_untouched(path: Path, busy_timeout: float) -> sqlite3.Connection:
    """Open a database so that SQLite writes nothing to it, and makes no file beside it."""
    name = quote(os.fsencode(os.path.realpath(path)))
    # Only with its locks can a file be read while another program writes it. But if that program
    # has switched it to a write-ahead log, taking a lock makes side files.
    is_in_use = bool(existing_side_files(path))
    immutable = "&immutable=1" if _has_a_log(path) and not is_in_use else ""
    uri = f"file:{name}?mode=ro{immutable}"
    connection = sqlite3.connect(uri, busy_timeout, isolation_level=None, uri=True)
    connection.text_factory = _decode
    return connection


def _has_a_log(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(20)[18:] == b"\2\2"  # the header's write and read versions


def _decode(text: bytes) -> str:
    """Decode leniently, because one damaged byte in a title must not fail the whole query."""
    return text.decode("utf-8", "replace")


def set_pragmas(connection: sa.Connection, pragmas: Iterable[str]) -> None:
    """Set pragmas. Call it outside a transaction, where SQLite neither ignores nor refuses any."""
    for pragma in pragmas:
        connection.exec_driver_sql(f"PRAGMA {pragma}")


def driver_of(connection: sa.Connection) -> sqlite3.Connection:
    """Return the sqlite3 connection that is behind one of SQLAlchemy's."""
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def write_copy(source: sa.Connection, target: Path) -> None:
    """Copy the state that `source` is reading, page by page."""
    with closing(sqlite3.connect(target)) as copy:
        for pragma in DURABLE:
            copy.execute(f"PRAGMA {pragma}")
        driver_of(source).backup(copy)


class MemoryCopy:
    """A copy in memory, used in place of the file at `path` until that changes.

    It needs no writable folder, and cannot be left behind. `source` has the file open for reading.
    """

    def __init__(self, path: Path, source: sqlite3.Connection) -> None:
        self._path = path
        self._stamp = _stamp(path)
        memory = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
        weakref.finalize(self, memory.close)
        memory.text_factory = source.text_factory
        source.backup(memory)
        self._engine = sa.create_engine(
            "sqlite://", creator=lambda: memory, poolclass=sa.StaticPool
        )
        # A database in memory has only the one connection, so threads take turns.
        self._lock = RLock()

    def is_current(self) -> bool:
        return _stamp(self._path) == self._stamp

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        with self._lock, self._engine.connect() as connection:
            yield connection


def _stamp(path: Path) -> tuple[int, ...]:
    # SQLite's own change counter is in the file, and closing a file drops this process's locks.
    try:
        status = path.stat()
    except FileNotFoundError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def side_files(database: Path) -> list[Path]:
    """Name the files that SQLite puts beside a database.

    It knows them by name alone, and plays them into whichever database has that name next.
    """
    return [database.with_name(database.name + ending) for ending in _ENDINGS]


def existing_side_files(database: Path) -> list[Path]:
    return [path for path in side_files(database) if os.path.lexists(path)]


def refuse_side_files(target: Path) -> None:
    """Raise UsageError if the side files of another database have the name of this new one."""
    found = existing_side_files(target)
    if found:
        names = " and ".join(path.name for path in found)
        raise UsageError(
            f"{target} has {names} beside it, from a program that is using it or that crashed. "
            "SQLite would mix that into the copy and ruin it. Choose another name or, once "
            "nothing uses them, move those files away together."
        )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with the vault at `path`, in this block, into a VaultError."""
    try:
        yield
    # SQLite's message can quote damaged bytes, and then the driver fails to decode it.
    except (sa.exc.DBAPIError, sqlite3.Error, UnicodeDecodeError) as error:
        explanation = _EXPLANATIONS.get(_code(error), _DAMAGED)
        reason = unwrapped(error)
        if getattr(reason, "sqlite_errorname", "") == "SQLITE_READONLY_ROLLBACK":
            check = command_line("--vault", str(path), "check")
            explanation = f"was cut off in mid-write. To take that write back, run `{check}`"
        kind = _KINDS.get(_code(error), VaultError)
        raise kind(f"The vault {path} {explanation}. (SQLite: {reason})") from error
    except OSError as error:
        raise VaultError(f"The vault {path} cannot be used: {error.strerror}.") from error


def has_explanation(error: Exception) -> bool:
    """Tell whether `explained` knows a cause for this error other than damage."""
    return _code(error) in _EXPLANATIONS


def means_not_writable(error: Exception) -> bool:
    return _code(error) in _NOT_WRITABLE


def unwrapped(error: Exception) -> object:
    """Return the driver's own error, without the SQL and the link that SQLAlchemy adds to it."""
    return getattr(error, "orig", error)


def _code(error: Exception) -> str:
    """Return `BUSY` for SQLITE_BUSY_TIMEOUT, and so on, or "" if the error is not SQLite's."""
    name: str = getattr(unwrapped(error), "sqlite_errorname", "")
    code, _, _ = name.removeprefix("SQLITE_").partition("_")
    return code
