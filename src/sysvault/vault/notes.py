"""A snapshot's note: setting it, and choosing between the notes that two vaults have for it."""

from collections.abc import Collection, Iterable
from hashlib import sha256

import sqlalchemy as sa

from sysvault.vault.database import Vault, writing
from sysvault.vault.records import Snapshot, valid_unicode
from sysvault.vault.snapshots import get_snapshot
from sysvault.vault.tables import earlier_notes, snapshots

_BETWEEN = " | "  # two notes that were written in different vaults


def set_note(vault: Vault, snapshot_id: int, text: str | None) -> Snapshot:
    """Replace a snapshot's note in a transaction of its own, and return the snapshot."""
    with writing(vault) as connection:
        old = get_snapshot(connection, snapshot_id).note
        _replace(connection, snapshot_id, valid_unicode(text), _digests(old))
        return get_snapshot(connection, snapshot_id)


def adopt_note(
    connection: sa.Connection, ours: Snapshot, note: str | None, earlier: Collection[bytes]
) -> bool:
    """Merge the `note` that another vault has for a snapshot. Returns True if ours has changed.

    `earlier` are the digests of the notes that it has replaced there. Of two notes, the one that
    replaced the other wins. If neither did, both are kept.
    """
    if not note or note == ours.note:
        return False
    query = sa.select(earlier_notes.c.digest).filter_by(snapshot_id=ours.id)
    is_outdated = _digest(note) in connection.execute(query).scalars().all()
    is_newer = bool(ours.note) and _digests(ours.note) <= set(earlier)
    if is_outdated and not is_newer:
        return False

    new = note
    if ours.note and (is_outdated or not is_newer):
        # Sorted, so that both vaults arrive at the same text.
        parts = _BETWEEN.join(sorted([ours.note, note])).split(_BETWEEN)
        new = _BETWEEN.join(dict.fromkeys(parts))
    _replace(connection, ours.id, new, {*earlier, *_digests(ours.note, note)})
    return new != ours.note


def add_earlier_notes(
    connection: sa.Connection, snapshot_id: int, digests: Iterable[bytes]
) -> None:
    if rows := [{"snapshot_id": snapshot_id, "digest": digest} for digest in digests]:
        connection.execute(earlier_notes.insert().prefix_with("OR IGNORE"), rows)


def _replace(
    connection: sa.Connection, snapshot_id: int, note: str | None, earlier: set[bytes]
) -> None:
    connection.execute(snapshots.update().filter_by(id=snapshot_id), {"note": note})
    add_earlier_notes(connection, snapshot_id, earlier)
    if note:
        current = earlier_notes.delete().filter_by(snapshot_id=snapshot_id, digest=_digest(note))
        connection.execute(current)


def _digests(*notes: str | None) -> set[bytes]:
    return {_digest(note) for note in notes if note}


def _digest(note: str) -> bytes:
    return sha256(note.encode()).digest()[:16]
