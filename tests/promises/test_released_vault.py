"""Today's code reads the bytes in a format-0001 vault as the release that saved them did.

Otherwise the first backup after an upgrade would show changes that nobody made.
"""

import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import pytest

import sysvault

RELEASED = Path(__file__).parents[2] / "fixtures/vaults/format-0001.db"
SNAPSHOT_IDS = range(1, 7)

ITEMS_OF_A_SNAPSHOT = """
    SELECT devices.model, entries.slot, items.title, items.fingerprint, items.data
    FROM snapshots
    JOIN series ON series.id = snapshots.series_id
    JOIN devices ON devices.id = series.device_id
    JOIN entries ON entries.series_id = snapshots.series_id
        AND entries.since <= snapshots.id
        AND (entries.until IS NULL OR entries.until > snapshots.id)
    JOIN items ON items.id = entries.item_id
    WHERE snapshots.id = ?
    ORDER BY entries.position
"""


class SavedItem(NamedTuple):
    model: str
    slot: str
    title: str
    fingerprint: int
    data: bytes


def query(path, statement, *values):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement, values).fetchall()


def saved_items(path, snapshot_id):
    rows = query(path, ITEMS_OF_A_SNAPSHOT, snapshot_id)
    assert rows
    return [SavedItem(*row) for row in rows]


def write_dump(items):
    path = Path("again.syx")
    path.write_bytes(b"".join(item.data for item in items))
    return path


@pytest.fixture
def released():
    """A copy, since opening a vault upgrades it."""
    return Path(shutil.copy(RELEASED, "released.db"))


@pytest.mark.parametrize("snapshot_id", SNAPSHOT_IDS)
def test_saved_bytes_give_the_saved_model_slot_title_and_fingerprint(released, snapshot_id):
    expected = saved_items(released, snapshot_id)
    new_vault = sysvault.Vault("new.db")

    (imported,) = sysvault.import_files(new_vault, write_dump(expected))

    (snapshot,) = imported.snapshots
    assert saved_items(new_vault.path, snapshot.id) == expected


@pytest.mark.parametrize("snapshot_id", SNAPSHOT_IDS)
def test_the_same_bytes_again_add_no_item_and_no_change(released, snapshot_id):
    dump = write_dump(saved_items(released, snapshot_id))
    hashes = query(released, "SELECT sha256 FROM items ORDER BY sha256")
    vault = sysvault.Vault(released)
    original = sysvault.show(vault, snapshot_id).snapshot

    # Straight after the original, so that `log` compares it with that one.
    just_after = original.time + timedelta(seconds=1)
    (imported,) = sysvault.import_files(vault, dump, device=original.device, time=just_after)

    (again,) = imported.snapshots
    assert again.id not in SNAPSHOT_IDS
    assert query(released, "SELECT sha256 FROM items ORDER BY sha256") == hashes
    logged = [entry.snapshot.id for entry in sysvault.log(vault, original.device)]
    assert logged
    assert again.id not in logged
