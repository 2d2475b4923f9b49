"""Works out whether each device's backups are in order."""

from collections.abc import Sequence
from datetime import timedelta
from operator import attrgetter
from typing import NamedTuple

from sysvault import times
from sysvault.errors import ANSWER_IS_NO, DONE, UsageError
from sysvault.locks import watcher_lock
from sysvault.profiles.registry import is_known
from sysvault.report.comparison import Comparison, DeviceComparer, clock_alarm
from sysvault.report.drift import Alert, drift_of
from sysvault.vault.database import Vault
from sysvault.vault.devices import about_definition, devices, get_device
from sysvault.vault.observations import attempts, holdings_of, last_write
from sysvault.vault.records import (
    Attempt,
    Device,
    Observation,
    PastRestore,
    Snapshot,
    newest_complete_backup,
)
from sysvault.vault.snapshots import snapshots
from sysvault.vault.watchers_copy import copy_warning


class Status(NamedTuple):
    """The state of one device's backups.

    `last_complete` is its newest complete, whole backup, and `age` how long ago that was.
    `watched` is False for a device that only holds imports, captures or merged snapshots. A watched
    one is `stale` if `max_age` was given and it has no such backup that is young enough.
    `last_attempt` and `last_restore` are the latest runs of `backup` and `restore`, however they
    ended.

    `differences` says, for each tag, how many slots are not shown to be the same, so 0 always
    means the same. It is empty without a complete backup. `comparisons` has the details.
    `watcher` says whether this user has a `watch` running for it.

    `last_write` is the last restore again, with its undo and with whether it was in fact a recall
    or a store. `warnings` tell of a wrong clock, a definition that has changed, and a copy that
    the watcher could not make. `drift` is filled only on request. It has an `Alert` if many
    memories were lost, or else if stored ones differ from known-good.
    """

    device: Device
    watched: bool
    last_complete: Snapshot | None
    age: timedelta | None
    stale: bool
    last_attempt: Attempt | None
    differences: dict[str, int]
    comparisons: tuple[Comparison, ...] = ()
    last_restore: PastRestore | None = None
    watcher: bool = False
    last_write: Observation | None = None
    warnings: tuple[str, ...] = ()
    drift: tuple[Alert, ...] = ()

    @property
    def known_good(self) -> Comparison | None:
        """The comparison with the tag that says how the device should be, if it has that tag."""
        return next((found for found in self.comparisons if found.is_known_good), None)

    @property
    def exit_code(self) -> int:
        return ANSWER_IS_NO if self.stale or self.drift else DONE

    def json_form(self) -> dict[str, object]:
        return {
            "device": self.device.name,
            "model": self.device.model,
            "watched": self.watched,
            "stale": self.stale,
            "last_complete": self.last_complete,
            "age_seconds": None if self.age is None else round(self.age.total_seconds()),
            "last_attempt": self.last_attempt,
            "differences": self.differences,
            "comparisons": self.comparisons,
            "last_restore": self.last_restore,
            "watcher": self.watcher,
            "last_write": self.last_write,
            "warnings": self.warnings,
            "drift": self.drift,
        }


def status(
    vault: Vault,
    device: str | None = None,
    *,
    max_age: times.Duration | None = None,
    drift: bool = False,
) -> list[Status]:
    """Return the state of each device's backups, and how the device compares with each of its tags.

    `vault` is the vault to read; no device is contacted. `device` is the name of one device, or
    None for all of them. A device that is named always counts as `watched`.

    `max_age` is a timedelta, or a text such as "2d". With it, a watched device is `stale` if it has
    no complete backup that is this recent, or if it has a port but cannot be backed up. Without it,
    no device is stale.

    `drift` also goes through each watched device's history, to fill in the `drift` of its result.
    """
    limit = None if max_age is None else times.parse_duration(max_age)
    chosen = [get_device(vault, device)] if device else devices(vault)
    return [status_of(vault, one, limit, is_named=bool(device), drift=drift) for one in chosen]


def status_of(
    vault: Vault, device: Device, max_age: timedelta | None, *, is_named: bool, drift: bool
) -> Status:
    """Do what `status` does, for one device."""
    now = times.now()
    history = snapshots(vault, device.name)
    backup = newest_complete_backup(history)
    age = now - backup.time if backup else None

    # Whoever asks about a device by name expects it to have backups.
    newest_attempts = attempts(vault, device.name, limit=1)
    # Backups that were all merged from another vault are that vault's business.
    is_ours = bool(device.port_in or device.port_out or newest_attempts or not history)
    watched = is_named or (is_ours and expects_backups(device, history))
    obstacle = obstacle_to_backups(device) if expects_backups(device, history) else None
    stale = False
    if watched and max_age is not None:
        is_young = (
            backup and now - backup.time <= max_age and not times.is_in_the_future(backup.time)
        )
        stale = not is_young or obstacle is not None

    tags = [(tag, snapshot) for snapshot in history for tag in snapshot.tags]
    comparisons: tuple[Comparison, ...] = ()
    if tags:
        comparer = DeviceComparer(vault, device, history, holdings_of(vault, device.name))
        comparisons = tuple(comparer.compare(tag, tagged) for tag, tagged in tags)
    differences = {found.tag: found.differences for found in comparisons if found.backup}

    write = last_write(vault, device.name)
    if write and write.undo and all(snapshot.id != write.undo.ref for snapshot in history):
        write = write._replace(undo=None)  # its safety snapshot has been forgotten
    warnings = [
        obstacle,
        about_definition(vault, device),
        _wrong_clock(history),
        copy_warning(vault, device.name),
    ]
    found = Status(
        device=device,
        watched=watched,
        last_complete=backup,
        age=age,
        stale=stale,
        last_attempt=next(iter(newest_attempts), None),
        differences=differences,
        comparisons=comparisons,
        last_restore=write.as_restore() if write else None,
        watcher=watcher_lock(vault.path, device.name).is_taken(),
        last_write=write,
        warnings=tuple(filter(None, warnings)),
    )
    if drift and watched:
        return found._replace(drift=drift_of(vault, device, found.known_good))
    return found


def expects_backups(device: Device, history: Sequence[Snapshot]) -> bool:
    """Tell whether a device is meant to be backed up, whether or not that can be done."""
    has_had_one = any(snapshot.source == "backup" for snapshot in history)
    if is_known(device.model) and not device.profile.exchange:
        return has_had_one  # its model cannot be asked for a dump, though perhaps it once could
    # One that has no history was added by hand, and may well be meant for backups.
    return has_had_one or bool(device.port_in or device.port_out) or not history


def obstacle_to_backups(device: Device) -> str | None:
    """Say why a device that has a port cannot be backed up, if it cannot."""
    if not (device.port_in or device.port_out):
        return None
    try:
        device.require_backups()
    except UsageError as error:
        return f"It cannot be backed up. {error.summary}"
    return None


def _wrong_clock(history: Sequence[Snapshot]) -> str | None:
    own = (found for found in reversed(history) if found.source != "import")
    latest = max(own, key=attrgetter("time"), default=None)
    if latest and times.is_in_the_future(latest.time):
        alarm = clock_alarm(f"Snapshot {latest.id}", latest.time)
        return f"{alarm} This warning stays until that snapshot is forgotten."
    return None
