"""Checks a vault from its pages up to its checksums."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from hashlib import sha256
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.errors import ANSWER_IS_NO, DONE, UsageError, VaultError
from sysvault.profiles.items import Damage
from sysvault.profiles.reader import read
from sysvault.profiles.registry import is_known
from sysvault.vault.database import Vault, exists, reading, writing
from sysvault.vault.digests import DIGEST_MODULUS, HEAD_COLUMNS, digest_of_entries, entry_digest
from sysvault.vault.snapshots import list_snapshots
from sysvault.vault.tables import (
    ITEMS_WITH_HASHES,
    as_declared,
    covers,
    entries,
    items,
    snapshots,
)

_ROOM = 2**18  # bytes; a full console
_ITEMS_IN_SNAPSHOTS = sa.select(sa.func.count(entries.c.item_id.distinct()))


class Problem(NamedTuple):
    """One thing that `check` found in a vault.

    `snapshots` are the ids of those that it affects, and `slot` is where in them. Damage to the
    file as a whole has neither.
    """

    message: str
    slot: str | None = None
    snapshots: tuple[int, ...] = ()

    def json_form(self) -> dict[str, object]:
        return {"message": self.message, "slot": self.slot, "snapshots": self.snapshots}


class _CheckedFields(NamedTuple):
    snapshots: int
    items: int
    problems: list[Problem]


class Checked(_CheckedFields):
    """What `check` found. The vault is sound if there are no `problems`.

    `snapshots` and `items` count what a sound vault holds, and are 0 for a damaged one. `notes`
    are no damage: an item that is as it was saved but fails a newer check, or an unknown model.

    If `copy` has found something other than an earlier copy at its target, `kept` is that file's
    new name, and `warnings` say why.
    """

    # These are not fields, because programs unpack the three.
    notes: Sequence[Problem] = ()
    kept: Path | None = None
    warnings: Sequence[str] = ()

    @property
    def exit_code(self) -> int:
        return ANSWER_IS_NO if self.problems else DONE

    def json_form(self) -> dict[str, object]:
        form: dict[str, object] = {
            "snapshots": self.snapshots,
            "items": self.items,
            "problems": self.problems,
            "notes": self.notes,
        }
        return form | {"kept": self.kept, "warnings": self.warnings} if self.kept else form


def check(vault: Vault) -> Checked:
    """Check a vault for damage, and return a `Checked` with the problems that were found.

    `vault` is checked for SQLite's own integrity, every item's hash and checksums, and every
    snapshot's references.

    Raises UsageError if there is no vault file, and VaultError if it is empty or cannot be opened.
    """
    require_vault(vault)
    snapshot_count = 0
    item_count = 0
    with reading(vault) as connection:
        checker = _Checker(connection)
        checker.check_all()
        if not checker.problems:  # in a damaged file, even counting can fail
            snapshot_count = _count(connection, snapshots)
            item_count = connection.execute(_ITEMS_IN_SNAPSHOTS).scalar_one()

    # One bad page can fail several of the checks with the same words.
    problems = list(dict.fromkeys(checker.problems))
    result = Checked(snapshot_count, item_count, problems)
    result.notes = checker.notes
    return result


def find_damage(vault: Vault) -> list[Problem]:
    """Return the problems that `check` would, without its slow notes. Raises as it does."""
    require_vault(vault)
    with reading(vault) as connection:
        checker = _Checker(connection, reads_items=False)
        checker.check_all()
    return list(dict.fromkeys(checker.problems))


def require_room(vault: Vault) -> None:
    """Raise VaultError unless the vault could grow by a backup now. It is left as it was."""
    with writing(vault) as connection:
        connection.exec_driver_sql("PRAGMA cache_size = 1")  # so that the pages go to the disk
        connection.exec_driver_sql(f"CREATE TABLE room AS SELECT zeroblob({_ROOM}) AS nothing_yet")
        connection.rollback()


def require_vault(vault: Vault) -> None:
    """Raise an error if the vault's file is missing or empty.

    Such a file reads as an empty vault, which must not be taken for a sound one.
    """
    if not vault.path.exists() or not exists(vault):
        raise UsageError(f"There is no vault at {vault.path}.")
    if not vault.path.stat().st_size:
        raise VaultError(
            f"{vault.path} is empty: it was cut off, or nothing was ever stored in it."
        )


def _count(connection: sa.Connection, table: sa.Table) -> int:
    return connection.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()


class _Checker:
    """Runs the checks over one connection, and collects their problems and notes."""

    def __init__(self, connection: sa.Connection, *, reads_items: bool = True) -> None:
        self._connection = connection
        self._reads_items = reads_items
        self.problems: list[Problem] = []
        self.notes: list[Problem] = []

    def check_all(self) -> None:
        parts = (self._check_pages, self._check_listing, self._check_items, self._check_digests)
        for check_part in parts:
            try:
                check_part()
            except sa.exc.DatabaseError as error:
                # The other parts may still be able to name the slots that are affected.
                self.problems.append(Problem(f"part of the file cannot be read: {error.orig}"))

    def _check_pages(self) -> None:
        for (line,) in self._connection.exec_driver_sql("PRAGMA integrity_check").all():
            if line != "ok":
                on_one_line = " ".join(line.split())
                self.problems.append(Problem(f"SQLite: {on_one_line}"))

        for row in self._connection.exec_driver_sql("PRAGMA foreign_key_check").all():
            if row.parent == items.name:
                continue  # `_check_items` names those by slot
            message = f"a row of {row.table} refers to a row of {row.parent} that is missing"
            self.problems.append(Problem(message))

    def _check_listing(self) -> None:
        try:
            listed = list_snapshots(self._connection)
        except VaultError as error:  # a damaged time
            self.problems.append(Problem(str(error)))
            return
        # Such a device may come from a later release, so it is no sign of damage.
        ids = tuple(snapshot.id for snapshot in listed if not is_known(snapshot.model))
        if ids:
            message = "the device's model is not one that sysvault knows"
            self.notes.append(Problem(message, snapshots=ids))

    def _check_items(self) -> None:
        damaged = []
        outdated = []
        for item_id, saved_hash, data in self._connection.execute(ITEMS_WITH_HASHES):
            if sha256(data).digest() != saved_hash:
                damaged.append(item_id)
            elif self._reads_items and any(isinstance(event, Damage) for event in read(data)):
                # The hash proves that these are the bytes that passed the checks of their day.
                outdated.append(item_id)
        missing = self._missing_items()

        self.problems += self._by_slot(damaged, "its bytes no longer match their hash")
        self.problems += self._by_slot(missing, "its bytes are missing")
        message = "it is as it was stored, but fails a check that was added since"
        self.notes += self._by_slot(outdated, message)

    def _missing_items(self) -> list[int]:
        query = sa.select(entries.c.item_id).where(
            entries.c.item_id.not_in(sa.select(items.c.id)),
            entries.c.item_id.is_not(None),  # an empty slot has no item to miss
        )
        ids = self._connection.execute(query).scalars()
        return list(dict.fromkeys(ids))

    def _by_slot(self, item_ids: list[int], message: str) -> Iterator[Problem]:
        """Yield a problem for each slot that has these items. An id means nothing to a user."""
        for item_id in item_ids:
            query = (
                sa.select(entries.c.slot, snapshots.c.id)
                .join_from(entries, snapshots, entries.c.series_id == snapshots.c.series_id)
                .where(entries.c.item_id == item_id, covers(snapshots.c.id))
                .order_by(snapshots.c.id)
            )
            ids_by_slot: dict[str, list[int]] = {}
            for slot, snapshot_id in self._connection.execute(query):
                ids_by_slot.setdefault(slot, []).append(snapshot_id)
            for slot, ids in ids_by_slot.items():
                yield Problem(message, slot, tuple(ids))

    def _check_digests(self) -> None:
        if damaged := with_a_wrong_digest(self._connection):
            message = "the time or the list of slots is not the one that was stored"
            self.problems.append(Problem(message, snapshots=tuple(damaged)))


def with_a_wrong_digest(connection: sa.Connection) -> list[int]:
    """List the ids of the snapshots whose digest is not the sum of their entries' digests.

    With a running sum for each series, an entry is added once, however many snapshots have it.
    """
    # The sort is stable, so the entries that begin or end at an id come before its snapshot.
    marks = [*_entry_marks(connection), *_snapshot_marks(connection)]
    marks.sort(key=attrgetter("snapshot_id"))

    sums: defaultdict[int, int] = defaultdict(int)  # by series
    damaged = []
    for mark in marks:
        if not mark.is_snapshot:
            sums[mark.series_id] += mark.digest
        elif sums[mark.series_id] % DIGEST_MODULUS != mark.digest:
            damaged.append(mark.snapshot_id)
    return damaged


class _Mark(NamedTuple):
    """A place in a series. A snapshot's `digest` is the sum expected there; any other is added."""

    series_id: int
    snapshot_id: int
    digest: int
    is_snapshot: bool = False


def _entry_marks(connection: sa.Connection) -> Iterator[_Mark]:
    """Yield a mark that adds each entry's digest where it begins, and one that removes it."""
    query = sa.select(
        as_declared(entries.c.series_id),
        as_declared(entries.c.since),
        as_declared(entries.c.until),
        entries.c.slot,
        entries.c.position,
        entries.c.state,
        items.c.sha256,
    ).select_from(entries.outerjoin(items))
    for series_id, since, until, slot, position, state, item_hash in connection.execute(query):
        digest = entry_digest(slot, position, state, item_hash)
        yield _Mark(series_id, since, digest)
        if until is not None:
            yield _Mark(series_id, until, -digest)


def _snapshot_marks(connection: sa.Connection) -> Iterator[_Mark]:
    query = sa.select(as_declared(snapshots.c.series_id), snapshots.c.id, *HEAD_COLUMNS)
    for series_id, snapshot_id, digest, time, complete in connection.execute(query):
        expected = digest_of_entries(digest, time, complete)
        yield _Mark(series_id, snapshot_id, expected, is_snapshot=True)
