"""The steps of a restore of whole slots, and the writes that carry them out."""

import re
from collections.abc import Iterator

from sysvault.analysis.parameter_diff import parameter_changes, summarise
from sysvault.midi.port import Port
from sysvault.profiles.contents import Contents, slots_hit_by
from sysvault.profiles.items import (
    Damage,
    Item,
    longest_message,
    split_messages,
    without_program_changes,
)
from sysvault.profiles.likeness import Likeness, compare, holds, is_same
from sysvault.profiles.slots import Role
from sysvault.transfer.gate.gate import Write, WriteOutcome
from sysvault.transfer.steps import Goal, Restore, Step
from sysvault.vault.records import Device

SENT_AS_IT_IS = "it is damaged, and was sent as it is"

_MESSAGE = re.compile(rb"\xf0[\0-\x7f]*\xf7")
_AFTER_EACH_END = re.compile(rb"(?<=\xf7)(?=\xf0)")
_SOMEONE_AT_THE_UNIT = "Someone may be using the unit, so it was not sent again"


# Steps


def initial_steps(goal: Goal, port: Port, *, verifies: bool) -> list[Step]:
    """Make a step for each item, in the order of sending, before the unit has been read."""
    steps = [_item_step(item, goal, port, verifies) for item in goal.contents.items]
    if goal.damaged:
        places = {slot: place for place, slot in enumerate(goal.order)}
        steps += [_damage_step(damage, goal, port, verifies) for damage in goal.damaged]
        steps.sort(key=lambda step: places.get(step.slot, len(places)))
    return sorted(steps, key=lambda step: goal.contents.profile.order_of(step.slot))


def _item_step(item: Item, goal: Goal, port: Port, verifies: bool) -> Step:
    """Make the step for a sound item: planned, or else skipped or failed with the reason."""
    profile = goal.contents.profile
    step = Step(item.slot, "planned", title=item.title, item=item)
    slot = profile.slots.get(item.slot)
    is_named = goal.named.names(item.slot)
    longest = longest_message(item)
    max_size = port.sending.max_size

    if objection := profile.guards.objection(item):
        step.end("skipped", objection)
    elif verifies and (slot is None or slot.role is Role.FILE_ONLY):
        reason = (
            "it cannot be read from the unit, so it cannot be saved first or verified; "
            "--no-verify sends it"
        )
        step.end("skipped", reason)
    elif slot and slot.role is Role.UNDO and not is_named:
        step.end("skipped", "an undo buffer is sent only when it is named")
    elif max_size and longest > max_size:
        step.end(
            "failed",
            f"its message of {longest:,} bytes is more than this MIDI system can send "
            f"({max_size:,}); use a tcp:// port",
        )
    # Skipping what no backup would hold is no failure, unless it was asked for by name.
    is_the_users = slot and slot.in_full_backup and not profile.guards.is_backup_only(item)
    step.is_excused = step.result == "skipped" and not (is_the_users or is_named)
    return step


def _damage_step(damage: Damage, goal: Goal, port: Port, verifies: bool) -> Step:
    """Make the step for damaged bytes that the user wants sent as they are."""
    title = damage.findings[0].title if damage.findings else None
    step = Step(damage.slot or "damaged bytes", "planned", title=title or "", damage=damage)
    slots = [goal.contents.profile.slots.get(name) for name in slots_hit_by(damage)]
    known = [slot for slot in slots if slot]
    if not port.sending.takes_any_bytes and _MESSAGE.sub(b"", without_program_changes(damage.data)):
        step.end("skipped", "this MIDI system sends only whole messages of 7-bit data; use repair")
    elif not all(slot.writable for slot in known):
        step.end("skipped", "this slot is read-only on the device")
    elif verifies and not (known and all(slot.role is not Role.FILE_ONLY for slot in known)):
        step.end(
            "skipped",
            "what it would overwrite is unknown, so it cannot be saved first; --no-verify sends it",
        )
    return step


def skip_what_may_lock_out(plan: Restore, goal: Goal, held: Contents | None) -> None:
    """Skip system data that could make the unit unreachable, unless it is its own or was named.

    Another unit's system data may change the device number or turn memory protection on.
    """
    for step in plan.planned:
        is_wanted = goal.is_own or goal.named.names(step.slot) or step.slot in goal.named.kinds
        old = held.item(step.slot) if held else None
        if (
            step.item
            and not is_wanted
            and goal.contents.profile.guards.may_lock_out(step.item, old)
        ):
            step.end(
                "skipped",
                "it may change the device number or turn protection on, and so block the undo. "
                "It is sent only when it is named",
            )


# Writes


def writes_for(result: Restore, device: Device, held: Contents | None) -> list[Write]:
    """Make the writes for the planned steps, in their order. The patches of a bank share one."""
    goal = result.goal
    assert goal
    items = [s.item for s in result.steps if s.item and s.result in ("planned", "unchanged")]
    by_slot = {item.slot: item for item in items}
    dumps: dict[str, _DumpWrite] = {}
    for outgoing in device.profile.format.outgoing_dumps(items, _by_slot(held)):
        dump = _DumpWrite(device, goal, [by_slot[slot] for slot in outgoing.slots])
        dumps |= dict.fromkeys(outgoing.slots, dump)

    writes: list[Write] = []
    for step in result.planned:
        if step.damage:
            writes.append(_DamagedWrite(step, step.damage, device, goal))
        elif step.item is None:
            writes.append(_ClearWrite(step, device))
        else:
            dump = dumps[step.slot]
            if not dump.steps:
                writes.append(dump)
            dump.steps.append(step)
    return writes


def _by_slot(held: Contents | None) -> dict[str, Item] | None:
    return {item.slot: item for item in held.items} if held else None


class _DumpWrite(Write):
    """One dump that writes the items of one or more steps.

    `items` also has the other patches of the same bank that the unit holds already.
    """

    def __init__(self, device: Device, goal: Goal, items: list[Item]) -> None:
        super().__init__([])
        self._device = device
        self._profile = device.profile
        self._names = goal.channel_names
        self._items = items
        self.pauses = goal.pauses.get(items[0].slot, ())
        self.wait_after = self._profile.guards.gap_after(items[0])

    def messages(self, held: Contents | None) -> list[bytes]:
        # With the patches that are right, a bank may be whole, and can then go just as it came.
        slots = set(self.slots)
        items = [
            i for i in self._items if i.slot in slots or not held or holds(held.item(i.slot), i)
        ]
        (outgoing,) = self._profile.format.outgoing_dumps(items, _by_slot(held))
        return self._profile.format.prepare(
            self._adapted(outgoing.item, held), self._device.number
        ).messages

    def judge(self, before: Contents, after: Contents) -> WriteOutcome:
        wanted = [self._adapted(step.item, before) for step in self.steps if step.item]
        outcomes = [
            self._judge(item, before.item(item.slot), after.item(item.slot)) for item in wanted
        ]
        return next((outcome for outcome in outcomes if outcome.result != "verified"), outcomes[0])

    def _adapted(self, item: Item, held: Contents | None) -> Item:
        old = held.item(item.slot) if held else None
        return self._profile.guards.adapt(item, old, self._device.number)

    def _judge(self, wanted: Item, old: Item | None, found: Item | None) -> WriteOutcome:
        """Judge one item by what its slot held before (`old`) and holds now (`found`)."""
        likeness = compare(found, wanted)
        if found and likeness is Likeness.WITHIN_FADER_PLAY:
            return WriteOutcome(
                "verified", f"a motor fader settled nearby: {self._changes(wanted, found)}"
            )
        if likeness is not Likeness.DIFFERENT:
            return WriteOutcome("verified")
        if found and holds(wanted, found):
            return WriteOutcome(
                "unverified", "the unit holds it, but sends back only its first message"
            )
        if found is None or is_same(found, old):
            causes = self._profile.advice.refusal_causes
            return WriteOutcome("failed", f"it was not kept, probably because {causes}")
        return WriteOutcome(
            "failed",
            f"it came back changed ({self._changes(wanted, found)}). {_SOMEONE_AT_THE_UNIT}",
        )

    def _changes(self, wanted: Item, found: Item) -> str:
        return summarise(parameter_changes(wanted, found, self._names))


class _ClearWrite(Write):
    """The message that empties one memory."""

    def __init__(self, step: Step, device: Device) -> None:
        super().__init__([step])
        self._slot = device.profile.slots[step.slot]
        self._device = device

    def messages(self, held: Contents | None) -> list[bytes]:
        exchange = self._device.profile.exchange
        message = exchange.clear(self._slot, self._device.number) if exchange else None
        assert message, "a plan clears only slots that have a function for it"
        return [message]

    def judge(self, before: Contents, after: Contents) -> WriteOutcome:
        found = after.item(self._slot.name)
        if found is None:
            return WriteOutcome("verified")
        if is_same(found, before.item(self._slot.name)):
            reason = "it is still filled. Turn Parameter Change Rx on, or unprotect the memory"
            return WriteOutcome("failed", reason)
        return WriteOutcome("failed", f'it now holds "{found.title}". {_SOMEONE_AT_THE_UNIT}')


class _DamagedWrite(Write):
    """Damaged bytes that are sent unchanged, for a unit that is known to want them that way."""

    is_as_is = True

    def __init__(self, step: Step, damage: Damage, device: Device, goal: Goal) -> None:
        super().__init__([step])
        self._damage = damage
        self._device = device
        self.pauses = goal.pauses.get(step.slot, ())

    @property
    def slots(self) -> list[str]:
        return slots_hit_by(self._damage)

    def messages(self, held: Contents | None) -> list[bytes]:
        """Split the bytes into messages, and keep every byte, even of one that never ends."""
        message = without_program_changes(self._damage.data)
        before, _, after = self._damage.data.partition(message)
        messages = split_messages(before) + _AFTER_EACH_END.split(message) + split_messages(after)
        return [*self._bank_select(), *messages]

    def judge(self, before: Contents, after: Contents) -> WriteOutcome:
        return WriteOutcome("unverified", SENT_AS_IT_IS)

    def _bank_select(self) -> Iterator[bytes]:
        """Yield the bank select that preceded it in the file, which is not part of the damage."""
        exchange = self._device.profile.exchange
        dump = exchange.slots.get(self._damage.slot or "") if exchange else None
        select = (
            exchange and dump and exchange.bank_select(dump, self._device.number, to_write=True)
        )
        if select:
            yield select.in_a_file
