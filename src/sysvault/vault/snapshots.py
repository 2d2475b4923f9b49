"""Lists snapshots and reads what they hold."""

import json
from hashlib import sha256
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.errors import UsageError, VaultError
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.items import Damage, Item
from sysvault.profiles.selection import Selection
from sysvault.shell import command_line
from sysvault.sysex.findings import Code, Finding
from sysvault.vault import tables
from sysvault.vault.database import Vault, reading
from sysvault.vault.devices import find_device
from sysvault.vault.digests import DIGEST_MODULUS, HEAD, digest_of_entries, entry_digest
from sysvault.vault.records import Snapshot
from sysvault.vault.tables import as_declared, entries, items, quarantine, series, tags

_s = tables.snapshots.c
_LISTING = (
    sa.select(
        _s.id,
        *map(as_declared, tables.devices.c["name", "model"]),
        *(_s.time, as_declared(series.c.source), _s.complete, series.c.partial),
        *map(as_declared, _s["filled", "note", "origin"]),
    )
    .select_from(tables.snapshots.join(series).join(tables.devices))
    .order_by(_s.time, _s.id)
)
_ENTRIES = (
    sa.select(
        *map(as_declared, (*entries.c["slot", "position", "state"], *items.c["title", "data"])),
        items.c.sha256,
    )
    .select_from(entries.outerjoin(items))
    .order_by(entries.c.position)
)


class _Row(NamedTuple):
    slot: str
    position: int
    state: str
    title: str
    data: bytes
    stored_hash: bytes | None

    @property
    def found_hash(self) -> bytes | None:
        return sha256(self.data).digest() if self.state == State.FILLED else None


def snapshots(vault: Vault, device: str | None = None) -> list[Snapshot]:
    """The snapshots of one device or of all, oldest first."""
    with reading(vault) as connection:
        return list_snapshots(connection, device)


def list_snapshots(connection: sa.Connection, device: str | None = None) -> list[Snapshot]:
    if device is None:
        return _fetch(connection, _LISTING)
    return _fetch(
        connection, _LISTING.where(series.c.device_id == find_device(connection, device)[0])
    )


def get_snapshot(connection: sa.Connection, snapshot_id: int) -> Snapshot:
    possible = snapshot_id <= tables.LAST_ID
    found = _fetch(connection, _LISTING.where(_s.id == snapshot_id)) if possible else []
    if not found:
        listing = command_line("snapshots")
        raise UsageError(f"There is no snapshot {snapshot_id}. List them with: {listing}")
    return found[0]


def _fetch(connection: sa.Connection, query: sa.Executable) -> list[Snapshot]:
    tagged: dict[int, tuple[str, ...]] = {}
    for snapshot_id, name in connection.execute(
        sa.select(tags.c.snapshot_id, as_declared(tags.c.name))
    ):
        tagged[snapshot_id] = (*tagged.get(snapshot_id, ()), name)
    return [Snapshot._make((*row, tagged.get(row[0], ()))) for row in connection.execute(query)]


def read_contents(vault: Vault, snapshot: Snapshot, *, needed: Selection | None = None) -> Contents:
    """What a snapshot holds, with every item's hash verified.

    An item that has rotted is an error if it is among the `needed`, and is otherwise marked failed.
    """
    with reading(vault) as connection:
        head = connection.execute(
            sa.select(_s.series_id, *HEAD).where(_s.id == snapshot.id)
        ).first()
        if head is None:
            raise UsageError(f"Snapshot {snapshot.id} has just been forgotten.")
        query = _ENTRIES.where(entries.c.series_id == head.series_id, tables.covers(snapshot.id))
        rows = [_Row._make(row) for row in connection.execute(query)]
        contents = Contents(snapshot.model, damage=_quarantined(connection, snapshot))

    # A digest that fits proves every item, even one whose stored hash has rotted.
    digest = sum(entry_digest(row.slot, row.position, row.state, row.found_hash) for row in rows)
    proven = digest % DIGEST_MODULUS == digest_of_entries(*head[1:])
    rotten = []
    for row in rows:
        if row.state in (State.EMPTY, State.SILENT, State.FAILED):
            contents.entries[row.slot] = Entry(State(row.state))
        elif proven or (row.stored_hash and row.stored_hash == row.found_hash):
            item = Item(snapshot.model, row.slot, row.title, row.data)
            contents.entries[row.slot] = Entry(State.FILLED, item)
        else:
            contents.entries[row.slot] = Entry(State.FAILED)
            rotten.append(row.slot)
    if hit := [slot for slot in rotten if needed is not None and slot in needed]:
        raise VaultError(
            f"The vault's copy of {', '.join(hit[:8])} in snapshot {snapshot.id} is damaged, "
            "and was not used. Backing up or importing it again heals it. "
            f"Run: {command_line('check')}"
        )
    if not (proven or rotten):
        raise VaultError(
            f"The time or the list of slots of snapshot {snapshot.id} is damaged. "
            f"Run: {command_line('check')}"
        )
    return contents


def _quarantined(connection: sa.Connection, snapshot: Snapshot) -> list[Damage]:
    rows = connection.execute(
        sa.select(
            quarantine.c.slot,
            as_declared(quarantine.c.data),
            sa.cast(quarantine.c.findings, sa.Text),
        )
        .where(quarantine.c.snapshot_id == snapshot.id)
        .order_by(quarantine.c.position)
    )
    return [Damage(snapshot.model, slot, data, _findings(text)) for slot, data, text in rows]


def _findings(text: str) -> tuple[Finding, ...]:
    """Rot in these notes on damaged bytes must not keep the sound items from being read."""
    try:
        return tuple(Finding(**row | {"code": Code(row["code"])}) for row in json.loads(text))
    except (ValueError, TypeError, KeyError):
        return ()
