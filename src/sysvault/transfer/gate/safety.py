"""What the vault keeps of an operation that writes: safety snapshots, the undo, and its record."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager

from sysvault import times
from sysvault.errors import DeviceError, Interrupted, VaultError
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.controls import MIX
from sysvault.profiles.profile import Profile
from sysvault.transfer.gate.reach import overlapping
from sysvault.transfer.steps import Restore, Step, Undo
from sysvault.vault.database import Vault
from sysvault.vault.overwritten import Place, set_overwritten
from sysvault.vault.restores import begin_restore, finish_restore
from sysvault.vault.save import save
from sysvault.vault.writer import Draft

_NOT_SENT = "not sent; run the restore again to finish"


class Safety:
    """Saves what is about to be overwritten, and keeps count of what then was."""

    def __init__(self, vault: Vault, result: Restore, profile: Profile, note: str) -> None:
        self._vault = vault
        self._result = result
        self._note = note
        self.saved = Contents(profile.name)  # the snapshot that the undo goes back to
        self.overwritten: set[Place] = set()
        self._touched: set[str] = set()  # slots that this operation has changed, in any way

    def put_at_risk(self, places: Iterable[Place]) -> None:
        """Let the undo take these back, unless they are seen to have stayed as they were."""
        self.overwritten.update(places)

    def clear_of_risk(self, places: Iterable[Place]) -> None:
        self.overwritten.difference_update(places)

    def note_changed(self, slots: Iterable[str]) -> None:
        """From now on, what these slots hold is no longer what the undo goes back to."""
        self._touched.update(slots)

    def save(self, entries: Mapping[str, Entry], planned: Iterable[Place]) -> None:
        """Commit these entries. Should the process die, the undo takes back what is `planned`."""
        # Someone has changed these after this operation did. The undo goes further back than that.
        later = {slot: entry for slot, entry in entries.items() if slot in self._touched}
        if later:
            self._save_snapshot(Contents(self.saved.model, later))
        if len(later) < len(entries):
            earlier = {slot: entry for slot, entry in entries.items() if slot not in later}
            saved = Contents(self.saved.model, self.saved.entries | earlier)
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
            self._result.undoing = self._undo(snapshot)
        try:
            set_overwritten(self._vault, snapshot, self.overwritten)
        except VaultError as error:
            self._result.warn(f"The undo will take back all that was planned. {error}")

    def _save_snapshot(self, contents: Contents) -> int:
        device = self._result.device
        draft = Draft(device, "safety", times.now(), contents, partial=True, note=self._note)
        return save(self._vault, [draft])[0].id

    def _can_be_put_back(self, place: Place) -> bool:
        profile = self.saved.profile
        return bool(self.saved.item(place.slot)) or profile.can_clear(profile.slots[place.slot])

    def _undo(self, snapshot: int) -> Undo:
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


class Record:
    """Tells the vault that a unit is being written to, and in the end how that went."""

    def __init__(self, vault: Vault, result: Restore, profile: Profile) -> None:
        self._vault = vault
        self._result = result
        self._profile = profile
        self._id: int | None = None
        self._has_begun = False

    def begin(self) -> None:
        """Call this before sending. If the process dies, `status` still learns of the restore."""
        if self._has_begun:
            return
        self._has_begun = True
        result = self._result
        slots = self._slots_of(result.planned)
        slots += self._mix_around(slots)
        try:
            self._id = begin_restore(self._vault, result.device, times.now(), result.source, slots)
        except VaultError as error:
            result.warn(f"status will not know of this restore. {error}")

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Once sending has begun, whatever stops it becomes a part of the result."""
        result = self._result
        is_interrupted = False
        try:
            yield
        except (DeviceError, VaultError, KeyboardInterrupt) as error:
            if not self._has_begun:
                raise
            is_interrupted = isinstance(error, KeyboardInterrupt)
            result.stopped = "Interrupted." if is_interrupted else str(error)
        for step in result.planned:
            step.end("failed", _NOT_SENT)
        for value in result.planned_values:
            value.end("failed", _NOT_SENT)
        self._finish()
        if is_interrupted:
            raise Interrupted(result)

    def _finish(self) -> None:
        if self._id is None:
            return
        result = self._result
        after = Contents(self._profile.name, dict(result.seen))
        for step in result.steps:
            if step.result in ("verified", "unchanged") and step.item:
                after.entries[step.slot] = Entry(State.FILLED, step.item)
            elif step.result == "verified":
                after.entries[step.slot] = Entry(State.EMPTY)
            elif step.was_sent:
                after.entries |= dict.fromkeys(self._slots_of([step]), Entry(State.FAILED))
        sent = self._slots_of([step for step in result.steps if step.was_sent])
        after.entries |= dict.fromkeys(self._mix_around(sent), Entry(State.FAILED))
        try:
            finish_restore(self._vault, self._id, after, succeeded=result.succeeded)
        except VaultError as error:
            result.warn(f"status will not know how this restore ended. {error}")

    def _slots_of(self, steps: list[Step]) -> list[str]:
        return [slot for step in steps for slot in self._profile.format.slots_in(step.slot)]

    def _mix_around(self, slots: Collection[str]) -> list[str]:
        """Writing a channel changes the mix as well."""
        parts = [slot for slot in slots if slot != MIX]
        return [MIX] if MIX in overlapping(self._profile, parts) else []
