"""What the vault knows of a watched device, and the saving of what is new to it."""

from collections import deque
from collections.abc import Mapping
from datetime import datetime
from math import inf
from typing import NamedTuple

from sysvault import times
from sysvault.analysis.diff import Change, diff_contents
from sysvault.errors import SysvaultError
from sysvault.profiles.contents import Contents, Entry, State, same_content
from sysvault.profiles.items import Item
from sysvault.profiles.slots import Role
from sysvault.transfer.backup import attempt_of, draft_of
from sysvault.transfer.live import Reading
from sysvault.transfer.past import Past
from sysvault.transfer.rescue import rescue
from sysvault.transfer.watch.events import Orders, WatchEvent
from sysvault.vault.database import Vault
from sysvault.vault.records import Attempt, Device
from sysvault.vault.save import save
from sysvault.vault.writer import Draft

_RETRY_AFTER = 5.0


class _Unsaved(NamedTuple):
    draft: Draft
    changes: list[Change]
    attempt: Attempt | None = None


class Journal:
    """What a busy or full vault cannot take waits here, with its time, until it can."""

    def __init__(self, vault: Vault, device: Device, orders: Orders) -> None:
        self._vault = vault
        self._device = device
        self._orders = orders
        self._unsaved: deque[_Unsaved] = deque()
        self._retry_at = -inf
        self._warnings: dict[str, str] = {}  # the last one, by its topic
        self.known = Contents(device.model)
        self.surely_held: list[Item] = []
        self.last_complete: datetime | None = None

    def catch_up(self) -> None:
        """Another command may have made a backup, or forgotten one."""
        if self._unsaved:
            return  # the vault is behind
        try:
            past = Past(self._vault, self._device)
        except SysvaultError as error:
            self.warn("vault", error.summary)
            return
        self.known = past.last_seen
        self.surely_held = past.surely_held()
        self.last_complete = None
        if past.last_complete:
            self.last_complete = past.last_complete.time

    def offer(self, entries: Mapping[str, Entry]) -> bool:
        """Save those that differ from what is known. Returns whether there were any."""
        news = self._news_in(entries)
        if not news.entries:
            return False
        draft = Draft(self._device.name, "watch", times.now(), news, partial=True)
        self._add(_Unsaved(draft, self._changes_in(news)))
        return True

    def add_backup(self, reading: Reading) -> None:
        # Its time is its end, since it holds the last of the versions saved while it ran.
        moment = times.now()
        draft = draft_of(self._device, reading, moment)
        changes = []
        if self.last_complete:  # or else every item is new
            changes = self._changes_in(self._news_in(reading.sound_entries))
        if reading.is_complete:
            self.last_complete = moment
            self.surely_held = reading.contents.items
        self._add(_Unsaved(draft, changes, attempt_of(reading, moment)))

    def save_if_due(self) -> None:
        while self._unsaved and self._orders.clock.now() >= self._retry_at:
            self._save_oldest()

    def close(self) -> None:
        """Raises VaultError if something can be saved only in a rescue file."""
        self._retry_at = -inf
        self.save_if_due()
        if self._unsaved:
            drafts = [unsaved.draft for unsaved in self._unsaved]
            raise rescue(self._vault, drafts, self._warnings["vault"])

    def warn(self, topic: str, text: str | None) -> None:
        """Each text is said once, until there has been another on its topic, or None."""
        if text is None:
            self._warnings.pop(topic, None)
        elif self._warnings.get(topic) != text:
            self._warnings[topic] = text
            self._orders.on_event(WatchEvent("warning", self._device.name, times.now(), text=text))

    def _news_in(self, entries: Mapping[str, Entry]) -> Contents:
        news = Contents(self._device.model)
        for slot, entry in entries.items():
            is_a_memory = self._device.profile.slots[slot].role is Role.MEMORY
            if is_a_memory and not same_content(self.known.item(slot), entry.item):
                news.entries[slot] = entry
        return news

    def _changes_in(self, news: Contents) -> list[Change]:
        before = Contents(news.model)
        for slot in news.entries:
            before.entries[slot] = self.known.entries.get(slot, Entry(State.EMPTY))
        return diff_contents(before, news, parameters=False).changes

    def _add(self, unsaved: _Unsaved) -> None:
        for slot, entry in unsaved.draft.contents.entries.items():
            if entry.state is not State.FAILED:
                self.known.entries[slot] = entry
        self._unsaved.append(unsaved)
        self.save_if_due()

    def _save_oldest(self) -> None:
        draft, changes, attempt = self._unsaved[0]
        try:
            (snapshot,) = save(self._vault, [draft], attempt=attempt)
        except SysvaultError as error:
            self._retry_at = self._orders.clock.now() + _RETRY_AFTER
            self.warn("vault", error.summary)
            return
        self._unsaved.popleft()
        self.warn("vault", None)
        tell = self._orders.on_event
        for change in changes:
            tell(WatchEvent("version", snapshot.device, snapshot.time, snapshot, change))
        if attempt:
            tell(
                WatchEvent("backup", snapshot.device, snapshot.time, snapshot, text=attempt.detail)
            )
