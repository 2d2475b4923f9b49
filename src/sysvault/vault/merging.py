"""Merges another history into a vault. Nothing is lost, and nothing is added twice."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import sqlalchemy as sa

from sysvault.errors import UsageError
from sysvault.vault import tables
from sysvault.vault.checking import with_a_wrong_digest
from sysvault.vault.devices import (
    DeviceRow,
    add_identities,
    all_devices,
    find_device,
    insert_device,
    made_usable,
    name_apart,
)
from sysvault.vault.extracting import read_history
from sysvault.vault.healing import heal_from, sound_items
from sysvault.vault.matching import (
    Matches,
    match_snapshots,
    same_collection,
    same_devices,
    same_files,
)
from sysvault.vault.merge_writer import replace_unsound, save_snapshots, set_order
from sysvault.vault.merged_record import MergedRecord
from sysvault.vault.notes import adopt_note
from sysvault.vault.order import interleave
from sysvault.vault.portable import (
    PortableDevice,
    PortableHistory,
    PortableSnapshot,
    only,
    salvaged,
)
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import list_snapshots
from sysvault.vault.tables import batches, snapshot_identities, snapshots
from sysvault.vault.tags import adopt_tag, remember_tags
from sysvault.vault.writer import add_snapshot_identities
from sysvault.wording import count


class MergedDevice(NamedTuple):
    """What a merge did with the device that the other history calls `their_name`.

    `name` is that device in this vault, or None if all that it has was forgotten here. It `is_new`
    if the merge has added it. Of its snapshots, some were `added`, some were `known` already, and
    some were left out because they were `forgotten` here.

    It `has_a_namesake` if it has just been kept apart from a device of the same name and model.
    """

    their_name: str
    name: str | None
    is_new: bool
    added: int
    known: int
    forgotten: int
    has_a_namesake: bool = False

    @property
    def is_renamed(self) -> bool:
        """Whether this merge has given it another name, because its own was taken."""
        return self.is_new and self.name != self.their_name

    def json_form(self) -> dict[str, object]:
        return {
            "their_name": self.their_name,
            "name": self.name,
            "is_new": self.is_new,
            "added": self.added,
            "known": self.known,
            "forgotten": self.forgotten,
        }


class TagClash(NamedTuple):
    """A `tag` that this vault has on another snapshot. So `snapshot` has it as `renamed`."""

    device: str
    tag: str
    renamed: str
    snapshot: int

    def json_form(self) -> dict[str, object]:
        return {
            "device": self.device,
            "tag": self.tag,
            "renamed": self.renamed,
            "snapshot": self.snapshot,
        }


@dataclass
class Merge:
    """What an import has brought from another vault or from an archive.

    `snapshots` are the new ones. `tags` counts the tags that were added, and `notes` the notes that
    changed on snapshots that were here already. `healed` counts the items that were damaged here,
    and are sound again. `problems` name the damage in the other history, which was not copied.
    `joined` has a sentence for each of this vault's devices that `same` has made part of another.
    """

    devices: list[MergedDevice] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    tags: int = 0
    notes: int = 0
    healed: int = 0
    clashes: list[TagClash] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    joined: list[str] = field(default_factory=list)

    @property
    def news(self) -> str:
        """All that it has brought, in words such as "3 snapshots, 1 tag". It is "" for nothing."""
        numbers = {
            "snapshot": len(self.snapshots),
            "tag": self.tags,
            "note": self.notes,
            "healed item": self.healed,
        }
        return ", ".join(count(number, noun) for noun, number in numbers.items() if number)

    def json_form(self) -> dict[str, object]:
        return {
            "devices": self.devices,
            "tags": self.tags,
            "notes": self.notes,
            "healed": self.healed,
            "clashes": self.clashes,
            "problems": self.problems,
            "joined": self.joined,
        }


def merge(
    connection: sa.Connection,
    history: PortableHistory,
    same: Mapping[str, str] | None = None,
    *,
    with_forgotten: bool = False,
) -> Merge:
    """Add what the vault lacks of a history, within a transaction.

    `same` maps the case-folded names of some of its devices to the vault's, where two are one.
    """
    healed = heal_from(connection, history.items)
    sound = salvaged(history)
    problems = list(sound.problems)
    if problems:  # this vault may have what is damaged there
        sound = salvaged(history._replace(items={**sound_items(connection), **history.items}))

    merger = _Merger(connection, sound, Merge(healed=healed, problems=problems), with_forgotten)
    for theirs in sound.devices:
        merger.merge_device(theirs, (same or {}).get(theirs.device.name.casefold()))
    return merger.finish()


class _Merger:
    """Merges one history, a device at a time."""

    def __init__(
        self,
        connection: sa.Connection,
        history: PortableHistory,
        result: Merge,
        with_forgotten: bool,
    ) -> None:
        self._connection = connection
        self._history = history
        self._with_forgotten = with_forgotten
        self._result = result
        self._added: set[int] = set()
        # One that is damaged here, or was merged from a damaged copy, gives way to a sound one.
        query = sa.select(snapshots.c.id).where(snapshots.c.salvaged)
        self._unsound = {*connection.scalars(query), *with_a_wrong_digest(connection)}

    def finish(self) -> Merge:
        listed = list_snapshots(self._connection) if self._added else []
        self._result.snapshots = [found for found in listed if found.id in self._added]
        return self._result

    def merge_device(self, theirs: PortableDevice, named: str | None) -> None:
        matches = match_snapshots(self._connection, theirs)
        if self._with_forgotten:
            self._drop_identities(
                [s for s in theirs.snapshots if s.snapshot.id in matches.forgotten]
            )
            matches.forgotten.clear()
        owner = self._find_owner(theirs, matches, named)
        if named:
            matches = match_snapshots(self._connection, theirs)  # some may have moved
        forgotten = len(matches.forgotten)
        if owner is None and forgotten == len(theirs.snapshots):
            self._result.devices.append(
                MergedDevice(theirs.device.name, None, False, 0, 0, forgotten)
            )
            return

        is_new = owner is None
        has_a_namesake = False
        if owner is None:
            owner, has_a_namesake = self._add_device(theirs)
        add_identities(self._connection, owner.id, theirs.identities)
        self._match_files(owner, theirs, matches)
        self._adopt_identities(theirs, matches)
        record = MergedRecord(self._connection, owner)
        added = self._add_snapshots(owner, theirs, matches, is_new)
        if added:
            record.add_snapshots(added, self._history.items)
        record.add_doubts(theirs)
        self._adopt_labels(theirs, matches.ours, added)
        known = len(theirs.snapshots) - len(added) - forgotten
        name = theirs.device.name
        self._result.devices.append(
            MergedDevice(
                name, owner.device.name, is_new, len(added), known, forgotten, has_a_namesake
            )
        )

    def _drop_identities(self, found: list[PortableSnapshot]) -> None:
        for batch in batches([identity for one in found for identity in one.identities]):
            is_one = snapshot_identities.c.identity.in_(batch)
            self._connection.execute(snapshot_identities.delete().where(is_one))

    def _find_owner(
        self, theirs: PortableDevice, matches: Matches, named: str | None
    ) -> DeviceRow | None:
        """Return the vault's device that `theirs` is, if there is one."""
        same = same_devices(self._connection, theirs, matches)
        if named is None:
            return same[0] if same else same_collection(self._connection, theirs)
        owner = find_device(self._connection, named)
        if owner.device.model != theirs.device.model:
            raise UsageError(
                f"The other {theirs.device.name} is a {theirs.device.model} device, so it cannot "
                f"be {owner.device.name}, which is a {owner.device.model} device."
            )
        for other in same:
            if other.id != owner.id:
                self._fold(other, owner)
        return owner

    def _fold(self, other: DeviceRow, owner: DeviceRow) -> None:
        """Move all the snapshots of a device that an earlier merge kept apart, and remove it."""
        name = other.device.name
        history = read_history(self._connection, [name])
        is_damaged = salvaged(history).problems
        if is_damaged or other.device.port_in or other.device.port_out:
            reason = "some of it is damaged" if is_damaged else "it has ports of its own"
            raise UsageError(
                f"That device is in this vault already, as {name}. It was not made one with "
                f"{owner.device.name}, because {reason}."
            )
        connection = self._connection
        own = sa.select(tables.device_identities.c.identity).filter_by(device_id=other.id)
        identities = connection.scalars(own).all()
        removed_tags = connection.execute(tables.earlier_tags.select()).all()

        # To a vault that has never heard of them, they are a history like any other.
        moving = [found for device in history.devices for found in device.snapshots]
        self._drop_identities(moving)
        connection.execute(tables.devices.delete().filter_by(id=other.id))
        add_identities(connection, owner.id, identities)
        self._result.clashes += merge(
            connection, history, {name.casefold(): owner.device.name}
        ).clashes
        for device in history.devices:
            moved = match_snapshots(connection, device).ours
            remember_tags(connection, [(moved[n].id, tag) for n, tag in removed_tags if n in moved])
        self._result.joined.append(
            f"{name} is now a part of {owner.device.name}, with its "
            f"{count(len(moving), 'snapshot')} under new ids."
        )

    def _add_device(self, theirs: PortableDevice) -> tuple[DeviceRow, bool]:
        """Add a device. Returns it, and whether the vault has one of the same name and model."""
        device = made_usable(theirs.device)
        ours = {found.name.casefold(): found for found in all_devices(self._connection)}
        namesake = ours.get(device.name.casefold())
        if namesake:
            still_to_come = [other.device.name for other in self._history.devices]
            device = device._replace(name=name_apart(device.name, [*ours, *still_to_come]))
        insert_device(self._connection, device, theirs.identities)
        is_alike = namesake is not None and namesake.model == device.model
        return find_device(self._connection, device.name), is_alike

    def _match_files(self, owner: DeviceRow, theirs: PortableDevice, matches: Matches) -> None:
        """Add to `matches` the files that both vaults have imported, each by itself."""
        settled = matches.ours.keys() | matches.forgotten
        imports = [s for s in theirs.snapshots if s.origin_hash and s.snapshot.id not in settled]
        if imports:
            taken = {ours.id for ours in matches.ours.values()}
            matches.ours.update(same_files(self._connection, owner.device.name, imports, taken))

    def _adopt_identities(self, theirs: PortableDevice, matches: Matches) -> None:
        """Learn every identity of the files that both have, so that one `forget` holds for all."""
        for found in theirs.snapshots:
            if found.origin_hash and (ours := matches.ours.get(found.snapshot.id)):
                add_snapshot_identities(self._connection, ours.id, found.identities)

    def _add_snapshots(
        self, owner: DeviceRow, theirs: PortableDevice, matches: Matches, is_new: bool
    ) -> dict[int, PortableSnapshot]:
        """Save the snapshots that the vault lacks, and return them by their new ids.

        `matches` gets them too.
        """
        connection, items = self._connection, self._history.items

        def is_lacking(found: PortableSnapshot) -> bool:
            ours = matches.ours.get(found.snapshot.id)
            if ours is None:
                return found.snapshot.id not in matches.forgotten
            return ours.id in self._unsound and not found.is_salvaged

        lacking = only(theirs.snapshots, {s.snapshot.id for s in theirs.snapshots if is_lacking(s)})
        if not lacking:
            return {}
        before = list_snapshots(connection, owner.device.name)
        new_ids = save_snapshots(connection, owner, lacking, items, theirs.definition, is_new)
        replacements = {matches.ours[n].id: new_ids[n] for n in new_ids if n in matches.ours}
        replace_unsound(connection, replacements)

        listed = {found.id: found for found in list_snapshots(connection, owner.device.name)}
        matches.ours.update({number: listed[new_ids[number]] for number in new_ids})
        self._added |= set(new_ids.values())
        in_their_order = (matches.ours.get(found.snapshot.id) for found in theirs.snapshots)
        order = interleave(
            [found for found in before if found.id in listed],
            [found for found in in_their_order if found and found.id in listed],
        )
        set_order(connection, order)
        return {new_ids[found.snapshot.id]: found for found in lacking}

    def _adopt_labels(
        self, theirs: PortableDevice, ours: Mapping[int, Snapshot], added: Collection[int]
    ) -> None:
        """Merge the notes and the tags of all the snapshots that the vault has now."""
        tags = []
        for found in theirs.snapshots:
            if snapshot := ours.get(found.snapshot.id):
                note, earlier = found.snapshot.note, found.earlier_notes
                if adopt_note(self._connection, snapshot, note, earlier):
                    self._result.notes += snapshot.id not in added
                tags += [
                    (snapshot, name, found.first_names.get(name)) for name in found.snapshot.tags
                ]

        coming = [name for _, name, first_name in tags if first_name is None]
        for snapshot, name, first_name in tags:
            try:
                given = adopt_tag(self._connection, snapshot, name, first_name, avoiding=coming)
            except UsageError as refusal:
                self._result.problems.append(refusal.summary)
                continue
            self._result.tags += given is not None
            if given and given != name:
                self._result.clashes.append(TagClash(snapshot.device, name, given, snapshot.id))
