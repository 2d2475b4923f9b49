"""Gives the verdict on a device: how what it holds stands against a snapshot."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from sysvault import times
from sysvault.errors import VaultError
from sysvault.locks import unsaved_flag
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.likeness import holds
from sysvault.profiles.registry import profile_for
from sysvault.profiles.second_look import redefined
from sysvault.profiles.slots import Role
from sysvault.vault.database import Vault
from sysvault.vault.digests import fingerprint
from sysvault.vault.holdings import Holding, Holdings
from sysvault.vault.records import (
    Device,
    Observation,
    PastRestore,
    Snapshot,
    newest_complete_backup,
)
from sysvault.vault.snapshots import read_contents

Standing = Literal["same", "same but spare", "differs", "not known"]
Verdict = Literal["same", "restored", "differs", "unknown", "not compared"]

KNOWN_GOOD = "known-good"

_UNSAVED = (
    "Something was seen on it that could not be saved. Is the vault's disk full, or is the vault "
    "read-only? The next backup that is saved will tell."
)


class Development(NamedTuple):
    """The slots that one observation since the last complete backup was the last to alter.

    That `witness` put the `restored` ones right, showed the `differing` ones to differ, and left
    the `unknown` ones in doubt. It is a snapshot, a write, or else a check or a sweep.
    """

    witness: Snapshot | PastRestore | Observation
    restored: tuple[str, ...]
    differing: tuple[str, ...]
    unknown: tuple[str, ...]


class Comparison(NamedTuple):
    """How a device stands against the `tagged` snapshot, by all that has been observed of it.

    `standing` is the answer, and it is as old as its oldest evidence: `as_of`. Each slot is in
    one of `same`, `restored`, `differing`, `unknown` and `not_compared`. Those that are `spare`
    differ only in that something has been stored in a memory that was empty.

    `backup` is the newest complete, whole backup, and `developments` are what has been found since.
    `covers_all` is False if a backup has slots that the tag does not cover. `problem` says why
    nothing at all was compared, and `alarms` why the evidence cannot be trusted. `held` is that
    evidence, for `differences`.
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
    since: tuple[Development, ...] = ()  # the developments that are no check or sweep
    problem: str | None = None
    spare: tuple[str, ...] = ()
    as_of: datetime | None = None
    developments: tuple[Development, ...] = ()
    alarms: tuple[str, ...] = ()
    held: Holdings | None = None

    @property
    def standing(self) -> Standing:
        if len(self.differing) > len(self.spare):
            return "differs"
        is_in_doubt = self.unknown or self.not_compared or self.alarms or not self.tagged.complete
        if is_in_doubt or not (self.matching or self.spare):
            return "not known"
        return "same but spare" if self.spare else "same"

    @property
    def verdict(self) -> Verdict:
        """The standing, by the worst that is true of any slot. A spare memory counts here."""
        if self.differing:
            return "differs"
        if self.standing == "not known":
            return "unknown" if self.unknown or self.alarms else "not compared"
        return "restored" if self.restored else "same"

    @property
    def matching(self) -> int:
        """How many slots are shown to hold what the tag has."""
        return len(self.same) + len(self.restored)

    @property
    def differences(self) -> int:
        """How many slots are not shown to be the same. It is 0 only if all of them are."""
        if self.standing == "same":
            return 0
        listed = len(self.differing) + len(self.unknown) + len(self.not_compared)
        return max(1, listed)  # a doubt can have no slot to its name

    @property
    def is_known_good(self) -> bool:
        """Whether its tag is the one that says how the device should be."""
        return self.tag.casefold() == KNOWN_GOOD


def clock_alarm(what: str, time: datetime) -> str:
    return (
        f"{what} is dated {times.format_time(time)}, which lies in the future. "
        "The computer's clock is wrong, or was wrong then."
    )


class Judge:
    """Compares one device with any of its snapshots. `history` is all of them, oldest first."""

    def __init__(
        self, vault: Vault, device: Device, history: Sequence[Snapshot], held: Holdings
    ) -> None:
        self._vault = vault
        self._held = held
        self._backup = newest_complete_backup(history)
        self._snapshots = {snapshot.id: snapshot for snapshot in history}
        self._backed_up = {slot.name for slot in device.slots_to_back_up}
        self.has_unsaved_news = unsaved_flag(vault.path, device.name).is_up()

    def compare(self, tag: str, tagged: Snapshot) -> Comparison:
        backup, held = self._backup, self._held.slots
        if backup is None and not (self._backed_up and self._backed_up <= held.keys()):
            problem = "There is no complete backup, so nothing was compared."
            return Comparison(tag, tagged, None, problem=problem)
        try:
            wanted = redefined(read_contents(self._vault, tagged), profile_for(self._held.model))
        except VaultError as error:  # one rotten snapshot must not hide the state of the backups
            return Comparison(tag, tagged, backup, problem=str(error))

        verdicts = {
            slot: self._verdict(entry, held.get(slot))
            for slot, entry in wanted.entries.items()
            # An empty slot that nobody asks for, such as an unused undo memory, says nothing.
            if slot in held or entry.state not in (State.EMPTY, State.SILENT)
        }
        seen_at = [held[slot].seen_at for slot in verdicts if slot in held]
        alarms = [_UNSAVED] if self.has_unsaved_news else []
        if seen_at and times.is_in_the_future(max(seen_at)):
            alarms.append(clock_alarm("The last reading", max(seen_at)))
        differing = _having("differs", verdicts)
        developments = self._developments(verdicts)
        return Comparison(
            tag,
            tagged,
            backup,
            same=_having("same", verdicts),
            restored=_having("restored", verdicts),
            differing=differing,
            unknown=_having("unknown", verdicts),
            not_compared=_having("not compared", verdicts),
            covers_all=self._backed_up.intersection(held).issubset(wanted.entries),
            since=tuple(d for d in developments if not isinstance(d.witness, Observation)),
            spare=tuple(slot for slot in differing if _is_spare(slot, wanted, held[slot])),
            as_of=min(seen_at, default=None),
            developments=developments,
            alarms=tuple(alarms),
            held=self._held,
        )

    def _verdict(self, wanted: Entry, holding: Holding | None) -> Verdict:
        if holding is None or wanted.state is State.FAILED:
            return "not compared"
        is_right = _holds(holding, wanted)
        doubt = holding.doubted_by
        # A reading that fails clears no difference. A write may have, and silence may be a loss.
        if doubt and (is_right or doubt.is_write or holding.entry.state is State.SILENT):
            return "unknown"
        if is_right is None:
            return "not compared"
        if not is_right:
            return "differs"
        return "restored" if holding.changed_by and self._backup else "same"

    def _developments(self, verdicts: Mapping[str, Verdict]) -> tuple[Development, ...]:
        by_witness: defaultdict[Observation, dict[str, Verdict]] = defaultdict(dict)
        for slot, verdict in verdicts.items():
            if verdict not in ("same", "not compared"):
                holding = self._held.slots[slot]
                if witness := holding.doubted_by if verdict == "unknown" else holding.changed_by:
                    by_witness[witness][slot] = verdict
        oldest_first = sorted(by_witness, key=lambda witness: (not witness.id, witness.id))
        return tuple(
            Development(
                self._in_its_own_terms(witness),
                restored=_having("restored", by_witness[witness]),
                differing=_having("differs", by_witness[witness]),
                unknown=_having("unknown", by_witness[witness]),
            )
            for witness in oldest_first
        )

    def _in_its_own_terms(self, witness: Observation) -> Snapshot | PastRestore | Observation:
        if witness.is_write:
            return witness.as_restore()
        return self._snapshots.get(witness.snapshot or 0, witness)


def _holds(holding: Holding, wanted: Entry) -> bool | None:
    """None means that the vault's copy of what was seen has rotted."""
    if holding.entry.state is not State.FAILED:
        return holds(holding.entry.item, wanted.item)
    if holding.fingerprint is None:
        return None
    item = wanted.item
    return item is not None and fingerprint(profile_for(item.model), item) == holding.fingerprint


def _is_spare(name: str, wanted: Contents, holding: Holding) -> bool:
    """What is stored in a memory that was empty spoils nothing, and a restore leaves it there."""
    slot = wanted.profile.slots.get(name)
    is_a_memory = slot is not None and slot.role is Role.MEMORY and slot.can_be_empty
    return is_a_memory and wanted.item(name) is None


def _having(verdict: Verdict, verdicts: Mapping[str, Verdict]) -> tuple[str, ...]:
    return tuple(slot for slot, found in verdicts.items() if found == verdict)
