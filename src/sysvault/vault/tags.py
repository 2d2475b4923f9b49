"""Names for snapshots. A tag belongs to a device."""

import re
import unicodedata
from collections.abc import Collection, Iterable

import sqlalchemy as sa

from sysvault.errors import UsageError, unknown
from sysvault.times import looks_like_time
from sysvault.vault.database import Vault, reading, writing
from sysvault.vault.devices import find_device
from sysvault.vault.records import Snapshot, free_name
from sysvault.vault.snapshots import get_snapshot, list_snapshots
from sysvault.vault.tables import as_declared, earlier_tags, tags

RESERVED = ("latest", "previous", "live")
_LONGEST = 100

# By this name and its snapshot, another vault knows a tag again.
_FIRST_NAME = sa.cast(sa.func.coalesce(tags.c.first_name, tags.c.name), sa.Text)

# Such as "known-good" or "Act 2, final". It has no @, which in a REF ends the device's name.
_TAG = re.compile(
    r"""
    [^@\s]        # a space at the start could not be seen,
    [^@]{0,99}
    (?<![ ])      # nor could one at the end
    """,
    re.VERBOSE,
)


def check_tag(vault: Vault, device: str, name: str, *, force: bool) -> None:
    """Raise UsageError now if a tag could not be set, before the long work that leads up to it."""
    with reading(vault) as connection:
        holder = None if force else _holder(connection, device, name)
        _refuse_unusable(name)
        _refuse_to_move(name, holder)
        _refuse_lookalike(connection, device, name)


def tagged(history: list[Snapshot], name: str) -> Snapshot | None:
    """Return the snapshot that has this tag. An exact name wins over one that looks like it."""
    alike = {}
    for snapshot in history:
        for tag in snapshot.tags:
            if _folded(tag) == _folded(name):
                alike[tag] = snapshot
    if name in alike:
        return alike[name]
    if len(alike) > 1:  # no such pair is let in now, but an older vault can have one
        raise UsageError(f'"{name}" matches the tags {" and ".join(alike)}. Spell one exactly.')
    return next(iter(alike.values()), None)


def set_tag(vault: Vault, snapshot: Snapshot, name: str, *, force: bool) -> Snapshot:
    """Tag a snapshot in a transaction of its own, and return it with the tag."""
    with writing(vault) as connection:
        put_tag(connection, snapshot.device, snapshot.id, name, force=force)
        return get_snapshot(connection, snapshot.id)


def untag(vault: Vault, device: str, name: str) -> Snapshot:
    """Remove a tag, and return the snapshot that had it. The snapshot stays.

    - `vault` has the tag.
    - `device` is the name of the device that the tag belongs to.
    - `name` is the tag.

    Raises UsageError if there is no such device or tag, and VaultError if the vault cannot be
    written.
    """
    # A read comes first, so that a wrong name creates no vault.
    with reading(vault) as connection:
        holder = _holder(connection, device, name)
        if holder is None:
            known = [tag for found in list_snapshots(connection, device) for tag in found.tags]
            raise unknown(f"tag of {device} called", name, known)
    with writing(vault) as connection:
        _remember(connection, holder, name)
        connection.execute(tags.delete().where(tags.c.snapshot_id == holder, tags.c.name == name))
        return get_snapshot(connection, holder)


def put_tag(
    connection: sa.Connection, device: str, snapshot_id: int, name: str, *, force: bool
) -> None:
    """Tag a snapshot within a transaction. `force` moves the tag from another snapshot."""
    holder = _holder(connection, device, name)
    _refuse_unusable(name)
    if not force and holder != snapshot_id:
        _refuse_to_move(name, holder)
    _refuse_lookalike(connection, device, name)
    if holder is not None:
        _remember(connection, holder, name)
    row = {
        "device_id": find_device(connection, device).id,
        "name": name,
        "snapshot_id": snapshot_id,
    }
    connection.execute(tags.insert().prefix_with("OR REPLACE"), row)


def _remember(connection: sa.Connection, snapshot_id: int, name: str) -> None:
    """Record a tag that is about to be taken off a snapshot."""
    names = sa.select(tags.c.snapshot_id, _FIRST_NAME).filter_by(snapshot_id=snapshot_id, name=name)
    remember_tags(connection, connection.execute(names).all())


def remember_tags(connection: sa.Connection, removed: Iterable[tuple[int, str]]) -> None:
    """Record that tags have been taken off snapshots. Each is a snapshot's id and a name."""
    if rows := [{"snapshot_id": snapshot_id, "name": name} for snapshot_id, name in removed]:
        connection.execute(earlier_tags.insert().prefix_with("OR IGNORE"), rows)


def offer_tag(
    connection: sa.Connection, snapshot: Snapshot, name: str | None, *, force: bool
) -> Snapshot:
    """Tag a new snapshot if it is complete, and the tag is free or `force` moves it.

    A tag that is taken is no error here, because an error would undo the saving of the snapshot.
    """
    if not name or not snapshot.complete:
        return snapshot
    if not force and is_taken(connection, snapshot.device, name):
        return snapshot
    put_tag(connection, snapshot.device, snapshot.id, name, force=True)
    return get_snapshot(connection, snapshot.id)


def adopt_tag(
    connection: sa.Connection,
    snapshot: Snapshot,
    name: str,
    first_name: str | None,
    *,
    avoiding: Collection[str],
) -> str | None:
    """Give a snapshot a tag that another vault has on it, and return the name that it gets here.

    Returns None if the snapshot has that tag already, or had it once. If the name is taken, the
    tag gets a number, and none of the names in `avoiding`. Raises UsageError if it cannot be a tag.
    """
    first_name = first_name or name
    past = sa.select(as_declared(earlier_tags.c.name)).filter_by(snapshot_id=snapshot.id)
    present = sa.select(_FIRST_NAME).where(tags.c.snapshot_id == snapshot.id)
    known = {_folded(found) for found in connection.scalars(past.union(present))}
    if _folded(first_name) in known or _folded(name) in map(_folded, snapshot.tags):
        return None

    _refuse_unusable(name)
    device_id = find_device(connection, snapshot.device).id
    in_use = sa.select(as_declared(tags.c.name)).where(tags.c.device_id == device_id)
    taken = {_folded(found) for found in connection.scalars(in_use)}
    if _folded(name) in taken:
        _refuse_unusable(first_name)
        taken.update(map(_folded, avoiding))
        name = free_name(first_name, lambda other: _folded(other) in taken, _LONGEST)
    row = {"device_id": device_id, "name": name, "snapshot_id": snapshot.id}
    connection.execute(
        tags.insert(), row | {"first_name": None if name == first_name else first_name}
    )
    return name


def is_taken(connection: sa.Connection, device: str, name: str) -> bool:
    return _holder(connection, device, name) is not None


def _folded(name: str) -> str:
    """Return a tag's name as it is compared with others."""
    # An Ü is one character or two, depending on where it was typed.
    return unicodedata.normalize("NFC", name).casefold()


def _refuse_lookalike(connection: sa.Connection, device: str, name: str) -> None:
    """Raise UsageError if the name is another tag's, once the case of both is folded.

    SQLite takes Good for good, but not Übung for übung.
    """
    if is_taken(connection, device, name):
        return
    device_id = find_device(connection, device).id
    query = sa.select(as_declared(tags.c.name)).where(tags.c.device_id == device_id)
    for other in connection.execute(query).scalars().all():
        if _folded(other) == _folded(name):
            raise UsageError(f'"{name}" is too similar to the tag "{other}". Use that spelling.')


def _holder(connection: sa.Connection, device: str, name: str) -> int | None:
    """Return the id of the snapshot that has the tag."""
    device_id = find_device(connection, device).id
    if not name.isprintable():
        return None  # no tag is, and SQLite would refuse a name that is no Unicode
    query = sa.select(tags.c.snapshot_id).filter_by(device_id=device_id, name=name)
    holder: int | None = connection.execute(query).scalar()
    return holder


def _refuse_unusable(name: str) -> None:
    if name.lower() in RESERVED or looks_like_time(name):
        raise UsageError(f'"{name}" cannot be a tag: NAME@{name} has a meaning already.')
    if not name.isprintable() or not _TAG.fullmatch(name):
        raise UsageError(f'"{name}" cannot be a tag. Use up to 100 printable characters, and no @.')


def _refuse_to_move(name: str, holder: int | None) -> None:
    if holder is not None:
        raise UsageError(f'The tag "{name}" is on snapshot {holder}. Use --force to move it.')
