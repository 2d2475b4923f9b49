"""Restores whole slots: to a unit that can be read, or unread over a one-way cable."""

from sysvault.analysis.parameter_diff import parameter_changes, summarise
from sysvault.errors import PlanOutdated
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.items import without_program_changes
from sysvault.profiles.likeness import holds
from sysvault.profiles.registry import GENERIC, formats_that_interpret
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import Role, Slot, Stage
from sysvault.transfer.gate.gate import UNREAD, refuse_unsafe, send_without_reading
from sysvault.transfer.live import Reading
from sysvault.transfer.operations.cautions import cautions_for, settings_to_put_back
from sysvault.transfer.operations.operation import Operation
from sysvault.transfer.operations.writes import initial_steps, skip_what_may_lock_out, writes_for
from sysvault.transfer.steps import Goal, Restore, Step
from sysvault.wording import Remark


class WriteSlots(Operation):
    """A restore that sends the slots that differ, and reads them back. This is the usual one."""

    def fill_in(self, plan: Restore) -> None:
        """Read the slots that the restore is about, and plan a step for each that differs."""
        goal = plan.goal
        assert goal
        guards = self.profile.guards
        plan.steps = initial_steps(goal, self.port, verifies=True)
        to_clear = _slots_to_clear(goal)
        to_leave = [slot for slot in _empty_in_source(goal) if slot not in to_clear]

        # What the unit never takes back is read too, as the restore falls short if it differs.
        read_only = [s for s in plan.steps if s.item and guards.is_backup_only(s.item)]

        slots = self._slots_of(plan.planned + read_only) + to_clear
        reading = self.live.read(slots, on_progress=self.on_progress)
        held = Contents(self.profile.name, reading.sound_entries)
        for step in plan.planned:
            self._compare(step, reading, goal)
        for step in read_only:
            if not holds(held.item(step.slot), step.item):
                step.is_excused = False
                step.end("skipped", f"it differs, and {step.reason}")
        skip_what_may_lock_out(plan, goal, held)
        self._resend_parts_of_the_mix(plan)
        plan.steps += _clearing_steps(to_clear, reading)
        plan.steps.sort(key=lambda step: self.profile.order_of(step.slot))
        refuse_unsafe(writes_for(plan, self.device, held), self.device, held)
        plan.seen |= held.entries
        for item in self.live.read_once(to_leave, self.on_progress):
            plan.left_alone[item.slot] = item.title
            plan.seen[item.slot] = Entry(State.FILLED, item)

        plan.warn(*reading.warnings)
        if goal.clear and plan.left_alone:
            text = (
                f"--clear leaves {abbreviate(plan.left_alone)} filled: sysvault knows no safe "
                f"function that clears them on a {self.profile.title}. Clear them on its panel."
            )
            plan.warn(Remark(text, "cannot-empty", {"slots": list(plan.left_alone)}))
        plan.warn(*cautions_for(plan, self.device, held))

    def carry_out(self, result: Restore) -> None:
        """Read the slots again, since the plan may be old, and send each write through the gate."""
        held = self._read_again(result)
        writes = writes_for(result, self.device, held)
        gate = self.new_gate(result, held)
        with gate.opened(writes):
            for write in writes:
                gate.send_write(write)
        result.before_undo = settings_to_put_back(result, gate.safety.saved)

    def _read_again(self, result: Restore) -> Contents:
        """Check each step against what the unit holds now, and return those contents."""
        goal = result.goal
        assert goal
        steps = [step for step in result.steps if step.result in ("planned", "unchanged")]
        slots = self._slots_of(steps)
        in_the_plan = {step.slot for step in result.steps}
        were_empty = [slot for slot in _slots_to_clear(goal) if slot.name not in in_the_plan]
        # A slot that is taken for empty gets no copy in the safety snapshot. So ask for each as
        # often as for one that is expected to be filled.
        expected = {slot.name: 0 for slot in slots}
        reading = self.live.read(
            were_empty + slots, expected=expected, on_progress=self.on_progress
        )

        entries = reading.sound_entries
        if goal.only_as_shown and not result.has_seen(entries):
            raise PlanOutdated(result.device)
        result.seen |= entries
        for step in steps:
            self._recheck(step, reading, goal)
        for slot in were_empty:
            if slot.name in reading.failed or reading.contents.item(slot.name):
                reason = "it is no longer empty, or could not be read again; run the restore again"
                result.steps.append(Step(slot.name, "failed", "clear", reason=reason))
            entries.pop(slot.name, None)
        self._resend_parts_of_the_mix(result)
        result.warn(*reading.warnings)
        # A slot whose step has failed is left alone, and its silence proves nothing.
        failed = {step.slot for step in steps if step.result == "failed"}
        held = {slot: entry for slot, entry in entries.items() if entry.item or slot not in failed}
        return Contents(self.profile.name, held)

    def _recheck(self, step: Step, reading: Reading, goal: Goal) -> None:
        """Compare a step with the new reading, and fail it if the plan no longer covers it."""
        was_unchanged = step.result == "unchanged"
        was_filled = step.old_title is not None
        self._compare(step, reading, goal)
        if step.result != "planned":
            return
        if was_filled and reading.contents.entries[step.slot].state is State.SILENT:
            step.end(
                "failed",
                "it answered when the plan was made but is silent now, so it was left as it is",
            )
        elif was_unchanged and self.profile.stage_of(step.slot) in (Stage.BUFFERS, Stage.SETUP):
            # The plan gave no warning that the sound or the MIDI settings would change.
            step.end("failed", "it changed after the plan was shown; run the restore again")

    def _compare(self, step: Step, reading: Reading, goal: Goal) -> None:
        """Mark a step as unchanged or planned, or as failed if its slot cannot be saved first."""
        held = reading.contents.item(step.slot)
        if not step.damage:
            step.old_title = held.title if held else None
            step.summary, step.parameters = None, ()
        wanted = step.item and self.profile.guards.adapt(step.item, held, self.device.number)
        if objection := self._why_not_saved(step, reading):
            step.end("failed", objection)
        elif holds(held, wanted) and not step.damage:
            step.end("unchanged")
        else:
            step.end("planned")
            if held and wanted:
                names_now = self.channel_names(reading.contents)
                step.parameters = parameter_changes(held, wanted, goal.channel_names, names_now)
                step.summary = summarise(step.parameters)

    def _why_not_saved(self, step: Step, reading: Reading) -> str | None:
        """Say why the slot's old content cannot go into the safety snapshot, if it cannot."""
        if any(slot.name in reading.failed for slot in self._slots_of([step])):
            return UNREAD
        if step.item is None or reading.contents.item(step.slot):
            return None
        slot = self.profile.slots[step.slot]
        if self.profile.format.interprets_generic and not slot.can_be_empty:
            return "the unit does not send it, so it could not be saved first; --no-verify sends it"
        if reading.contents.entries[step.slot].state is State.SILENT and slot.role is Role.BUFFER:
            return Remark(
                "the edit buffer does not answer, so it could not be saved first. "
                "Put the unit in Edit mode, or use --to or --no-verify",
                "needs-edit-mode",
            )
        return None

    def _resend_parts_of_the_mix(self, plan: Restore) -> None:
        """Plan the unchanged channels too, if the whole mix is sent, since that overwrites them."""
        if not any(slot.role is Role.BUFFER for slot in self._slots_of(plan.planned)):
            return
        for step in plan.steps:
            if step.result == "unchanged" and self.profile.slots[step.slot].role is Role.PART:
                step.end("planned")

    def _slots_of(self, steps: list[Step]) -> list[Slot]:
        names = [name for step in steps for name in self.profile.format.slots_in(step.slot)]
        return [self.profile.slots[name] for name in names]


def _empty_in_source(goal: Goal) -> list[Slot]:
    """List the memories that are empty in the source."""
    contents = goal.contents
    names = contents.slots(State.EMPTY) + contents.slots(State.SILENT)
    slots = [contents.profile.slots[name] for name in names if name in contents.profile.slots]
    return [slot for slot in slots if slot.role is Role.MEMORY and slot.can_be_empty]


def _slots_to_clear(goal: Goal) -> list[Slot]:
    return [
        slot
        for slot in _empty_in_source(goal)
        if goal.clear and goal.contents.profile.can_clear(slot)
    ]


def _clearing_steps(slots: list[Slot], reading: Reading) -> list[Step]:
    """Make a step for each of these slots that is filled, or could not be read."""
    steps = []
    for slot in slots:
        held = reading.contents.item(slot.name)
        if slot.name in reading.failed:
            reason = "it could not be read and saved first, so it was not cleared"
            steps.append(Step(slot.name, "failed", "clear", reason=reason))
        elif held:
            steps.append(Step(slot.name, "planned", "clear", old_title=held.title))
    return steps


class SendWithoutReading(Operation):
    """A restore to a unit that is not read, so that nothing is saved or verified."""

    def fill_in(self, plan: Restore) -> None:
        goal = plan.goal
        assert goal
        plan.steps = initial_steps(goal, self.port, verifies=False)
        skip_what_may_lock_out(plan, goal, None)
        refuse_unsafe(writes_for(plan, self.device, None), self.device, None)
        lacks_a_message = plan.source_damaged or len(plan.planned) < len(plan.steps)
        if lacks_a_message and not goal.named.named and _may_depend_on_each_other(goal):
            for step in plan.planned:
                step.end(
                    "skipped",
                    "another message is damaged or cannot be sent, and they may depend on each "
                    "other, like the blocks of a firmware. To send some anyway, name them, "
                    "as in message:1-3",
                )
        plan.warn(*cautions_for(plan, self.device, None))

    def carry_out(self, result: Restore) -> None:
        writes = writes_for(result, self.device, None)
        send_without_reading(
            self.new_recorder(result), self.device, self.port, writes, self.on_progress
        )


def _may_depend_on_each_other(goal: Goal) -> bool:
    """Tell whether the messages may be useful only together, like the blocks of a firmware.

    Only a model's definition says that a message is a dump which stands by itself.
    """
    if goal.contents.model != GENERIC.name:
        return False
    messages = [without_program_changes(item.data) for item in goal.contents.items]
    return not all(formats_that_interpret(message) for message in messages)
