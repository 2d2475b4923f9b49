"""How a device stands against each of its tags, by all that the vault knows of it."""

from typing import Literal, NamedTuple

from sysvault.errors import VaultError
from sysvault.profiles.contents import State
from sysvault.report.sightings import Sighting, sightings_since
from sysvault.vault.database import Vault
from sysvault.vault.digests import Fingerprints, fingerprints
from sysvault.vault.records import PastRestore, Snapshot
from sysvault.vault.snapshots import read_contents

Verdict = Literal["same", "restored", "differs", "unknown", "not compared"]


class Development(NamedTuple):
    """The slots whose standing against a tag was last altered by one later backup or restore.

    That `witness` put the `restored` ones right, showed the `differing` ones to differ, and left
    the `unknown` ones in doubt.
    """

    witness: Snapshot | PastRestore
    restored: tuple[str, ...]
    differing: tuple[str, ...]
    unknown: tuple[str, ...]


class Comparison(NamedTuple):
    """How a device stands against the `tagged` snapshot, by all that the vault knows.

    The tag is compared with the newest complete, whole `backup`, and then with the restores and
    lesser backups `since`. Each slot ends up in one of `same`, `restored`, `differing`, `unknown`
    and `not_compared`, and `verdict` sums them up. `covers_all` is False if the backup has slots
    that the tag does not cover. `problem` says why nothing at all was compared.
    """

    tag: str
    tagged: Snapshot
    backup: Snapshot | None
    same: tuple[str, ...] = ()
    restored: tuple[str, ...] = ()
    differing: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()
    not_compared: tuple[str, ...] = ()
    covers_all: bool = False
    since: tuple[Development, ...] = ()
    problem: str | None = None

    @property
    def verdict(self) -> Verdict:
        """The worst that is true of any slot. It is "same" only if something was compared."""
        if self.differing:
            return "differs"
        if self.unknown:
            return "unknown"
        if self.not_compared or not self.tagged.complete:
            return "not compared"
        if self.restored:
            return "restored"
        if self.same:
            return "same"
        return "not compared"

    @property
    def matching(self) -> int:
        """How many slots are shown to hold what the tag has."""
        return len(self.same) + len(self.restored)

    @property
    def differences(self) -> int:
        """How many slots are not shown to be the same. It is 0 only if all of them are."""
        if self.verdict in ("same", "restored"):
            return 0
        listed = len(self.differing) + len(self.unknown) + len(self.not_compared)
        return max(1, listed)  # a doubt can have no slot to its name


class _Evidence(NamedTuple):
    """What is known of the device. A slot that has rotted is `covered`, but not `found`."""

    backup: Snapshot
    covered: set[str]
    found: Fingerprints
    sightings: list[Sighting]


def compare_tags(
    vault: Vault, history: list[Snapshot], backup: Snapshot | None
) -> tuple[Comparison, ...]:
    """`history` is one device's snapshots, oldest first, and `backup` its newest complete one."""
    tags = []
    for snapshot in history:
        tags += [(tag, snapshot) for tag in snapshot.tags]
    if not tags:
        return ()  # without opening the backup
    if backup is None:
        problem = "There is no complete backup, so nothing was compared."
        return tuple(Comparison(tag, tagged, None, problem=problem) for tag, tagged in tags)

    contents = read_contents(vault, backup)
    sightings = sightings_since(vault, backup, history)
    evidence = _Evidence(backup, set(contents.entries), fingerprints(contents), sightings)
    return tuple(_compare(vault, tag, tagged, evidence) for tag, tagged in tags)


def _compare(vault: Vault, tag: str, tagged: Snapshot, evidence: _Evidence) -> Comparison:
    try:
        contents = read_contents(vault, tagged)
    except VaultError as error:  # one rotten snapshot must not hide the state of the backups
        return Comparison(tag, tagged, evidence.backup, problem=str(error))
    wanted = fingerprints(contents)

    verdicts: dict[str, Verdict] = {}
    for slot, entry in contents.entries.items():
        is_empty = entry.state in (State.EMPTY, State.SILENT)
        if is_empty and slot not in evidence.covered:
            continue  # such as an unused undo memory, which no backup asks for
        if slot not in wanted or slot not in evidence.found:
            verdicts[slot] = "not compared"
        elif wanted[slot] == evidence.found[slot]:
            verdicts[slot] = "same"
        else:
            verdicts[slot] = "differs"
    since = _bring_up_to_date(verdicts, wanted, evidence.sightings)

    return Comparison(
        tag,
        tagged,
        evidence.backup,
        same=_having("same", verdicts),
        restored=_having("restored", verdicts),
        differing=_having("differs", verdicts),
        unknown=_having("unknown", verdicts),
        not_compared=_having("not compared", verdicts),
        covers_all=evidence.covered.issubset(contents.entries),
        since=since,
    )


def _bring_up_to_date(
    verdicts: dict[str, Verdict], wanted: Fingerprints, sightings: list[Sighting]
) -> tuple[Development, ...]:
    """Changes `verdicts` in place. Returns what altered them, oldest first."""
    altered_by: dict[str, int] = {}  # for each slot, the index of the last sighting to alter it
    for index, sighting in enumerate(sightings):
        sighted = sighting.known.keys() | sighting.unknown
        for slot in sighted & wanted.keys():
            before = verdicts.get(slot)
            if isinstance(sighting.witness, PastRestore):
                after = _after_restore(sighting, slot, wanted[slot], before)
            elif sighting.witness.source == "watch":
                after = _after_restore(sighting, slot, wanted[slot], before)  # it is as sure
            else:
                after = _after_backup(sighting, slot, wanted[slot], before)
            if after and after != before:
                verdicts[slot] = after
                altered_by[slot] = index

    developments = []
    for index in sorted(set(altered_by.values())):
        own = {slot: verdicts[slot] for slot in wanted if altered_by.get(slot) == index}
        developments.append(
            Development(
                sightings[index].witness,
                restored=_having("restored", own),
                differing=_having("differs", own),
                unknown=_having("unknown", own),
            )
        )
    return tuple(developments)


def _after_restore(
    left: Sighting, slot: str, wanted: int | None, before: Verdict | None
) -> Verdict | None:
    if slot in left.unknown:
        return "unknown"
    if left.known[slot] != wanted:
        return "differs"
    if before in ("differs", "unknown", "not compared"):
        return "restored"
    return before  # a slot that was the same all along has not been put right


def _after_backup(
    seen: Sighting, slot: str, wanted: int | None, before: Verdict | None
) -> Verdict | None:
    """An incomplete or partial backup can show a difference, but it clears none."""
    if slot in seen.known and seen.known[slot] != wanted:
        return "differs"
    # Silence is what an empty slot gives, so it casts doubt only on one that should be filled.
    fell_silent = slot in seen.unknown and wanted is not None
    if fell_silent and before != "differs":
        return "unknown"
    return before


def _having(verdict: Verdict, verdicts: dict[str, Verdict]) -> tuple[str, ...]:
    return tuple(slot for slot, found in verdicts.items() if found == verdict)
