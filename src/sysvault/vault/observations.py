"""The record of a unit: every time that it was read or written to, in the order that it happened.

Each observation also brings the unit's holdings up to date, in the same transaction.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import sqlalchemy as sa

from sysvault.errors import SysvaultError, VaultError
from sysvault.locks import unsaved_flag
from sysvault.profiles.contents import State
from sysvault.vault import holdings
from sysvault.vault.database import Vault, reading, writing
from sysvault.vault.devices import DeviceRow, find_device
from sysvault.vault.holdings import EntriesBySlot, Holdings
from sysvault.vault.item_writer import ItemWriter
from sysvault.vault.records import (
    WRITES,
    Attempt,
    Device,
    Observation,
    Undo,
    valid_unicode,
)
from sysvault.vault.tables import declared_columns, observations
from sysvault.vault.tables import holdings as holdings_table

_LISTING = sa.select(
    *declared_columns(observations, "kind"),
    observations.c.time,
    *declared_columns(observations, "outcome", "detail", "snapshot", "undo", "id"),
).order_by(observations.c.id.desc())  # not by time, as the clock may have been wrong


def observe(
    vault: Vault, device: Device, observation: Observation, seen: EntriesBySlot
) -> Observation:
    """Add an observation to the record, or bring one that has an id up to date.

    Returns it with its id. If the vault cannot take it, this raises VaultError, and the unit's
    verdict is "not known" for as long as the vault lacks what was seen.
    """
    with flagged_unless_saved(vault, device, seen), writing(vault) as connection:
        return add(connection, find_device(connection, device.name), observation, seen)


def add(
    connection: sa.Connection,
    owner: DeviceRow,
    observation: Observation,
    seen: EntriesBySlot,
    items: ItemWriter | None = None,
    *,
    replace_all: bool = False,
) -> Observation:
    """Do what `observe` does, within a transaction.

    With `replace_all`, the earlier holdings are dropped, and only what was seen now counts.
    """
    row = {
        "device_id": owner.id,
        "kind": observation.kind,
        "time": observation.time,
        "outcome": observation.outcome,
        "detail": valid_unicode(observation.detail),
        "snapshot": observation.snapshot,
        "undo": json.dumps(observation.undo) if observation.undo else None,
    }
    if observation.id:
        update = observations.update().filter_by(id=observation.id, device_id=owner.id)
        if not connection.execute(update, row).rowcount:
            return observation  # its device has been removed meanwhile
    else:
        new_id = connection.execute(observations.insert(), row).lastrowid
        observation = observation._replace(id=new_id)

    old = load_holdings(connection, owner, None if replace_all else seen)
    if replace_all:
        new = {
            slot: h._replace(changed_by=None) for slot, h in old.updates(observation, seen).items()
        }
    else:
        new = old.updates(observation, seen)
    holdings.store(connection, owner, old, new, items, drop_others=replace_all)
    if observation.kind in ("sweep", "check"):
        _drop_superseded(connection, owner.id, observation)
    return observation


def follow_snapshot(connection: sa.Connection, old_id: int, new_id: int) -> None:
    """Let the observations of a snapshot, and so any undo, name the one that has replaced it."""
    for found in _fetch(connection, _LISTING.where(observations.c.snapshot == old_id)):
        undo = found.undo and json.dumps(found.undo._replace(ref=new_id))
        update = observations.update().filter_by(id=found.id)
        connection.execute(update, {"snapshot": new_id, "undo": undo})


def _drop_superseded(connection: sa.Connection, device_id: int, newest: Observation) -> None:
    """Delete older observations of this kind and outcome, unless a holding refers to them.

    So a sweep or a check that finds nothing new takes no room, however often it is made.
    """
    like_it = observations.delete().filter_by(
        device_id=device_id, kind=newest.kind, outcome=newest.outcome
    )
    older = like_it.where(observations.c.id < newest.id)
    connection.execute(older.where(observations.c.id.not_in(_cause_ids(device_id))))


def _cause_ids(device_id: int) -> sa.CompoundSelect[Any]:
    own = holdings_table.c.device_id == device_id
    columns = holdings_table.c.changed_by, holdings_table.c.doubted_by
    return sa.union(*(sa.select(column).where(own, column.is_not(None)) for column in columns))


@contextmanager
def flagged_unless_saved(vault: Vault, device: Device, seen: EntriesBySlot) -> Iterator[None]:
    """If saving fails and `seen` has news, set a flag outside the vault.

    Only a reading of the whole unit clears it.
    """
    flag = unsaved_flag(vault.path, device.name)
    try:
        yield
    except SysvaultError:
        if _has_news(vault, device, seen):
            flag.set()
        elif _is_whole(device, seen):
            flag.clear()
        raise
    if flag.is_set() and _is_whole(device, seen):
        flag.clear()


def _has_news(vault: Vault, device: Device, seen: EntriesBySlot) -> bool:
    try:
        return bool(seen) and holdings_of(vault, device.name).is_outdated_by(seen)
    except SysvaultError:
        return True


def _is_whole(device: Device, seen: EntriesBySlot) -> bool:
    """Tell whether every slot of a full backup was read."""
    read = {slot for slot, entry in seen.items() if entry.state is not State.FAILED}
    return bool(read) and read.issuperset(slot.name for slot in device.slots_to_back_up)


def holdings_of(vault: Vault, device: str) -> Holdings:
    """Return what a unit holds, by all that has been observed of it."""
    with reading(vault) as connection:
        return load_holdings(connection, find_device(connection, device), None)


def known_holdings(vault: Vault, device: Device) -> Holdings:
    """Return the holdings, or none if they are damaged. That must not stop a new reading."""
    with suppress(VaultError):
        return holdings_of(vault, device.name)
    return Holdings(device.model)


def load_holdings(
    connection: sa.Connection, owner: DeviceRow, only: EntriesBySlot | None
) -> Holdings:
    """Do what `holdings_of` does, within a transaction. It may return more than `only`."""
    causes = _fetch(connection, _LISTING.where(observations.c.id.in_(_cause_ids(owner.id))))
    return holdings.load(connection, owner, {found.id: found for found in causes}, only)


def attempts(vault: Vault, device: str, *, limit: int | None = None) -> list[Attempt]:
    """List how each backup ended, newest first."""
    return [found.as_attempt() for found in _newest(vault, device, ["backup"], limit)]


def last_ended_attempt(vault: Vault, device: str) -> Attempt | None:
    """Return the latest backup that was not skipped as off, and that nobody interrupted."""
    has_ended = observations.c.outcome.not_in(("off", "interrupted"))
    found = _newest(vault, device, ["backup"], 1, has_ended)
    return found[0].as_attempt() if found else None


def last_write(vault: Vault, device: str) -> Observation | None:
    """Return the latest restore, recall or store."""
    return next(iter(last_writes(vault, device, 1)), None)


def last_writes(vault: Vault, device: str, limit: int | None) -> list[Observation]:
    """List the restores, recalls and stores, newest first."""
    return _newest(vault, device, WRITES, limit)


def _newest(
    vault: Vault,
    device: str,
    kinds: Sequence[str],
    limit: int | None,
    *conditions: sa.ColumnElement[bool],
) -> list[Observation]:
    with reading(vault) as connection:
        own = observations.c.device_id == find_device(connection, device).id
        query = _LISTING.where(own, observations.c.kind.in_(kinds), *conditions)
        return _fetch(connection, query.limit(limit))


def _fetch(connection: sa.Connection, query: sa.Executable) -> list[Observation]:
    rows = connection.execute(query).all()
    return [Observation._make((*row[:-2], _parse_undo(row[-2]), row[-1])) for row in rows]


def _parse_undo(text: str | None) -> Undo | None:
    with suppress(ValueError, TypeError):  # there is none, or it is damaged
        ref, slots, channels, parts, clear = json.loads(text or "")
        return Undo(ref, slots, tuple(channels), tuple(parts), clear)
    return None
