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
    """The slots whose standing was last altered by one later backup, or by one restore."""

    witness: Snapshot | PastRestore
    restored: tuple[str, ...]
    differing: tuple[str, ...]
    unknown: tuple[str, ...]


class Comparison(NamedTuple):
    """A tag against the newest complete, whole `backup`, and against what happened `since`.

    Each slot is in one of `same`, `restored`, `differing`, `unknown` and `not_compared`, as of the
    latest knowledge. `covers_all` is False if the backup has slots that the tag does not cover.
    `problem` says why nothing at all was compared.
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
        return len(self.same) + len(self.restored)

    @property
    def differences(self) -> int:
        """How many slots are not shown to be the same. It is 0 only if all of them are."""
        if self.verdict in ("same", "restored"):
            return 0
        return max(1, len(self.differing) + len(self.unknown) + len(self.not_compared))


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
    tags = [(tag, snapshot) for snapshot in history for tag in snapshot.tags]
    if not tags:
        return ()
    if backup is None:
        problem = "There is no complete backup, so nothing was compared."
        return tuple(Comparison(tag, tagged, None, problem=problem) for tag, tagged in tags)

    contents = read_contents(vault, backup)
    sightings = sightings_since(vault, backup, history)
    evidence = _Evidence(backup, set(contents.entries), fingerprints(contents), sightings)
    return tuple(_compare(vault, tag, tagged, evidence) for tag, tagged in tags)


def _compare(vault: Vault, tag: str, tagged: Snapshot, evidence: _Evidence) -> Comparison:
    backup, covered, found, sightings = evidence
    try:
        contents = read_contents(vault, tagged)
    except VaultError as error:  # one rotten snapshot must not hide the state of the backups
        return Comparison(tag, tagged, backup, problem=str(error))
    wanted = fingerprints(contents)

    verdicts: dict[str, Verdict] = {}
    for slot, (state, _) in contents.entries.items():
        is_empty = state in (State.EMPTY, State.SILENT)
        if is_empty and slot not in covered:
            continue  # such as an unused undo memory, which no backup asks for
        if slot not in wanted or slot not in found:
            verdicts[slot] = "not compared"
        elif wanted[slot] == found[slot]:
            verdicts[slot] = "same"
        else:
            verdicts[slot] = "differs"
    since = _follow(verdicts, wanted, sightings)

    return Comparison(
        tag,
        tagged,
        backup,
        same=_having("same", verdicts),
        restored=_having("restored", verdicts),
        differing=_having("differs", verdicts),
        unknown=_having("unknown", verdicts),
        not_compared=_having("not compared", verdicts),
        covers_all=covered.issubset(contents.entries),
        since=since,
    )


def _follow(
    verdicts: dict[str, Verdict], wanted: Fingerprints, sightings: list[Sighting]
) -> tuple[Development, ...]:
    """Bring `verdicts` up to date. Returns what altered them, oldest first."""
    altered_by: dict[str, int] = {}
    for index, sighting in enumerate(sightings):
        for slot in wanted.keys() & {*sighting.known, *sighting.unknown}:
            before = verdicts.get(slot)
            if isinstance(sighting.witness, PastRestore):
                after = _after_restore(sighting, slot, wanted[slot], before)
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
    return before


def _after_backup(
    seen: Sighting, slot: str, wanted: int | None, before: Verdict | None
) -> Verdict | None:
    """An incomplete or partial backup can show a difference, but it clears none."""
    if slot in seen.known and seen.known[slot] != wanted:
        return "differs"
    fell_silent = slot in seen.unknown and wanted is not None
    if fell_silent and before != "differs":
        return "unknown"
    return before


def _having(verdict: Verdict, verdicts: dict[str, Verdict]) -> tuple[str, ...]:
    return tuple(slot for slot, found in verdicts.items() if found == verdict)
