"""Adds the snapshots of a transfer, or of a whole import."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.vault.database import Vault, writing
from sysvault.vault.devices import DeviceRow, all_devices, find_device, insert_device
from sysvault.vault.observations import add, flagged_unless_saved
from sysvault.vault.records import (
    FILES_ENDING,
    Attempt,
    Device,
    Observation,
    ObservationKind,
    Snapshot,
    valid_unicode,
)
from sysvault.vault.snapshots import get_snapshot, list_snapshots
from sysvault.vault.tables import series, snapshots
from sysvault.vault.tags import is_taken, offer_tag, put_tag
from sysvault.vault.writer import SnapshotDraft, SnapshotWriter

_KINDS: dict[str, ObservationKind] = {"backup": "backup", "capture": "capture", "watch": "sweep"}


class SavedImport(NamedTuple):
    """A draft's snapshot. Unless it `is_new`, the same file had been imported before."""

    snapshot: Snapshot
    is_new: bool


class _ImportKey(NamedTuple):
    """What identifies an import. Two with the same key are one and the same."""

    device_id: int
    origin_hash: bytes | None
    time: datetime


def save(
    vault: Vault,
    drafts: Sequence[SnapshotDraft],
    *,
    tag: str | None = None,
    force: bool = False,
    attempt: Attempt | None = None,
) -> list[Snapshot]:
    """Save what a device sent. The tag and the attempt go with the last draft."""
    draft = drafts[-1]
    is_observed = draft.source in ("backup", "watch") or bool(draft.seen)
    seen = draft.observed if is_observed else {}
    device = Device(draft.device, draft.contents.model)
    with flagged_unless_saved(vault, device, seen), writing(vault) as connection:
        writer = SnapshotWriter(connection)
        owners = _owners(connection, drafts)
        ids = [writer.save(owner.id, draft) for owner, draft in zip(owners, drafts, strict=True)]
        writer.finish()

        *earlier, last = [get_snapshot(connection, snapshot_id) for snapshot_id in ids]
        last = offer_tag(connection, last, tag, force=force)
        # In the same transaction, so that no crash can leave a backup and the record at odds.
        if is_observed:
            replace_all = last.is_complete_backup and seen == draft.contents.entries
            add(
                connection,
                owners[-1],
                _observation(last, attempt),
                seen,
                writer.items,
                replace_all=replace_all,
            )
        return [*earlier, last]


def _observation(snapshot: Snapshot, attempt: Attempt | None) -> Observation:
    attempt = attempt or Attempt(snapshot.time, "complete" if snapshot.complete else "incomplete")
    return Observation(
        _KINDS[snapshot.source], attempt.time, attempt.outcome, attempt.detail, snapshot.id
    )


def save_imports(
    connection: sa.Connection, drafts: Sequence[SnapshotDraft], *, tag: str | None, force: bool
) -> list[SavedImport]:
    """Save the drafts of one import, and return a result for each, in their order.

    The tag goes on each device's newest.
    """
    writer = SnapshotWriter(connection)
    imported = _earlier_imports(connection)
    begun: set[_ImportKey] = set()  # by this import
    owners = _owners(connection, drafts)
    ids = [0] * len(drafts)
    is_new = [False] * len(drafts)
    newest: dict[str, int] = {}  # a snapshot's id, by the name of its device

    # Neighbours in time differ least, so saving in that order takes the fewest entries.
    for index in sorted(range(len(drafts)), key=lambda index: drafts[index].time):
        draft = drafts[index]
        owner = owners[index]
        key = _import_key(owner.id, draft.origin_hash, draft.time)
        copies = imported.setdefault(key, {})
        origin = valid_unicode(draft.origin)
        # Copies under other names are all kept, but a folder that has moved is known again.
        if copies and (origin in copies or key not in begun):
            writer.heal(draft.contents)
            ids[index] = copies.get(origin) or next(iter(copies.values()))
        else:
            begun.add(key)
            ids[index] = copies[origin] = writer.save(owner.id, draft)
            is_new[index] = True
        newest[owner.device.name] = ids[index]
    writer.finish()

    if tag is not None:
        for device, snapshot_id in newest.items():
            _tag_import(connection, device, snapshot_id, tag, force=force)

    # One listing costs far less than a query for each of a folder's files.
    by_id = {snapshot.id: snapshot for snapshot in list_snapshots(connection)}
    return [SavedImport(by_id[ids[index]], is_new[index]) for index in range(len(drafts))]


def _tag_import(
    connection: sa.Connection, device: str, snapshot_id: int, tag: str, *, force: bool
) -> None:
    """Tag an import. An incomplete one can get a tag that is free, but never takes one away."""
    is_complete = get_snapshot(connection, snapshot_id).complete
    if force and not is_complete and is_taken(connection, device, tag):
        return
    put_tag(connection, device, snapshot_id, tag, force=force)


def _import_key(device_id: int, origin_hash: bytes | None, time: datetime) -> _ImportKey:
    # Copying a file can drop the fraction of a second from its time.
    return _ImportKey(device_id, origin_hash, time.replace(microsecond=0))


def _earlier_imports(connection: sa.Connection) -> dict[_ImportKey, dict[str | None, int]]:
    """Return the snapshot id of each earlier import, by its key and then by its file's path."""
    columns = snapshots.c.origin_hash, snapshots.c.time, snapshots.c.origin, snapshots.c.id
    query = (
        sa.select(series.c.device_id, *columns)
        .join_from(snapshots, series)
        .where(snapshots.c.origin_hash.is_not(None))
    )
    ids: dict[_ImportKey, dict[str | None, int]] = {}
    for device_id, origin_hash, time, origin, snapshot_id in connection.execute(query):
        ids.setdefault(_import_key(device_id, origin_hash, time), {})[origin] = snapshot_id
    return ids


def _owners(connection: sa.Connection, drafts: Sequence[SnapshotDraft]) -> list[DeviceRow]:
    """Return each draft's device. Many files share few devices, so each is looked up once."""
    found: dict[tuple[str, str], DeviceRow] = {}  # by name and model
    owners = []
    for draft in drafts:
        name = draft.device
        model = draft.contents.model
        if (name, model) not in found:
            found[name, model] = _find_or_add_owner(connection, name, model)
        owners.append(found[name, model])
    return owners


def _find_or_add_owner(connection: sa.Connection, name: str, model: str) -> DeviceRow:
    """Return the device of that name or, without a name, one named after the model.

    The latter is added if it does not exist.
    """
    if name:
        return find_device(connection, name)

    taken = {device.name.casefold(): device for device in all_devices(connection)}
    name = model
    # Borrowed data must not enter the history of a real device that happens to be called that.
    while name in taken and not (taken[name].model == model and taken[name].is_for_files):
        name += FILES_ENDING
    if name not in taken:
        insert_device(connection, Device(name, model))
    return find_device(connection, name)
