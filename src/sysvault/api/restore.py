"""restore, in one call or as its two steps, `plan_restore` and `apply_restore`.

A restore goes through these stages:

- `prepare`, in api/restore_request.py, reads the source and chooses the target device. It returns a
  plan that has a goal, but no steps yet.
- `connector` opens the target's ports.
- An `Operation`, from transfer/operations/, fills in the steps by comparing the device with the
  goal. This is where a dry run ends, and where `confirm` is asked.
- The operation applies the plan. It reads the slots again, and hands a write for each one that
  differs to the gate, which saves a safety snapshot, sends, and reads back.
"""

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
from sysvault.transfer.operations.slots import SendWithoutReading, WriteSlots
from sysvault.transfer.progress import OnProgress, ignore_progress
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
    on_progress: OnProgress = ignore_progress,
) -> Restore:
    """Make a device hold what a snapshot or a file has, and return the outcome.

    It saves what it will overwrite as a safety snapshot, sends only what differs, and reads that
    back. It is `plan_restore` and then `apply_restore`, with the port held in between. A slot that
    fails does not raise: see the result's `succeeded` and `steps`.

    - `vault` has the device and its snapshots, and gets the safety snapshot.
    - `ref` is the source: a snapshot's id, a `Snapshot`, a file, or a text such as "foh",
      "foh@known-good" or "foh@live".
    - `slots` chooses what to restore, such as "scene:1-5 eq". The default is all that `ref` holds
      or, for a safety snapshot, what was overwritten after it was saved.
    - `device` names the target. The default is the device that `ref` belongs to. A file has none.
    - `to` puts the items into other slots of their kind: it names the first of them, or all.
    - `exclude` names slots to leave out.
    - `clear` also empties the memories that are empty in the source, where the model allows it.
    - `channel` restores only these channels, such as 8, "4-8" or a name, from one scene into the
      live mix.
    - `part` limits those channels to some of: eq, gate, comp, sends, fader, on, pan, delay,
      routing.
    - `verify` can be False for a one-way cable. All is then sent, with nothing read or saved. That
      also happens for a model that cannot be asked for dumps.
    - `as_is` sends damaged bytes too, unchanged.
    - `dry_run` returns the plan, and writes nothing to the device.
    - `confirm` is called with the plan, if there is anything to write. If it returns False, the
      plan is returned and nothing is written. Without it, the restore goes ahead.
    - `trace` is a file to which all MIDI traffic is appended.
    - `on_progress` is called with a `Progress` as slots are read or sent.

    Raises UsageError if the arguments cannot be used or the source holds nothing to send,
    DeviceError if the device cannot be reached, VaultError if the vault cannot be used, and
    Interrupted for Ctrl-C while it sends.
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
    on_progress: OnProgress = ignore_progress,
) -> Restore:
    """Read the device, and return the plan of a restore, for `apply_restore` to carry out.

    Nothing is written to the device, and no port is held afterwards.

    - `vault` has the device and its snapshots.
    - `ref` is the source: a snapshot's id, a `Snapshot`, a file, or a text such as "foh",
      "foh@known-good" or "foh@live".
    - `slots` chooses what to restore, such as "scene:1-5 eq". The default is all that `ref` holds
      or, for a safety snapshot, what was overwritten after it was saved.
    - `device` names the target. The default is the device that `ref` belongs to. A file has none.
    - `to` puts the items into other slots of their kind: it names the first of them, or all.
    - `exclude` names slots to leave out.
    - `clear` also empties the memories that are empty in the source, where the model allows it.
    - `channel` restores only these channels, such as 8, "4-8" or a name, from one scene into the
      live mix.
    - `part` limits those channels to some of: eq, gate, comp, sends, fader, on, pan, delay,
      routing.
    - `verify` can be False for a one-way cable. All is then sent, with nothing read or saved. That
      also happens for a model that cannot be asked for dumps.
    - `as_is` sends damaged bytes too, unchanged.
    - `trace` is a file to which all MIDI traffic is appended.
    - `on_progress` is called with a `Progress` as slots are read.

    Raises UsageError if the arguments cannot be used or the source holds nothing to send,
    DeviceError if the device cannot be reached, and VaultError if the vault cannot be used.
    """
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
    on_progress: OnProgress = ignore_progress,
) -> Restore:
    """Carry out a plan, however old it is, and return the outcome.

    A plan that verifies reads the slots again, saves them, and overwrites none that it could not
    save.

    - `vault` has the plan's device, and gets the safety snapshot.
    - `plan` comes from `plan_restore`. It is left as it is.
    - `only_as_shown` sends nothing, and raises PlanOutdated, if what the plan has read of the
      device has changed since.
    - `trace` is a file to which all MIDI traffic is appended.
    - `on_progress` is called with a `Progress` as slots are read or sent.

    Also raises UsageError if `plan` is not such a plan or the device is now of another model,
    DeviceError if the device cannot be reached, VaultError if the vault cannot be used, and
    Interrupted for Ctrl-C while it sends.
    """
    if plan.goal is None or any(step.was_sent for step in plan.steps):
        raise UsageError("Only a plan from plan_restore can be applied.")
    target = get_device(vault, plan.device)
    if target.model != plan.goal.contents.model:
        raise UsageError(f"{target.name} is no longer the model that this plan was made for.")
    plan = replace(plan, goal=replace(plan.goal, only_as_shown=only_as_shown))
    with connector(target, receive=plan.verifies, trace=trace)() as port:
        operation = _operation_for(plan)(vault, target, port, on_progress)
        return operation.apply(plan)


def _operation_for(plan: Restore) -> type[Operation]:
    """Choose how to restore: single channels, slots with a read-back, or slots without one."""
    if plan.goal and plan.goal.channels:
        return SetChannels
    return WriteSlots if plan.verifies else SendWithoutReading
