"""Asks a device for its memory and saves the answers as a snapshot."""

from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import NamedTuple

from sysvault import times
from sysvault.analysis.diff import Change, diff_contents
from sysvault.errors import (
    DONE,
    PARTLY_DONE,
    Absent,
    DeviceError,
    Interrupted,
    SysvaultError,
    UsageError,
    VaultError,
)
from sysvault.profiles.contents import Contents, State
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.selection import Selection, abbreviate
from sysvault.profiles.slots import Slot
from sysvault.transfer.check import lengths_held
from sysvault.transfer.connection import Connect
from sysvault.transfer.live import LiveDevice, Reading
from sysvault.transfer.progress import OnProgress, ignore_progress
from sysvault.transfer.reconnector import Reconnector
from sysvault.transfer.rescue import Labels, save_or_rescue
from sysvault.vault.database import Vault
from sysvault.vault.devices import about_definition
from sysvault.vault.holdings import Holdings
from sysvault.vault.observations import known_holdings, observe
from sysvault.vault.records import Device, Observation, Snapshot
from sysvault.vault.snapshots import last_saved, since_complete_backup
from sysvault.vault.writer import SnapshotDraft
from sysvault.wording import why_stopped

_MOST_USELESS_RECONNECTS = 3  # after which the device was cut off with nothing new sent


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

    @property
    def exit_code(self) -> int:
        return DONE if self.snapshot.complete else PARTLY_DONE

    def json_form(self) -> dict[str, object]:
        return {
            "snapshot": self.snapshot,
            "failed": self.failed,
            "vanished": self.vanished,
            "silent": self.silent,
            "changes": self.changes,
            "stopped": self.stopped,
            "warnings": self.warnings,
        }


class _Earlier(NamedTuple):
    """What a backup is compared with: each slot as the last backup to read it saw it."""

    last: Snapshot | None
    contents: Contents


def back_up(
    vault: Vault,
    device: Device,
    connect: Connect,
    selection: Selection = Selection(),
    labels: Labels = Labels(),
    *,
    wait: timedelta = timedelta(0),
    if_on: bool = False,
    on_progress: OnProgress = ignore_progress,
) -> Backup:
    """Read the selected slots of a device, and save them as a snapshot with these `labels`.

    `wait` is how long to wait for a device that is off, or that is cut off halfway. With `if_on`, a
    device that is absent is recorded as off rather than as failed; the error is still raised.
    """
    slots = selection.to_request(device.profile)
    with closing(Reconnector(device, connect, on_progress)) as reconnector:
        live = _connect_or_record_failure(vault, reconnector, device, wait, if_on)
        held = known_holdings(vault, device)  # only now, since a watcher may have been reading
        live.remember(held.contents.items)
        earlier = _earlier_backups(vault, device)
        definition_warning = about_definition(vault, device)
        started = times.now()
        reading = _read(reconnector, live, slots, _expected(held, earlier), wait, on_progress)
        reading.warnings.extend(reconnector.port.warnings())
        if definition_warning:
            reading.warnings.extend([definition_warning, *_not_compared(earlier, reading)])
        return _save(vault, device, earlier, reading, started, labels)


def _earlier_backups(vault: Vault, device: Device) -> _Earlier:
    backups = [s for s in since_complete_backup(vault, device.name) if s.source == "backup"]
    return _Earlier(backups[-1] if backups else None, last_saved(vault, device, ["backup"]))


def _expected(held: Holdings, earlier: _Earlier) -> dict[str, int]:
    """Map each slot that should be filled to the length of its longest message.

    A check saves no snapshot. So a slot that only a check found emptied is still news to a backup.
    """
    expected = lengths_held(held.contents)
    for slot, length in lengths_held(earlier.contents).items():
        cause = held.slots[slot].changed_by if slot in held.slots else None
        if cause and cause.kind == "check":
            expected.setdefault(slot, length)
    return expected


def _not_compared(earlier: _Earlier, reading: Reading) -> list[str]:
    """Name the slots that a changed definition cannot find in the backup before."""
    slots = [slot for slot in reading.contents.entries if slot not in earlier.contents.entries]
    if not (earlier.last and slots):
        return []
    return [f"So {abbreviate(slots)} could not be compared with snapshot {earlier.last.id}."]


def _read(
    reconnector: Reconnector,
    live: LiveDevice,
    slots: list[Slot],
    expected: dict[str, int],
    wait: timedelta,
    on_progress: OnProgress,
) -> Reading:
    """Read the slots. Each time the device is cut off, wait up to `wait` for it, and go on."""
    reading = live.read_until_stopped(slots, expected=expected, on_progress=on_progress)
    useless = 0
    first = reading
    while wait and isinstance(reading.stopped, DeviceError) and useless < _MOST_USELESS_RECONNECTS:
        try:
            live = reconnector.open_and_ping(wait.total_seconds(), live)
        except SysvaultError:
            break
        except KeyboardInterrupt as interrupt:
            return replace(reading, stopped=interrupt)
        earlier = reading
        reading = live.read_until_stopped(
            slots, expected=expected, on_progress=on_progress, earlier=earlier
        )
        if len(reading.failed) >= len(earlier.failed):
            useless += 1
    if reading is not first:
        reading.warnings.append(
            f"{live.device.name} was cut off and came back. What it had sent before was not asked "
            "for again, so a change made meanwhile is left for the next backup."
        )
    return reading


def _save(
    vault: Vault,
    device: Device,
    earlier: _Earlier,
    reading: Reading,
    started: datetime,
    labels: Labels,
) -> Backup:
    """Save a reading, and compare it with earlier backups. Raises Interrupted after Ctrl-C."""
    warnings = list(reading.warnings)
    contents = reading.contents
    draft = draft_of(device, reading, started, labels.note)
    attempt = reading.as_observation("backup", started).as_attempt()
    (snapshot,) = save_or_rescue(vault, [draft], labels, attempt)
    if snapshot.tags and snapshot.partial:
        warnings.append(
            f'The tag "{labels.tag}" is now on a backup of only some slots, '
            "and restores only those."
        )

    if earlier.last is None:
        warnings += _what_no_backup_has(device.profile, contents.items)

    result = Backup(
        snapshot,
        reading.failed,
        reading.vanished,
        silent=contents.slots(State.SILENT),
        previous=earlier.last,
        changes=diff_contents(earlier.contents, contents, parameters=False).changes,
        stopped=why_stopped(reading.stopped) if reading.stopped else None,
        warnings=warnings,
    )
    if isinstance(reading.stopped, KeyboardInterrupt):
        raise Interrupted(result)
    return result


def _what_no_backup_has(profile: Profile, items: list[Item]) -> list[str]:
    """Warn of the data that this model does not send on request."""
    assert profile.exchange
    limits = profile.exchange.not_requested(items) or profile.advice.not_requested
    return [f"About this {profile.title}: {limits}"] if limits else []


def draft_of(
    device: Device, reading: Reading, time: datetime, note: str | None = None
) -> SnapshotDraft:
    """Turn a reading into a backup snapshot that is ready to be saved."""
    contents = reading.contents
    is_partial = any(slot.name not in contents.entries for slot in device.slots_to_back_up)
    draft = SnapshotDraft(
        device.name, "backup", time, contents, reading.is_complete, is_partial, note
    )
    return replace(draft, seen=reading.seen)


def _connect_or_record_failure(
    vault: Vault, reconnector: Reconnector, device: Device, wait: timedelta, if_on: bool
) -> LiveDevice:
    """Open the ports and ping the device. If that fails, record the attempt and raise."""
    started = times.now()
    try:
        return reconnector.open_and_ping(wait.total_seconds())
    except (DeviceError, UsageError, KeyboardInterrupt) as error:
        if if_on and isinstance(error, Absent):
            attempt = Observation("backup", started, "off", error.summary)
        elif isinstance(error, SysvaultError):
            attempt = Observation("backup", started, "failed", error.summary)
        else:
            attempt = Observation("backup", started, "interrupted")
        with suppress(VaultError):  # the device's failure is the error to report
            observe(vault, device, attempt, {})
        raise
