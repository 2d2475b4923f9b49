"""Heals a damaged item when the same bytes arrive again.

A row whose hash is damaged cannot be found by it, so it is found by its fingerprint. The hash is on
the disk twice, in the row and in SQLite's index, and either can be damaged.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from hashlib import sha256
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.vault.tables import ITEMS_WITH_HASHES, batches, entries, holdings, items


class _Row(NamedTuple):
    id: int
    has_sound_hash: bool


class _DamagedRows(NamedTuple):
    """The rows that have one item's bytes. The `first` stays, and its `duplicates` go."""

    item_hash: bytes
    first: int
    duplicates: list[int]


class Healer:
    """Repairs the hashes of items during one transaction, in which it reads no row twice."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._rows: defaultdict[bytes, list[_Row]] = defaultdict(list)  # by their bytes' hash
        # Fingerprints have no index, so one scan now saves a scan for each snapshot.
        self._unread: defaultdict[int, list[int]] = defaultdict(list)  # ids, by fingerprint
        for item_id, fingerprint in connection.execute(sa.select(items.c.id, items.c.fingerprint)):
            self._unread[fingerprint].append(item_id)

    def heal(self, fingerprints: Mapping[bytes, int], ids: Mapping[bytes, int]) -> dict[bytes, int]:
        """Repair the saved hashes of the items that arrived. Returns each healed one's id, by hash.

        `fingerprints` are those of the items that arrived, and `ids` what the index found of them.
        """
        self._read(fingerprints.values())
        found = self._find_damaged(fingerprints.keys(), ids)
        if not found:
            return {}

        # SQLite will not change a row that its index disagrees with.
        is_indexed = self._rebuild_index()
        for damaged in found:
            self._merge_duplicates(damaged)
        if not is_indexed:
            is_indexed = self._rebuild_index()  # the duplicates may have been what stood in its way
        if is_indexed:
            for damaged in found:
                update = items.update().filter_by(id=damaged.first)
                self._connection.execute(update, {"sha256": damaged.item_hash})
        return {damaged.item_hash: damaged.first for damaged in found}

    def _read(self, fingerprints: Iterable[int]) -> None:
        ids: list[int] = []
        for fingerprint in fingerprints:
            ids += self._unread.pop(fingerprint, [])
        for batch in batches(ids):
            query = ITEMS_WITH_HASHES.where(items.c.id.in_(batch))
            for item_id, saved_hash, data in self._connection.execute(query):
                found_hash = sha256(data).digest()
                self._rows[found_hash].append(_Row(item_id, saved_hash == found_hash))

    def _find_damaged(
        self, hashes: Iterable[bytes], ids: Mapping[bytes, int]
    ) -> list[_DamagedRows]:
        found = []
        for item_hash in hashes:
            rows = self._rows.pop(item_hash, None)
            if rows is None:
                continue
            # All is well if there is one row, its hash is sound, and the index leads to it.
            indexed_id = ids.get(item_hash)
            if all(row.id == indexed_id and row.has_sound_hash for row in rows):
                continue
            first, *duplicates = sorted(row.id for row in rows)
            found.append(_DamagedRows(item_hash, first, duplicates))
        return found

    def _merge_duplicates(self, damaged: _DamagedRows) -> None:
        """Merge the rows that an earlier release added when it could not find the damaged one."""
        for duplicate in damaged.duplicates:
            for table in (entries, holdings):
                update = table.update().filter_by(item_id=duplicate)
                self._connection.execute(update, {"item_id": damaged.first})
            self._connection.execute(items.delete().filter_by(id=duplicate))

    def _rebuild_index(self) -> bool:
        """Rebuild the index. Returns False, with nothing changed, if two rows have one hash."""
        try:
            with self._connection.begin_nested():
                self._connection.exec_driver_sql("REINDEX items")
        except sa.exc.IntegrityError:
            return False
        return True


def heal_from(connection: sa.Connection, sound: Mapping[bytes, bytes]) -> int:
    """Heal each damaged item that `sound` has, by hash, and return how many those are."""
    new_data, wrong_hashes = [], {}
    query = ITEMS_WITH_HASHES.add_columns(items.c.fingerprint)
    for item_id, saved_hash, data, fingerprint in connection.execute(query):
        if saved_hash in sound:
            if sound[saved_hash] != data:
                new_data.append({"damaged": item_id, "data": sound[saved_hash]})
        elif (found_hash := sha256(data).digest()) in sound:
            wrong_hashes[found_hash] = fingerprint
    if new_data:
        connection.execute(items.update().where(items.c.id == sa.bindparam("damaged")), new_data)
    return len(new_data) + (len(Healer(connection).heal(wrong_hashes, {})) if wrong_hashes else 0)


def sound_items(connection: sa.Connection) -> dict[bytes, bytes]:
    """Return the bytes of every item, by the hash that they really have."""
    return {sha256(data).digest(): data for _, _, data in connection.execute(ITEMS_WITH_HASHES)}
