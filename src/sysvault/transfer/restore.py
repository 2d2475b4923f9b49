"""Sends items to a device, after saving what they overwrite, and reads each one back."""

from collections.abc import Callable, Mapping

from sysvault import times
from sysvault.errors import DeviceError, Interrupted
from sysvault.midi.port import Port
from sysvault.profiles.contents import Contents, State
from sysvault.profiles.items import Item
from sysvault.profiles.selection import Selection
from sysvault.profiles.slots import Role, Slot, Stage
from sysvault.transfer.connection import Connect
from sysvault.transfer.link import Link
from sysvault.transfer.plan import (
    Restore,
    Result,
    Step,
    compare_with_device,
    first_steps,
    holds,
    plan_extras,
    summarise_changes,
    warnings_for,
)
from sysvault.transfer.progress import OnProgress, Progress, unwatched
from sysvault.transfer.sweep import Sweep
from sysvault.transfer.wire import PACES, Wire
from sysvault.vault.database import Vault
from sysvault.vault.records import Device
from sysvault.vault.saving import save
from sysvault.vault.storing import Draft

_HOPELESS = 2  # items refused in a row at every pace, after which one try each is enough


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
        if dry_run or not plan.planned or (confirm and not confirm(plan)):
            return plan

        if held:
            note = f"before restoring {plan.source}"
            complete = not held.slots(State.FAILED)
            draft = Draft(
                device.name, "safety", times.now(), held, complete, partial=True, note=note
            )
            plan.safety_snapshot = save(vault, [draft])[0].id
        _carry_out(plan, _Verifier(link).restore if link else _sender(port, device), on_progress)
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
    wanted = {
        slot.name: slot for slot in targets + spare + (_next_ones(link, spare) if clear else [])
    }
    link.greet()
    sweep = Sweep(link, list(wanted.values()), on_progress)
    sweep.run(
        expected={step.slot for step in plan.planned},
        at_a_glance=() if clear else {slot.name for slot in spare},
    )
    held = sweep.contents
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


def _next_ones(link: Link, slots: list[Slot]) -> list[Slot]:
    """The clear function has not been tried on a real console. Were its numbers one off, as one
    public log suggests, it would hit the next memory; so that is saved as well."""
    wanted = {(slot.kind.name, slot.number + 1) for slot in slots}
    memories = (slot for slot in link.profile.slots.values() if slot.role is Role.MEMORY)
    return [slot for slot in memories if (slot.kind.name, slot.number) in wanted]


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


class _Verifier:
    def __init__(self, link: Link) -> None:
        self._link, self._profile = link, link.profile
        self._pace = 0  # the last one that worked
        self._refused_in_a_row = 0

    def restore(self, step: Step) -> None:
        slot = self._profile.slots[step.slot]
        paces = range(self._pace, len(PACES))
        for pace in paces[:1] if self._refused_in_a_row >= _HOPELESS else paces:
            step.result, step.reason = "unverified", _when_quiet(slot)
            self._link.write(self._outgoing(step, slot), pace)
            self._link.synchronise()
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
