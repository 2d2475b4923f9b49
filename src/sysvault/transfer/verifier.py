"""Carries out one step of a restore, and reads the slot back."""

from sysvault.analysis.likeness import holds, holds_but_for_fader_play
from sysvault.analysis.parameter_diff import parameter_changes, summarise
from sysvault.errors import DeviceError
from sysvault.profiles.contents import Contents, Entry, State, same_content
from sysvault.profiles.exchange import Receipt
from sysvault.profiles.items import Item, longest_message
from sysvault.profiles.slots import Slot, Stage
from sysvault.transfer.as_is import SENT_AS_IT_IS, messages_of
from sysvault.transfer.batches import Batch
from sysvault.transfer.link.wire import PACES
from sysvault.transfer.live import LiveDevice
from sysvault.transfer.steps import Goal, Step

_HOPELESS = 2  # items refused in a row at every pace, after which one try each is enough


class Verifier:
    """`saved` is what the safety snapshot holds. Nothing but that is ever overwritten."""

    def __init__(self, live: LiveDevice, saved: Contents, goal: Goal) -> None:
        self.live = live
        self._profile = live.device.profile
        self._saved = saved
        self._names = goal.channel_names
        self._pauses = goal.pauses
        self._pace = 0  # the last one that worked
        self._refused_in_a_row = 0

    def carry_out(self, batch: Batch) -> None:
        step = batch.steps[0]
        if step.damage:
            self.live.send_as_it_is(messages_of(step.damage))
            step.end("unverified", SENT_AS_IT_IS)
            return
        slot = self._profile.slots[step.slot]
        wanted = None
        if batch.item:
            old = self._saved.item(step.slot)
            wanted = self._profile.guards.adapt(batch.item, old, self.live.device.number)
        self._send_until_kept(step, slot, wanted)

    def _send_until_kept(self, step: Step, slot: Slot, wanted: Item | None) -> None:
        paces = range(self._pace, len(PACES))
        if self._refused_in_a_row >= _HOPELESS:
            paces = paces[:1]
        for pace in paces:
            was_ignored = self._try(step, slot, wanted, pace)
            if step.result == "verified":
                self._pace = pace
                self._refused_in_a_row = 0
            if not was_ignored or self.live.receipt is Receipt.REFUSED:
                return
            if self.live.is_protected(slot):
                step.reason = "the console says that this memory is protected; unprotect it there"
                return
        self._refused_in_a_row += 1

    def _try(self, step: Step, slot: Slot, wanted: Item | None, pace: int) -> bool:
        """Send once. Returns whether the slot is still as saved, and so may be sent again."""
        step.end("unverified", "it was sent, but the restore stopped before it was read back")
        if wanted is None:
            self.live.clear(slot, pace)
            return self._check(step, slot, None)
        self.live.write(wanted, pace, self._pauses.get(slot.name, ()))
        try:
            return self._check(step, slot, wanted)
        except DeviceError:
            if slot.stage is not Stage.SETUP:
                raise
            step.reason = "the device went quiet after it; it probably changed the MIDI settings"
            if not self._follow_to_new_number(step, slot, wanted):
                raise
            return False

    def _follow_to_new_number(self, step: Step, slot: Slot, setup: Item) -> bool:
        """Another unit may have that number, so only the very setup that was sent is proof."""
        number = self._profile.guards.number_set_by(setup)
        if number is None or number == self.live.device.number:
            return False
        moved = self.live.at_number(number)
        try:
            held = moved.read([slot]).contents.item(slot.name)
        except DeviceError:
            return False
        if not holds(held, setup):
            return False
        self.live = moved
        step.end("verified")
        return True

    def _check(self, step: Step, slot: Slot, wanted: Item | None) -> bool:
        was_ignored = self._read_back(step, slot, wanted)
        if step.result == "verified" and self.live.is_unsteady:
            # That may have been a late echo of what was sent. An echo comes only once.
            step.end("unverified", "the restore stopped while it was being read back")
            was_ignored = self._read_back(step, slot, wanted)
        return was_ignored

    def _read_back(self, step: Step, slot: Slot, wanted: Item | None) -> bool:
        expected = {}
        either = wanted or self._saved.item(slot.name)
        if either:
            expected[slot.name] = longest_message(either)
        contents = self.live.read([slot], expected=expected).contents
        if wanted:
            wanted = self._first_not_held(wanted, contents)
            slot = self._profile.slots[wanted.slot]
        return self._judge(step, slot, wanted, contents.entries[slot.name])

    def _judge(self, step: Step, slot: Slot, wanted: Item | None, found: Entry) -> bool:
        state, held = found

        is_as_wanted = held is None
        if wanted:
            is_as_wanted = holds(held, wanted)
        if state is State.FAILED:
            step.end("unverified", "it was sent, but could not be read back")
        elif is_as_wanted:
            step.end("verified")
        elif held and wanted and holds_but_for_fader_play(held, wanted):
            step.end("verified", f"a motor fader settled nearby: {self._difference(wanted, held)}")
        elif held and wanted and holds(wanted, held):
            step.end("unverified", "the unit holds it, but sends back only its first message")
        elif held is None or same_content(held, self._saved.item(slot.name)):
            step.end("failed", self._why_ignored(wanted))
            return True
        else:
            step.end("failed", self._why_changed(wanted, held))
        return False

    def _first_not_held(self, sent: Item, contents: Contents) -> Item:
        """Every patch of a bank has been written, so every one is compared."""
        patches = self._profile.format.split(sent)
        for patch in patches:
            if not holds(contents.item(patch.slot), patch):
                return patch
        return patches[0]

    def _why_ignored(self, wanted: Item | None) -> str:
        if wanted is None:
            return "it is still filled. Turn Parameter Change Rx on, or unprotect the memory"
        causes = self._profile.advice.refusal_causes
        if self.live.receipt is Receipt.REFUSED:
            return f"the unit refused it, probably because {causes}"
        if self.live.receipt is Receipt.GARBLED:
            return "the unit says that it arrived damaged; suspect the cable or the interface"
        return f"it was not kept, probably because {causes}"

    def _why_changed(self, wanted: Item | None, held: Item) -> str:
        what = f'it now holds "{held.title}"'
        if wanted:
            what = f"it came back changed ({self._difference(wanted, held)})"
        return f"{what}. Someone may be working the unit, so it was not sent again"

    def _difference(self, wanted: Item, held: Item) -> str:
        return summarise(parameter_changes(wanted, held, self._names))
