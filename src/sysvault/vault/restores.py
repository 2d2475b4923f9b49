"""Each restore and what it left in the device, which no backup has seen yet."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.profiles.contents import Contents, State
from sysvault.vault.database import Vault, reading, writing
from sysvault.vault.devices import find_device
from sysvault.vault.digests import Fingerprints, fingerprints
from sysvault.vault.records import PastRestore, RestoreOutcome, Snapshot, storable
from sysvault.vault.tables import as_declared, restored_slots, restores, snapshots

_NOT_RECORDED = 0  # ids count from 1

_RECORDS = sa.select(restores.c.time, *map(as_declared, restores.c["source", "outcome"]))


class Aftermath(NamedTuple):
    """What a restore left. It began after the snapshot with the id `after_snapshot` was stored."""

    restore: PastRestore
    after_snapshot: int
    known: Fingerprints
    unknown: set[str]


def begin_restore(
    vault: Vault, device: str, time: datetime, source: str, slots: Iterable[str]
) -> int:
    """Call this before anything is sent, so that a crash leaves `slots` marked as unknown.

    Returns the id for `finish_restore`. With no slots to write, nothing is recorded.
    """
    unknown = set(slots)
    if not unknown:
        return _NOT_RECORDED
    with writing(vault) as connection:
        newest_id = connection.execute(sa.select(sa.func.max(snapshots.c.id))).scalar()
        row = {
            "device_id": find_device(connection, device)[0],
            "time": time,
            "after_snapshot": newest_id or 0,
            "source": storable(source),
            "outcome": "unfinished",
        }
        restore_id: int = connection.execute(restores.insert(), row).lastrowid
        _replace_slots(connection, restore_id, {}, unknown)
    return restore_id


def finish_restore(vault: Vault, restore_id: int, held: Contents, *, succeeded: bool) -> None:
    """`held` has each slot that the restore saw or touched, as it left it.

    A failed slot was sent, but is unknown. A slot that `held` lacks was left alone.
    """
    if restore_id == _NOT_RECORDED:
        return
    unknown = set(held.slots(State.FAILED))
    outcome: RestoreOutcome
    if not succeeded:
        outcome = "failed"
    elif unknown:
        outcome = "unverified"
    else:
        outcome = "verified"
    with writing(vault) as connection:
        update = restores.update().filter_by(id=restore_id).values(outcome=outcome)
        still_there = connection.execute(update).rowcount  # its device may have been removed
        if still_there:
            _replace_slots(connection, restore_id, fingerprints(held), unknown)


def last_restore(vault: Vault, device: str) -> PastRestore | None:
    with reading(vault) as connection:
        device_id, _ = find_device(connection, device)
        query = _RECORDS.where(restores.c.device_id == device_id).order_by(restores.c.id.desc())
        row = connection.execute(query.limit(1)).first()
    if row is None:
        return None
    return PastRestore(*row)


def restores_since(vault: Vault, snapshot: Snapshot) -> list[Aftermath]:
    """Its device's restores that began after it was stored, oldest first.

    They go by the order of storing, so that a clock that was set back cannot hide one.
    """
    with reading(vault) as connection:
        device_id, _ = find_device(connection, snapshot.device)
        query = (
            _RECORDS.add_columns(restores.c.id, as_declared(restores.c.after_snapshot))
            .where(restores.c.device_id == device_id, restores.c.after_snapshot >= snapshot.id)
            .order_by(restores.c.id)
        )
        found = []
        for *record, restore_id, after_snapshot in connection.execute(query).all():
            known, unknown = _read_slots(connection, restore_id)
            found.append(Aftermath(PastRestore(*record), after_snapshot, known, unknown))
    return found


def _replace_slots(
    connection: sa.Connection, restore_id: int, known: Fingerprints, unknown: set[str]
) -> None:
    rows: list[tuple[int, str, str, int | None]] = []
    for slot, fingerprint in known.items():
        state = State.EMPTY if fingerprint is None else State.FILLED
        rows.append((restore_id, slot, state.value, fingerprint))
    rows += [(restore_id, slot, State.FAILED.value, None) for slot in unknown]

    connection.execute(restored_slots.delete().filter_by(restore_id=restore_id))
    if rows:
        columns = restored_slots.c.keys()
        named = [dict(zip(columns, row, strict=True)) for row in rows]
        connection.execute(restored_slots.insert(), named)


def _read_slots(connection: sa.Connection, restore_id: int) -> tuple[Fingerprints, set[str]]:
    columns = map(as_declared, restored_slots.c["slot", "state", "fingerprint"])
    query = sa.select(*columns).where(restored_slots.c.restore_id == restore_id)
    known: Fingerprints = {}
    unknown = set()
    for slot, state, fingerprint in connection.execute(query):
        if state == State.EMPTY:
            known[slot] = None
        elif state == State.FILLED and fingerprint is not None:
            known[slot] = fingerprint
        else:
            unknown.add(slot)  # failed, or a row that has rotted
    return known, unknown
