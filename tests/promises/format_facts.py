"""The words and numbers that a vault holds: model names, slot names and fingerprints.

The files in dumps/ are copies of fixtures. Those can be made anew, and these must not change.
"""

import sqlite3
from contextlib import closing
from hashlib import sha256
from pathlib import Path

from ledger import HAS_SLOTS, as_ranges

import sysvault

# A model is recorded if it is named here. Its dump is dumps/MODEL.syx.
MODELS = ("01v", "01v96", "dm1000", "generic", "tg77")

SAVED_ITEMS = """
    SELECT devices.model, entries.slot, items.title, items.fingerprint
    FROM entries
    JOIN items ON items.id = entries.item_id
    JOIN series ON series.id = entries.series_id
    JOIN devices ON devices.id = series.device_id
"""


def facts():
    for path in Path("dumps").glob("*.syx"):
        yield f"dump {path.name}: has SHA-256 {sha256(path.read_bytes()).hexdigest()}"
    for model in MODELS:
        vault = sysvault.Vault(f"{model}.db")
        yield from _items(vault, f"{model}.syx")
        yield from _names(vault, model)


def _items(vault, name):
    sysvault.import_files(vault, Path("dumps", name))
    with closing(sqlite3.connect(vault.path)) as connection:
        rows = connection.execute(SAVED_ITEMS).fetchall()
    for model, slot, title, fingerprint in rows:
        yield f'dump {name}: holds {model} {slot} "{title}" with fingerprint {fingerprint}'


def _names(vault, model):
    profile = sysvault.add_device(vault, "unit", model).profile
    for spelling in (model, *profile.aliases):
        device = sysvault.add_device(vault, f"unit-{spelling}", spelling)
        yield f"model {spelling}: is saved as {device.model}"
    for slot_range in as_ranges(profile.slots):
        yield f"model {model}: {HAS_SLOTS} {slot_range}"
