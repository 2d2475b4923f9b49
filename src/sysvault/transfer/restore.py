"""Sends items to a device, after saving what they overwrite."""

import time
from collections.abc import Callable, Mapping

from sysvault import times
from sysvault.errors import DeviceError, Interrupted
from sysvault.midi.port import Port
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.selection import Selection
from sysvault.profiles.slots import Role, Slot
from sysvault.transfer.connection import Connect
from sysvault.transfer.link import Link
from sysvault.transfer.plan import (
    Restore,
    Step,
    compare_with_device,
    first_steps,
    plan_extras,
    summarise_changes,
    warnings_for,
)
from sysvault.transfer.progress import OnProgress, Progress, unwatched
from sysvault.transfer.sweep import Sweep
from sysvault.transfer.verifier import Verifier, next_memory
from sysvault.transfer.wire import Wire
from sysvault.vault.database import Vault
from sysvault.vault.records import Device
from sysvault.vault.saving import save
from sysvault.vault.storing import Draft

_WHILE_NOTHING_CHANGES = 1.0  # seconds; an answer that takes longer may find another desk


def restore_contents(
    vault: Vault,
    device: Device,
    connect: Connect,
    source: Contents,
    plan: Restore,
    *,
    named: Selection = Selection(),
    names: Mapping[str, str] = {},
    clear: bool = False,
    dry_run: bool = False,
    confirm: Callable[[Restore], bool] | None = None,
    on_progress: OnProgress = unwatched,
) -> Restore:
    """`source` holds just what is to be restored, already in its target slots. Fills in `plan`."""
    profile = device.profile
    with connect() as port:
        plan.steps = first_steps(profile, source.items, named, port, verifies=plan.verifies)
        link = Link(port, device) if plan.verifies else None
        held = _read_targets(link, plan, source, clear, on_progress) if link else None
        if held:
            summarise_changes(plan, held, names)
        plan.warnings += warnings_for(plan, profile, port)
        asked = time.monotonic()
        if dry_run or not plan.planned or (confirm and not confirm(plan)):
            return plan

        if link and held:
            if time.monotonic() - asked > _WHILE_NOTHING_CHANGES:
                _read_again(link, plan, held, on_progress)
            note = f"before restoring {plan.source}"
            complete = not held.slots(State.FAILED)
            draft = Draft(
                device.name, "safety", times.now(), held, complete, partial=True, note=note
            )
            plan.safety_snapshot = save(vault, [draft])[0].id
        _carry_out(plan, Verifier(link).restore if link else _sender(port, device), on_progress)
        return plan


def _read_targets(
    link: Link, plan: Restore, source: Contents, clear: bool, on_progress: OnProgress
) -> Contents:
    """Settle the plan against the device. Returns what the safety snapshot must hold."""
    slots = link.profile.slots
    targets = [slots[step.slot] for step in plan.planned]
    spare = [
        slots[name]
        for name, entry in source.entries.items()
        if entry.state in (State.EMPTY, State.SILENT) and name in slots
        if slots[name].role is Role.MEMORY and slots[name].can_be_empty
    ]
    neighbours = [next_memory(link.profile, slot) for slot in spare if clear]
    wanted = {slot.name: slot for slot in [*targets, *spare, *neighbours] if slot}
    link.greet()
    sweep = Sweep(link, list(wanted.values()), on_progress)
    sweep.run(
        expected={step.slot for step in plan.planned},
        at_a_glance=() if clear else {slot.name for slot in spare},
    )
    held = sweep.contents
    _distrust_silence(link, held, targets)
    compare_with_device(plan.steps, held)
    plan_extras(plan, spare, source, held, clear=clear)

    # Undoing must put back what this restore touches, and must not clear what it leaves alone.
    touched = {step.slot for step in plan.steps}
    held.entries = {
        slot: entry
        for slot, entry in held.entries.items()
        if slot in touched or (clear and entry.item)
    }
    return held


def _distrust_silence(link: Link, held: Contents, targets: list[Slot]) -> None:
    """Some interfaces lose every long message, which makes a filled memory look empty.

    So silence counts only if the edit buffer of that kind, which is as long, does come through.
    """
    profile = link.profile
    for slot in targets:
        if held.entries[slot.name].state is not State.SILENT or profile.is_optional(slot):
            continue
        witness = profile.slots.get(f"{slot.kind.name}:current")
        if witness and slot.can_be_empty and not link.inbox.asked[witness.name]:
            Sweep(link, [witness], unwatched).run()
        if not slot.can_be_empty or (witness and witness.name not in link.inbox.answers):
            held.entries[slot.name] = Entry(State.FAILED)


def _read_again(link: Link, plan: Restore, held: Contents, on_progress: OnProgress) -> None:
    """Save what is about to be overwritten, and not what was there when the plan was shown."""
    slots = [link.profile.slots[step.slot] for step in plan.planned]
    link.synchronise()
    for slot in slots:
        link.inbox.forget(slot.name)
    sweep = Sweep(link, slots, on_progress)
    sweep.run(expected=[slot.name for slot in slots])
    held.entries |= {slot: entry for slot, entry in sweep.contents.entries.items() if entry.item}
    compare_with_device(plan.steps, held)


def _carry_out(plan: Restore, act: Callable[[Step], None], on_progress: OnProgress) -> None:
    steps = plan.planned
    interrupted = False
    try:
        for done, step in enumerate(steps):
            on_progress(Progress("sending", step.slot, step.title, done, len(steps)))
            step.result = "unverified"
            act(step)
    except DeviceError as error:
        plan.stopped = str(error)
    except KeyboardInterrupt:
        plan.stopped, interrupted = "Interrupted.", True
    for step in plan.planned:
        step.result, step.reason = "failed", "not sent; run the restore again to finish"
    if interrupted:
        raise Interrupted(plan)


def _sender(port: Port, device: Device) -> Callable[[Step], None]:
    wire = Wire(port, device)

    def send(step: Step) -> None:
        assert step.item
        try:
            wire.send(device.profile.prepare(step.item, device.number))
        except DeviceError:
            step.result, step.reason = "failed", "the port failed while it was being sent"
            raise

    return send
