"""Decides what a restore would do with each slot. Nothing here writes to a device."""

from sysvault.analysis.likeness import holds
from sysvault.analysis.parameter_diff import parameter_changes, summarise
from sysvault.midi.port import Port
from sysvault.profiles.contents import Entry, State
from sysvault.profiles.items import Item, longest_message
from sysvault.profiles.profile import Profile
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import Role, Slot
from sysvault.transfer.as_is import steps_as_is
from sysvault.transfer.cautions import cautions_for
from sysvault.transfer.live import LiveDevice, Reading
from sysvault.transfer.progress import OnProgress
from sysvault.transfer.steps import Goal, Restore, Step
from sysvault.vault.records import Device

_UNREAD = "it could not be read and saved first, so it was left as it is"


def plan_unread(plan: Restore, goal: Goal, device: Device, port: Port) -> None:
    """Fill in the plan for a device that cannot be read."""
    plan.steps = _first_steps(plan, goal, port)
    plan.warnings += cautions_for(plan, device, None)


def plan_by_reading(
    plan: Restore, goal: Goal, live: LiveDevice, port: Port, on_progress: OnProgress
) -> None:
    """Fill in the plan from what the device holds now."""
    profile = live.device.profile
    plan.steps = _first_steps(plan, goal, port)
    targets = slots_of(plan.planned, profile)
    to_clear = slots_to_clear(goal)
    to_leave = [slot for slot in _spare_slots(goal) if slot not in to_clear]

    reading = live.read(targets + to_clear, on_progress=on_progress)
    for step in plan.planned:
        compare(step, reading, live.device, goal)
    resend_parts_of_the_mix(plan, profile)
    plan.steps += _clearing_steps(to_clear, reading)
    plan.steps.sort(key=lambda step: profile.order_of(step.slot))
    note_seen(plan, reading)
    for item in live.glance(to_leave, on_progress):
        plan.left_alone[item.slot] = item.title
        plan.seen[item.slot] = Entry(State.FILLED, item)

    plan.warnings += reading.warnings
    if goal.clear and plan.left_alone:
        plan.warnings.append(
            f"--clear leaves {abbreviate(plan.left_alone)} filled: sysvault knows no safe function "
            f"that clears them on a {profile.title}. Clear them on its panel."
        )
    plan.warnings += cautions_for(plan, live.device, reading.contents)


def slots_of(steps: list[Step], profile: Profile) -> list[Slot]:
    return [profile.slots[name] for step in steps for name in profile.format.slots_in(step.slot)]


def note_seen(plan: Restore, reading: Reading) -> None:
    for slot, entry in reading.contents.entries.items():
        if slot not in reading.failed:
            plan.seen[slot] = entry


def compare(step: Step, reading: Reading, device: Device, goal: Goal) -> None:
    """Settle one step against a reading: unchanged, planned, or failed for want of a copy."""
    profile = device.profile
    if step.damage:
        _require_copies(step, reading, profile)
        return
    held = reading.contents.item(step.slot)
    step.old_title = None
    step.summary = None
    step.parameters = ()
    if held:
        step.old_title = held.title

    objection = _why_not_saved(step, reading, profile)
    if objection:
        step.end("failed", objection)
    elif step.item is None:
        step.end("planned")
        if held is None:
            step.end("unchanged")
    else:
        wanted = profile.guards.adapt(step.item, held, device.number)
        step.end("planned")
        if holds(held, wanted):
            step.end("unchanged")
        elif held:
            step.parameters = parameter_changes(held, wanted, goal.channel_names)
            step.summary = summarise(step.parameters)


def _why_not_saved(step: Step, reading: Reading, profile: Profile) -> str | None:
    slot = profile.slots[step.slot]
    state, held = reading.contents.entries[step.slot]
    if step.slot in reading.failed:
        return _UNREAD
    if held or step.item is None:
        return None
    if profile.format.is_second_look and not slot.can_be_empty:
        return "the unit does not send it, so it could not be saved first; --no-verify sends it"
    if state is State.SILENT and slot.role is Role.BUFFER:
        return (
            "the edit buffer does not answer, so it could not be saved first. "
            "Put the unit in Edit mode, or use --to or --no-verify"
        )
    return None


def _require_copies(step: Step, reading: Reading, profile: Profile) -> None:
    step.end("planned")
    if any(slot in reading.failed for slot in profile.format.slots_in(step.slot)):
        step.end("failed", _UNREAD)


def resend_parts_of_the_mix(plan: Restore, profile: Profile) -> None:
    """A channel that is right now may not be once the whole mix has been overwritten."""
    if not any(slot.role is Role.BUFFER for slot in slots_of(plan.planned, profile)):
        return
    for step in plan.steps:
        if step.result == "unchanged" and profile.slots[step.slot].role is Role.PART:
            step.end("planned")


def slots_to_clear(goal: Goal) -> list[Slot]:
    if not goal.clear:
        return []
    return [slot for slot in _spare_slots(goal) if goal.contents.profile.can_clear(slot)]


def _first_steps(plan: Restore, goal: Goal, port: Port) -> list[Step]:
    """A step for each item in the order of sending, before the device has been read."""
    profile = goal.contents.profile
    steps = [_first_step(item, plan, goal, port) for item in goal.contents.items]
    if goal.damaged:
        places = {slot: place for place, slot in enumerate(goal.order)}
        steps += steps_as_is(goal, port, verifies=plan.verifies)
        steps.sort(key=lambda step: places.get(step.slot, len(places)))
    return sorted(steps, key=lambda step: profile.order_of(step.slot))


def _first_step(item: Item, plan: Restore, goal: Goal, port: Port) -> Step:
    profile = goal.contents.profile
    step = Step(item.slot, "planned", title=item.title, item=item)
    slot = profile.slots.get(item.slot)
    is_named = goal.named.names(item.slot)
    longest = longest_message(item)
    max_size = port.sending.max_size

    if objection := profile.guards.objection(item):
        step.end("skipped", objection)
    elif plan.verifies and (slot is None or slot.role is Role.FILE_ONLY):
        reason = "it cannot be asked for, so not saved or verified; --no-verify sends it"
        step.end("skipped", reason)
    elif slot and slot.role is Role.UNDO and not is_named:
        step.end("skipped", "an undo buffer is sent only when it is named")
    elif max_size and longest > max_size:
        step.end(
            "failed",
            f"its message of {longest:,} bytes is more than this MIDI system can send "
            f"({max_size:,}); use a tcp:// port",
        )
    # What no backup would hold only came along, unless it was asked for by name.
    is_the_users = slot is not None and slot.in_full_backup
    if profile.guards.is_only_for_the_record(item):
        is_the_users = False
    step.is_excused = step.result == "skipped" and not (is_the_users or is_named)
    return step


def _spare_slots(goal: Goal) -> list[Slot]:
    """The memories that are empty in the source."""
    contents = goal.contents
    names = contents.slots(State.EMPTY) + contents.slots(State.SILENT)
    slots = [contents.profile.slots[name] for name in names if name in contents.profile.slots]
    return [slot for slot in slots if slot.role is Role.MEMORY and slot.can_be_empty]


def _clearing_steps(slots: list[Slot], reading: Reading) -> list[Step]:
    steps = []
    for slot in slots:
        held = reading.contents.item(slot.name)
        if slot.name in reading.failed:
            reason = "it could not be read and saved first, so it was not cleared"
            steps.append(Step(slot.name, "failed", "clear", reason=reason))
        elif held:
            steps.append(Step(slot.name, "planned", "clear", old_title=held.title))
    return steps
