"""Restores, and what each left in the slots that it saw or touched."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _owner(name: str, table: str, *, primary_key: bool = False) -> sa.Column[int]:
    target = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Integer, target, nullable=False, primary_key=primary_key)


def upgrade() -> None:
    op.create_table(
        "restores",
        sa.Column("id", sa.Integer, primary_key=True),
        _owner("device_id", "devices"),
        sa.Column("time", sa.Text, nullable=False),
        sa.Column("after_snapshot", sa.Integer, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("outcome", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "restored_slots",
        _owner("restore_id", "restores", primary_key=True),
        sa.Column("slot", sa.Text, primary_key=True),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("fingerprint", sa.Integer),
        sqlite_with_rowid=False,
    )
