"""Tells an earlier copy of a vault from a file that holds something which the vault never had.

A vault has no id, as two copies of it can each go their own way. It is known by its snapshots and
tags: those that it has, and those that were dropped on purpose, whose digests it remembers.
"""

from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.errors import VaultError
from sysvault.vault import formats
from sysvault.vault.connections import explained, open_untouched
from sysvault.vault.digests import tag_digest
from sysvault.vault.tables import as_declared, devices, forgotten, snapshots, tags
from sysvault.wording import count

_DIGEST = as_declared(snapshots.c.digest)
_TAGS = sa.select(_DIGEST, as_declared(tags.c.name)).select_from(tags.join(snapshots))


class _Inventory(NamedTuple):
    """What a vault holds, as far as every format has it. A snapshot is given by its digest."""

    snapshots: set[int]
    tags: set[tuple[int, str]]
    notes: set[tuple[int, str]]
    devices: set[str]


def remember_snapshots(connection: sa.Connection, which: sa.ColumnElement[bool]) -> None:
    """Record the snapshots that are about to be deleted."""
    insert = forgotten.insert().prefix_with("OR IGNORE")
    connection.execute(insert.from_select(["digest"], sa.select(_DIGEST).where(which)))


def remember_tag(connection: sa.Connection, snapshot_id: int, name: str) -> None:
    """Record a tag that is about to be taken off a snapshot."""
    query = _TAGS.where(tags.c.snapshot_id == snapshot_id, tags.c.name == name)
    for digest, spelling in connection.execute(query).all():
        row = {"digest": tag_digest(digest, spelling)}
        connection.execute(forgotten.insert().prefix_with("OR IGNORE"), row)


def reason_to_keep(path: Path, vault: sa.Connection) -> str | None:
    """Say what would be lost with the file at `path`, or None if it is an earlier copy of `vault`.

    The file is not changed, whatever it is. One of no bytes has nothing to lose.
    """
    try:
        with explained(path):
            if not path.stat().st_size:
                return None
            theirs = _read_untouched(path)
    except VaultError:
        return "is not a vault that this release can read"
    ours = _inventory(vault)
    dropped = set(vault.execute(sa.select(forgotten.c.digest)).scalars())

    if unknown := theirs.snapshots - ours.snapshots - dropped:
        return f"has {count(len(unknown), 'snapshot')} of which this vault has no record"
    known_tags = dropped | {tag_digest(*tag) for tag in ours.tags}
    for snapshot, name in sorted(theirs.tags):
        if snapshot in ours.snapshots and tag_digest(snapshot, name) not in known_tags:
            return f'has the tag "{name}" on a snapshot, and this vault has no record of that'
    if any(snapshot not in dropped for snapshot, _ in theirs.notes - ours.notes):
        return "has a note that this vault lacks"
    # Without a snapshot, only the devices can show that it is another vault.
    if not theirs.snapshots and theirs.devices and theirs.devices.isdisjoint(ours.devices):
        return "has only devices that this vault lacks"
    return None


def _read_untouched(path: Path) -> _Inventory:
    engine = sa.create_engine(
        "sqlite://", creator=lambda: open_untouched(path), poolclass=sa.NullPool
    )
    with engine.connect() as connection:
        revision = formats.begin(path, connection, "DEFERRED")
        # A damaged table can give fewer rows than it has, with no error.
        if revision is None or connection.exec_driver_sql("PRAGMA quick_check").scalar() != "ok":
            raise VaultError(f"{path} is damaged, or is not a vault.")
        return _inventory(connection)


def _inventory(connection: sa.Connection) -> _Inventory:
    rows = connection.execute(sa.select(_DIGEST, as_declared(snapshots.c.note))).all()
    return _Inventory(
        snapshots={digest for digest, _ in rows},
        tags={(digest, name) for digest, name in connection.execute(_TAGS)},
        notes={(digest, note) for digest, note in rows if note},
        devices=set(connection.execute(sa.select(as_declared(devices.c.name))).scalars()),
    )
