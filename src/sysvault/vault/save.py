"""The transactions that add snapshots: one for a transfer, one for a whole import."""

from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from sysvault.vault.attempts import record_attempt
from sysvault.vault.database import Vault, writing
from sysvault.vault.devices import all_devices, find_device, insert_device
from sysvault.vault.records import Attempt, Device, Snapshot
from sysvault.vault.snapshots import get_snapshot, list_snapshots
from sysvault.vault.tables import series, snapshots
from sysvault.vault.tags import is_taken, offer_tag, put_tag
from sysvault.vault.writer import Draft, Writer


def save(
    vault: Vault,
    drafts: Sequence[Draft],
    *,
    tag: str | None = None,
    force: bool = False,
    attempt: Attempt | None = None,
) -> list[Snapshot]:
    """Store what a device sent. The tag and the attempt go with the last draft."""
    with writing(vault) as connection:
        writer = Writer(connection)
        ids = [writer.store(_home(connection, d.device, d.contents.model)[0], d) for d in drafts]
        writer.finish()
        stored = [get_snapshot(connection, snapshot_id) for snapshot_id in ids]
        stored[-1] = offer_tag(connection, stored[-1], tag, force=force)
        if attempt:
            record_attempt(connection, stored[-1].device, attempt)
        return stored


def save_attempt(vault: Vault, device: str, attempt: Attempt) -> None:
    with writing(vault) as connection:
        record_attempt(connection, device, attempt)


def save_imports(
    vault: Vault, drafts: Sequence[Draft], *, tag: str | None, force: bool
) -> list[tuple[Snapshot, bool]]:
    """Each draft's snapshot, and whether it is new. The tag goes on each device's newest.

    It is never moved to one that is incomplete.
    """
    with writing(vault) as connection:
        writer, imported = Writer(connection), _imported(connection)
        wanted = dict.fromkeys((draft.device, draft.contents.model) for draft in drafts)
        homes = {key: _home(connection, *key) for key in wanted}
        ids: dict[int, tuple[int, bool]] = {}
        newest: dict[str, int] = {}
        for index, draft in sorted(enumerate(drafts), key=lambda pair: pair[1].time):
            device_id, device = homes[draft.device, draft.contents.model]
            # Copying a file can drop the fraction of a second from its time.
            key = device_id, draft.origin_hash, draft.time.replace(microsecond=0)
            if known := imported.get(key):
                writer.store_items(draft.contents)  # heals any that have rotted
            imported[key] = newest[device.name] = known or writer.store(device_id, draft)
            ids[index] = imported[key], not known
        writer.finish()
        if tag is not None:
            for name, snapshot_id in newest.items():
                is_complete = get_snapshot(connection, snapshot_id).complete
                if is_complete or not (force and is_taken(connection, name, tag)):
                    put_tag(connection, name, snapshot_id, tag, force=force)
        by_id = {snapshot.id: snapshot for snapshot in list_snapshots(connection)}
        return [(by_id[snapshot_id], new) for _, (snapshot_id, new) in sorted(ids.items())]


def _imported(connection: sa.Connection) -> dict[tuple[int, bytes | None, datetime], int]:
    rows = connection.execute(
        sa.select(series.c.device_id, *snapshots.c["origin_hash", "time", "id"])
        .join_from(snapshots, series)
        .where(snapshots.c.origin_hash.is_not(None))
    )
    return {(row[0], row[1], row[2].replace(microsecond=0)): row[3] for row in rows}


def _home(connection: sa.Connection, name: str, model: str) -> tuple[int, Device]:
    """The device of that name, or without a name one called after the model, made on demand.

    If a real unit is called that, another name is taken: borrowed data must not enter its history.
    """
    if not name:
        taken = {device.name.casefold(): device for device in all_devices(connection)}
        name = model
        while (found := taken.get(name)) and (
            found.model != model or found.port_in or found.port_out
        ):
            name += "-files"
        if found is None:
            insert_device(connection, Device(name, model))
    return find_device(connection, name)
