"""Finds what is wrong with a vault and its devices, and what is shown to be well again."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from sysvault import times
from sysvault.alerting.outbox import Standing
from sysvault.errors import Busy, DiskTrouble, SysvaultError, VaultError
from sysvault.locks import unsaved_flag
from sysvault.report.comparison import clock_alarm
from sysvault.report.drift import Alert, AlertKind, stored_among
from sysvault.report.status import Status, obstacle_to_backups, status_of
from sysvault.shell import command_line
from sysvault.vault.checking import find_damage, require_room
from sysvault.vault.database import Vault
from sysvault.vault.devices import device_ids, devices
from sysvault.vault.observations import last_ended_attempt
from sysvault.vault.records import Device
from sysvault.vault.watchers_copy import copy_warning
from sysvault.wording import first_few

_MOST_PROBLEMS = 3
_CANNOT_SAVE = "Backups cannot be saved"


@dataclass(frozen=True)
class LookOptions:
    """What to look into, besides what the vault says of its devices.

    A backup is overdue after `max_age`, for the devices of `names` or else all. With `has_failed`,
    something could not be saved. A look that `is_thorough` also checks every hash in the vault.
    One that `tries_room` writes to the vault, if there is a reason to think that it is full.
    """

    max_age: timedelta | None = None
    names: Collection[str] = ()
    has_failed: bool = False
    is_thorough: bool = True
    tries_room: bool = True


@dataclass
class Troubles:
    """What is `wrong`, and in the words for its end what is `well`, both by an alert's key.

    An alert that is in neither could not be judged, and stays as it is. Those that are `void` are
    of devices that have been removed. `backups` has the time of each device's last complete one.
    """

    wrong: dict[str, Alert] = field(default_factory=dict)
    well: dict[str, str] = field(default_factory=dict)
    void: list[str] = field(default_factory=list)
    backups: dict[str, datetime] = field(default_factory=dict)
    ids: dict[str, int] = field(default_factory=dict)  # of the devices

    def key(self, kind: AlertKind, device: str | None = None) -> str:
        """Name an alert, so that it is known again even after its device is renamed."""
        return kind if device is None else f"{kind} {self.ids.get(device)}"

    def add(self, kind: AlertKind, device: str | None, title: str, *lines: str) -> None:
        self.wrong[self.key(kind, device)] = Alert(kind, device, title, lines)

    def settle(self, kind: AlertKind, device: str | None, words: str) -> None:
        self.well[self.key(kind, device)] = words


def find_troubles(vault: Vault, options: LookOptions, standing: Mapping[str, Standing]) -> Troubles:
    """Look a vault over. `standing` has the alerts that are not over yet."""
    found = Troubles()
    try:
        if options.is_thorough:
            _look_for_damage(found, vault)
        found.ids = device_ids(vault)
        names = list(found.ids)
        is_suspect = found.key("full") in standing or any(
            unsaved_flag(vault.path, name).is_set() for name in names
        )
        if options.has_failed or (is_suspect and options.tries_room):
            _look_for_room(found, vault)
        _look_at_the_copy(found, vault, names)

        alerted = {key: one["device"] for key, one in standing.items() if one["device"]}
        found.void = [key for key, number in alerted.items() if number not in found.ids.values()]
        for device in devices(vault):
            status = _status_of(
                vault, device, options, found.ids.get(device.name) in alerted.values()
            )
            if status.watched:
                _look_at_the_memories(found, status)
                _look_at_the_backups(found, vault, status, standing)
    except Busy:
        pass
    except DiskTrouble as error:
        found.well.pop(found.key("full"), None)
        found.add("full", None, _CANNOT_SAVE, error.summary)
    except SysvaultError as error:
        found.well.pop(found.key("damaged"), None)
        _report_damage(found, "The vault cannot be read", error.summary)
    return found


def _status_of(vault: Vault, device: Device, options: LookOptions, has_an_alert: bool) -> Status:
    """Return a device's status. One that has only merged backups counts if it was once named."""
    is_named = device.name.casefold() in map(str.casefold, options.names)
    max_age = options.max_age if is_named or not options.names else None
    return status_of(vault, device, max_age, is_named=is_named or has_an_alert, drift=True)


def _look_for_damage(found: Troubles, vault: Vault) -> None:
    problems = [f"{p.slot or 'The file'}: {p.message}." for p in find_damage(vault)]
    if problems:
        _report_damage(found, "The vault is damaged", *first_few(problems, _MOST_PROBLEMS, "..."))
    else:
        found.settle("damaged", None, "The vault can be read, and has no damage")


def _report_damage(found: Troubles, title: str, *causes: str) -> None:
    advice = f"Some backups may be lost. Keep your copies of it, and run: {command_line('check')}"
    found.add("damaged", None, title, *causes, advice)


def _look_for_room(found: Troubles, vault: Vault) -> None:
    try:
        require_room(vault)
    except Busy:
        pass
    except VaultError as error:
        if found.key("damaged") not in found.wrong:  # which would be the same news twice
            found.add("full", None, _CANNOT_SAVE, error.summary)
    else:
        found.settle("full", None, "Backups can be saved again")


def _look_at_the_copy(found: Troubles, vault: Vault, names: list[str]) -> None:
    warnings = dict.fromkeys(filter(None, (copy_warning(vault, name) for name in names)))
    if warnings:
        found.add("copy", None, "The vault could not be copied", *warnings)
    else:
        found.settle("copy", None, "The copy of the vault no longer fails")


def _look_at_the_memories(found: Troubles, status: Status) -> None:
    name, known_good = status.device.name, status.known_good
    found.wrong |= {found.key(alert.kind, name): alert for alert in status.drift}
    if found.key("loss", name) in found.wrong:
        return
    found.settle("loss", name, f"The loss of {name}'s memories is over")
    if known_good is None:
        found.settle("drift", name, f"{name} no longer has a known-good to differ from")
        return
    in_doubt = stored_among(status.device, known_good.unknown + known_good.not_compared)
    if not (status.drift or in_doubt or known_good.problem or known_good.alarms):
        found.settle("drift", name, f"{name}'s memories are the same as known-good again")


def _look_at_the_backups(
    found: Troubles, vault: Vault, status: Status, standing: Mapping[str, Standing]
) -> None:
    name, backup = status.device.name, status.last_complete
    last = "It has never had a complete backup."
    if backup and status.age is not None:
        when = f"{times.format_time(backup.time)}, {times.format_age(status.age)}"
        last = f"Its last complete backup was on {when}."
    if backup and times.is_in_the_future(backup.time):
        last, backup = clock_alarm("Its last complete backup", backup.time), None
    elif backup:
        found.backups[name] = backup.time
    by_hand = f"Check that it is on and plugged in, and run: {command_line('backup', name)}"

    if status.stale:
        cause = obstacle_to_backups(status.device) or by_hand
        found.add("overdue", name, f"The backup of {name} is overdue", last, cause)
    attempt = last_ended_attempt(vault, name)
    # A unit that is silent for empty slots answers for none of those that it has lost.
    expected = (
        ("complete", "incomplete") if found.key("loss", name) in found.wrong else ("complete",)
    )
    if attempt and attempt.outcome not in expected:
        how = "failed" if attempt.outcome == "failed" else "is incomplete"
        what = f"The backup of {times.format_time(attempt.time)} {how}. {attempt.detail or ''}"
        found.add("incomplete", name, f"The backup of {name} {how}", what.strip(), last, by_hand)

    # Two commands may allow different ages, so only a new backup ends either alert.
    for kind in ("overdue", "incomplete"):
        key = found.key(kind, name)
        is_new = backup and key in standing and is_later(backup.time, standing[key]["backup"])
        if is_new and key not in found.wrong:
            found.settle(kind, name, f"{name} has a complete backup again")


def is_later(time: datetime, earlier: str | None) -> bool:
    """Tell whether a backup is later than a time in the outbox, even one of a wrong clock."""
    if earlier is None:
        return True
    other = datetime.fromisoformat(earlier)
    return time > other or (time != other and times.is_in_the_future(other))
