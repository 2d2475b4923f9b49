"""The transactions that add snapshots: one for a transfer, one for a whole import."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import sqlalchemy as sa

from sysvault.vault.attempts import record_attempt
from sysvault.vault.database import Vault, writing
from sysvault.vault.devices import all_devices, find_device, insert_device
from sysvault.vault.records import Attempt, Device, Snapshot
from sysvault.vault.snapshots import get_snapshot, list_snapshots
from sysvault.vault.storing import Draft, store, store_items
from sysvault.vault.tables import series, snapshots
from sysvault.vault.tags import offer_tag, put_tag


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
        stored = [
            get_snapshot(connection, store(connection, _housed(connection, d))) for d in drafts
        ]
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
    """Each draft's snapshot, and whether it is new. The tag goes on each device's newest."""
    with writing(vault) as connection:
        imported = _imported(connection)
        ids: dict[int, tuple[int, bool]] = {}
        newest: dict[str, int] = {}
        for index, draft in sorted(enumerate(drafts), key=lambda pair: pair[1].time):
            draft = _housed(connection, draft)
            second = draft.time.replace(microsecond=0)  # copying a file can drop the fraction
            key = find_device(connection, draft.device)[0], draft.origin_hash, second
            known = imported.get(key)
            if known:
                store_items(connection, draft.contents)  # heals any that have rotted
            imported[key] = newest[draft.device] = known or store(connection, draft)
            ids[index] = imported[key], not known
        for device, snapshot_id in newest.items() if tag else ():
            put_tag(connection, device, snapshot_id, tag or "", force=force)
        by_id = {snapshot.id: snapshot for snapshot in list_snapshots(connection)}
        return [(by_id[snapshot_id], new) for _, (snapshot_id, new) in sorted(ids.items())]


def _imported(connection: sa.Connection) -> dict[tuple[int, bytes | None, datetime], int]:
    rows = connection.execute(
        sa.select(series.c.device_id, *snapshots.c["origin_hash", "time", "id"])
        .join_from(snapshots, series)
        .where(snapshots.c.origin_hash.is_not(None))
    )
    return {(row[0], row[1], row[2].replace(microsecond=0)): row[3] for row in rows}


def _housed(connection: sa.Connection, draft: Draft) -> Draft:
    """A draft without a device goes to one named after its model, made on demand.

    If a real unit has that name, another is taken: borrowed data must not enter its history.
    """
    if draft.device:
        return draft
    model = draft.contents.model
    taken = {device.name.casefold(): device for device in all_devices(connection)}
    name = model
    while (device := taken.get(name)) and (
        device.model != model or device.port_in or device.port_out
    ):
        name += "-files"
    if device is None:
        insert_device(connection, Device(name, model))
    return replace(draft, device=name)
