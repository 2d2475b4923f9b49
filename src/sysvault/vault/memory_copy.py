"""A copy of a vault in memory, which needs no writable folder and cannot be left behind."""

import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import RLock

import sqlalchemy as sa


class MemoryCopy:
    """Stands in for the file at `path` until that changes. `source` has it open for reading."""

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
        self._turn = RLock()

    def is_current(self) -> bool:
        return _stamp(self._path) == self._stamp

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        with self._turn, self._engine.connect() as connection:
            yield connection


def _stamp(path: Path) -> tuple[int, ...]:
    # SQLite's own change counter is in the file, and closing a file drops this process's locks.
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
