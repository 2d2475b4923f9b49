"""Names for snapshots. A tag belongs to a device."""

import re
import unicodedata

import sqlalchemy as sa

from sysvault.errors import UsageError, unknown
from sysvault.times import looks_like_time
from sysvault.vault.database import Vault, reading, writing
from sysvault.vault.devices import find_device
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import get_snapshot, list_snapshots
from sysvault.vault.tables import as_declared, tags

RESERVED = ("latest", "previous", "live")


def check_tag(vault: Vault, device: str, name: str, *, force: bool) -> None:
    """Refuse a tag before the long work that would lead up to it."""
    with reading(vault) as connection:
        _refuse_unusable(name, None if force else _holder(connection, device, name))
        _refuse_near_twin(connection, device, name)


def tagged(history: list[Snapshot], name: str) -> Snapshot | None:
    """The snapshot that has this tag. An exact name wins over one that only looks like it."""
    alike = {tag: found for found in history for tag in found.tags if _key(tag) == _key(name)}
    if name in alike:
        return alike[name]
    if len(alike) > 1:
        raise UsageError(f'"{name}" fits the tags {" and ".join(alike)}. Spell one exactly.')
    return next(iter(alike.values()), None)


def set_tag(vault: Vault, snapshot: Snapshot, name: str, *, force: bool) -> Snapshot:
    with writing(vault) as connection:
        put_tag(connection, snapshot.device, snapshot.id, name, force=force)
        return get_snapshot(connection, snapshot.id)


def untag(vault: Vault, device: str, name: str) -> Snapshot:
    """Remove a tag. Returns the snapshot that had it, which stays."""
    with reading(vault) as connection:
        holder = _holder(connection, device, name)
        if holder is None:
            known = (tag for found in list_snapshots(connection, device) for tag in found.tags)
            raise unknown(f"tag of {device} called", name, known)
    with writing(vault) as connection:
        connection.execute(tags.delete().where(tags.c.snapshot_id == holder, tags.c.name == name))
        return get_snapshot(connection, holder)


def put_tag(
    connection: sa.Connection, device: str, snapshot_id: int, name: str, *, force: bool
) -> None:
    holder = _holder(connection, device, name)
    _refuse_unusable(name, None if force or holder == snapshot_id else holder)
    _refuse_near_twin(connection, device, name)
    row = {
        "device_id": find_device(connection, device)[0],
        "name": name,
        "snapshot_id": snapshot_id,
    }
    connection.execute(tags.insert().prefix_with("OR REPLACE"), row)


def offer_tag(
    connection: sa.Connection, snapshot: Snapshot, name: str | None, *, force: bool
) -> Snapshot:
    """Tag a new snapshot if it is complete, and the tag is free or `force` moves it."""
    if not name or not snapshot.complete:
        return snapshot
    if not force and is_taken(connection, snapshot.device, name):
        return snapshot
    put_tag(connection, snapshot.device, snapshot.id, name, force=True)
    return get_snapshot(connection, snapshot.id)


def is_taken(connection: sa.Connection, device: str, name: str) -> bool:
    return _holder(connection, device, name) is not None


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _refuse_near_twin(connection: sa.Connection, device: str, name: str) -> None:
    """SQLite takes Good for good, but not Übung for übung."""
    if is_taken(connection, device, name):
        return
    device_id, _ = find_device(connection, device)
    query = sa.select(as_declared(tags.c.name)).where(tags.c.device_id == device_id)
    for other in connection.execute(query).scalars().all():
        if _key(other) == _key(name):
            raise UsageError(f'"{name}" is too like the tag "{other}". Spell it that way.')


def _holder(connection: sa.Connection, device: str, name: str) -> int | None:
    device_id, _ = find_device(connection, device)
    query = sa.select(tags.c.snapshot_id).filter_by(device_id=device_id, name=name)
    holder: int | None = connection.execute(query).scalar() if name.isprintable() else None
    return holder


def _refuse_unusable(name: str, holder: int | None) -> None:
    if name.lower() in RESERVED or looks_like_time(name):
        raise UsageError(f'"{name}" cannot be a tag: NAME@{name} has a meaning already.')
    if not name.isprintable() or not re.fullmatch(r"[^@\s][^@]{0,99}(?<! )", name):
        raise UsageError(f'"{name}" cannot be a tag. Use up to 100 printable characters, and no @.')
    if holder is not None:
        raise UsageError(f'The tag "{name}" is on snapshot {holder}. Use --force to move it.')
