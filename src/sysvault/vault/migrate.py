"""Runs the Alembic migrations. Alembic is slow to import, so this loads only when one is due."""

from collections import Counter
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

_PACKAGE = Path(__file__).parent.parent

# A wheel has the scripts inside the package, and a checkout has them beside src/.
SCRIPTS = _PACKAGE / "_migrations"
if not (SCRIPTS / "env.py").exists():
    SCRIPTS = _PACKAGE.parent.parent / "migrations"


def migrate(connection: sa.Connection) -> None:
    """Bring the schema up to date inside the caller's transaction."""
    config = Config(attributes={"connection": connection})
    # Alembic's options go through ConfigParser, to which a lone % is a reference.
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))

    # Damage that is there already is for `check` to name. It must not lock away all the rest.
    broken_before = _broken_references(connection)
    command.upgrade(config, "head")
    newly_broken = _broken_references(connection) - broken_before
    if newly_broken:
        raise ValueError("rows would refer to rows that do not exist")


def _broken_references(connection: sa.Connection) -> Counter[tuple[str, str]]:
    rows = connection.exec_driver_sql("PRAGMA foreign_key_check")
    return Counter((row.table, row.parent) for row in rows)
