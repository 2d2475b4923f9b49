"""The vault's file, which is opened for one transaction at a time."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa

from sysvault.errors import UsageError, VaultError
from sysvault.files.writing import make_synced_folder, sync_folder, temporary_beside
from sysvault.vault import formats
from sysvault.vault.connections import (
    FOR_WRITING,
    MemoryCopy,
    existing_side_files,
    explained,
    open_file,
    open_untouched,
    set_pragmas,
    side_files,
)
from sysvault.vault.tables import metadata


def default_path() -> Path:
    """Return $SYSVAULT_VAULT, or else the vault's path in the user's data folder."""
    named = os.environ.get("SYSVAULT_VAULT")
    if named:
        return Path(named)
    from platformdirs import user_data_path

    return user_data_path("sysvault", appauthor=False) / "vault.db"


class Vault:
    """A vault file: `path`, else $SYSVAULT_VAULT, else the one in the user's data folder.

    The first write creates it, and a read never does. Nothing stays open between calls, so
    there is nothing to close. `busy_timeout` is how many seconds to wait for another writer.
    With `read_only`, whatever would write to it raises VaultError, and a check goes unrecorded.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        busy_timeout: float = 15,
        read_only: bool = False,
    ):
        self.path = Path(path or default_path()).expanduser().absolute()
        self.read_only = read_only
        self._busy_timeout = busy_timeout
        # The path is not part of the URL, where a ? or a % in it would have a meaning.
        self._engine = sa.create_engine("sqlite://", creator=self._open, poolclass=sa.NullPool)
        self._migrated: MemoryCopy | None = None  # of an older format that cannot be written
        self._stand_in: MemoryCopy | None = None  # used in place of the file; see `stand_in_for`

    def __repr__(self) -> str:
        return f"Vault({str(self.path)!r})"

    def _open(self) -> sqlite3.Connection:
        return open_file(self.path, self._busy_timeout)


@contextmanager
def reading(vault: Vault) -> Iterator[sa.Connection]:
    """Open the vault for one consistent reading. One that does not exist yet reads as empty.

    One of an older format is upgraded or, if it cannot be written, read through a migrated copy.
    """
    with explained(vault.path):
        if vault._stand_in:
            with vault._stand_in.connect() as connection:
                yield connection
            return
        if exists(vault):
            with vault._engine.connect() as connection:
                revision = formats.begin(vault.path, connection, "DEFERRED")
                if formats.is_current(revision):
                    yield connection
                    return
                if revision is not None:
                    with _reading_older(vault, connection) as upgraded:
                        yield upgraded
                    return

        # Empty tables in memory spare every reader a case of its own, and create no file.
        in_memory = sa.create_engine("sqlite://", poolclass=sa.NullPool)
        with in_memory.connect() as empty:
            metadata.create_all(empty)
            yield empty


@contextmanager
def writing(vault: Vault) -> Iterator[sa.Connection]:
    """Open the vault for one transaction: all of it is on the disk when the block ends, or none."""
    if vault.read_only:
        raise VaultError(f"{vault.path} was opened for reading only.")
    with explained(vault.path), _connected_to_write(vault) as connection:
        set_pragmas(connection, FOR_WRITING)
        # SQLite waits for another writer only if the lock is asked for before the first read.
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        yield connection
        connection.commit()


@contextmanager
def _connected_to_write(vault: Vault) -> Iterator[sa.Connection]:
    """Connect to the vault, which is first created or upgraded if need be."""
    if vault._stand_in:
        with vault._stand_in.connect() as connection:
            yield connection
        return
    if not exists(vault):
        _make_file(vault.path)
    with vault._engine.connect() as connection:
        revision = formats.begin(vault.path, connection, "DEFERRED")
        if not formats.is_current(revision):
            formats.upgrade(vault.path, connection)
        connection.rollback()
        yield connection


def stand_in_for(vault: Vault, *, untouched: bool = False) -> Vault:
    """Return a copy of a vault in memory, in the current format. Changes to it are not saved.

    The file is not upgraded. But a transaction that a crash has left in it is taken back, as at
    any opening, unless it is to stay `untouched`: then this raises VaultError.
    """

    def open_source() -> sqlite3.Connection:
        if not exists(vault):
            return open_file(Path(":memory:"), 0)
        return open_untouched(vault.path, vault._busy_timeout) if untouched else vault._open()

    stand_in = Vault(vault.path)
    engine = sa.create_engine("sqlite://", creator=open_source, poolclass=sa.NullPool)
    with explained(vault.path), engine.connect() as source:
        revision = formats.begin(vault.path, source, "DEFERRED")
        stand_in._stand_in = formats.copy_in_memory(vault.path, source, revision)
    return stand_in


def exists(vault: Vault) -> bool:
    """Tell whether the vault's file exists. Raises VaultError if it is too short to be one."""
    try:
        size = vault.path.stat().st_size
    except FileNotFoundError:
        return False
    # SQLite would take a file of less than a page for an empty one, and overwrite it.
    if 0 < size < formats.PAGE_SIZE and vault.path.is_file():
        raise VaultError(f"{vault.path} is cut off, or is not a vault. It was left untouched.")
    return True


def refuse_to_replace(vault: Vault, target: Path) -> None:
    """Raise UsageError if `target` is the vault or one of its side files, even under --force."""
    with suppress(OSError):  # either may not exist yet
        if target.samefile(vault.path):
            raise UsageError(f"{target} is the vault itself. Name another file.")

    # SQLite follows links to the vault, and puts its side files beside the file itself.
    real_vault = Path(os.path.realpath(vault.path))
    real_target = Path(os.path.realpath(target))
    if not real_vault.name:
        return  # the root folder, which has no name to derive those of side files from
    if real_target in side_files(real_vault):
        raise UsageError(f"SQLite needs the name {target} for the vault. Name another file.")


def _make_file(path: Path) -> None:
    """Create a vault so that it appears whole, and a crash never leaves an empty file behind.

    A link, unlike a rename, cannot replace a vault that another process has just made. Where
    there are no links, the first transaction makes the tables in place.
    """
    make_synced_folder(path.parent)
    if existing_side_files(path):
        return  # a deleted vault's, which SQLite would play back into anything but an empty file
    draft = Vault(temporary_beside(path))
    try:
        with draft._engine.connect() as connection:
            formats.upgrade(draft.path, connection)
        with suppress(OSError):
            path.hardlink_to(draft.path)
    finally:
        draft.path.unlink(missing_ok=True)
    sync_folder(path.parent)


@contextmanager
def _reading_older(vault: Vault, connection: sa.Connection) -> Iterator[sa.Connection]:
    """Read a vault of an older format: upgraded if it can be written, and else through a copy."""
    # A command reads many times, and should migrate only once.
    copy = vault._migrated
    if copy is None or not copy.is_current():
        is_upgraded = formats.upgrade_if_writable(vault.path, connection)
        # The attempt ended the last transaction.
        revision = formats.begin(vault.path, connection, "DEFERRED")
        if is_upgraded:
            yield connection
            return
        copy = formats.copy_in_memory(vault.path, connection, revision)
        vault._migrated = copy
    connection.rollback()  # the file is not read any further, so nobody need wait for it
    with copy.connect() as migrated:
        yield migrated
