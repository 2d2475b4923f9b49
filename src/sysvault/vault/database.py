"""Opens the vault for one transaction at a time, and turns SQLite's failures into sentences."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import cast

import sqlalchemy as sa

from sysvault.errors import UsageError, VaultError
from sysvault.files.writing import make_synced_folder, sync_folder, temporary_beside
from sysvault.vault.memory_copy import MemoryCopy
from sysvault.vault.side_files import existing_side_files, side_files
from sysvault.vault.tables import APPLICATION_ID, REVISIONS, alembic_version, metadata

# Items are 40 to 4,000 bytes. In SQLite's usual 4 KB pages, each could waste up to half a page.
PAGE_SIZE = 512

# A commit is the deletion of the journal. Only EXTRA syncs the folder after that; with less, a
# power cut can bring the journal back, and it undoes the commit.
_DURABLE = "synchronous = EXTRA", "fullfsync = ON"

# With a small cache, a large import would spill to the disk and lock out readers before its end.
_FOR_WRITING = "foreign_keys = ON", *_DURABLE, "cache_size = -65536"

# How SQLite says that it may not write the file or its folder, or that the disk has no room.
_NOT_WRITABLE = ("READONLY", "PERM", "CANTOPEN", "FULL", "IOERR")

_DAMAGED = "is damaged or cut off. Put a copy in its place; sysvault has not changed it"
_PROBLEMS = {
    "BUSY": "is busy: another program is using it. Try again when that has finished",
    "LOCKED": "is busy: another program is using it. Try again when that has finished",
    "FULL": "cannot grow: the disk is full. Free some space and try again; nothing was lost",
    "IOERR": "cannot be written or read: the disk is full or failing. Nothing stored was changed",
    "READONLY": "is read-only. It can still be read and exported",
    "PERM": "is read-only. It can still be read and exported",
    "CANTOPEN": "cannot be opened. Check that it is a file, and its folder's permissions",
    "NOTADB": "is not a sysvault vault, or its start is damaged. It was left untouched",
}


def default_path() -> Path:
    if named := os.environ.get("SYSVAULT_VAULT"):
        return Path(named)
    from platformdirs import user_data_path

    return user_data_path("sysvault", appauthor=False) / "vault.db"


class Vault:
    """A vault file: `path`, else $SYSVAULT_VAULT, else the one in the user's data folder.

    The first write creates it, and a read never does. Nothing stays open between calls, so
    there is nothing to close. `busy_timeout` is how many seconds to wait for another writer.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None, *, busy_timeout: float = 15):
        self.path = Path(path or default_path()).expanduser().absolute()
        self._busy_timeout = busy_timeout
        self._engine = sa.create_engine("sqlite://", creator=self._open, poolclass=sa.NullPool)
        self._migrated: MemoryCopy | None = None  # of an older format that cannot be written

    def __repr__(self) -> str:
        return f"Vault({str(self.path)!r})"

    def _open(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, self._busy_timeout, isolation_level=None)
        connection.text_factory = lambda text: text.decode("utf-8", "replace")
        return connection


@contextmanager
def reading(vault: Vault) -> Iterator[sa.Connection]:
    """One consistent view. A vault that does not exist yet reads as an empty one.

    One of an older format is upgraded or, if it cannot be written, read through a migrated copy.
    """
    with _explained(vault):
        if exists(vault):
            with vault._engine.connect() as connection:
                revision = _begin(vault, connection, "DEFERRED")
                if revision == REVISIONS[-1]:
                    yield connection
                    return
                if revision is not None:
                    with _reading_older(vault, connection) as upgraded:
                        yield upgraded
                    return
        with sa.create_engine("sqlite://", poolclass=sa.NullPool).connect() as nothing:
            metadata.create_all(nothing)
            yield nothing


@contextmanager
def writing(vault: Vault) -> Iterator[sa.Connection]:
    """One transaction: all of it is on the disk when the block ends, or none of it."""
    with _explained(vault):
        if not exists(vault):
            _make_file(vault.path)
        with vault._engine.connect() as connection:
            if _begin(vault, connection, "DEFERRED") != REVISIONS[-1]:
                _upgrade(vault, connection)
            connection.rollback()
            for pragma in _FOR_WRITING:
                connection.exec_driver_sql(f"PRAGMA {pragma}")
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            connection.commit()


def exists(vault: Vault) -> bool:
    try:
        size = vault.path.stat().st_size
    except FileNotFoundError:
        return False
    if 0 < size < PAGE_SIZE and vault.path.is_file():  # SQLite would take it for an empty one
        raise VaultError(f"{vault.path} is cut off, or is not a vault. It was left untouched.")
    return True


def refuse_to_replace(vault: Vault, target: Path) -> None:
    """--force allows overwriting a file, but never the vault with something made from it."""
    with suppress(OSError):
        if target.samefile(vault.path):
            raise UsageError(f"{target} is the vault itself. Name another file.")
    # SQLite follows links to the vault, and keeps its side files beside the file itself.
    real_vault = Path(os.path.realpath(vault.path))
    if real_vault.name and Path(os.path.realpath(target)) in side_files(real_vault):
        raise UsageError(f"SQLite needs the name {target} for the vault. Name another file.")


def write_copy(source: sa.Connection, target: Path) -> None:
    """Copy the state that `source` is reading, page by page."""
    with closing(sqlite3.connect(target)) as copy:
        for pragma in _DURABLE:
            copy.execute(f"PRAGMA {pragma}")
        _driver(source).backup(copy)


def _make_file(path: Path) -> None:
    """A vault appears whole, so that an empty file is never what a crash left behind.

    A link, unlike a rename, cannot replace a vault that another process has just made. Where
    there are no links, the first transaction makes the tables in place.
    """
    make_synced_folder(path.parent)
    if existing_side_files(path):
        return  # a deleted vault's, which SQLite would play back into anything but an empty file
    draft = Vault(temporary_beside(path))
    try:
        with draft._engine.connect() as connection:
            _upgrade(draft, connection)
        with suppress(OSError):
            path.hardlink_to(draft.path)
    finally:
        draft.path.unlink(missing_ok=True)
    sync_folder(path.parent)


def _begin(vault: Vault, connection: sa.Connection, mode: str) -> str | None:
    """Start a transaction. Returns the vault's revision, or None if it has no tables yet."""
    connection.exec_driver_sql(f"BEGIN {mode}")
    tables = connection.exec_driver_sql("SELECT count(*) FROM sqlite_master").scalar()
    application = connection.exec_driver_sql("PRAGMA application_id").scalar()
    if not tables and not application:
        return None
    if application != APPLICATION_ID:
        raise VaultError(f"{vault.path} is another program's database. It was left untouched.")
    revision = connection.execute(alembic_version.select()).scalar()
    if revision not in REVISIONS:
        raise VaultError(
            f"{vault.path} comes from a newer release of sysvault (format {revision}). "
            "Upgrade sysvault; the vault was left untouched."
        )
    return str(revision)


def _upgrade(vault: Vault, connection: sa.Connection) -> None:
    """Create or migrate in one transaction, with foreign keys off so that tables can be rebuilt."""
    connection.rollback()
    for pragma in _DURABLE:
        connection.exec_driver_sql(f"PRAGMA {pragma}")
    if not connection.exec_driver_sql("PRAGMA page_count").scalar():
        connection.exec_driver_sql(f"PRAGMA page_size = {PAGE_SIZE}")
        connection.exec_driver_sql("PRAGMA auto_vacuum = FULL")  # so that `forget` frees the disk
    revision = _begin(vault, connection, "IMMEDIATE")  # another process may have been first
    if revision is None:
        _create(connection)
    elif revision != REVISIONS[-1]:
        # Only a write shows that a vault is read-only, and such a one must not get a .bak file.
        connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")
        _keep_old_format(vault, revision)
        _migrate(vault, connection)
    connection.commit()


def _keep_old_format(vault: Vault, revision: str) -> None:
    target = vault.path.with_name(f"{vault.path.name}.format-{revision}.bak")
    is_new = not os.path.lexists(target)
    # SQLite cannot copy from a connection that is writing, so this takes one of its own.
    with vault._engine.connect() as source:
        _begin(vault, source, "DEFERRED")
        try:
            write_copy(source, target)
        except sqlite3.Error:
            if is_new:
                with suppress(OSError):
                    target.unlink()  # a part of a copy would pass for a whole one
            raise


@contextmanager
def _reading_older(vault: Vault, connection: sa.Connection) -> Iterator[sa.Connection]:
    copy = vault._migrated
    if copy is None or not copy.is_current():
        is_upgraded = _upgrade_if_writable(vault, connection)
        _begin(vault, connection, "DEFERRED")
        if is_upgraded:
            yield connection
            return
        copy = _migrated_copy(vault, connection)
        vault._migrated = copy
    connection.rollback()  # the file is not read any further, so nobody need wait for it
    with copy.connect() as migrated:
        yield migrated


def _upgrade_if_writable(vault: Vault, connection: sa.Connection) -> bool:
    try:
        _upgrade(vault, connection)
    except (sa.exc.DBAPIError, sqlite3.Error) as error:
        if _problem(error) not in _NOT_WRITABLE:
            raise
        connection.rollback()
        return False
    return True


def _migrated_copy(vault: Vault, source: sa.Connection) -> MemoryCopy:
    copy = MemoryCopy(vault.path, _driver(source))
    with copy.connect() as connection:
        connection.exec_driver_sql("BEGIN")
        _migrate(vault, connection)
        connection.commit()
    return copy


def _driver(connection: sa.Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def _create(connection: sa.Connection) -> None:
    """What all the migrations together would make, as a test proves, without loading Alembic."""
    metadata.create_all(connection, checkfirst=False)
    connection.execute(alembic_version.insert(), {"version_num": REVISIONS[-1]})
    connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")


def _migrate(vault: Vault, connection: sa.Connection) -> None:
    from sysvault.vault.migrate import migrate

    try:
        migrate(connection)
    except Exception as error:
        if _problem(error) in _PROBLEMS:
            raise
        reason = getattr(error, "orig", error)
        raise VaultError(
            f"{vault.path} could not be upgraded, and is as it was: {reason}"
        ) from error


def _problem(error: Exception) -> str:
    """`BUSY` for SQLITE_BUSY_TIMEOUT, and so on."""
    name: str = getattr(getattr(error, "orig", error), "sqlite_errorname", "SQLITE_")
    return name.split("_")[1]


@contextmanager
def _explained(vault: Vault) -> Iterator[None]:
    try:
        yield
    except (sa.exc.DBAPIError, sqlite3.Error, UnicodeDecodeError) as error:
        problem = _PROBLEMS.get(_problem(error), _DAMAGED)
        reason = getattr(error, "orig", error)
        raise VaultError(f"The vault {vault.path} {problem}. (SQLite: {reason})") from error
    except OSError as error:
        raise VaultError(f"The vault {vault.path} cannot be used: {error.strerror}.") from error
