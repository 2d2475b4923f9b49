"""The settings of a connection to SQLite, and the one job that needs the driver's own."""

import os
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import cast
from urllib.parse import quote

import sqlalchemy as sa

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


def open_file(path: Path, busy_timeout: float) -> sqlite3.Connection:
    # Without an isolation level the driver begins no transaction, so each BEGIN is our own.
    connection = sqlite3.connect(path, busy_timeout, isolation_level=None)
    connection.text_factory = _decode
    return connection


def open_untouched(path: Path) -> sqlite3.Connection:
    """Open a database so that SQLite writes nothing to it, and makes no file beside it."""
    name = quote(os.fsencode(os.path.realpath(path)))
    connection = sqlite3.connect(f"file:{name}?mode=ro&immutable=1", isolation_level=None, uri=True)
    connection.text_factory = _decode
    return connection


def _decode(text: bytes) -> str:
    """Decode leniently, as one rotten byte in a title must not fail the whole query."""
    return text.decode("utf-8", "replace")


def set_pragmas(connection: sa.Connection, pragmas: Iterable[str]) -> None:
    """Call this outside a transaction: inside one, SQLite ignores some and refuses others."""
    for pragma in pragmas:
        connection.exec_driver_sql(f"PRAGMA {pragma}")


def driver_of(connection: sa.Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def write_copy(source: sa.Connection, target: Path) -> None:
    """Copy the state that `source` is reading, page by page."""
    with closing(sqlite3.connect(target)) as copy:
        for pragma in DURABLE:
            copy.execute(f"PRAGMA {pragma}")
        driver_of(source).backup(copy)
