"""What an undo is to take back, and which snapshots were forgotten."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _owner(name: str, table: str, *, primary_key: bool = False) -> sa.Column[int]:
    target = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Integer, target, nullable=False, primary_key=primary_key)


def upgrade() -> None:
    op.create_table(
        "overwritten",
        _owner("snapshot_id", "snapshots", primary_key=True),
        sa.Column("slot", sa.Text, primary_key=True),
        sa.Column("channel", sa.Text, primary_key=True),
        sa.Column("field", sa.Text, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_table("forgotten", sa.Column("digest", sa.Integer, primary_key=True))
