"""watch: every version that is stored on some devices, until it is told to stop."""

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from contextvars import copy_context
from datetime import timedelta
from pathlib import Path

from sysvault import times
from sysvault.api.alert_keeper import AlertKeeper
from sysvault.api.background import in_the_background
from sysvault.api.backup import named_devices, reachable_devices
from sysvault.api.copy_keeper import CopyKeeper, copy_target
from sysvault.errors import DeviceError, SysvaultError, UsageError, VaultError
from sysvault.files.sources import PathLike
from sysvault.locks import watcher_lock
from sysvault.midi.locks import is_borrowed
from sysvault.transfer.connection import connector, identities_of
from sysvault.transfer.watch.events import OnEvent, WatchEvent, WatchOptions
from sysvault.transfer.watch.port_session import PortSession
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.records import Device
from sysvault.vault.watchers_copy import give_up_copy

_EVERY = "24h"
_OVERDUE = 8  # times the age at which a backup is due
_TICK = 0.25  # Windows delivers Ctrl-C only between two waits
_ROUNDING = 3 * 10**9  # nanoseconds; FAT keeps only every other second


def watch(
    vault: Vault,
    devices: str | Iterable[str] | None = None,
    *,
    every: times.Duration = _EVERY,
    sweep: times.Duration = "30m",
    copy_to: PathLike | None = None,
    max_age: times.Duration | None = None,
    on_event: OnEvent = lambda event: None,
    stop: Callable[[], bool] = lambda: False,
) -> None:
    """Save every version that is stored on some devices, until Ctrl-C or until `stop` says so.

    A device's memories are read when it announces a change, at each sweep, and after it has been
    away. A device that is edited meanwhile is watched with its new settings. It returns nothing.

    - `vault` has the devices, and gets the snapshots.
    - `devices` is one name or several. The default is all that can be backed up.
    - `every` is the age at which the last complete backup is too old. The device is then backed up
      as soon as it is on.
    - `sweep` is how often the memories are read without an announcement. "0" means never.
    - `copy_to` is a file or a folder. The vault is copied there, as by `copy` with `force`, at the
      start and after each backup. A copy that fails is only a warning, which `status` has too.
    - `max_age` is the age of the last complete backup at which the vault's receivers are told that
      one is overdue. The default is eight times `every`, for a desk that is on once a week. They
      get all the other alerts too; see `send_alerts`.
    - `on_event` is called with each `WatchEvent`, from other threads but by one at a time.
    - `stop` is called again and again, from other threads. The watch ends when it returns True.

    Raises UsageError if a duration or `copy_to` cannot be used, a named device cannot be watched,
    or there is none to watch. Raises DeviceError if one is being watched already, and VaultError if
    the vault cannot be read, or if something is still unsaved at the end.
    """
    watched, unwatchable = _watchable(vault, devices)
    target, overdue = check_watch_options(vault, every, copy_to=copy_to, max_age=max_age)
    is_over = threading.Event()
    emit_lock = threading.Lock()

    def tell(event: WatchEvent) -> None:
        with emit_lock:
            on_event(event)

    def emit(event: WatchEvent) -> None:
        alerts.hear(event)
        tell(event)

    def should_stop() -> bool:
        return is_over.is_set() or stop()

    options = WatchOptions(
        times.parse_duration(every), times.parse_duration(sweep), emit, should_stop
    )
    if options.every <= timedelta(0) or options.sweep < timedelta(0):
        raise UsageError("--every must be more than 0, and --sweep must be 0 or more.")
    names = [device.name for device in watched]
    alerts = AlertKeeper(vault, names, overdue, tell)
    with ExitStack() as stack:
        for device in watched:
            _claim(vault, device, stack)
        for device in watched:
            emit(WatchEvent("started", device.name, times.now()))
        for name, reason in unwatchable.items():
            emit(WatchEvent("warning", name, times.now(), text=f"It is not watched. {reason}"))
        if target is None:
            with suppress(VaultError):  # the watcher outlasts a busy or full vault
                give_up_copy(vault, names)
        stack.enter_context(in_the_background(alerts.alert_if_due))
        if target:
            stack.enter_context(
                in_the_background(CopyKeeper(vault, target, names, tell).copy_if_due)
            )
        edits = _Edits(vault, watched)
        while True:
            sessions = [PortSession(vault, group, options) for group in _by_ports(edits.devices)]
            if not _run_until_edited(sessions, is_over, edits):
                return
            is_over.clear()


def check_watch_options(
    vault: Vault,
    every: times.Duration = _EVERY,
    *,
    copy_to: PathLike | None,
    max_age: times.Duration | None,
) -> tuple[Path | None, timedelta]:
    """Return the file for the copy, and the age at which a backup is overdue. Raises UsageError."""
    due = times.parse_duration(every)
    overdue = _OVERDUE * due if max_age is None else times.parse_duration(max_age)
    if overdue < due:
        raise UsageError("--max-age must be at least --every, or each backup would come too late.")
    return None if copy_to is None else copy_target(vault, copy_to), overdue


class _Edits:
    """Keeps some devices as the vault has them. It reads only after the file has been written."""

    def __init__(self, vault: Vault, devices: list[Device]) -> None:
        self._vault = Vault(vault.path, busy_timeout=0)
        self._written_at: int | None = None
        self.devices = devices

    def has_any(self) -> bool:
        """Tell whether any has been edited since the last call."""
        before = self.devices
        with suppress(OSError, SysvaultError):  # the vault is busy or away, so look again later
            written_at = self._vault.path.stat().st_mtime_ns
            # A file system may round that time, and so hide a second write just after a first.
            if written_at != self._written_at or abs(time.time_ns() - written_at) < _ROUNDING:
                self.devices = [get_device(self._vault, device.name) for device in before]
                self._written_at = written_at
        return self.devices != before


def _watchable(
    vault: Vault, names: str | Iterable[str] | None
) -> tuple[list[Device], dict[str, str]]:
    """Return the devices to watch, and by name why any other of all the devices cannot be."""
    asked = [names] if isinstance(names, str) else names
    devices, obstacles = [], {}
    for name in reachable_devices(vault) if asked is None else named_devices(vault, asked):
        device = get_device(vault, name)
        try:
            device.require_requests()
            connector(device)  # refuses one without ports
        except UsageError as error:
            if asked is not None:
                raise
            obstacles[name] = error.summary
        else:
            devices.append(device)
    if not devices:
        raise UsageError(*obstacles.values() or ["Name the devices to watch."])
    return devices, obstacles


def _claim(vault: Vault, device: Device, locks: ExitStack) -> None:
    """Take the device's watcher lock until `locks` closes, or raise DeviceError if it is taken."""
    lock = watcher_lock(vault.path, device.name)
    if _is_watched_for_another_vault(device) or not lock.take(timeout=0.5):
        raise DeviceError(f"{device.name} is being watched already, by another sysvault watch.")
    locks.callback(lock.release)


def _is_watched_for_another_vault(device: Device) -> bool:
    return any(is_borrowed(identity) for identity in _input_identities(device))


def _input_identities(device: Device) -> list[str]:
    assert device.port_in
    with suppress(SysvaultError):  # it is off, and will be waited for
        return identities_of(device.port_in, "input")
    return []


def _by_ports(devices: list[Device]) -> list[list[Device]]:
    """Group the devices by their pair of ports, which those of one group share."""
    groups: dict[tuple[str, str], list[Device]] = {}
    for device in devices:
        ports = str(device.port_in).casefold(), str(device.port_out).casefold()
        groups.setdefault(ports, []).append(device)
    return list(groups.values())


def _run_until_edited(sessions: list[PortSession], is_over: threading.Event, edits: _Edits) -> bool:
    """Run the sessions until they stop, or a device is edited. Returns True for an edit.

    Each has a thread, so that a device that is slow or off holds up no other.
    """
    is_edited = False
    with ThreadPoolExecutor(len(sessions)) as threads:
        try:
            runs = [threads.submit(copy_context().run, session.run) for session in sessions]
            with suppress(KeyboardInterrupt):
                while not (is_edited or wait(runs, _TICK, FIRST_EXCEPTION).done):
                    is_edited = edits.has_any()
        finally:
            is_over.set()
    unsaved: list[str] = []
    for run in runs:
        try:
            run.result()
        except VaultError as error:
            unsaved += error.lines
    if unsaved:
        raise VaultError(*unsaved)
    return is_edited
