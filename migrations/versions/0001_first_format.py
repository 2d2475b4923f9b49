"""The first vault format."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _key() -> sa.Column[int]:
    return sa.Column("id", sa.Integer, primary_key=True)


def _owner(name: str, table: str, *, primary_key: bool = False) -> sa.Column[int]:
    target = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Integer, target, nullable=False, primary_key=primary_key)


def upgrade() -> None:
    op.create_table(
        "devices",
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
    op.create_table(
        "series",
        _key(),
        _owner("device_id", "devices"),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("partial", sa.Boolean, nullable=False),
        sa.UniqueConstraint("device_id", "source", "partial"),
    )
    op.create_table(
        "snapshots",
        _key(),
        _owner("series_id", "series"),
        sa.Column("time", sa.Text, nullable=False),
        sa.Column("complete", sa.Boolean, nullable=False),
        sa.Column("filled", sa.Integer, nullable=False),
        sa.Column("digest", sa.Integer, nullable=False),
        sa.Column("note", sa.Text),
        sa.Column("origin", sa.Text),
        sa.Column("origin_hash", sa.LargeBinary),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "items",
        _key(),
        sa.Column("sha256", sa.LargeBinary, nullable=False, unique=True),
        sa.Column("fingerprint", sa.Integer, nullable=False),
        sa.Column("title", sa.Text, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "entries",
        _owner("series_id", "series", primary_key=True),
        sa.Column("since", sa.Integer, primary_key=True),
        sa.Column("slot", sa.Text, primary_key=True),
        sa.Column("until", sa.Integer),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("item_id", sa.Integer, sa.ForeignKey("items.id"), index=True),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "quarantine",
        _owner("snapshot_id", "snapshots", primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("slot", sa.Text),
        sa.Column("findings", sa.JSON, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "tags",
        _owner("device_id", "devices", primary_key=True),
        sa.Column("name", sa.Text(collation="NOCASE"), primary_key=True),
        _owner("snapshot_id", "snapshots"),
    )
    op.create_table(
        "attempts",
        _key(),
        _owner("device_id", "devices"),
        sa.Column("time", sa.Text, nullable=False),
        sa.Column("outcome", sa.Text, nullable=False),
        sa.Column("detail", sa.Text),
    )
