"""Checks a vault from its pages up to its checksums, and makes checked copies."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.errors import UsageError, VaultError
from sysvault.files.writing import refuse_to_overwrite, staged
from sysvault.profiles.items import Damage
from sysvault.profiles.reader import read
from sysvault.profiles.registry import PROFILES
from sysvault.shell import command_line
from sysvault.vault.database import Vault, exists, reading, refuse_to_replace, write_copy
from sysvault.vault.digests import DIGEST_MODULUS, HEAD, digest_of_entries, entry_digest
from sysvault.vault.side_files import refuse_side_files
from sysvault.vault.snapshots import list_snapshots
from sysvault.vault.tables import as_declared, covers, entries, item_data, items, snapshots


class Problem(NamedTuple):
    message: str
    slot: str | None = None
    snapshots: tuple[int, ...] = ()  # the ones that are hit


class _Result(NamedTuple):
    snapshots: int
    items: int
    problems: list[Problem]


class Checked(_Result):
    """`problems` are damage. `notes` are items, intact as stored, that today's rules fault."""

    # Not a fourth field, because programs unpack the three.
    notes: Sequence[Problem] = ()


def check(vault: Vault) -> Checked:
    """SQLite's own integrity, every item's hash and checksums, every snapshot's references."""
    _require(vault)
    problems: list[Problem] = []
    notes: list[Problem] = []
    totals = [0, 0]
    with reading(vault) as connection:
        for examine in (
            _pages,
            partial(_listing, notes=notes),
            partial(_items, notes=notes),
            _references,
        ):
            try:
                problems.extend(examine(connection))
            except sa.exc.DatabaseError as error:
                problems.append(Problem(f"part of the file cannot be read: {error.orig}"))
        if not problems:
            totals = [_count(connection, table) for table in (snapshots, items)]
    result = Checked(totals[0], totals[1], list(dict.fromkeys(problems)))
    result.notes = notes
    return result


def copy(vault: Vault, path: str | os.PathLike[str], *, force: bool = False) -> Checked:
    """Write a consistent copy, which takes its name only once it has passed `check`."""
    _require(vault)
    target = Path(path)
    if target.is_dir():
        target /= vault.path.name
    refuse_to_replace(vault, target)
    refuse_to_overwrite(target, force)
    refuse_side_files(target)
    with staged(target) as draft:
        draft.touch()
        with reading(vault) as connection:
            try:
                write_copy(connection, draft)
            except sqlite3.Error as error:
                raise VaultError(f"The vault could not be copied to {target}: {error}.") from error
        result = check(Vault(draft))
        if result.problems:
            raise VaultError(
                f"The copy did not pass its check and was not kept. Run: {command_line('check')}"
            )
        refuse_side_files(target)  # a program may have begun to write there since
    return result


def _require(vault: Vault) -> None:
    if not vault.path.exists() or not exists(vault):
        raise UsageError(f"There is no vault at {vault.path}.")
    if not vault.path.stat().st_size:
        raise VaultError(
            f"{vault.path} is empty: it was cut off, or nothing was ever stored in it."
        )


def _count(connection: sa.Connection, table: sa.Table) -> int:
    return connection.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()


def _pages(connection: sa.Connection) -> Iterator[Problem]:
    for (line,) in connection.exec_driver_sql("PRAGMA integrity_check").all():
        if line != "ok":
            yield Problem(f"SQLite: {' '.join(line.split())}")
    for table, _, parent, _ in connection.exec_driver_sql("PRAGMA foreign_key_check").all():
        if parent != items.name:  # those are named by slot below
            yield Problem(f"a row of {table} belongs to one of {parent} that is gone")


def _listing(connection: sa.Connection, notes: list[Problem]) -> Iterator[Problem]:
    try:
        listed = list_snapshots(connection)
    except VaultError as error:
        yield Problem(str(error))
    else:
        if hit := tuple(snapshot.id for snapshot in listed if snapshot.model not in PROFILES):
            notes.append(Problem("the device's model is not one that sysvault knows", None, hit))


def _items(connection: sa.Connection, notes: list[Problem]) -> Iterator[Problem]:
    """Yields the damage, and adds to `notes`."""
    hit = {}
    noted = {}
    for item_id, item_hash, data in connection.execute(
        sa.select(items.c.id, items.c.sha256, item_data)
    ):
        if sha256(data).digest() != item_hash:
            hit[item_id] = "its bytes no longer match their hash"
        elif any(isinstance(event, Damage) for event in read(data)):
            # The hash proves that these are the bytes that passed the checks of their day.
            noted[item_id] = "it is as it was stored, but fails a check that was added since"
    orphans = sa.select(entries.c.item_id).where(entries.c.item_id.not_in(sa.select(items.c.id)))
    lost = connection.execute(orphans.where(entries.c.item_id.is_not(None))).scalars()
    hit |= dict.fromkeys(lost, "its bytes are missing")
    yield from _by_slot(connection, hit)
    notes.extend(_by_slot(connection, noted))


def _by_slot(connection: sa.Connection, messages: dict[int, str]) -> Iterator[Problem]:
    """Each item's message, with the slots and snapshots that hold it."""
    for item_id, message in messages.items():
        by_slot: dict[str, list[int]] = {}
        for slot, snapshot_id in connection.execute(
            sa.select(entries.c.slot, snapshots.c.id)
            .join_from(entries, snapshots, entries.c.series_id == snapshots.c.series_id)
            .where(entries.c.item_id == item_id, covers(snapshots.c.id))
            .order_by(snapshots.c.id)
        ):
            by_slot.setdefault(slot, []).append(snapshot_id)
        yield from (Problem(message, slot, tuple(ids)) for slot, ids in by_slot.items())


def _references(connection: sa.Connection) -> Iterator[Problem]:
    """Walk each series, adding an entry's digest where it begins and taking it off after."""
    steps: list[tuple[int, int, int | None, int]] = []
    query = sa.select(
        *map(as_declared, entries.c["series_id", "since", "until"]),
        *entries.c["slot", "position", "state"],
        items.c.sha256,
    )
    for series_id, since, until, *entry in connection.execute(
        query.select_from(entries.outerjoin(items))
    ):
        digest = entry_digest(*entry)
        steps.append((series_id, since, None, digest))
        if until is not None:
            steps.append((series_id, until, None, -digest))
    for series_id, snapshot_id, digest, time, complete in connection.execute(
        sa.select(as_declared(snapshots.c.series_id), snapshots.c.id, *HEAD)
    ):
        steps.append(
            (series_id, snapshot_id, snapshot_id, digest_of_entries(digest, time, complete))
        )

    totals: dict[int, int] = {}
    hit = []
    for series_id, _, snapshot_id, digest in sorted(steps, key=lambda s: (s[1], s[2] is not None)):
        if snapshot_id is None:
            totals[series_id] = (totals.get(series_id, 0) + digest) % DIGEST_MODULUS
        elif totals.get(series_id, 0) != digest:
            hit.append(snapshot_id)
    if hit:
        yield Problem(
            "the time or the list of slots is not the one that was stored", None, tuple(hit)
        )
