"""Each restore and what it left in the device, which no backup has seen yet."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.profiles.contents import Contents, State
from sysvault.vault.database import Vault, reading, writing
from sysvault.vault.devices import find_device
from sysvault.vault.digests import Fingerprints, fingerprints
from sysvault.vault.records import PastRestore, RestoreOutcome, Snapshot, valid_unicode
from sysvault.vault.tables import as_declared, declared_columns, restored_slots, restores, snapshots

_NOT_RECORDED = 0  # ids count from 1

_PAST_RESTORES = sa.select(restores.c.time, *declared_columns(restores, "source", "outcome"))


class Aftermath(NamedTuple):
    """What a restore left. It began after the snapshot with the id `after_snapshot` was saved."""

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
            "device_id": find_device(connection, device).id,
            "time": time,
            "after_snapshot": newest_id or 0,
            "source": valid_unicode(source),
            "outcome": "unfinished",
        }
        restore_id: int = connection.execute(restores.insert(), row).lastrowid
        _replace_slots(connection, restore_id, known={}, unknown=unknown)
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
        device_id = find_device(connection, device).id
        query = _PAST_RESTORES.where(restores.c.device_id == device_id)
        row = connection.execute(query.order_by(restores.c.id.desc()).limit(1)).first()
    if row is None:
        return None
    return PastRestore(*row)


def restores_since(vault: Vault, snapshot: Snapshot) -> list[Aftermath]:
    """Its device's restores that began after it was saved, oldest first.

    They go by the order of saving, so that a clock that was set back cannot hide one.
    """
    with reading(vault) as connection:
        device_id = find_device(connection, snapshot.device).id
        query = (
            _PAST_RESTORES.add_columns(restores.c.id, as_declared(restores.c.after_snapshot))
            .where(restores.c.device_id == device_id, restores.c.after_snapshot >= snapshot.id)
            .order_by(restores.c.id)
        )
        found = []
        for time, source, outcome, restore_id, after_snapshot in connection.execute(query).all():
            restore = PastRestore(time, source, outcome)
            known, unknown = _read_slots(connection, restore_id)
            found.append(Aftermath(restore, after_snapshot, known, unknown))
    return found


def _replace_slots(
    connection: sa.Connection, restore_id: int, known: Fingerprints, unknown: set[str]
) -> None:
    rows = []
    for slot, fingerprint in known.items():
        if fingerprint is None:
            rows.append(_slot_row(restore_id, slot, State.EMPTY))
        else:
            rows.append(_slot_row(restore_id, slot, State.FILLED, fingerprint))
    for slot in unknown:
        rows.append(_slot_row(restore_id, slot, State.FAILED))

    connection.execute(restored_slots.delete().filter_by(restore_id=restore_id))
    if rows:
        connection.execute(restored_slots.insert(), rows)


def _slot_row(
    restore_id: int, slot: str, state: State, fingerprint: int | None = None
) -> dict[str, object]:
    return {
        "restore_id": restore_id,
        "slot": slot,
        "state": state.value,
        "fingerprint": fingerprint,
    }


def _read_slots(connection: sa.Connection, restore_id: int) -> tuple[Fingerprints, set[str]]:
    columns = declared_columns(restored_slots, "slot", "state", "fingerprint")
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
