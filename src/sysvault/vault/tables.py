"""The vault's tables. docs/vault-format.md explains them; a test holds the migrations to them."""

import os
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar

import sqlalchemy as sa

from sysvault.errors import VaultError
from sysvault.times import time_text

APPLICATION_ID = int.from_bytes(b"SYXV")
# Oldest first. They are listed here so that opening a vault needs no Alembic.
REVISIONS = ("0001", "0002", "0003")
LAST_ID = 2**63 - 1  # where a span that is still open ends
_BATCH = 500  # values in one query; old SQLite versions allow 999

_Value = TypeVar("_Value")


class UtcTime(sa.TypeDecorator[datetime]):
    """A column that holds a time as `time_text` writes it."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> str | None:
        return None if value is None else time_text(value)

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        try:
            time = datetime.fromisoformat(value)
            if time.tzinfo is UTC:
                return time  # as always, unless another program has written it
            return time.astimezone(UTC)
        except (TypeError, ValueError, OverflowError) as error:
            raise VaultError(f"A time in the vault is damaged: {value!r}.") from error


def _key() -> sa.Column[int]:
    return sa.Column("id", sa.Integer, primary_key=True)


def _owner(name: str, table: sa.Table, *, primary_key: bool = False) -> sa.Column[int]:
    """Make a foreign key to `table`. Deleting that row deletes this one."""
    target = sa.ForeignKey(table.c.id, ondelete="CASCADE")
    return sa.Column(name, sa.Integer, target, nullable=False, primary_key=primary_key)


metadata = sa.MetaData()

# Alembic's own, as it would make it.
alembic_version = sa.Table(
    "alembic_version",
    metadata,
    sa.Column("version_num", sa.String(32), nullable=False),
    sa.PrimaryKeyConstraint("version_num", name="alembic_version_pkc"),
)

# One row. A copy of the file has the same identity.
vault_identity = sa.Table(
    "vault_identity",
    metadata,
    sa.Column("identity", sa.LargeBinary, primary_key=True),
    sqlite_with_rowid=False,
)

devices = sa.Table(
    "devices",
    metadata,
    _key(),
    sa.Column("name", sa.Text(collation="NOCASE"), nullable=False, unique=True),
    sa.Column("model", sa.Text, nullable=False),
    sa.Column("port_in", sa.Text),
    sa.Column("port_out", sa.Text),
    sa.Column("number", sa.Integer, nullable=False),
    sa.Column("gap", sa.Float),
    sa.Column("rate", sa.Integer),
    sa.Column("timeout", sa.Float),
)

# How other vaults know a device. It has several once it has been merged with another.
device_identities = sa.Table(
    "device_identities",
    metadata,
    sa.Column("identity", sa.LargeBinary, primary_key=True),
    _owner("device_id", devices),
    sqlite_with_rowid=False,
)

# Snapshots that resemble one another and so share entries: a device's full backups, say.
series = sa.Table(
    "series",
    metadata,
    _key(),
    _owner("device_id", devices),
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("partial", sa.Boolean, nullable=False),
    sa.UniqueConstraint("device_id", "source", "partial"),
)

snapshots = sa.Table(
    "snapshots",
    metadata,
    _key(),
    _owner("series_id", series),
    sa.Column("time", UtcTime, nullable=False),
    sa.Column("complete", sa.Boolean, nullable=False),
    sa.Column("filled", sa.Integer, nullable=False),  # so that a listing need read no entries
    sa.Column("digest", sa.Integer, nullable=False),  # of its time and its entries
    sa.Column("note", sa.Text),
    sa.Column("origin", sa.Text),  # the imported file's name
    sa.Column("origin_hash", sa.LargeBinary),  # by which a second import of it is known
    sa.Column("moved_to", sa.Integer),  # in place of the id, where a merge has changed the order
    sa.Column("salvaged", sa.Boolean),  # it was merged from a damaged copy, and lacks some items
    # What a `forget` knew of a backup, and would otherwise have made impossible to tell
    sa.Column("before_a_loss", sa.Boolean),
    sa.Column("after_a_gap", sa.Boolean),
    sqlite_autoincrement=True,  # a forgotten id must not come to mean another snapshot
)

# A snapshot's place among its device's. It is the order of saving, unless a merge has changed it.
PLACE = sa.func.coalesce(sa.cast(snapshots.c.moved_to, sa.Integer), snapshots.c.id)

# How other vaults know a snapshot. The row outlasts a `forget`, so that no merge undoes that.
snapshot_identities = sa.Table(
    "snapshot_identities",
    metadata,
    sa.Column("identity", sa.LargeBinary, primary_key=True),
    sa.Column(
        "snapshot_id", sa.Integer, sa.ForeignKey(snapshots.c.id, ondelete="SET NULL"), index=True
    ),
    sqlite_with_rowid=False,
)

# The digest of each note that a snapshot used to have, so that a merge can tell the newer note.
earlier_notes = sa.Table(
    "earlier_notes",
    metadata,
    _owner("snapshot_id", snapshots, primary_key=True),
    sa.Column("digest", sa.LargeBinary, primary_key=True),
    sqlite_with_rowid=False,
)

items = sa.Table(
    "items",
    metadata,
    _key(),
    sa.Column("sha256", sa.LargeBinary, nullable=False, unique=True),
    sa.Column("fingerprint", sa.Integer, nullable=False),  # the same in any slot or device number
    sa.Column("title", sa.Text, nullable=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
    sa.Column("gist", sa.LargeBinary),  # of a scene; see profiles/likeness.py
)

# A slot's state in every snapshot of the series whose id is at least `since` and below `until`.
# Ids follow the order of saving, not of time, so a backdated import is just one more step.
entries = sa.Table(
    "entries",
    metadata,
    _owner("series_id", series, primary_key=True),
    sa.Column("since", sa.Integer, primary_key=True),
    sa.Column("slot", sa.Text, primary_key=True),
    sa.Column("until", sa.Integer),
    sa.Column("position", sa.Integer, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("item_id", sa.Integer, sa.ForeignKey(items.c.id), index=True),
    sqlite_with_rowid=False,
)

quarantine = sa.Table(
    "quarantine",
    metadata,
    _owner("snapshot_id", snapshots, primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("slot", sa.Text),
    sa.Column("findings", sa.JSON, nullable=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

tags = sa.Table(
    "tags",
    metadata,
    _owner("device_id", devices, primary_key=True),
    sa.Column("name", sa.Text(collation="NOCASE"), primary_key=True),
    _owner("snapshot_id", snapshots),
    sa.Column("first_name", sa.Text),  # what it was called before a merge found that name taken
)

# The tags that were taken off a snapshot, so that no merge puts them back.
earlier_tags = sa.Table(
    "earlier_tags",
    metadata,
    _owner("snapshot_id", snapshots, primary_key=True),
    sa.Column("name", sa.Text, primary_key=True),
    sqlite_with_rowid=False,
)

# The text of an owner's own definition, for the device's snapshots from the id `since` on.
# An empty text means that the device has gone back to the built-in definition.
definitions = sa.Table(
    "definitions",
    metadata,
    _owner("device_id", devices, primary_key=True),
    sa.Column("since", sa.Integer, primary_key=True),
    sa.Column("text", sa.Text, nullable=False),
)

# Each time that a unit was read or written to. Their order is that of their ids.
observations = sa.Table(
    "observations",
    metadata,
    _key(),
    _owner("device_id", devices),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("time", UtcTime, nullable=False),
    sa.Column("outcome", sa.Text, nullable=False),
    sa.Column("detail", sa.Text),
    sa.Column("snapshot", sa.Integer),  # no foreign key, as that one may be forgotten
    sa.Column("undo", sa.Text),  # JSON
    sqlite_autoincrement=True,  # a restore that is still running holds on to its id
)

# What the observations add up to: each slot as it was last seen. It outlasts any `forget`.
holdings = sa.Table(
    "holdings",
    metadata,
    _owner("device_id", devices, primary_key=True),
    sa.Column("slot", sa.Text, primary_key=True),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("item_id", sa.Integer, sa.ForeignKey(items.c.id), index=True),
    sa.Column("seen_at", UtcTime, nullable=False),
    sa.Column("changed_by", sa.Integer),  # an observation's id
    sa.Column("doubted_by", sa.Integer),  # likewise
    sqlite_with_rowid=False,
)

# What was changed after a safety snapshot was saved, and so what restoring it takes back.
# `channel` and `field` name one value of a mix. They are empty where the whole slot was written.
overwritten = sa.Table(
    "overwritten",
    metadata,
    _owner("snapshot_id", snapshots, primary_key=True),
    sa.Column("slot", sa.Text, primary_key=True),
    sa.Column("channel", sa.Text, primary_key=True),
    sa.Column("field", sa.Text, primary_key=True),
    sqlite_with_rowid=False,
)

# Where a device's watcher keeps a copy of the vault, and how the last try went.
copies = sa.Table(
    "copies",
    metadata,
    _owner("device_id", devices, primary_key=True),
    sa.Column("path", sa.Text, nullable=False),
    sa.Column("mount", sa.Text),  # where the disk that took the last good copy was mounted
    sa.Column("copied_at", UtcTime),
    sa.Column("problem", sa.Text),
)


def new_identity() -> bytes:
    """Make an identity for a vault, a device or a snapshot."""
    return os.urandom(16)


def as_declared(column: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
    """Cast a column to its declared type.

    SQLite lets any column hold any type, and a damaged row must not crash its reader.
    """
    kind = type(column.type)()  # without a collation, which CAST does not take
    typed = sa.cast(column, kind)
    if column.nullable:
        return typed
    # Damage, or an outer join, can still give NULL. It reads as 0, "" or b"".
    blank = kind.python_type()
    return sa.func.coalesce(typed, blank)


def declared_columns(table: sa.Table, *names: str) -> list[sa.ColumnElement[Any]]:
    return [as_declared(table.c[name]) for name in names]


ITEMS_WITH_HASHES = sa.select(items.c.id, items.c.sha256, as_declared(items.c.data))


def batches(values: Sequence[_Value]) -> Iterator[tuple[_Value, ...]]:
    """Yield the values in groups, each as large as one query can take."""
    for start in range(0, len(values), _BATCH):
        yield tuple(values[start : start + _BATCH])


def covers(snapshot_id: sa.ColumnElement[int] | int) -> sa.ColumnElement[bool]:
    """Build the condition that an entry's span has this id. It must be an id of the same series."""
    until = sa.func.coalesce(entries.c.until, LAST_ID)
    return sa.and_(entries.c.since <= snapshot_id, until > snapshot_id)
