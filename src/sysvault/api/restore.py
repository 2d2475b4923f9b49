"""restore, whole or as its two steps."""

from dataclasses import replace

from sysvault.api.refs import Ref
from sysvault.api.restore_request import Parts, RestoreRequest, prepare
from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.profiles.channels import Channels
from sysvault.profiles.selection import Slots
from sysvault.transfer.connection import connector
from sysvault.transfer.operations.channels import SetChannels
from sysvault.transfer.operations.operation import Confirm, Operation
from sysvault.transfer.operations.slots import SendUnread, WriteSlots
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.transfer.steps import Restore
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device


def restore(
    vault: Vault,
    ref: Ref,
    slots: Slots = None,
    *,
    device: str | None = None,
    to: str | None = None,
    exclude: Slots = None,
    clear: bool = False,
    channel: Channels = None,
    part: Parts = None,
    verify: bool = True,
    as_is: bool = False,
    dry_run: bool = False,
    confirm: Confirm | None = None,
    trace: PathLike | None = None,
    on_progress: OnProgress = unwatched,
) -> Restore:
    """Send what differs to the REF's own device or to `device`, and read it back.

    It is `plan_restore` and then `apply_restore`, with the port held in between. `confirm` is
    shown the plan before anything is written. Without it the restore goes ahead.

    With `channel`, and `slots` one scene, it sets those channels in the live mix, or only a `part`.
    With `as_is`, damaged bytes are sent too, unchanged.
    """
    request = RestoreRequest(
        ref,
        slots,
        device=device,
        to=to,
        exclude=exclude,
        clear=clear,
        verify=verify,
        as_is=as_is,
        channel=channel,
        part=part,
    )
    target, plan = prepare(vault, request, on_progress)
    with connector(target, receive=plan.verifies, trace=trace)() as port:
        operation = _operation_for(plan)(vault, target, port, on_progress)
        return operation.run(plan, dry_run=dry_run, confirm=confirm)


def plan_restore(
    vault: Vault,
    ref: Ref,
    slots: Slots = None,
    *,
    device: str | None = None,
    to: str | None = None,
    exclude: Slots = None,
    clear: bool = False,
    channel: Channels = None,
    part: Parts = None,
    verify: bool = True,
    as_is: bool = False,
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
        channel=channel,
        part=part,
        verify=verify,
        as_is=as_is,
        dry_run=True,
        trace=trace,
        on_progress=on_progress,
    )


def apply_restore(
    vault: Vault,
    plan: Restore,
    *,
    only_as_shown: bool = False,
    trace: PathLike | None = None,
    on_progress: OnProgress = unwatched,
) -> Restore:
    """Carry out a plan, however old. Returns the outcome, and leaves `plan` as it is.

    It reads the slots again, saves them, and overwrites none that it could not save. With
    `only_as_shown`, it raises PlanOutdated if any of them has changed since the plan.
    """
    if plan.goal is None or any(step.was_sent for step in plan.steps):
        raise UsageError("Only a plan from plan_restore can be applied.")
    target = get_device(vault, plan.device)
    if target.model != plan.goal.contents.model:
        raise UsageError(f"{target.name} is no longer the model that this plan was made for.")
    plan = replace(plan, goal=replace(plan.goal, only_as_shown=only_as_shown))
    with connector(target, receive=plan.verifies, trace=trace)() as port:
        return _operation_for(plan)(vault, target, port, on_progress).apply(plan)


def _operation_for(plan: Restore) -> type[Operation]:
    if plan.goal and plan.goal.channels:
        return SetChannels
    return WriteSlots if plan.verifies else SendUnread
