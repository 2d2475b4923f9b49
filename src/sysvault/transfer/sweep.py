"""Reads many slots, and makes sure of the silent ones."""

from collections.abc import Collection, Sequence

from sysvault.profiles.contents import Contents, Entry, State, entry_for
from sysvault.profiles.items import Item
from sysvault.profiles.slots import Slot
from sysvault.transfer.link import Heard, Link
from sysvault.transfer.progress import OnProgress, Progress

_BATCH = 8  # silent slots to one probe, once a first pass has found them silent
_MOST_PASSES = 8
_ASKED_AGAIN = 3


class Sweep:
    """`contents` is valid at any moment, so whatever stops `run` loses nothing that arrived."""

    def __init__(self, link: Link, slots: Sequence[Slot], on_progress: OnProgress) -> None:
        self._link, self._slots, self._on_progress = link, slots, on_progress
        self._silent: dict[str, Heard] = {}
        self._damage_before = len(link.inbox.damage)

    def run(self, *, expected: Collection[str] = (), at_a_glance: Collection[str] = ()) -> None:
        """`expected` slots held data before. Little rests on those read `at_a_glance`."""
        for done, slot in enumerate(self._slots):
            self._on_progress(Progress("reading", slot.name, "", done, len(self._slots)))
            last = done + 1 == len(self._slots)
            self._ask(slot, probe=slot.name not in at_a_glance or done % _BATCH == 0 or last)

        # A lost answer looks just like silence. Ask again, and more often on a link that loses.
        fruitless = 0
        for _ in range(_MOST_PASSES):
            silent = [slot for slot in self._unanswered() if slot.name not in at_a_glance]
            lossy = self._link.lossy or self._link.inbox.damage
            if not silent or fruitless >= (3 if lossy else 1):
                break
            found = self._confirm(silent)
            self._link.lossy |= found
            fruitless = 0 if found else fruitless + 1
        for _ in range(_ASKED_AGAIN):
            for slot in self._unanswered():
                if slot.name in expected or not slot.can_be_empty:
                    self._ask(slot)
        # The device may have shown since then that it does answer for empty slots.
        for slot in self._slots:
            if self._silent.get(slot.name) is Heard.SILENCE and not self._is_silent(slot):
                self._ask(slot)

    @property
    def contents(self) -> Contents:
        damage = self._link.inbox.damage[self._damage_before :]
        damaged = {found.slot for found in damage}
        contents = Contents(self._link.profile.name, damage=damage)
        for slot in self._slots:
            if answer := self._link.inbox.answers.get(slot.name):
                entry = entry_for(answer)
            elif self._is_silent(slot) and slot.name not in damaged:
                entry = Entry(State.SILENT)
            else:
                entry = Entry(State.FAILED)
            contents.entries[slot.name] = entry
        return contents

    def _ask(self, slot: Slot, *, probe: bool = True) -> None:
        if slot.name in self._link.inbox.answers:
            return
        if (heard := self._link.ask(slot, probe=probe)) in (Heard.SILENCE, Heard.NOTHING):
            self._silent[slot.name] = heard
        else:
            self._silent.pop(slot.name, None)

    def _is_silent(self, slot: Slot) -> bool:
        return slot.name in self._silent and self._link.may_be_silent(slot)

    def _unanswered(self) -> list[Slot]:
        return [
            s for s in self._slots if self._is_silent(s) and s.name not in self._link.inbox.answers
        ]

    def _confirm(self, silent: list[Slot]) -> bool:
        """Returns whether any of them held an item after all."""
        for done, slot in enumerate(silent, 1):
            self._on_progress(Progress("confirming", slot.name, "", done - 1, len(silent)))
            self._ask(slot, probe=done % _BATCH == 0 or done == len(silent))
        return any(isinstance(self._link.inbox.answers.get(slot.name), Item) for slot in silent)
