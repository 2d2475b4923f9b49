"""Opens the vault for one transaction at a time, and turns SQLite's failures into sentences."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa

from sysvault.errors import UsageError, VaultError
from sysvault.files.writing import temporary_beside
from sysvault.vault.tables import APPLICATION_ID, REVISIONS, alembic_version, metadata

# Items are 40 to 4,000 bytes. In SQLite's usual 4 KB pages, each could waste up to half a page.
PAGE_SIZE = 512

# With a small cache, a large import would spill to the disk and lock out readers before its end.
_FOR_WRITING = "foreign_keys = ON", "synchronous = FULL", "fullfsync = ON", "cache_size = -65536"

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

    def __repr__(self) -> str:
        return f"Vault({str(self.path)!r})"

    def _open(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, self._busy_timeout, isolation_level=None)
        connection.text_factory = lambda text: text.decode("utf-8", "replace")
        return connection


@contextmanager
def reading(vault: Vault) -> Iterator[sa.Connection]:
    """One consistent view. A vault that does not exist yet reads as an empty one."""
    with _explained(vault):
        if exists(vault):
            with vault._engine.connect() as connection:
                if revision := _begin(vault, connection, "DEFERRED"):
                    if revision != REVISIONS[-1]:
                        _upgrade(vault, connection)
                        _begin(vault, connection, "DEFERRED")
                    yield connection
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


def write_copy(vault: Vault, target: Path) -> None:
    """Copy a consistent state, page by page, while other processes go on working."""
    with closing(vault._open()) as source, closing(sqlite3.connect(target)) as copy:
        source.execute("BEGIN")
        source.execute("SELECT count(*) FROM sqlite_master").fetchone()  # waits for a writer
        source.backup(copy)


def _make_file(path: Path) -> None:
    """A vault appears whole, so that an empty file is never what a crash left behind.

    A link, unlike a rename, cannot replace a vault that another process has just made. Where
    there are no links, the first transaction makes the tables in place.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.with_name(f"{path.name}-journal").exists():
        return  # a deleted vault's, which SQLite would play back into anything but an empty file
    draft = Vault(temporary_beside(path))
    try:
        with draft._engine.connect() as connection:
            _upgrade(draft, connection)
        with suppress(OSError):
            path.hardlink_to(draft.path)
    finally:
        draft.path.unlink(missing_ok=True)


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
    if not connection.exec_driver_sql("PRAGMA page_count").scalar():
        connection.exec_driver_sql(f"PRAGMA page_size = {PAGE_SIZE}")
        connection.exec_driver_sql("PRAGMA auto_vacuum = FULL")  # so that `forget` frees the disk
    revision = _begin(vault, connection, "IMMEDIATE")  # another process may have been first
    if revision is None:
        _create(connection)
    elif revision != REVISIONS[-1]:
        write_copy(vault, vault.path.with_name(f"{vault.path.name}.format-{revision}.bak"))
        _migrate(vault, connection)
    connection.commit()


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
