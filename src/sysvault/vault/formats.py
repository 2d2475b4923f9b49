"""Tells a vault's format, and brings a new or older vault to the current one."""

import sqlite3
from functools import partial
from pathlib import Path
from typing import Literal

import sqlalchemy as sa

from sysvault.errors import VaultError
from sysvault.files.writing import write_backup
from sysvault.vault.connections import (
    DURABLE,
    MemoryCopy,
    driver_of,
    has_explanation,
    means_not_writable,
    set_pragmas,
    unwrapped,
    write_copy,
)
from sysvault.vault.item_writer import add_missing_gists
from sysvault.vault.tables import (
    APPLICATION_ID,
    REVISIONS,
    alembic_version,
    metadata,
    new_identity,
    vault_identity,
)

# Items are 40 to 4,000 bytes. In SQLite's usual 4 KB pages, each could waste up to half a page.
PAGE_SIZE = 512

# These take effect only in a file that has no pages yet.
_FOR_A_NEW_FILE = (
    f"page_size = {PAGE_SIZE}",
    "auto_vacuum = FULL",  # so that `forget` frees the disk
)


def begin(
    path: Path, connection: sa.Connection, mode: Literal["DEFERRED", "IMMEDIATE"]
) -> str | None:
    """Start a transaction. Returns the vault's revision, or None if it has no tables yet."""
    connection.exec_driver_sql(f"BEGIN {mode}")
    table_count = connection.exec_driver_sql("SELECT count(*) FROM sqlite_master").scalar()
    application_id = connection.exec_driver_sql("PRAGMA application_id").scalar()
    if not table_count and not application_id:
        return None
    if application_id != APPLICATION_ID:
        raise VaultError(f"{path} is another program's database. It was left untouched.")

    revision = connection.execute(alembic_version.select()).scalar()
    if revision not in REVISIONS:
        raise VaultError(
            f"{path} comes from a newer release of sysvault (format {revision}). "
            "Upgrade sysvault; the vault was left untouched."
        )
    return str(revision)


def is_current(revision: str | None) -> bool:
    return revision == REVISIONS[-1]


def upgrade(path: Path, connection: sa.Connection) -> None:
    """Create or migrate in one transaction, with foreign keys off so that tables can be rebuilt."""
    connection.rollback()
    set_pragmas(connection, DURABLE)
    page_count = connection.exec_driver_sql("PRAGMA page_count").scalar()
    if not page_count:
        set_pragmas(connection, _FOR_A_NEW_FILE)

    # The revision is read again under the lock, because another process may have been first.
    revision = begin(path, connection, "IMMEDIATE")
    if revision is None:
        _create(connection)
    elif not is_current(revision):
        # Only a write shows that a vault is read-only, and then it must not get a .bak file.
        connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")
        _copy_old_format(path, connection.engine, revision)
        _migrate(path, connection)
        add_missing_gists(connection)  # not for a copy in memory, which each command makes anew
    connection.commit()


def upgrade_if_writable(path: Path, connection: sa.Connection) -> bool:
    """Upgrade the vault. Returns False, with nothing changed, if it cannot be written."""
    try:
        upgrade(path, connection)
    except (sa.exc.DBAPIError, sqlite3.Error, OSError) as error:
        # The system's own error comes from making the file for the copy.
        if not (isinstance(error, OSError) or means_not_writable(error)):
            raise
        connection.rollback()
        return False
    return True


def copy_in_memory(path: Path, source: sa.Connection, revision: str | None) -> MemoryCopy:
    """Copy the vault that `source` is reading into memory, and bring that to the current format."""
    copy = MemoryCopy(path, driver_of(source))
    with copy.connect() as connection:
        connection.exec_driver_sql("BEGIN")
        if revision is None:
            _create(connection)
        elif not is_current(revision):
            _migrate(path, connection)
        connection.commit()
    return copy


def _create(connection: sa.Connection) -> None:
    """Create the tables without loading Alembic. A test proves that migrations give the same."""
    metadata.create_all(connection, checkfirst=False)
    connection.execute(alembic_version.insert(), {"version_num": REVISIONS[-1]})
    connection.execute(vault_identity.insert(), {"identity": new_identity()})
    connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")


def _copy_old_format(path: Path, engine: sa.Engine, revision: str) -> None:
    """Keep a copy in the old format, for going back to a release that refuses the new one."""
    # SQLite cannot copy from a connection that is writing, so this takes one of its own.
    with engine.connect() as source:
        begin(path, source, "DEFERRED")
        write_backup(path.with_name(f"{path.name}.format-{revision}"), partial(write_copy, source))


def _migrate(path: Path, connection: sa.Connection) -> None:
    from sysvault.vault.migrate import migrate  # Alembic is slow to import

    try:
        migrate(connection)
    except Exception as error:
        if has_explanation(error):
            raise  # a full disk, say, which is no fault of the migration
        reason = unwrapped(error)
        raise VaultError(f"{path} could not be upgraded, and is as it was: {reason}") from error
