"""Tells which of a vault's devices and snapshots are those that another history has."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.vault import tables
from sysvault.vault.devices import DeviceRow, all_devices, find_device
from sysvault.vault.portable import PortableDevice, PortableSnapshot
from sysvault.vault.records import Device, Snapshot
from sysvault.vault.snapshots import list_snapshots
from sysvault.vault.tables import as_declared, device_identities, snapshot_identities, snapshots


class Matches(NamedTuple):
    """What a vault knows of one device's snapshots in another history, by their ids there.

    `ours` has the same snapshots as this vault has them. One in neither of these is new.
    """

    ours: dict[int, Snapshot]
    forgotten: set[int]


def match_snapshots(connection: sa.Connection, theirs: PortableDevice) -> Matches:
    """Find a device's snapshots in the vault by their identities, whichever device has them."""
    query = sa.select(snapshot_identities.c.identity, snapshot_identities.c.snapshot_id)
    id_of = dict(connection.execute(query).all())
    listed = {snapshot.id: snapshot for snapshot in list_snapshots(connection)}
    matches = Matches({}, set())
    for found in theirs.snapshots:
        ids = [id_of[identity] for identity in found.identities if identity in id_of]
        if present := [listed[number] for number in ids if number in listed]:
            matches.ours[found.snapshot.id] = present[0]
        elif ids:
            matches.forgotten.add(found.snapshot.id)
    return matches


def same_devices(
    connection: sa.Connection, theirs: PortableDevice, matches: Matches
) -> list[DeviceRow]:
    """List the devices that share an identity or a snapshot with `theirs`, the likeliest first.

    There are several if the other vault was told that they are one, and this vault was not.
    """
    query = (
        sa.select(as_declared(tables.devices.c.name))
        .join_from(device_identities, tables.devices)
        .where(device_identities.c.identity.in_(theirs.identities))
    )
    names = {*connection.execute(query).scalars(), *(s.device for s in matches.ours.values())}
    their_name = theirs.device.name.casefold()
    likeliest_first = sorted(names, key=lambda name: (name.casefold() != their_name, name))
    rows = [find_device(connection, name) for name in likeliest_first]
    return [row for row in rows if row.device.model == theirs.device.model]


def same_collection(connection: sa.Connection, theirs: PortableDevice) -> DeviceRow | None:
    """Find the device that `import` has made for the same model's files, if `theirs` is one too.

    Those stand for no unit, so there is nothing to keep apart.
    """
    if not _is_a_collection(theirs.device, (found.snapshot for found in theirs.snapshots)):
        return None
    for device in all_devices(connection):
        is_alike = device.model == theirs.device.model
        if is_alike and _is_a_collection(device, list_snapshots(connection, device.name)):
            return find_device(connection, device.name)
    return None


def _is_a_collection(device: Device, history: Iterable[Snapshot]) -> bool:
    return device.is_for_files and all(found.source == "import" for found in history)


def same_files(
    connection: sa.Connection,
    device: str,
    unmatched: Iterable[PortableSnapshot],
    taken: Collection[int],
) -> dict[int, Snapshot]:
    """Match the imports of files that a device has imported here too, as `Matches.ours` does.

    `taken` are the ids of the vault's snapshots that have their match already.
    """
    query = sa.select(snapshots.c.id, snapshots.c.origin_hash)
    hashes = dict(connection.execute(query).all())
    candidates: defaultdict[object, list[Snapshot]] = defaultdict(list)
    for ours in list_snapshots(connection, device):
        if hashes[ours.id] and ours.id not in taken:
            candidates[_file_key(ours, hashes[ours.id])].append(ours)

    found = {}
    for theirs in unmatched:
        if same := candidates.get(_file_key(theirs.snapshot, theirs.origin_hash)):
            found[theirs.snapshot.id] = same.pop(0)
    return found


def _file_key(snapshot: Snapshot, origin_hash: bytes | None) -> tuple[bytes | None, datetime, str]:
    # Copying a file can drop the fraction of a second from its time.
    return origin_hash, snapshot.time.replace(microsecond=0), snapshot.file_name
