"""How each backup ended, so that one that made no snapshot is not forgotten."""

import sqlalchemy as sa

from sysvault.vault import tables
from sysvault.vault.database import Vault, reading
from sysvault.vault.devices import find_device
from sysvault.vault.records import Attempt, storable


def record_attempt(connection: sa.Connection, device: str, attempt: Attempt) -> None:
    row = attempt._replace(detail=storable(attempt.detail))._asdict()
    connection.execute(
        tables.attempts.insert(), row | {"device_id": find_device(connection, device)[0]}
    )


def attempts(vault: Vault, device: str, *, limit: int | None = None) -> list[Attempt]:
    """Newest first."""
    columns = tables.attempts.c
    with reading(vault) as connection:
        query = (
            sa.select(columns.time, *map(tables.as_declared, columns["outcome", "detail"]))
            .where(columns.device_id == find_device(connection, device)[0])
            .order_by(columns.id.desc())
            .limit(limit)
        )
        return [Attempt(*row) for row in connection.execute(query)]
