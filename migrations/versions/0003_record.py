"""One record of what each unit holds, what an undo takes back, and identities for merging."""

import os
from collections.abc import Iterator
from hashlib import sha256
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _owner(name: str, table: str, *, primary_key: bool = False) -> sa.Column[int]:
    target = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Integer, target, nullable=False, primary_key=primary_key)


def upgrade() -> None:
    op.create_table(
        "overwritten",
        _owner("snapshot_id", "snapshots", primary_key=True),
        sa.Column("slot", sa.Text, primary_key=True),
        sa.Column("channel", sa.Text, primary_key=True),
        sa.Column("field", sa.Text, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.add_column("items", sa.Column("gist", sa.LargeBinary))
    op.create_table(
        "definitions",
        _owner("device_id", "devices", primary_key=True),
        sa.Column("since", sa.Integer, primary_key=True),
        sa.Column("text", sa.Text, nullable=False),
    )
    op.create_table(
        "observations",
        sa.Column("id", sa.Integer, primary_key=True),
        _owner("device_id", "devices"),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("time", sa.Text, nullable=False),
        sa.Column("outcome", sa.Text, nullable=False),
        sa.Column("detail", sa.Text),
        sa.Column("snapshot", sa.Integer),
        sa.Column("undo", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "holdings",
        _owner("device_id", "devices", primary_key=True),
        sa.Column("slot", sa.Text, primary_key=True),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("item_id", sa.Integer, sa.ForeignKey("items.id")),
        sa.Column("seen_at", sa.Text, nullable=False),
        sa.Column("changed_by", sa.Integer),
        sa.Column("doubted_by", sa.Integer),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_holdings_item_id", "holdings", ["item_id"])

    _create_tables_for_merging()
    op.add_column("snapshots", sa.Column("before_a_loss", sa.Boolean))
    op.add_column("snapshots", sa.Column("after_a_gap", sa.Boolean))

    connection = op.get_bind()
    _give_identities(connection)
    connection.exec_driver_sql(
        "INSERT INTO observations (device_id, kind, time, outcome, detail) "
        "SELECT device_id, 'backup', time, outcome, detail FROM attempts "
        "WHERE device_id IN (SELECT id FROM devices) ORDER BY id"
    )
    for (device_id,) in connection.exec_driver_sql("SELECT id FROM devices").all():
        _Replay(connection, device_id).run()
        _mark_gaps(connection, device_id)
    for table in ("attempts", "restored_slots", "restores"):
        op.drop_table(table)


def _create_tables_for_merging() -> None:
    def identity() -> sa.Column[bytes]:
        return sa.Column("identity", sa.LargeBinary, primary_key=True)

    op.add_column("snapshots", sa.Column("moved_to", sa.Integer))
    op.add_column("snapshots", sa.Column("salvaged", sa.Boolean))
    op.add_column("tags", sa.Column("first_name", sa.Text))
    op.create_table("vault_identity", identity(), sqlite_with_rowid=False)
    op.create_table(
        "device_identities", identity(), _owner("device_id", "devices"), sqlite_with_rowid=False
    )
    op.create_table(
        "snapshot_identities",
        identity(),
        sa.Column("snapshot_id", sa.Integer, sa.ForeignKey("snapshots.id", ondelete="SET NULL")),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_snapshot_identities_snapshot_id", "snapshot_identities", ["snapshot_id"])
    op.create_table(
        "earlier_notes",
        _owner("snapshot_id", "snapshots", primary_key=True),
        sa.Column("digest", sa.LargeBinary, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "earlier_tags",
        _owner("snapshot_id", "snapshots", primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "copies",
        _owner("device_id", "devices", primary_key=True),
        sa.Column("path", sa.Text, nullable=False),
        sa.Column("mount", sa.Text),
        sa.Column("copied_at", sa.Text),
        sa.Column("problem", sa.Text),
    )


def _give_identities(connection: sa.Connection) -> None:
    """Derive each identity from what never changes, so that two copies of a vault get the same."""

    def derived(*facts: object) -> bytes:
        return sha256(ascii(facts).encode()).digest()[:16]

    def insert(table: str, rows: list[tuple[Any, ...]]) -> None:
        if rows:
            marks = ", ".join("?" * len(rows[0]))
            connection.exec_driver_sql(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", rows)

    # A device's first attempt is dated to the microsecond, and outlasts every `forget`.
    attempts = connection.exec_driver_sql("SELECT device_id, time FROM attempts ORDER BY id").all()
    first_attempts = dict(reversed(attempts))
    rows = connection.exec_driver_sql(
        "SELECT snapshots.id, digest, origin, device_id "
        "FROM snapshots LEFT JOIN series ON series.id = series_id ORDER BY snapshots.id"
    ).all()
    first_rows = {row.device_id: tuple(row) for row in reversed(rows)}

    # Two vaults may have imported one file for two units, which their attempts then tell apart.
    snapshots = [
        (derived("snapshot", *row, row.origin and first_attempts.get(row.device_id)), row.id)
        for row in rows
    ]
    insert("snapshot_identities", snapshots)

    devices = []
    for device_id, name in connection.exec_driver_sql("SELECT id, name FROM devices").all():
        own = []
        if device_id in first_attempts:
            own.append(derived("attempt", device_id, first_attempts[device_id]))
        if device_id in first_rows:  # for copies that were made before its first attempt
            own.append(derived("device", name, *first_rows[device_id]))
        devices += [(identity, device_id) for identity in own or [os.urandom(16)]]
    insert("device_identities", devices)

    beginning = [tuple(row) for row in attempts[:1] or rows[:1]]
    insert("vault_identity", [(derived("vault", *beginning) if beginning else os.urandom(16),)])


def _mark_gaps(connection: sa.Connection, device_id: int) -> None:
    """Mark each complete backup that follows a forgotten one. Its attempt still tells of that."""
    made = connection.exec_driver_sql(
        "SELECT CAST(time AS TEXT), 0, NULL, 0 FROM attempts "
        "WHERE device_id = ? AND outcome = 'complete' "
        "UNION ALL SELECT CAST(time AS TEXT), 1, snapshots.id, partial "
        "FROM snapshots JOIN series ON series.id = series_id "
        "WHERE device_id = ? AND source = 'backup' AND complete ORDER BY 1, 2",
        (device_id, device_id),
    )
    forgotten = 0
    for _, is_a_snapshot, snapshot_id, is_partial in made.all():
        forgotten += -1 if is_a_snapshot else 1
        if is_a_snapshot and not is_partial:
            if forgotten > 0:
                update = "UPDATE snapshots SET after_a_gap = 1 WHERE id = ?"
                connection.exec_driver_sql(update, (snapshot_id,))
            forgotten = 0


class _Replay:
    """Works out what a device holds from its last complete backup and all that came after it."""

    def __init__(self, connection: sa.Connection, device_id: int) -> None:
        self._connection = connection
        self._device_id = device_id
        self._held: dict[str, dict[str, Any]] = {}

    def run(self) -> None:
        snapshots = self._rows(
            "SELECT snapshots.id, series_id, time, source, complete, partial "
            "FROM snapshots JOIN series ON series.id = series_id "
            "WHERE device_id = ? AND source IN ('backup', 'watch', 'capture')",
            self._device_id,
        )
        whole = [s.id for s in snapshots if s.source == "backup" and s.complete and not s.partial]
        first = max(whole, default=0)
        restores = self._rows(
            "SELECT id, after_snapshot, time, source, outcome FROM restores WHERE device_id = ?",
            self._device_id,
        )
        # The order of saving, which no clock can upset. A restore follows its `after_snapshot`.
        events = [(row.id, 0, row) for row in snapshots if whole and row.id >= first]
        events += [(_number(row.after_snapshot), row.id, row) for row in restores]
        for place, restore_id, row in sorted(events, key=lambda event: event[:2]):
            if restore_id:
                self._restore(row, counts=bool(whole) and place >= first)
            else:
                self._snapshot(row, is_first=place == first)
        if self._held:
            self._connection.execute(
                sa.text(
                    "INSERT INTO holdings VALUES (:device_id, :slot, :state, :item_id, :seen_at, "
                    ":changed_by, :doubted_by)"
                ),
                list(self._held.values()),
            )

    def _snapshot(self, snapshot: Any, *, is_first: bool) -> None:
        kind = "capture" if snapshot.source == "capture" else "sweep"
        by = None if is_first else self._observe(kind, snapshot.time, "complete", None, snapshot.id)
        for slot, state, item_id, fingerprint in self._entries(snapshot):
            if kind == "capture":  # it may have come from another unit, so it only casts doubt
                held = self._held.get(slot)
                if held and state != "failed" and held["fingerprint"] != fingerprint:
                    self._doubt(slot, by)
            elif state == "silent" and not snapshot.complete:  # emptied, or its answer was lost
                if self._held.get(slot, {}).get("state") == "filled":
                    self._doubt(slot, by)
            elif state != "failed":
                self._see(slot, state, item_id, fingerprint, snapshot.time, by)

    def _entries(self, snapshot: Any) -> Iterator[Any]:
        yield from self._rows(
            "SELECT slot, state, items.id, fingerprint "
            "FROM entries LEFT JOIN items ON items.id = item_id "
            "WHERE series_id = ? AND since <= ? AND (until IS NULL OR until > ?)",
            snapshot.series_id,
            snapshot.id,
            snapshot.id,
        )

    def _restore(self, restore: Any, *, counts: bool) -> None:
        by = self._observe("restore", restore.time, restore.outcome, restore.source, None)
        query = "SELECT slot, state, fingerprint FROM restored_slots WHERE restore_id = ?"
        for slot, state, fingerprint in self._rows(query, restore.id) if counts else ():
            item_id = self._item_with(slot, fingerprint) if state == "filled" else None
            # A live mix that no item matches may only have had its faders come to rest elsewhere.
            if state == "failed" or (slot == "scene:current" and item_id is None):
                self._doubt(slot, by)
            else:
                self._see(slot, state, item_id, fingerprint, restore.time, by)

    def _item_with(self, slot: str, fingerprint: int | None) -> int | None:
        """Find the item that a restore left. Format 0002 kept only its fingerprint.

        If it came from a file, the vault may lack it. The holding is then filled, with no item.
        """
        found = self._rows(
            "SELECT items.id FROM entries JOIN items ON items.id = item_id "
            "WHERE slot = ? AND fingerprint = ? LIMIT 1",
            slot,
            fingerprint,
        )
        return found[0].id if found else None

    def _see(
        self,
        slot: str,
        state: str,
        item_id: int | None,
        fingerprint: int | None,
        time: str,
        by: int | None,
    ) -> None:
        old = self._held.get(slot)
        if old and old["fingerprint"] == fingerprint:
            old |= {"seen_at": time, "doubted_by": None}
            return
        self._held[slot] = {
            "device_id": self._device_id,
            "slot": slot,
            "state": state,
            "item_id": item_id,
            "seen_at": time,
            "changed_by": by,
            "doubted_by": None,
            "fingerprint": fingerprint,
        }

    def _doubt(self, slot: str, by: int | None) -> None:
        if slot in self._held:
            self._held[slot]["doubted_by"] = by

    def _observe(
        self, kind: str, time: str, outcome: str, detail: str | None, snapshot: int | None
    ) -> int:
        insert = (
            "INSERT INTO observations (device_id, kind, time, outcome, detail, snapshot) "
            "VALUES (?, ?, ?, ?, ?, ?)"
        )
        row = self._device_id, kind, time, outcome, detail, snapshot
        return self._connection.exec_driver_sql(insert, row).lastrowid

    def _rows(self, query: str, *values: object) -> list[Any]:
        return list(self._connection.exec_driver_sql(query, values))


def _number(value: object) -> int:
    """A damaged row can hold any type, and must not lock away the whole vault."""
    return value if isinstance(value, int) else 0
