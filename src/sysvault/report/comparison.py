"""Gives the verdict on a device: how its contents compare with a snapshot."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from sysvault import times
from sysvault.errors import VaultError
from sysvault.locks import unsaved_flag
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.interpreting import reinterpret
from sysvault.profiles.likeness import holds
from sysvault.profiles.registry import profile_for
from sysvault.profiles.slots import Role
from sysvault.vault.database import Vault
from sysvault.vault.holdings import Holding, Holdings
from sysvault.vault.records import (
    KNOWN_GOOD,
    Device,
    Observation,
    PastRestore,
    Snapshot,
    newest_complete_backup,
)
from sysvault.vault.snapshots import read_contents

Standing = Literal["same", "same but spare", "differs", "not known"]
SlotVerdict = Literal["same", "restored", "differs", "unknown", "not compared"]

_UNSAVED = (
    "The last reading could not be saved, because the vault was full, busy or read-only. "
    "Fix that, and then back the device up or check it again."
)


class Development(NamedTuple):
    """The slots that one observation since the last complete backup was the last to alter.

    That `witness` put the `restored` ones right, showed the `differing` ones to differ, and left
    the `unknown` ones in doubt. It is the snapshot that was saved, or else the observation.
    """

    witness: Snapshot | PastRestore | Observation
    restored: tuple[str, ...]
    differing: tuple[str, ...]
    unknown: tuple[str, ...]

    def json_form(self) -> dict[str, object]:
        witness = self.witness
        return {
            "backup": witness if isinstance(witness, Snapshot) else None,
            "restore": witness if isinstance(witness, PastRestore) else None,
            "observation": witness if isinstance(witness, Observation) else None,
            "restored": self.restored,
            "differing": self.differing,
            "unknown": self.unknown,
        }


class Comparison(NamedTuple):
    """The result of comparing all that has been observed of a device with the `tagged` snapshot.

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
    since: tuple[Development, ...] = ()  # the developments that are snapshots or writes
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
    def verdict(self) -> SlotVerdict:
        """The worst that is true of any slot. Unlike `standing`, it counts a spare memory."""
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
        return max(1, listed)  # an alarm, for example, concerns no particular slot

    @property
    def is_known_good(self) -> bool:
        """Whether its tag is the one that says how the device should be."""
        return self.tag.casefold() == KNOWN_GOOD

    def json_form(self) -> dict[str, object]:
        return {
            "tag": self.tag,
            "verdict": self.verdict,
            "tagged": self.tagged,
            "backup": self.backup,
            "covers_all": self.covers_all,
            "matching": self.matching,
            "restored": self.restored,
            "differing": self.differing,
            "unknown": self.unknown,
            "not_compared": self.not_compared,
            "since": self.since,
            "problem": self.problem,
            "standing": self.standing,
            "spare": self.spare,
            "as_of": self.as_of,
            "developments": self.developments,
            "alarms": self.alarms,
        }


def clock_alarm(what: str, time: datetime) -> str:
    """Word the warning that `what` has a time in the future."""
    return (
        f"{what} is dated {times.format_time(time)}, which is in the future. "
        "The computer's clock is wrong, or was wrong then."
    )


class DeviceComparer:
    """Compares one device with any of its snapshots. `history` is all of them, oldest first.

    `is_fresh` says that the holdings come from a reading just made, and so lack nothing.
    """

    def __init__(
        self,
        vault: Vault,
        device: Device,
        history: Sequence[Snapshot],
        held: Holdings,
        *,
        is_fresh: bool = False,
    ) -> None:
        self._vault = vault
        self._held = held
        self._backup = newest_complete_backup(history)
        self._snapshots = {snapshot.id: snapshot for snapshot in history}
        self._backed_up = {slot.name for slot in device.slots_to_back_up}
        self._has_unsaved_reading = not is_fresh and unsaved_flag(vault.path, device.name).is_set()

    def compare(self, tag: str, tagged: Snapshot) -> Comparison:
        """Compare the device with the snapshot `tagged`, which the result calls `tag`."""
        backup, held = self._backup, self._held.slots
        if backup is None and not (self._backed_up and self._backed_up <= held.keys()):
            problem = "There is no complete backup, so nothing was compared."
            return Comparison(tag, tagged, None, problem=problem)
        try:
            wanted = reinterpret(read_contents(self._vault, tagged), profile_for(self._held.model))
        except VaultError as error:  # one damaged snapshot must not hide the state of the backups
            return Comparison(tag, tagged, backup, problem=str(error))

        verdicts = {
            slot: self._verdict(entry, held.get(slot))
            for slot, entry in wanted.entries.items()
            # An empty slot that nobody asks for, such as an unused undo memory, says nothing.
            if slot in held or entry.state not in (State.EMPTY, State.SILENT)
        }
        seen_at = [held[slot].seen_at for slot in verdicts if slot in held]
        alarms = [_UNSAVED] if self._has_unsaved_reading else []
        if seen_at and times.is_in_the_future(max(seen_at)):
            alarm = clock_alarm("The last reading", max(seen_at))
            alarms.append(f"{alarm} Set the clock, and then make a new backup.")
        differing = _slots_with("differs", verdicts)
        developments = self._developments(verdicts)
        return Comparison(
            tag,
            tagged,
            backup,
            same=_slots_with("same", verdicts),
            restored=_slots_with("restored", verdicts),
            differing=differing,
            unknown=_slots_with("unknown", verdicts),
            not_compared=_slots_with("not compared", verdicts),
            covers_all=self._backed_up.intersection(held).issubset(wanted.entries),
            since=_snapshots_and_restores(developments),
            spare=tuple(slot for slot in differing if _is_spare(slot, wanted, held[slot])),
            as_of=min(seen_at, default=None),
            developments=developments,
            alarms=tuple(alarms),
            held=self._held,
        )

    def _verdict(self, wanted: Entry, holding: Holding | None) -> SlotVerdict:
        if holding is None or wanted.state is State.FAILED:
            return "not compared"
        if holding.may_hold_anything:
            return "unknown"
        if holding.has_unknown_item:
            return "differs"
        if holding.entry.state is State.FAILED:  # the vault's copy is damaged
            return "unknown" if holding.doubted_by else "not compared"
        if not holds(holding.entry.item, wanted.item):
            return "differs"  # even after a reading that failed, which can clear no difference
        if holding.doubted_by:
            return "unknown"
        was_written = holding.changed_by is not None and holding.changed_by.is_write
        return "restored" if was_written and self._backup else "same"

    def _developments(self, verdicts: Mapping[str, SlotVerdict]) -> tuple[Development, ...]:
        by_witness: defaultdict[Observation, dict[str, SlotVerdict]] = defaultdict(dict)
        for slot, verdict in verdicts.items():
            if verdict not in ("same", "not compared"):
                holding = self._held.slots[slot]
                if witness := holding.doubted_by if verdict == "unknown" else holding.changed_by:
                    by_witness[witness][slot] = verdict
        # One that is not saved yet has no id, and is the newest.
        oldest_first = sorted(by_witness, key=lambda witness: (not witness.id, witness.id))
        return tuple(
            Development(
                witness
                if witness.is_write
                else self._snapshots.get(witness.snapshot or 0, witness),
                restored=_slots_with("restored", by_witness[witness]),
                differing=_slots_with("differs", by_witness[witness]),
                unknown=_slots_with("unknown", by_witness[witness]),
            )
            for witness in oldest_first
        )


def _snapshots_and_restores(developments: Sequence[Development]) -> tuple[Development, ...]:
    """Leave out checks and sweeps, and give each write as a PastRestore."""
    found = []
    for development in developments:
        witness = development.witness
        if not isinstance(witness, Observation):
            found.append(development)
        elif witness.is_write:
            found.append(development._replace(witness=witness.as_restore()))
    return tuple(found)


def _is_spare(name: str, wanted: Contents, holding: Holding) -> bool:
    """Tell whether this is a memory that was empty in the tagged snapshot.

    What has been stored there spoils nothing, and a restore leaves it.
    """
    slot = wanted.profile.slots.get(name)
    is_a_memory = slot is not None and slot.role is Role.MEMORY and slot.can_be_empty
    return is_a_memory and wanted.item(name) is None


def _slots_with(verdict: SlotVerdict, verdicts: Mapping[str, SlotVerdict]) -> tuple[str, ...]:
    return tuple(slot for slot, found in verdicts.items() if found == verdict)
