"""The files that SQLite puts beside a database.

It knows them by name alone, and plays them into whichever database has that name next.
"""

import os
from pathlib import Path

from sysvault.errors import UsageError

_ENDINGS = ("-journal", "-wal", "-shm")


def side_files(database: Path) -> list[Path]:
    """Their paths, whether or not they exist."""
    return [database.with_name(database.name + ending) for ending in _ENDINGS]


def existing_side_files(database: Path) -> list[Path]:
    return [path for path in side_files(database) if os.path.lexists(path)]


def refuse_side_files(target: Path) -> None:
    """Refuse a name for a new database while another one's side files go by it."""
    found = existing_side_files(target)
    if found:
        names = " and ".join(path.name for path in found)
        raise UsageError(
            f"{target} has {names} beside it, from a program that is using it or that crashed. "
            "SQLite would mix that into the copy and ruin it. Choose another name or, once "
            "nothing uses them, move those files away together."
        )
