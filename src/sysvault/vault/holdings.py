"""What a unit holds, slot by slot, as the observations so far have left it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from hashlib import sha256
from typing import Any, NamedTuple

import sqlalchemy as sa

from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.interpreting import interpret
from sysvault.profiles.likeness import is_same
from sysvault.vault.definitions import KeptDefinitions
from sysvault.vault.devices import DeviceRow
from sysvault.vault.item_writer import ItemWriter
from sysvault.vault.records import Observation, Snapshot, saved_item
from sysvault.vault.tables import batches, declared_columns, entries, holdings, items

# What one observation found, by slot. A failed entry means that the slot may now hold anything.
EntriesBySlot = Mapping[str, Entry]

_FEW = 64  # slots, which it costs less to ask for by name than to load all

_ROWS = sa.select(
    *declared_columns(holdings, "slot", "state", "item_id", "changed_by", "doubted_by"),
    holdings.c.seen_at,
    *declared_columns(items, "title", "data"),
    items.c.sha256,
).select_from(holdings.outerjoin(items))


class Holding(NamedTuple):
    """One slot as it was last seen. Its entry is failed if the vault has no sound copy of that."""

    entry: Entry
    seen_at: datetime
    changed_by: Observation | None = None  # what found it changed since the last complete backup
    doubted_by: Observation | None = None  # what has since written to it, or failed to read it
    item_id: int | None = None

    @property
    def is_sure(self) -> bool:
        return self.doubted_by is None and self.entry.state is not State.FAILED

    @property
    def may_hold_anything(self) -> bool:
        """Whether it has been written to unverified, or its silence may be a lost answer."""
        doubt = self.doubted_by
        return doubt is not None and (doubt.is_write or doubt == self.changed_by)

    @property
    def has_unknown_item(self) -> bool:
        """Whether a restore of format 0002 left an item here that none of the snapshots has."""
        was_written = self.changed_by is not None and self.changed_by.is_write
        return was_written and self.entry.state is State.FAILED and self.item_id is None

    def has(self, entry: Entry) -> bool:
        """Tell whether the slot was last seen with the same item as `entry`."""
        return self.entry.state is not State.FAILED and is_same(self.entry.item, entry.item)

    def outdates(self, entry: Entry, snapshot: Snapshot) -> bool:
        """Tell whether the slot has been written to, or found changed, since it had this entry."""
        if entry.state is State.FAILED:
            return False
        is_unverified = self.doubted_by is not None and self.doubted_by.is_write
        is_readable = self.entry.state is not State.FAILED
        is_different = self.has_unknown_item or (is_readable and not self.has(entry))
        if snapshot.source != "import":  # the record has it, and goes on from there
            return is_unverified or is_different
        # The unit may never have held what a file has, so only a later write counts.
        cause = self.doubted_by if is_unverified else self.changed_by
        is_later_write = cause is not None and cause.is_write and cause.time > snapshot.time
        return is_later_write and (is_unverified or is_different)


@dataclass(frozen=True)
class Holdings:
    """What one unit holds, as far as it has been observed: a `Holding` for each slot."""

    model: str
    slots: dict[str, Holding] = field(default_factory=dict, repr=False, hash=False)

    @property
    def contents(self) -> Contents:
        return Contents(self.model, {slot: holding.entry for slot, holding in self.slots.items()})

    def updates(self, observation: Observation, seen: EntriesBySlot) -> dict[str, Holding]:
        """Work out the holdings that an observation replaces."""
        found = {slot: _after(self.slots.get(slot), observation, seen[slot]) for slot in seen}
        return {slot: holding for slot, holding in found.items() if holding}

    def after(self, observation: Observation, seen: EntriesBySlot) -> "Holdings":
        """Return the holdings as they are after an observation."""
        return Holdings(self.model, self.slots | self.updates(observation, seen))

    def is_outdated_by(self, seen: EntriesBySlot) -> bool:
        """Tell whether `seen` contradicts, or failed to read, a slot that is not yet in doubt."""
        return any(
            entry.state is State.FAILED or not holding.has(entry)
            for slot, entry in seen.items()
            if (holding := self.slots.get(slot)) and not holding.doubted_by
        )


def _after(old: Holding | None, observation: Observation, entry: Entry) -> Holding | None:
    """Return a slot's holding after an observation, or None if it stays as it is."""
    if entry.state is State.FAILED:
        # A failed reading must not take the place of a graver doubt.
        if old is None or (old.may_hold_anything and not observation.is_write):
            return None
        return old._replace(doubted_by=observation)
    is_unchanged = old is not None and old.has(entry)
    holding = Holding(
        entry, observation.time, old.changed_by if old and is_unchanged else observation
    )
    if old and old.entry.item and entry.state is State.SILENT and observation.doubts_silence:
        return holding._replace(doubted_by=observation)
    return holding


def load(
    connection: sa.Connection,
    owner: DeviceRow,
    causes: Mapping[int, Observation],
    only: EntriesBySlot | None,
) -> Holdings:
    """Read a device's holdings, with every item's hash verified. It may return more than `only`."""
    query = _ROWS.where(holdings.c.device_id == owner.id)
    if only is not None and len(only) <= _FEW:
        query = query.where(holdings.c.slot.in_(only))
    found = Holdings(owner.device.model)
    rows: Sequence[Any] = connection.execute(query).all()
    for slot, state, item_id, changed_by, doubted_by, seen_at, title, data, digest in rows:
        if doubted_by and doubted_by not in causes:
            entry = Entry(State.FAILED)  # the row is damaged
        elif state in (State.EMPTY, State.SILENT):
            entry = Entry(State(state))
        elif sha256(data).digest() == digest:
            entry = Entry(State.FILLED, saved_item(found.model, slot, title, data))
        else:
            entry = Entry(State.FAILED)
        found.slots[slot] = Holding(
            entry, seen_at, causes.get(changed_by), causes.get(doubted_by), item_id
        )
    if KeptDefinitions(connection).has_any(owner.device.name):
        _fail_misplaced(found)
    return found


def _fail_misplaced(held: Holdings) -> None:
    """Mark the slots as failed whose bytes a changed definition now puts in another slot."""
    contents = held.contents
    for slot in interpret(contents, contents.profile.format).rest:
        held.slots[slot] = held.slots[slot]._replace(entry=Entry(State.FAILED))


def store(
    connection: sa.Connection,
    owner: DeviceRow,
    old: Holdings,
    new: dict[str, Holding],
    item_writer: ItemWriter | None,
    *,
    drop_others: bool,
) -> None:
    """Replace the `old` holdings by the `new`, and free the items that only the old ones had."""
    item_ids = _item_ids(connection, old, new, item_writer)
    rows = [
        {
            "device_id": owner.id,
            "slot": slot,
            "state": str(holding.entry.state),
            "item_id": item_ids[slot],
            "seen_at": holding.seen_at,
            "changed_by": holding.changed_by and holding.changed_by.id,
            "doubted_by": holding.doubted_by and holding.doubted_by.id,
        }
        for slot, holding in new.items()
    ]
    if drop_others:
        connection.execute(holdings.delete().filter_by(device_id=owner.id))
    if rows:
        connection.execute(holdings.insert().prefix_with("OR REPLACE"), rows)

    replaced = {h.item_id for slot, h in old.slots.items() if drop_others or slot in new}
    for batch in batches([*filter(None, replaced - {*item_ids.values()})]):
        connection.execute(items.delete().where(items.c.id.in_(batch), IS_UNUSED))


IS_UNUSED = sa.and_(
    ~sa.exists().where(entries.c.item_id == items.c.id),
    ~sa.exists().where(holdings.c.item_id == items.c.id),
)


def _item_ids(
    connection: sa.Connection, old: Holdings, new: dict[str, Holding], writer: ItemWriter | None
) -> dict[str, int | None]:
    """Save the items whose bytes the holdings do not have yet. As a rule there are none."""
    ids: dict[str, int | None] = dict.fromkeys(new)
    unsaved = Contents(old.model)
    for slot, holding in new.items():
        item, was = holding.entry.item, old.slots.get(slot)
        if item and was and was.entry.item and was.entry.item.data == item.data:
            ids[slot] = was.item_id
        elif was and holding.entry.state is State.FAILED:
            ids[slot] = was.item_id  # it is damaged, and may yet be healed
        elif item:
            unsaved.entries[slot] = holding.entry
    if unsaved.entries:
        hashes, by_hash = (writer or ItemWriter(connection)).save(unsaved)
        ids |= {slot: by_hash[item_hash] for slot, item_hash in hashes.items()}
    return ids
