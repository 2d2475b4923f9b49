"""backup, capture and restore."""

from collections.abc import Callable
from datetime import timedelta

from sysvault.api.choosing import gaps_in, is_short, moved, narrowed, nothing_chosen
from sysvault.api.refs import Ref, requestable, resolve
from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.profiles.contents import State
from sysvault.profiles.selection import Slots, abbreviate, select
from sysvault.times import Duration, parse_duration
from sysvault.transfer.backup import Backup, back_up
from sysvault.transfer.capture import Capture, capture_dump
from sysvault.transfer.connection import connector
from sysvault.transfer.plan import Restore
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.transfer.restore import restore_contents
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.tags import check_tag


def backup(
    vault: Vault,
    device: str,
    *,
    only: Slots = None,
    tag: str | None = None,
    force: bool = False,
    note: str | None = None,
    wait: Duration = timedelta(0),
    trace: PathLike | None = None,
    on_progress: OnProgress = unwatched,
) -> Backup:
    """Request a device's memory and store it as a snapshot. `force` moves a tag that is in use.

    A device that does not answer raises DeviceError. One that stops answering midway gives a
    snapshot that is not `complete`.
    """
    unit = requestable(get_device(vault, device))
    selection = select(unit.profile, only)
    if not selection.to_request(unit.profile):
        raise UsageError(f"None of these slots can be requested from a {unit.profile.title}.")
    if tag is not None:
        check_tag(vault, device, tag, force=force)
    connect = connector(unit, trace=trace)
    return back_up(
        vault,
        unit,
        connect,
        selection,
        tag=tag,
        force=force,
        note=note,
        wait=parse_duration(wait),
        on_progress=on_progress,
    )


def capture(
    vault: Vault,
    device: str,
    *,
    idle: float = 5,
    wait: Duration | None = None,
    tag: str | None = None,
    force: bool = False,
    note: str | None = None,
    trace: PathLike | None = None,
    on_progress: OnProgress = unwatched,
) -> Capture:
    """Record a dump started on the panel. It ends `idle` seconds after the last dump data.

    It waits for the dump to begin for `wait`, or for ever.
    """
    unit = get_device(vault, device)
    if not idle > 0:
        raise UsageError("The idle time must be more than 0 seconds.")
    if tag is not None:
        check_tag(vault, device, tag, force=force)
    connect = connector(unit, send=False, trace=trace)
    return capture_dump(
        vault,
        unit,
        connect,
        idle=idle,
        wait=None if wait is None else parse_duration(wait),
        tag=tag,
        force=force,
        note=note,
        on_progress=on_progress,
    )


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

    `confirm` is shown the plan before anything is written. Without it the restore goes ahead.
    """
    resolved = resolve(vault, ref, slots, intact=True, exclude=exclude, on_progress=on_progress)
    name = device or resolved.device
    if name is None:
        raise UsageError(f"Say which device {resolved.label} should go to, with --device NAME.")
    unit = get_device(vault, name)
    if device is None and not unit.port_out:
        raise UsageError(
            f"{resolved.label} belongs to {name}, which has no output port. Name a device that "
            f"has one with --device, or: sysvault device edit {name} --port PORT"
        )
    everything = resolved.of_model(unit.model, f"restored to {unit.name}")
    verify = verify and bool(unit.profile.probes)
    if clear and (to or not verify):
        raise UsageError("--clear needs to read the device, and does not go with --to.")

    selection = select(unit.profile, slots, exclude)
    chosen = narrowed(everything, selection)
    if not chosen.items and not chosen.slots(State.EMPTY):
        raise nothing_chosen(resolved, slots)
    warnings = gaps_in(resolved, chosen)
    warnings += [
        f"{resolved.label} also holds {other.model} data, which is not sent."
        for other in resolved.models
        if other is not everything
    ]
    unfilled = [slot for slot in selection.named if slot in selection and not chosen.item(slot)]
    if unfilled and not clear:
        warnings.append(f"There is no item in {abbreviate(unfilled)} of {resolved.label}.")
    plan = Restore(
        unit.name,
        verify,
        resolved.label,
        warnings=warnings,
        source_damaged=is_short(resolved, chosen),
    )
    return restore_contents(
        vault,
        unit,
        connector(unit, receive=verify, trace=trace),
        moved(chosen, selection, to),
        plan,
        named=select(unit.profile, to) if to and ":" in to else selection,
        names=everything.channel_names(),
        clear=clear,
        dry_run=dry_run,
        confirm=confirm,
        on_progress=on_progress,
    )
