"""Saves each item's bytes once, however many snapshots have them."""

from collections.abc import Container
from hashlib import sha256
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.profiles.contents import Contents
from sysvault.profiles.controls import MIX
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import GENERIC, profile_for
from sysvault.profiles.slots import kind_of
from sysvault.vault.digests import fingerprint, scene_gist
from sysvault.vault.healing import Healer
from sysvault.vault.tables import (
    as_declared,
    batches,
    declared_columns,
    devices,
    entries,
    items,
    series,
)

# An import has tens of thousands of these rows. They go to the driver as they are, which takes
# a third of the time.
_FIND = "SELECT id, sha256, fingerprint, CAST(data AS BLOB) FROM items WHERE sha256 IN ({})"
_INSERT = "INSERT INTO items (id, sha256, fingerprint, title, data, gist) VALUES (?, ?, ?, ?, ?, ?)"


class SavedItems(NamedTuple):
    """The hashes and row ids of items that have been saved."""

    hashes: dict[str, bytes]  # by slot
    ids: dict[bytes, int]  # by hash


class _Found(NamedTuple):
    """What the vault has of some items already, by their hash."""

    ids: dict[bytes, int]
    fingerprints: dict[bytes, int]


class ItemWriter:
    """Saves items during one transaction."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._healer = Healer(connection)
        self._ids: dict[bytes, int] = {}  # by hash; collections have the same item many times
        # Ids are given out here, because an insert of many rows does not report them.
        self._last_id = connection.execute(sa.select(sa.func.max(items.c.id))).scalar() or 0

    def save(self, contents: Contents) -> SavedItems:
        """Save the items that are new, and heal any damaged copy of the others."""
        profile = contents.profile
        hashes, by_hash = _hashed(contents, self._ids)
        if by_hash:
            self._ids |= self._save_new(by_hash, profile)
        return SavedItems(hashes, self._ids)

    def _save_new(self, by_hash: dict[bytes, Item], profile: Profile) -> dict[bytes, int]:
        # A fingerprint can take unpacking the item, so a known item's is read and not computed.
        ids, fingerprints = self._find_and_heal_data(by_hash)
        if profile.format.interprets_generic:
            profile = GENERIC
        for item_hash, item in by_hash.items():
            if item_hash not in ids:
                fingerprints[item_hash] = fingerprint(profile, item)

        # An item that seems new may only have a damaged hash, and must not be saved twice.
        ids.update(self._healer.heal(fingerprints, ids))

        rows = []
        for item_hash, item in by_hash.items():
            if item_hash not in ids:
                self._last_id += 1
                ids[item_hash] = self._last_id
                row = (self._last_id, item_hash, fingerprints[item_hash], item.title, item.data)
                rows.append((*row, scene_gist(profile, item)))
        if rows:
            self._connection.exec_driver_sql(_INSERT, rows)
        return ids

    def _find_and_heal_data(self, by_hash: dict[bytes, Item]) -> _Found:
        ids = {}
        fingerprints = {}
        for batch in batches(list(by_hash)):
            placeholders = ",".join(["?"] * len(batch))
            rows = self._connection.exec_driver_sql(_FIND.format(placeholders), batch).all()
            for item_id, item_hash, saved_fingerprint, saved_data in rows:
                item = by_hash.get(item_hash)
                if item is None:
                    continue  # a damaged index has led to another row
                ids[item_hash] = item_id
                fingerprints[item_hash] = saved_fingerprint
                # Of two versions with one hash, the sound one is that which was just hashed.
                if saved_data != item.data:
                    update = items.update().filter_by(id=item_id)
                    self._connection.execute(update, {"data": item.data})
        return _Found(ids, fingerprints)


def _hashed(
    contents: Contents, done: Container[bytes]
) -> tuple[dict[str, bytes], dict[bytes, Item]]:
    """Return each slot's hash, and the item of each hash that is not `done` yet."""
    hashes = {}
    by_hash = {}
    profile = contents.profile
    previous = None
    for item in contents.items:
        if item.data is not previous:  # the patches of a bank share their bytes
            previous = item.data
            item_hash = sha256(item.data).digest()
            if item_hash not in done:
                by_hash[item_hash] = _as_saved(item, profile)
        hashes[item.slot] = item_hash
    return hashes, by_hash


def _as_saved(item: Item, profile: Profile) -> Item:
    """Return an item with the title to save. Other gear's gets that of a generic message.

    The same bytes may also be saved as a generic message. They are interpreted as patches again at
    each reading, because a definition may be changed.
    """
    if not profile.format.interprets_generic:
        return item
    return item._replace(title=GENERIC.format.title_of(item.data))


def add_missing_gists(connection: sa.Connection) -> None:
    """Give the scenes of an older format their gists. A migration cannot, as it knows no model."""
    query = (
        sa.select(items.c.id, items.c.sha256, *declared_columns(items, "title", "data"))
        .add_columns(as_declared(devices.c.model), as_declared(entries.c.slot))
        .select_from(items.join(entries).join(series).join(devices))
        .where(items.c.gist.is_(None), entries.c.slot.startswith(f"{kind_of(MIX)}:"))
        .group_by(items.c.id)
    )
    for item_id, saved_hash, title, data, model, slot in connection.execute(query).all():
        profile = profile_for(model)
        if sha256(data).digest() == saved_hash and not profile.format.interprets_generic:
            gist = scene_gist(profile, Item(model, slot, title, data))
            connection.execute(items.update().filter_by(id=item_id), {"gist": gist})
