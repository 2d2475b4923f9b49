"""Runs the Alembic migrations. Alembic is slow to import, so this loads only when one is due."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

_PACKAGE = Path(__file__).parent.parent
_INSTALLED = _PACKAGE / "_migrations"
SCRIPTS = _INSTALLED if (_INSTALLED / "env.py").exists() else _PACKAGE.parent.parent / "migrations"


def migrate(connection: sa.Connection) -> None:
    """Bring the schema up to date inside the caller's transaction."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    command.upgrade(config, "head")
    if connection.exec_driver_sql("PRAGMA foreign_key_check").first():
        raise ValueError("rows would refer to rows that do not exist")
