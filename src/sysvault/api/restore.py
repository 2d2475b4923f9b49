"""restore, whole or as its two steps."""

from collections.abc import Callable
from dataclasses import replace

from sysvault import times
from sysvault.api.doubts import doubts_about
from sysvault.api.refs import Ref, Resolved, resolve
from sysvault.api.selection import moved, narrowed, nothing_chosen
from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.profiles.contents import Contents, State
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.selection import Selection, Slots, abbreviate, select
from sysvault.shell import command_line
from sysvault.sysex.makers import maker_of
from sysvault.transfer.connection import connector
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.transfer.restore import restorer
from sysvault.transfer.steps import Goal, Restore
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.history import History
from sysvault.vault.records import Device


def restore(
    vault: Vault,
    ref: Ref,
    slots: Slots = None,
    *,
    device: str | None = None,
    to: str | None = None,
    exclude: Slots = None,
    clear: bool = False,
    verify: bool = True,
    dry_run: bool = False,
    confirm: Callable[[Restore], bool] | None = None,
    trace: PathLike | None = None,
    on_progress: OnProgress = unwatched,
) -> Restore:
    """Send what differs to the REF's own device or to `device`, and read it back.

    It is `plan_restore` and then `apply_restore`, with the port held in between. `confirm` is
    shown the plan before anything is written. Without it the restore goes ahead.
    """
    source = resolve(vault, ref, slots, intact=True, exclude=exclude, on_progress=on_progress)
    target = _target(vault, source, device)
    plan = Restore(target.name, verifies=verify and bool(target.profile.exchange))
    if clear and (to or not plan.verifies):
        raise UsageError("--clear needs to read the device, and does not go with --to.")
    everything = source.of_model(target.model, f"restored to {target.name}")
    selection = select(target.profile, slots, exclude)
    plan.goal = _goal(everything, selection, to, clear)
    if not _has_work(plan.goal):
        raise nothing_chosen(source, slots)
    _describe_source(plan, source, everything, selection)
    plan.warnings += _other_makers(vault, target, source, plan.goal)

    connect = connector(target, receive=plan.verifies, trace=trace)
    with restorer(vault, target, connect, on_progress) as steps:
        plan = steps.plan(plan)
        if dry_run or not plan.planned:
            return plan
        if confirm and not confirm(plan):
            return plan
        return steps.apply(plan)


def plan_restore(
    vault: Vault,
    ref: Ref,
    slots: Slots = None,
    *,
    device: str | None = None,
    to: str | None = None,
    exclude: Slots = None,
    clear: bool = False,
    verify: bool = True,
    trace: PathLike | None = None,
    on_progress: OnProgress = unwatched,
) -> Restore:
    """Read the device and say what a restore would do. Nothing is written, and no port is held."""
    return restore(
        vault,
        ref,
        slots,
        device=device,
        to=to,
        exclude=exclude,
        clear=clear,
        verify=verify,
        dry_run=True,
        trace=trace,
        on_progress=on_progress,
    )


def apply_restore(
    vault: Vault,
    plan: Restore,
    *,
    trace: PathLike | None = None,
    on_progress: OnProgress = unwatched,
) -> Restore:
    """Carry out a plan, however old. Returns the outcome, and leaves `plan` as it is.

    It reads the slots again, saves them, and overwrites none that it could not save.
    """
    if plan.goal is None or any(step.was_sent for step in plan.steps):
        raise UsageError("Only a plan from plan_restore can be applied.")
    target = get_device(vault, plan.device)
    if target.model != plan.goal.contents.model:
        raise UsageError(f"{target.name} is no longer the model that this plan was made for.")
    connect = connector(target, receive=plan.verifies, trace=trace)
    with restorer(vault, target, connect, on_progress) as steps:
        return steps.apply(plan)


def _target(vault: Vault, source: Resolved, named: str | None) -> Device:
    if named:
        return get_device(vault, named)
    if source.device is None:
        raise UsageError(f"Say which device {source.label} should go to, with --device NAME.")
    device = get_device(vault, source.device)
    if not device.port_out:
        edit = command_line("device", "edit", device.name, "--port", "PORT")
        raise UsageError(
            f"{source.label} belongs to {device.name}, which has no output port. Name a device "
            f"that has one with --device, or: {edit}"
        )
    return device


def _goal(everything: Contents, selection: Selection, to: str | None, clear: bool) -> Goal:
    contents = moved(narrowed(everything, selection), selection, to)
    goal = Goal(contents, selection, everything.channel_names(), clear)
    if to:
        return replace(goal, named=Selection(named=tuple(contents.entries)))
    return goal


def _has_work(goal: Goal) -> bool:
    contents = goal.contents
    if contents.items or contents.slots(State.EMPTY):
        return True
    profile = contents.profile
    silent = [profile.slots[name] for name in contents.slots(State.SILENT)]
    return goal.clear and any(profile.can_clear(slot) for slot in silent)


def _describe_source(
    plan: Restore, source: Resolved, everything: Contents, selection: Selection
) -> None:
    plan.source = source.label
    if snapshot := source.snapshot:
        plan.source_detail = f"{snapshot.source} of {times.format_time(snapshot.time)}"
        if snapshot.file_name:
            plan.source_detail += f", {snapshot.file_name}"

    doubts = doubts_about(source, everything, selection)
    plan.source_damaged = doubts.serious
    plan.warnings += doubts.warnings
    for other in source.models:
        if other is not everything:
            plan.warnings.append(
                f"{source.label} also holds {other.model} data, which is not sent."
            )
    named = [slot for slot in selection.named if slot in selection]
    unfilled = [slot for slot in named if everything.item(slot) is None]
    if unfilled and not (plan.goal and plan.goal.clear):
        plan.warnings.append(f"There is no item in {abbreviate(unfilled)} of {source.label}.")


def _other_makers(vault: Vault, device: Device, source: Resolved, goal: Goal) -> list[str]:
    """A generic device takes any SysEx, so only its history can tell that this is not its own."""
    if device.model != GENERIC.name:
        return []
    titles: set[str] = set()  # each starts with its maker's name
    history = History(vault, device.name)
    others = [snapshot for snapshot in history.snapshots if snapshot != source.snapshot]
    for span in history.spans:
        is_new = span.title and span.title not in titles
        if is_new and any(history.has(other, span) for other in others):
            titles.add(span.title)
    makers = sorted({maker_of(item.data) for item in goal.contents.items})
    strangers = [maker for maker in makers if not any(t.startswith(maker) for t in titles)]
    if not titles or not strangers:
        return []
    return [
        f"This is {' and '.join(strangers)} data, but the history of {device.name} has only: "
        f"{', '.join(sorted(titles))}. Is it the right device?"
    ]
