"""Heals an item whose stored hash has rotted, when the same bytes arrive again.

Such a row cannot be found by its hash, so it is found by its fingerprint. The hash is on the disk
twice, in the row and in SQLite's index, and either can rot.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from hashlib import sha256
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.vault.tables import BATCH, entries, item_data, items


class _Row(NamedTuple):
    id: int
    has_sound_hash: bool


class Healer:
    """Serves one transaction, in which it reads no row twice."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._unread: defaultdict[int, list[int]] = defaultdict(list)  # ids, by fingerprint
        for item_id, fingerprint in connection.execute(sa.select(*items.c["id", "fingerprint"])):
            self._unread[fingerprint].append(item_id)
        self._rows: defaultdict[bytes, list[_Row]] = defaultdict(list)  # by their bytes' hash

    def heal(self, fingerprints: Mapping[bytes, int], ids: Mapping[bytes, int]) -> dict[bytes, int]:
        """Returns the id of each item that was healed, by its hash.

        `fingerprints` are those of the items that arrived, and `ids` what the index found of them.
        """
        self._read(fingerprints.values())
        hit: dict[bytes, list[int]] = {}
        for item_hash in fingerprints:
            rows = self._rows.pop(item_hash, [])
            if any(row.id != ids.get(item_hash) or not row.has_sound_hash for row in rows):
                hit[item_hash] = sorted(row.id for row in rows)
        if not hit:
            return {}

        # SQLite will not change a row that its index disagrees with.
        is_indexed = self._rebuild_index()
        for first, *twins in hit.values():
            self._merge(first, twins)
        if is_indexed or self._rebuild_index():
            for item_hash, (first, *_) in hit.items():
                self._connection.execute(items.update().filter_by(id=first), {"sha256": item_hash})
        return {item_hash: item_ids[0] for item_hash, item_ids in hit.items()}

    def _read(self, fingerprints: Iterable[int]) -> None:
        ids: list[int] = []
        for fingerprint in fingerprints:
            ids += self._unread.pop(fingerprint, [])
        for at in range(0, len(ids), BATCH):
            query = sa.select(items.c.id, items.c.sha256, item_data)
            batch = query.where(items.c.id.in_(ids[at : at + BATCH]))
            for item_id, stored_hash, data in self._connection.execute(batch):
                found_hash = sha256(data).digest()
                self._rows[found_hash].append(_Row(item_id, stored_hash == found_hash))

    def _merge(self, first: int, twins: list[int]) -> None:
        """A release that could not find the rotten row has stored its bytes a second time."""
        for twin in twins:
            self._connection.execute(entries.update().filter_by(item_id=twin), {"item_id": first})
            self._connection.execute(items.delete().filter_by(id=twin))

    def _rebuild_index(self) -> bool:
        """False, with nothing changed, while two rows have the same hash."""
        try:
            with self._connection.begin_nested():
                self._connection.exec_driver_sql("REINDEX items")
        except sa.exc.IntegrityError:
            return False
        return True
