"""Saves a series' entries, at the cost of what changed from one snapshot to the next."""

from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.vault.tables import declared_columns, entries, series

_SPACING = 64  # between positions, so that a new slot fits in without moving its neighbours

# An import has tens of thousands of these rows, so they go to the driver as they are.
_CLOSE = "UPDATE entries SET until = ? WHERE series_id = ? AND since = ? AND slot = ?"
_INSERT = (
    "INSERT INTO entries (series_id, since, until, slot, position, state, item_id) "
    "VALUES (?, ?, ?, ?, ?, ?, ?)"
)


class SeriesKey(NamedTuple):
    device_id: int
    source: str
    partial: bool


class SlotEntry(NamedTuple):
    """A snapshot shares an entry with the one before it if all of this is the same."""

    slot: str
    position: int
    state: str
    item_id: int | None


class SeriesWriter:
    """Follows one series through one transaction, and creates it if need be.

    Rows are held back until `finish`, so that an entry which a later snapshot of the same
    transaction ends takes one insert, and no update.
    """

    def __init__(self, connection: sa.Connection, key: SeriesKey) -> None:
        self._connection = connection
        self.id = _find_or_create(connection, key)
        # The entries of the latest snapshot, each with the id of the first that has it.
        self._open = _open_entries(connection, self.id)
        # Ids only rise, so an entry that begins after this one has no row yet.
        self._last_saved_since = max(self._open.values(), default=0)
        self._rows_to_close: list[tuple[object, ...]] = []
        self._rows_to_insert: list[tuple[object, ...]] = []

    def positions(self, slots: Iterable[str]) -> dict[str, int]:
        """Rising numbers, with as many of the open entries' own as the order allows.

        A slot whose position changes needs a new entry, even if its item is the same.
        """
        old_positions = {entry.slot: entry.position for entry in self._open}
        highest = max(old_positions.values(), default=0)
        positions = {}
        position = 0
        for slot in slots:
            old_position = old_positions.get(slot, 0)
            if old_position > position:
                position = old_position
            elif position < highest:
                position += 1  # the least step, so as not to pass the slots that are still to come
            else:
                position += _SPACING
            positions[slot] = position
        return positions

    def advance(self, snapshot_id: int, wanted: list[SlotEntry]) -> None:
        """Make `wanted` the entries of this snapshot, and end all the others before it."""
        ended = self._open
        self._open = {}
        for entry in wanted:
            # One that was open already goes on; any other begins here.
            self._open[entry] = ended.pop(entry, snapshot_id)

        for entry, since in ended.items():
            if since > self._last_saved_since:
                self._rows_to_insert.append((self.id, since, snapshot_id, *entry))
            else:
                self._rows_to_close.append((snapshot_id, self.id, since, entry.slot))

    def finish(self) -> None:
        for entry, since in self._open.items():
            if since > self._last_saved_since:
                self._rows_to_insert.append((self.id, since, None, *entry))
        if self._rows_to_close:
            self._connection.exec_driver_sql(_CLOSE, self._rows_to_close)
        if self._rows_to_insert:
            self._connection.exec_driver_sql(_INSERT, self._rows_to_insert)


def _find_or_create(connection: sa.Connection, key: SeriesKey) -> int:
    row = key._asdict()
    found: int | None = connection.execute(sa.select(series.c.id).filter_by(**row)).scalar()
    if found:
        return found
    return connection.execute(series.insert(), row).lastrowid


def _open_entries(connection: sa.Connection, series_id: int) -> dict[SlotEntry, int]:
    columns = declared_columns(entries, "slot", "position", "state", "item_id", "since")
    query = sa.select(*columns).filter_by(series_id=series_id, until=None)
    found = {}
    for slot, position, state, item_id, since in connection.execute(query):
        found[SlotEntry(slot, position, state, item_id)] = since
    return found
