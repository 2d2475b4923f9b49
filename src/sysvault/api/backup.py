"""backup, of one device or of several in turn."""

from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from typing import Literal, NamedTuple, TypedDict, Unpack, cast, overload

from sysvault.errors import DONE, Absent, Interrupted, SysvaultError, UsageError
from sysvault.files.sources import PathLike
from sysvault.profiles.selection import Slots, select
from sysvault.report.status import expects_backups
from sysvault.shell import command_line
from sysvault.times import Duration, parse_duration
from sysvault.transfer.backup import Backup, back_up
from sysvault.transfer.connection import connector
from sysvault.transfer.progress import OnProgress, ignore_progress
from sysvault.transfer.rescue import Labels
from sysvault.vault.database import Vault
from sysvault.vault.devices import devices, get_device
from sysvault.vault.snapshots import since_complete_backup
from sysvault.vault.tags import check_tag


class BackupRun(NamedTuple):
    """How one of several devices fared. After Ctrl-C there is both a backup and an error."""

    device: str
    backup: Backup | None = None
    error: SysvaultError | None = None

    @property
    def is_off(self) -> bool:
        """Whether the device did not answer, and --if-on allowed that."""
        return self.backup is None and self.error is None

    @property
    def was_interrupted(self) -> bool:
        return isinstance(self.error, Interrupted)

    @property
    def failure(self) -> SysvaultError | None:
        """The error, unless it is only that the user stopped the backup."""
        return None if self.was_interrupted else self.error

    @property
    def exit_code(self) -> int:
        if self.error:
            return self.error.exit_code
        return self.backup.exit_code if self.backup else DONE  # it is off, and --if-on allows that

    def json_form(self) -> dict[str, object]:
        form: dict[str, object] = {
            "device": self.device,
            "exit_code": self.exit_code,
            "error": str(self.failure) if self.failure else None,
            "snapshot": None,
            "off": self.is_off,
        }
        return form | self.backup.json_form() if self.backup else form


class _Options(TypedDict, total=False):
    only: Slots
    tag: str | None
    force: bool
    note: str | None
    wait: Duration
    trace: PathLike | None
    on_progress: OnProgress


@overload
def backup(
    vault: Vault, device: str, *, if_on: Literal[False] = False, **options: Unpack[_Options]
) -> Backup: ...


@overload
def backup(
    vault: Vault, device: str, *, if_on: bool, **options: Unpack[_Options]
) -> Backup | None: ...


def backup(
    vault: Vault,
    device: str,
    *,
    only: Slots = None,
    tag: str | None = None,
    force: bool = False,
    note: str | None = None,
    wait: Duration = timedelta(0),
    if_on: bool = False,
    trace: PathLike | None = None,
    on_progress: OnProgress = ignore_progress,
) -> Backup | None:
    """Request a device's memory, save it as a snapshot, and return a `Backup`.

    A device that stops answering midway gives a snapshot that is not `complete`.

    - `vault` has the device, and gets the snapshot.
    - `device` is the device's name.
    - `only` limits the backup to some slots, such as "scene:1-20 eq".
    - `tag` is put on the new snapshot, if that is complete.
    - `force` moves the tag if another snapshot has it.
    - `note` is a text to keep with the snapshot.
    - `wait` is how long to keep trying until the device appears, such as "10m".
    - `if_on` returns None for a device that is off, where it would otherwise raise DeviceError.
    - `trace` is a file to which all MIDI traffic is appended.
    - `on_progress` is called with a `Progress` while it waits, and as slots are read.

    Raises UsageError if the arguments cannot be used or the model cannot be asked for dumps,
    DeviceError if the device cannot be reached, and Interrupted for Ctrl-C while it reads. Raises
    VaultError if the vault cannot be used; what had arrived is then written to a rescue file.
    """
    unit = get_device(vault, device)
    unit.require_requests()
    selection = select(unit.profile, only)
    if not selection.to_request(unit.profile):
        raise UsageError(f"None of these slots can be requested from a {unit.profile.title}.")
    if tag is not None:
        check_tag(vault, device, tag, force=force)
    connect = connector(unit, trace=trace)
    labels = Labels(tag, force, note)
    longest_wait = parse_duration(wait)
    try:
        return back_up(
            vault,
            unit,
            connect,
            selection,
            labels,
            wait=longest_wait,
            if_on=if_on,
            on_progress=on_progress,
        )
    except Absent:
        if if_on:
            return None
        raise


def named_devices(vault: Vault, names: Iterable[str]) -> list[str]:
    """Return each of these names once, spelled as in the vault.

    An unknown name raises UsageError here, before any backup begins.
    """
    spelled = [get_device(vault, name).name for name in names]
    return list(dict.fromkeys(spelled))


def reachable_devices(vault: Vault) -> list[str]:
    """List what --all means: each device that has a port and is meant to be backed up.

    That includes one that cannot be backed up, so that its backup fails and is not skipped in
    silence.
    """
    with_ports = [device for device in devices(vault) if device.port_in or device.port_out]
    names = [d.name for d in with_ports if expects_backups(d, since_complete_backup(vault, d.name))]
    if not names:
        scan = command_line("scan")
        raise UsageError(f"No device has the ports that a backup needs. Find yours with: {scan}")
    return names


def back_up_each(
    names: Iterable[str], back_up_one: Callable[[str], Backup | None]
) -> Iterator[BackupRun]:
    """Back up each device in turn. One failure does not stop the others, but Ctrl-C does."""
    for name in names:
        try:
            run = BackupRun(name, back_up_one(name))
        except Interrupted as interruption:
            run = BackupRun(name, cast(Backup, interruption.result), interruption)
        except SysvaultError as failure:
            run = BackupRun(name, error=failure)
        yield run
        if run.was_interrupted:
            return
