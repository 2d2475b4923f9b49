"""Carries out one step of a restore, and reads the slot back."""

from sysvault.profiles.contents import State
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import Role, Slot, Stage
from sysvault.transfer.link import Link
from sysvault.transfer.plan import Result, Step, holds
from sysvault.transfer.progress import unwatched
from sysvault.transfer.sweep import Sweep
from sysvault.transfer.wire import PACES

_HOPELESS = 2  # items refused in a row at every pace, after which one try each is enough


def next_memory(profile: Profile, slot: Slot) -> Slot | None:
    """What a clear would hit, were its numbers one off as one public log suggests.

    The function has not been tried on a real console, so this memory is saved and checked too.
    """
    kind, _, number = slot.name.partition(":")
    following = profile.slots.get(f"{kind}:{int(number) + 1}") if number.isdecimal() else None
    return following if following and following.role is Role.MEMORY else None


class Verifier:
    def __init__(self, link: Link) -> None:
        self._link, self._profile = link, link.profile
        self._pace = 0  # the last one that worked
        self._refused_in_a_row = 0
        self._clears_amiss = False

    def restore(self, step: Step) -> None:
        slot = self._profile.slots[step.slot]
        if step.item:
            self._write(step, slot)
        else:
            self._clear(step, slot)

    def _clear(self, step: Step, slot: Slot) -> None:
        if self._clears_amiss:
            step.result, step.reason = "failed", "not cleared, as the console clears other slots"
            return
        neighbour = next_memory(self._profile, slot)
        before = neighbour and self._link.inbox.answers.get(neighbour.name)
        self._write(step, slot)
        if step.result != "failed" or neighbour is None or not isinstance(before, Item):
            return
        if self._read_back(before, neighbour)[0] == "failed":
            self._clears_amiss = True
            rescue = Step(neighbour.name, "planned", item=before)
            self._write(rescue, neighbour)
            step.reason = (
                f"the console emptied {neighbour.name} instead, which was sent back "
                f"({rescue.result}). Please report this"
            )

    def _write(self, step: Step, slot: Slot) -> None:
        paces = range(self._pace, len(PACES))
        for pace in paces[:1] if self._refused_in_a_row >= _HOPELESS else paces:
            step.result, step.reason = "unverified", _when_quiet(slot)
            self._link.write(self._outgoing(step, slot), pace)
            self._link.synchronise()
            step.result, step.reason = self._read_back(step.item, slot)
            if step.result == "verified" and (self._link.has_lagged or self._link.lossy):
                # That may have been a late echo of what was sent. An echo comes only once.
                step.result, step.reason = self._read_back(step.item, slot)
            if step.result == "verified":
                self._pace, self._refused_in_a_row = pace, 0
            if step.result != "failed":
                return
            if self._link.is_protected(slot):
                step.reason = "the console says that this memory is protected; unprotect it there"
                return
        self._refused_in_a_row += 1

    def _outgoing(self, step: Step, slot: Slot) -> Item:
        number = self._link.device.number
        if step.item:
            return self._profile.prepare(step.item, number)
        return Item(
            self._profile.name, slot.name, "", self._profile.clear_request(slot, number) or b""
        )

    def _read_back(self, sent: Item | None, slot: Slot) -> tuple[Result, str | None]:
        self._link.inbox.forget(slot.name)
        sweep = Sweep(self._link, [slot], unwatched)
        sweep.run(expected=[slot.name])
        state, held = sweep.contents.entries[slot.name]
        if state is State.FAILED:
            return "unverified", "it was sent, but could not be read back"
        if sent is None:
            remedy = "it is still filled. Turn Parameter Change Rx on, or unprotect the memory"
            return ("failed", remedy) if held else ("verified", None)
        if holds(self._profile, held, sent):
            return "verified", None
        if held and holds(self._profile, sent, held):
            return "unverified", "the unit holds it, but does not send back its addition"
        return "failed", f"it was not kept, probably because {self._profile.refusal_causes}"


def _when_quiet(slot: Slot) -> str:
    if slot.stage is Stage.SETUP:
        return "the device went quiet after it; the setup has probably changed the MIDI settings"
    return "it was sent, but the restore stopped before it was read back"
