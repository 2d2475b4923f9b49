"""Turns SQLite's failures into sentences that say what to do."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from sysvault.errors import VaultError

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

# Damage can surface as almost any error, so it is the explanation for all the others.
_DAMAGED = "is damaged or cut off. Put a copy in its place; sysvault has not changed it"


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Whatever goes wrong with the vault at `path` leaves this block as a VaultError."""
    try:
        yield
    # SQLite's message can quote damaged bytes, and then the driver fails to decode it.
    except (sa.exc.DBAPIError, sqlite3.Error, UnicodeDecodeError) as error:
        explanation = _EXPLANATIONS.get(_code(error), _DAMAGED)
        reason = unwrapped(error)
        raise VaultError(f"The vault {path} {explanation}. (SQLite: {reason})") from error
    except OSError as error:
        raise VaultError(f"The vault {path} cannot be used: {error.strerror}.") from error


def has_explanation(error: Exception) -> bool:
    return _code(error) in _EXPLANATIONS


def means_not_writable(error: Exception) -> bool:
    return _code(error) in _NOT_WRITABLE


def unwrapped(error: Exception) -> object:
    """The driver's own error, without the SQL and the link that SQLAlchemy adds to it."""
    return getattr(error, "orig", error)


def _code(error: Exception) -> str:
    """`BUSY` for SQLITE_BUSY_TIMEOUT, and so on. It is empty if the error is not SQLite's."""
    name: str = getattr(unwrapped(error), "sqlite_errorname", "")
    code, _, _ = name.removeprefix("SQLITE_").partition("_")
    return code
