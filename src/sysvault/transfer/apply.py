"""Carries out a plan: reads again, saves what it read, and only then sends."""

from collections.abc import Callable
from dataclasses import replace

from sysvault import times
from sysvault.analysis.likeness import holds, holds_but_for_fader_play
from sysvault.errors import DeviceError, Interrupted, PlanOutdated, SysvaultError, VaultError
from sysvault.midi.port import Port
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.controls import MIX
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import Role, Stage
from sysvault.shell import command_line
from sysvault.transfer.as_is import messages_of
from sysvault.transfer.batches import Batch, batches
from sysvault.transfer.cautions import changed_settings
from sysvault.transfer.link.wire import Wire
from sysvault.transfer.live import LiveDevice, Reading
from sysvault.transfer.plan import (
    compare,
    note_seen,
    resend_parts_of_the_mix,
    slots_of,
    slots_to_clear,
)
from sysvault.transfer.progress import OnProgress, Progress
from sysvault.transfer.steps import Goal, Restore, Step
from sysvault.transfer.verifier import Verifier
from sysvault.vault.database import Vault
from sysvault.vault.devices import edit_device
from sysvault.vault.records import Device
from sysvault.vault.restores import begin_restore, finish_restore
from sysvault.vault.save import save
from sysvault.vault.writer import Draft


def apply_unread(
    vault: Vault, plan: Restore, goal: Goal, device: Device, port: Port, on_progress: OnProgress
) -> Restore:
    """Send over a one-way cable, with nothing saved and nothing verified."""
    result = copy_of(plan)
    profile = device.profile
    wire = Wire(port, device)

    def send(batch: Batch) -> None:
        step = batch.steps[0]
        try:
            wire.send(_messages_of(batch, device), pauses=goal.pauses.get(step.slot, ()))
            if batch.item:
                wire.listen(profile.guards.gap_after(batch.item))
        except DeviceError:
            step.end("failed", "the port failed while it was being sent")
            raise
        except KeyboardInterrupt:
            step.end("unverified", "it was interrupted, and may not have arrived whole")
            raise

    carry_out(vault, result, profile, batches(result, profile), send, on_progress)
    return result


def _messages_of(batch: Batch, device: Device) -> list[bytes]:
    damage = batch.steps[0].damage
    if damage:
        return messages_of(damage)
    assert batch.item, "only a restore that reads can clear"
    item = device.profile.guards.adapt(batch.item, None, device.number)
    return device.profile.format.prepare(item, device.number).messages


def apply_by_reading(
    vault: Vault, plan: Restore, goal: Goal, live: LiveDevice, on_progress: OnProgress
) -> Restore:
    result = copy_of(plan)
    saved = _read_again(result, goal, live, on_progress)
    if not result.planned:
        return result
    save_safety(vault, result, saved)

    verifier = Verifier(live, saved, goal)
    to_send = batches(result, saved.profile, saved)
    carry_out(vault, result, saved.profile, to_send, verifier.carry_out, on_progress)
    if verifier.live is not live:
        _note_new_number(vault, result, verifier.live.device.number)
    result.before_undo = _settings_to_put_back(result, saved)
    return result


def save_safety(vault: Vault, result: Restore, saved: Contents) -> None:
    note = f"before restoring {result.source}"
    if result.steps[0].action == "recall":
        note = f"before recalling {result.source}"
    draft = Draft(result.device, "safety", times.now(), saved, partial=True, note=note)
    result.safety_snapshot = save(vault, [draft])[0].id


def copy_of(plan: Restore) -> Restore:
    """The plan itself stays as it was shown."""
    steps = [replace(step) for step in plan.steps]
    return replace(plan, steps=steps, warnings=list(plan.warnings), seen=dict(plan.seen))


def _read_again(result: Restore, goal: Goal, live: LiveDevice, on_progress: OnProgress) -> Contents:
    """Settle the steps against what the device holds now. Returns what is to be saved."""
    profile = live.device.profile
    steps = [step for step in result.steps if step.result in ("planned", "unchanged")]
    slots = slots_of(steps, profile)
    in_the_plan = {step.slot for step in result.steps}
    were_empty = [slot for slot in slots_to_clear(goal) if slot.name not in in_the_plan]
    # Silence is about to permit an overwrite, so each target is treated as if it had been filled.
    expected = {slot.name: 0 for slot in slots}
    reading = live.read(were_empty + slots, expected=expected, on_progress=on_progress)

    if goal.only_as_shown and _has_changed(result.seen, reading):
        raise PlanOutdated(result.device)
    note_seen(result, reading)
    for step in steps:
        _settle(step, reading, live.device, goal)
    for slot in were_empty:
        if slot.name in reading.failed or reading.contents.item(slot.name):
            reason = "it is no longer empty, or could not be read again; run the restore again"
            result.steps.append(Step(slot.name, "failed", "clear", reason=reason))
    resend_parts_of_the_mix(result, profile)
    result.warnings += [text for text in reading.warnings if text not in result.warnings]

    return replace(reading.contents, entries=_overwritten(steps, reading.contents))


def _has_changed(seen: dict[str, Entry], reading: Reading) -> bool:
    """A slot that could not be read is no change: its step fails, and it is left alone."""
    for slot, (_, held) in reading.contents.entries.items():
        if slot not in seen or slot in reading.failed:
            continue
        was = seen[slot].item
        if was and held:
            is_as_it_was = holds(held, was) or holds_but_for_fader_play(held, was)
        else:
            is_as_it_was = was is held
        if not is_as_it_was:
            return True
    return False


def _overwritten(steps: list[Step], held: Contents) -> dict[str, Entry]:
    """A bank is written whole. A slot that failed is left alone, and is none of the undo's."""
    profile = held.profile
    entries: dict[str, Entry] = {}
    for slot in slots_of([step for step in steps if step.result != "failed"], profile):
        if slot.name in entries:
            continue
        entry = held.entries[slot.name]
        if entry.item:
            neighbours = profile.format.split(entry.item)
            entries |= {patch.slot: held.entries[patch.slot] for patch in neighbours}
        entries[slot.name] = entry
    return entries


def _settle(step: Step, reading: Reading, device: Device, goal: Goal) -> None:
    was_unchanged = step.result == "unchanged"
    was_filled = step.old_title is not None
    compare(step, reading, device, goal)
    if step.result != "planned":
        return
    if was_filled and reading.contents.entries[step.slot].state is State.SILENT:
        step.end("failed", "it answered for the plan and is silent now, so it was left as it is")
    elif was_unchanged and device.profile.stage_of(step.slot) in (Stage.BUFFERS, Stage.SETUP):
        # The plan gave no warning that the sound or the MIDI settings would change.
        step.end("failed", "it changed after the plan was shown; run the restore again")


def carry_out(
    vault: Vault,
    result: Restore,
    profile: Profile,
    to_send: list[Batch],
    act: Callable[[Batch], None],
    on_progress: OnProgress,
) -> None:
    if not to_send:
        return
    record = _begin_record(vault, result, profile)
    is_interrupted = False
    try:
        for done, batch in enumerate(to_send):
            step = batch.steps[0]
            on_progress(Progress("sending", step.slot, step.title, done, len(to_send)))
            with batch.being_sent():
                act(batch)
    except DeviceError as error:
        result.stopped = str(error)
    except KeyboardInterrupt:
        result.stopped = "Interrupted."
        is_interrupted = True
    for step in result.planned:
        step.end("failed", "not sent; run the restore again to finish")
    _finish_record(vault, record, result, profile)
    if is_interrupted:
        raise Interrupted(result)


def _begin_record(vault: Vault, result: Restore, profile: Profile) -> int | None:
    """Should the process die in mid-restore, `status` still learns that one began."""
    slots = _names_of(result.planned, profile)
    slots += _mix_around(result.planned, profile)
    try:
        return begin_restore(vault, result.device, times.now(), result.source, slots)
    except VaultError as error:
        result.warnings.append(f"status will not know of this restore. {error}")
        return None


def _finish_record(vault: Vault, record: int | None, result: Restore, profile: Profile) -> None:
    if record is None:
        return
    after = Contents(profile.name, dict(result.seen))
    for step in result.steps:
        if step.result in ("verified", "unchanged") and step.item:
            after.entries[step.slot] = Entry(State.FILLED, step.item)
        elif step.result == "verified":
            after.entries[step.slot] = Entry(State.EMPTY)
        elif step.was_sent:
            after.entries |= dict.fromkeys(_names_of([step], profile), Entry(State.FAILED))
    sent = [step for step in result.steps if step.was_sent]
    for slot in _mix_around(sent, profile):
        after.entries[slot] = Entry(State.FAILED)
    try:
        finish_restore(vault, record, after, succeeded=result.succeeded)
    except VaultError as error:
        result.warnings.append(f"status will not know how this restore ended. {error}")


def _names_of(steps: list[Step], profile: Profile) -> list[str]:
    return [name for step in steps for name in profile.format.slots_in(step.slot)]


def _mix_around(steps: list[Step], profile: Profile) -> list[str]:
    """Writing a channel changes the mix as well."""
    slots = [profile.slots[step.slot] for step in steps if step.slot in profile.slots]
    if any(slot.role is Role.PART for slot in slots):
        return [MIX]
    return []


def _note_new_number(vault: Vault, result: Restore, number: int) -> None:
    """Without this, neither the undo nor tonight's backup would reach the unit."""
    news = f"The setup has given {result.device} the device number {number}"
    try:
        edit_device(vault, result.device, number=number)
    except SysvaultError:
        edit = command_line("device", "edit", result.device, "--number", str(number))
        result.warnings.append(f"{news}. Tell sysvault so with: {edit}")
    else:
        result.warnings.append(f"{news}, and sysvault uses that from now on.")


def _settings_to_put_back(result: Restore, saved: Contents) -> str | None:
    """What to do on the panel, if a setup has cut the link that the undo needs."""
    profile = saved.profile
    for step in result.steps:
        old = saved.item(step.slot)
        is_setup = profile.stage_of(step.slot) is Stage.SETUP
        if not (is_setup and step.result == "unverified" and step.item and old):
            continue
        changes = changed_settings(profile, old, step.item)
        if not changes:
            return "put the unit's MIDI settings back as they were, on its panel"
        values = ", ".join(f"{was.name} to {was.value}" for was, _ in changes)
        return f"on the unit's panel, set {values}"
    return None
