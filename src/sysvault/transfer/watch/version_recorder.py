"""What the vault knows of a watched device, and the saving of what is new to it."""

from collections import deque
from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import datetime
from math import inf
from typing import NamedTuple

from sysvault import times
from sysvault.analysis.diff import Change, diff_contents
from sysvault.errors import SysvaultError
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.likeness import is_same
from sysvault.profiles.selection import abbreviate
from sysvault.transfer.backup import draft_of
from sysvault.transfer.check import record_check
from sysvault.transfer.live import Reading
from sysvault.transfer.rescue import rescue
from sysvault.transfer.watch.events import WatchEvent, WatchOptions
from sysvault.vault.database import Vault
from sysvault.vault.holdings import EntriesBySlot
from sysvault.vault.observations import holdings_of, observe
from sysvault.vault.records import Attempt, Device, Observation, newest_complete_backup
from sysvault.vault.save import save
from sysvault.vault.snapshots import last_saved, since_complete_backup
from sysvault.vault.writer import SnapshotDraft

_RETRY_AFTER = 5.0


class _Unsaved(NamedTuple):
    """A snapshot that waits to be saved. It `is_late` if it could not be saved at once."""

    draft: SnapshotDraft
    changes: list[Change]
    attempt: Attempt | None = None
    is_late: bool = False


class VersionRecorder:
    """Saves a watched device's new versions, backups and sweeps in the vault.

    What a busy or full vault cannot take waits here, with its time, until it can.

    `ask_for_a_sweep` is called when the record has fallen behind, and can be written again.
    """

    def __init__(
        self,
        vault: Vault,
        device: Device,
        options: WatchOptions,
        ask_for_a_sweep: Callable[[], None],
    ) -> None:
        self._vault = vault
        self._device = device
        self._options = options
        self._ask_for_a_sweep = ask_for_a_sweep
        self._unsaved: deque[_Unsaved] = deque()
        self._retry_at = -inf
        self._warnings: dict[str, str] = {}  # the last one, by its topic
        self._saved = Contents(device.model)  # each slot's last version
        self.known = Contents(device.model)  # what the unit holds, which a restore may have changed
        self.last_complete: datetime | None = None

    def catch_up(self) -> None:
        """Load again what the vault knows of the device.

        Another command may have read the unit, written to it, or forgotten a backup.
        """
        if self._unsaved:
            return  # the vault is behind
        name = self._device.name
        try:
            saved = last_saved(self._vault, self._device, ("backup", "watch"))
            backup = newest_complete_backup(since_complete_backup(self._vault, name))
            held = holdings_of(self._vault, name).slots
        except SysvaultError as error:
            self.warn("vault", error.summary)
            return
        sure = {slot: found.entry for slot, found in held.items() if found.is_sure}
        self._saved, self.known = saved, Contents(saved.model, saved.entries | sure)
        self.last_complete = backup.time if backup else None

    def save_changes(self, entries: EntriesBySlot) -> bool:
        """Save a version of each memory that has changed. Returns whether there were any."""
        news = self._news_in(entries)
        if not news.entries:
            return False
        draft = SnapshotDraft(self._device.name, "watch", times.now(), news, partial=True)
        self._add(_Unsaved(draft, self._changes_in(news)))
        return True

    def add_sweep(self, reading: Reading, started: datetime) -> None:
        """Record all that was read. The live mix is no version, as each fader move would be one."""
        if self.known.entries:  # or else there is nothing for them to be new against
            self.save_changes(reading.sound_entries)
        try:
            observe(
                self._vault, self._device, reading.as_observation("sweep", started), reading.seen
            )
        except SysvaultError as error:
            self.warn("vault", error.summary)
            return
        self.known.entries |= reading.sound_entries
        if not self._unsaved:
            self.warn("vault", None)

    def add_unread(self, slots: Collection[str]) -> None:
        """Put in doubt the slots for which a store was announced, and which could not be read."""
        detail = f"A change of {abbreviate(slots)} was announced, but could not be read."
        sweep = Observation("sweep", times.now(), "incomplete", detail)
        record_check(self._vault, self._device, sweep, dict.fromkeys(slots, Entry(State.FAILED)))

    def add_backup(self, reading: Reading, started: datetime) -> None:
        # The snapshot is dated at its end, since it holds the last of the versions saved while it
        # ran. As evidence, it is only as young as its start.
        moment = times.now()
        draft = draft_of(self._device, reading, moment)
        changes = []
        if self.last_complete:  # or else every item is new
            changes = self._changes_in(self._news_in(reading.sound_entries))
        if reading.is_complete:
            self.last_complete = moment
        self._add(_Unsaved(draft, changes, reading.as_observation("backup", started).as_attempt()))

    def save_if_due(self) -> None:
        while self._unsaved and self._options.clock.now() >= self._retry_at:
            self._save_oldest()

    def close(self) -> None:
        """Save what is still waiting. Raises VaultError if it had to go to a rescue file."""
        self._retry_at = -inf
        self.save_if_due()
        if self._unsaved:
            drafts = [unsaved.draft for unsaved in self._unsaved]
            raise rescue(self._vault, drafts, self._warnings["vault"])

    def warn(self, topic: str, text: str | None) -> None:
        """Report a warning, unless it repeats the last one on its topic. None clears the topic."""
        if text is None:
            self._warnings.pop(topic, None)
        elif self._warnings.get(topic) != text:
            self._warnings[topic] = text
            self._options.on_event(WatchEvent("warning", self._device.name, times.now(), text=text))

    def _news_in(self, entries: EntriesBySlot) -> Contents:
        """Pick the memories that differ from what the unit held, or from their last version."""
        news = Contents(self._device.model)
        for slot, entry in entries.items():
            if self._device.profile.is_a_memory(slot) and self._replaced_by(slot, entry):
                news.entries[slot] = entry
        return news

    def _replaced_by(self, slot: str, entry: Entry) -> Entry | None:
        """Return what the unit held before, or else its last version, whichever is different."""
        for contents in (self.known, self._saved):
            if not is_same(contents.item(slot), entry.item):
                return contents.entries.get(slot, Entry(State.EMPTY))
        return None

    def _changes_in(self, news: Contents) -> list[Change]:
        before = {
            slot: self._replaced_by(slot, entry) or entry for slot, entry in news.entries.items()
        }
        return diff_contents(Contents(news.model, before), news, parameters=False).changes

    def _add(self, unsaved: _Unsaved) -> None:
        for slot, entry in unsaved.draft.contents.entries.items():
            if entry.state is not State.FAILED:
                self.known.entries[slot] = self._saved.entries[slot] = entry
        self._unsaved.append(unsaved._replace(is_late=bool(self._unsaved)))
        self.save_if_due()

    def _save_oldest(self) -> None:
        draft, changes, attempt, is_late = self._unsaved[0]
        if is_late:  # another command may have seen or changed these slots since
            draft = replace(draft, seen=dict.fromkeys(draft.contents.entries, Entry(State.FAILED)))
        try:
            (snapshot,) = save(self._vault, [draft], attempt=attempt)
        except SysvaultError as error:
            self._unsaved[0] = self._unsaved[0]._replace(is_late=True)
            self._retry_at = self._options.clock.now() + _RETRY_AFTER
            self.warn("vault", error.summary)
            return
        self._unsaved.popleft()
        self.warn("vault", None)
        if is_late:
            self._ask_for_a_sweep()
        on_event = self._options.on_event
        for change in changes:
            on_event(WatchEvent("version", snapshot.device, snapshot.time, snapshot, change))
        if attempt:
            on_event(
                WatchEvent("backup", snapshot.device, snapshot.time, snapshot, text=attempt.detail)
            )
