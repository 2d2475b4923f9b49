"""Asks a device for its memory and saves the answers as a snapshot."""

import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from sysvault import times
from sysvault.analysis.diff import Change, diff_contents
from sysvault.errors import DeviceError, Interrupted, SysvaultError, UsageError, VaultError
from sysvault.midi.port import Port
from sysvault.profiles.contents import State
from sysvault.profiles.items import longest_message
from sysvault.profiles.selection import Selection
from sysvault.transfer.connection import Connect
from sysvault.transfer.live import LiveDevice, Reading
from sysvault.transfer.past import Past
from sysvault.transfer.progress import OnProgress, Progress, unwatched
from sysvault.transfer.rescue import Labels, save_or_rescue
from sysvault.vault.database import Vault
from sysvault.vault.records import Attempt, Device, Snapshot
from sysvault.vault.save import save_attempt
from sysvault.vault.writer import Draft

_RETRY_AFTER = 1.0


@dataclass(frozen=True)
class Backup:
    """What a backup saved, and how it differs from the one before."""

    snapshot: Snapshot
    failed: list[str]  # slots that could not be read whole
    vanished: list[str]  # slots that held data in the previous backup and are now silent
    silent: list[str]
    previous: Snapshot | None
    changes: list[Change]  # since the previous backup
    stopped: str | None = None  # why it ended early
    warnings: list[str] = field(default_factory=list)


def back_up(
    vault: Vault,
    device: Device,
    connect: Connect,
    selection: Selection = Selection(),
    labels: Labels = Labels(),
    *,
    wait: timedelta = timedelta(0),
    on_progress: OnProgress = unwatched,
) -> Backup:
    past = Past(vault, device)
    known = past.last_known()
    expected = {item.slot: longest_message(item) for item in known.items}
    slots = selection.to_request(device.profile)
    with ExitStack() as stack:
        port, live = _reach(vault, device, connect, stack, wait, on_progress)
        live.remember(past.surely_held())
        started = times.now()
        reading = live.read_until_stopped(slots, expected=expected, on_progress=on_progress)
        warnings = reading.warnings + port.warnings()

    contents = reading.contents
    everything = Selection().to_request(device.profile)
    is_partial = any(slot.name not in contents.entries for slot in everything)
    is_complete = reading.is_complete
    draft = Draft(device.name, "backup", started, contents, is_complete, is_partial, labels.note)
    (snapshot,) = save_or_rescue(vault, [draft], labels, _attempt(started, reading))
    if snapshot.tags and is_partial:
        warnings.append(
            f'The tag "{labels.tag}" is now on a backup of only some slots, '
            "and restores only those."
        )

    result = Backup(
        snapshot,
        reading.failed,
        reading.vanished,
        silent=contents.slots(State.SILENT),
        previous=past.last_backup,
        changes=diff_contents(known, contents, parameters=False).changes,
        stopped=_why_stopped(reading),
        warnings=warnings,
    )
    if isinstance(reading.stopped, KeyboardInterrupt):
        raise Interrupted(result)
    return result


def _why_stopped(reading: Reading) -> str | None:
    if reading.stopped is None:
        return None
    return str(reading.stopped) or "Interrupted."


def _attempt(started: datetime, reading: Reading) -> Attempt:
    if reading.is_complete:
        return Attempt(started, "complete")
    if isinstance(reading.stopped, DeviceError):
        return Attempt(started, "incomplete", reading.stopped.summary)
    missing = len(reading.failed) + len(reading.vanished)
    detail = f"{missing} of {len(reading.contents.entries)} slots are missing."
    if reading.stopped:
        return Attempt(started, "interrupted", detail)
    return Attempt(started, "incomplete", detail)


def _reach(
    vault: Vault,
    device: Device,
    connect: Connect,
    stack: ExitStack,
    wait: timedelta,
    on_progress: OnProgress,
) -> tuple[Port, LiveDevice]:
    """Open the port anew for each try: an unplugged device takes its port with it."""
    started = times.now()
    deadline = time.monotonic() + wait.total_seconds()
    try:
        while True:
            try:
                port = stack.enter_context(connect())
                live = LiveDevice(port, device)
                live.greet()
                return port, live
            except DeviceError:
                stack.close()
                if time.monotonic() >= deadline:
                    raise
            on_progress(Progress("waiting", title=f"for {device.name} to answer"))
            time.sleep(max(0, min(_RETRY_AFTER, deadline - time.monotonic())))
    except (DeviceError, UsageError, KeyboardInterrupt) as error:
        attempt = Attempt(started, "interrupted")
        if isinstance(error, SysvaultError):
            attempt = Attempt(started, "failed", error.summary)
        with suppress(VaultError):  # the device's failure is the news
            save_attempt(vault, device.name, attempt)
        raise
