"""What was overwritten after a safety snapshot was saved, and so what its undo takes back."""

from collections.abc import Iterable

import sqlalchemy as sa

from sysvault.vault.database import Vault, reading, writing
from sysvault.vault.records import SlotOrValue
from sysvault.vault.tables import as_declared, declared_columns, overwritten, series, snapshots


def set_overwritten(vault: Vault, snapshot_id: int, places: Iterable[SlotOrValue]) -> None:
    """Record what was overwritten after a safety snapshot, in place of any earlier record."""
    with writing(vault) as connection:
        connection.execute(overwritten.delete().filter_by(snapshot_id=snapshot_id))
        if connection.execute(sa.select(snapshots.c.id).filter_by(id=snapshot_id)).first():
            add_overwritten(connection, snapshot_id, places)


def add_overwritten(
    connection: sa.Connection, snapshot_id: int, places: Iterable[SlotOrValue]
) -> None:
    if rows := [{"snapshot_id": snapshot_id, **place._asdict()} for place in places]:
        connection.execute(overwritten.insert().prefix_with("OR IGNORE"), rows)


def overwritten_after(vault: Vault, snapshot_id: int) -> list[SlotOrValue]:
    """List what was overwritten after a safety snapshot. Formats before 0003 have no record."""
    columns = declared_columns(overwritten, *SlotOrValue._fields)
    query = sa.select(*columns).where(overwritten.c.snapshot_id == snapshot_id)
    with reading(vault) as connection:
        return [SlotOrValue(*row) for row in connection.execute(query)]


def overwritten_again(vault: Vault, snapshot_id: int) -> list[str]:
    """List the slots in which a later write has changed what this snapshot's undo takes back."""
    own, later = overwritten.alias(), overwritten.alias()
    of_a_device = sa.select(series.c.device_id).join(snapshots).where(snapshots.c.id == snapshot_id)
    later_ids = (
        sa.select(snapshots.c.id)
        .join(series)
        .where(snapshots.c.id > snapshot_id, series.c.device_id.in_(of_a_device.correlate(None)))
    )
    is_the_same_value = sa.and_(own.c.channel == later.c.channel, own.c.field == later.c.field)
    query = (
        sa.select(as_declared(own.c.slot))
        .join_from(own, later, own.c.slot == later.c.slot)
        .where(own.c.snapshot_id == snapshot_id, later.c.snapshot_id.in_(later_ids.correlate(None)))
        .where(sa.or_(own.c.field == "", later.c.field == "", is_the_same_value))
    )
    with reading(vault) as connection:
        return list(connection.scalars(query.distinct()))
