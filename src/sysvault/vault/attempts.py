"""How each backup ended, so that one that made no snapshot still leaves a trace."""

import sqlalchemy as sa

from sysvault.vault import tables
from sysvault.vault.database import Vault, reading
from sysvault.vault.devices import find_device
from sysvault.vault.records import Attempt, valid_unicode


def record_attempt(connection: sa.Connection, device: str, attempt: Attempt) -> None:
    row = {
        "device_id": find_device(connection, device).id,
        "time": attempt.time,
        "outcome": attempt.outcome,
        "detail": valid_unicode(attempt.detail),
    }
    connection.execute(tables.attempts.insert(), row)


def attempts(vault: Vault, device: str, *, limit: int | None = None) -> list[Attempt]:
    """Newest first."""
    table = tables.attempts
    with reading(vault) as connection:
        device_id = find_device(connection, device).id
        query = (
            sa.select(table.c.time, *tables.declared_columns(table, "outcome", "detail"))
            .where(table.c.device_id == device_id)
            .order_by(table.c.id.desc())  # not by time, as the clock may have been set back
            .limit(limit)
        )
        return [Attempt(*row) for row in connection.execute(query)]
