"""What the vault keeps of an operation that writes: safety snapshots, the undo, and its record."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from sysvault import times
from sysvault.errors import DeviceError, Interrupted, SysvaultError, VaultError
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.controls import MIX
from sysvault.profiles.profile import Profile
from sysvault.transfer.gate.reach import overlapping
from sysvault.transfer.steps import Restore
from sysvault.vault.database import Vault
from sysvault.vault.holdings import EntriesBySlot
from sysvault.vault.observations import observe
from sysvault.vault.overwritten import set_overwritten
from sysvault.vault.records import (
    Device,
    Observation,
    ObservationKind,
    RestoreOutcome,
    SlotOrValue,
    Undo,
)
from sysvault.vault.save import save
from sysvault.vault.writer import SnapshotDraft
from sysvault.wording import why_stopped

_NOT_SENT = "not sent; run the restore again to finish"


class SafetySaver:
    """Saves what is about to be overwritten, and tracks what the undo must put back."""

    def __init__(self, vault: Vault, result: Restore, profile: Profile, note: str) -> None:
        self._vault = vault
        self._result = result
        self._note = note
        self.saved = Contents(profile.name)  # the snapshot that the undo goes back to
        self.overwritten: set[SlotOrValue] = set()
        self._touched: set[str] = set()  # slots that this operation has changed, in any way

    def add_to_undo(self, places: Iterable[SlotOrValue]) -> None:
        """Let the undo put these back, unless they are later seen to be unchanged."""
        self.overwritten.update(places)

    def remove_from_undo(self, places: Iterable[SlotOrValue]) -> None:
        """Leave these out of the undo, because they were seen to be unchanged."""
        self.overwritten.difference_update(places)

    def note_changed(self, slots: Iterable[str]) -> None:
        """Note that these slots no longer hold what the undo goes back to."""
        self._touched.update(slots)

    def save(self, entries: Mapping[str, Entry], planned: Iterable[SlotOrValue]) -> None:
        """Save these entries in a safety snapshot.

        If the process dies before `finish`, the undo puts back everything that is `planned`.

        One operation can make several snapshots. Say that it has written scene 1, and someone then
        stores there. Their scene gets a snapshot of its own, because the undo must still go back to
        the scene from before the operation.
        """
        stored_since = {slot: entry for slot, entry in entries.items() if slot in self._touched}
        if stored_since:
            self._save_snapshot(Contents(self.saved.model, stored_since))
        if len(stored_since) < len(entries):
            original = {slot: entry for slot, entry in entries.items() if slot not in stored_since}
            saved = Contents(self.saved.model, self.saved.entries | original)
            self._result.safety_snapshot = self._save_snapshot(saved)
            self.saved = saved
            set_overwritten(
                self._vault, self._result.safety_snapshot, {*self.overwritten, *planned}
            )

    def finish(self) -> None:
        """Narrow the undo to what was really overwritten."""
        snapshot = self._result.safety_snapshot
        if snapshot is None:
            return
        if any(map(self._can_be_put_back, self.overwritten)):
            self._result.undo_arguments = self._undo(snapshot)
        try:
            set_overwritten(self._vault, snapshot, self.overwritten)
        except VaultError as error:
            self._result.warn(
                f"The undo will put back all that was planned, changed or not. {error}"
            )

    def _save_snapshot(self, contents: Contents) -> int:
        device = self._result.device
        draft = SnapshotDraft(
            device, "safety", times.now(), contents, partial=True, note=self._note
        )
        return save(self._vault, [draft])[0].id

    def _can_be_put_back(self, place: SlotOrValue) -> bool:
        profile = self.saved.profile
        return bool(self.saved.item(place.slot)) or profile.can_clear(profile.slots[place.slot])

    def _undo(self, snapshot: int) -> Undo:
        """Build the arguments of the restore that undoes this operation."""
        goal = self._result.goal
        if goal and goal.channels:
            changed = {place.channel for place in self.overwritten}
            channels = [c for c in [*goal.channels.channels, *sorted(changed)] if c in changed]
            # By number, as a name may have moved to another channel by then.
            spelled = [c.removeprefix("ch ").replace(" ", "").partition("/")[0] for c in channels]
            return Undo(snapshot, MIX, tuple(dict.fromkeys(spelled)), goal.channels.parts)
        profile = self.saved.profile
        were_empty = [p.slot for p in self.overwritten if self.saved.item(p.slot) is None]
        return Undo(snapshot, clear=any(profile.can_clear(profile.slots[s]) for s in were_empty))


class WriteRecorder:
    """Tells the vault that a unit is being written to, and in the end how that went.

    `seen` is what the operation has read, and keeps up to date. The record takes it over.
    """

    def __init__(
        self,
        vault: Vault,
        device: Device,
        kind: ObservationKind,
        result: Restore,
        seen: dict[str, Entry],
    ) -> None:
        self.result = result
        self._vault = vault
        self._device = device
        self._kind = kind
        self._seen = seen
        self._observation: Observation | None = None  # None until sending begins

    def begin(self, slots: Iterable[str]) -> None:
        """Record that sending begins. If the process dies, these slots stay unknown."""
        if self._observation is None:
            self._observation = Observation(
                self._kind, times.now(), "unfinished", self.result.source
            )
            self._save(self._seen | self._unknown_entries(slots), "that this operation began")

    def mark_unknown(self, slots: Iterable[str]) -> None:
        """Mark slots that are about to be written as unknown, until they are read again."""
        self._seen |= self._unknown_entries(slots)

    def _unknown_entries(self, slots: Iterable[str]) -> dict[str, Entry]:
        written = list(slots)
        written += overlapping(self._device.profile, written)
        return dict.fromkeys(written, Entry(State.FAILED))

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Record how the block ends, and fail the steps that it has not sent.

        Once sending has begun, a device or vault error goes into `result.stopped` and is not
        raised. Ctrl-C raises Interrupted, with the result.
        """
        result = self.result
        is_interrupted = False
        try:
            yield
        except (DeviceError, VaultError, KeyboardInterrupt) as error:
            if self._observation is None:
                raise
            is_interrupted = isinstance(error, KeyboardInterrupt)
            result.stopped = "Interrupted." if is_interrupted else why_stopped(error)
        for step in result.planned:
            step.end("failed", _NOT_SENT)
        for value in result.planned_values:
            value.end("failed", _NOT_SENT)
        self._finish()
        if is_interrupted:
            raise Interrupted(result)

    def _finish(self) -> None:
        if self._observation is None:
            return
        result = self.result
        outcome: RestoreOutcome = "verified" if result.succeeded else "failed"
        if result.succeeded and any(step.result == "unverified" for step in result.steps):
            outcome = "unverified"
        self._observation = self._observation._replace(
            outcome=outcome, snapshot=result.safety_snapshot, undo=result.undo_arguments
        )
        self._save(self._seen, "how this operation ended")
        self._seen.clear()

    def _save(self, seen: EntriesBySlot, what: str) -> None:
        assert self._observation
        try:
            self._observation = observe(self._vault, self._device, self._observation, seen)
        except SysvaultError as error:
            self.result.warn(
                f"The vault could not record {what}, so status will not show it. {error}"
            )
