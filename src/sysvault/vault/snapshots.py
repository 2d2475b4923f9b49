"""Lists snapshots and reads what they hold."""

import json
from hashlib import sha256

import sqlalchemy as sa

from sysvault.errors import UsageError, VaultError
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.items import Damage, Item
from sysvault.profiles.selection import Selection
from sysvault.sysex.findings import Code, Finding
from sysvault.vault import tables
from sysvault.vault.database import Vault, reading
from sysvault.vault.devices import find_device
from sysvault.vault.records import Snapshot
from sysvault.vault.tables import as_declared, entries, items, quarantine, series, tags

DIGEST_MODULUS = 2**63

_s = tables.snapshots.c
_LISTING = (
    sa.select(
        *(_s.id, tables.devices.c.name, tables.devices.c.model, _s.time, series.c.source),
        *(_s.complete, series.c.partial, _s.filled, _s.note, _s.origin),
    )
    .select_from(tables.snapshots.join(series).join(tables.devices))
    .order_by(_s.time, _s.id)
)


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
    possible = snapshot_id < DIGEST_MODULUS
    found = _fetch(connection, _LISTING.where(_s.id == snapshot_id)) if possible else []
    if not found:
        raise UsageError(f"There is no snapshot {snapshot_id}. List them with: sysvault snapshots")
    return found[0]


def _fetch(connection: sa.Connection, query: sa.Executable) -> list[Snapshot]:
    tagged: dict[int, tuple[str, ...]] = {}
    for snapshot_id, name in connection.execute(sa.select(tags.c.snapshot_id, tags.c.name)):
        tagged[snapshot_id] = (*tagged.get(snapshot_id, ()), name)
    try:
        return [Snapshot._make((*row, tagged.get(row[0], ()))) for row in connection.execute(query)]
    except (ValueError, TypeError) as error:
        raise VaultError(f"The vault's list of snapshots is damaged: {error}") from error


def entry_digest(slot: str, position: int, state: str, item_hash: bytes | None) -> int:
    """A snapshot's digest is the sum of its entries', so it can be checked change by change."""
    text = f"{slot} {position} {state!s} ".encode()
    return int.from_bytes(
        sha256(text + item_hash if isinstance(item_hash, bytes) else text).digest()[:8]
    )


def read_contents(vault: Vault, snapshot: Snapshot, *, needed: Selection | None = None) -> Contents:
    """What a snapshot holds, with every item's hash verified.

    An item that has rotted is an error if it is among the `needed`, and is otherwise marked failed.
    """
    with reading(vault) as connection:
        head = connection.execute(
            sa.select(_s.series_id, _s.digest).where(_s.id == snapshot.id)
        ).first()
        if head is None:
            raise UsageError(f"Snapshot {snapshot.id} has just been forgotten.")
        rows = connection.execute(
            sa.select(
                entries.c.slot,
                entries.c.position,
                entries.c.state,
                items.c.sha256,
                items.c.title,
                tables.item_data,
            )
            .select_from(entries.outerjoin(items))
            .where(entries.c.series_id == head.series_id, entries.c.since <= snapshot.id)
            .where(sa.or_(entries.c.until.is_(None), entries.c.until > snapshot.id))
            .order_by(entries.c.position)
        ).all()
        contents = Contents(snapshot.model, damage=_quarantined(connection, snapshot))

    rotten = []
    for slot, _, state, item_hash, title, data in rows:
        if state in (State.EMPTY, State.SILENT, State.FAILED):
            contents.entries[slot] = Entry(State(state))
        elif sha256(data).digest() == item_hash:
            contents.entries[slot] = Entry(State.FILLED, Item(snapshot.model, slot, title, data))
        else:
            contents.entries[slot] = Entry(State.FAILED)
            rotten.append(slot)
    if hit := [slot for slot in rotten if needed is not None and slot in needed]:
        raise VaultError(
            f"The vault's copy of {', '.join(hit[:8])} in snapshot {snapshot.id} is damaged, "
            "and was not used. Run sysvault check; backing up or importing it again heals it."
        )
    if not rotten and sum(entry_digest(*row[:4]) for row in rows) % DIGEST_MODULUS != head.digest:
        raise VaultError(
            f"The list of slots of snapshot {snapshot.id} is damaged. Run sysvault check."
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
