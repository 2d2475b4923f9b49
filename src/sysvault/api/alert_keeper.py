"""Sends the alerts while a watcher runs."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from math import inf

from sysvault import times
from sysvault.alerting.troubles import LookOptions
from sysvault.api.notify import look_and_send
from sysvault.errors import SysvaultError
from sysvault.transfer.watch.events import OnEvent, WatchEvent
from sysvault.vault.database import Vault

# All in seconds
_LONGEST_REST = 300.0  # with no change to the vault, only a backup's age or a service can change
_RETRY_DELAY = 60.0
_THOROUGH_EVERY = 3_600.0
_TIME_FOR_A_BACKUP = 900.0  # after its start, before a watcher calls one overdue


class AlertKeeper:
    """Looks the vault over whenever it has been written to, whichever program has done that."""

    def __init__(
        self, vault: Vault, devices: Sequence[str], max_age: timedelta, on_event: OnEvent
    ) -> None:
        self._vault = vault
        self._devices = devices
        self._max_age = max_age
        self._on_event = on_event
        self._started_at: float | None = None
        self._due_at = -inf
        self._thorough_at = -inf
        self._room_at = -inf
        self._written_at: int | None = None
        self._has_failed = False
        self._problem = ""

    def hear(self, event: WatchEvent) -> None:
        """Take note of what the watcher reports. A vault that is full shows only in a warning."""
        if event.event == "warning":
            self._has_failed = True

    def alert_if_due(self, now: float) -> None:
        written_at = self._last_written()
        has_failed, self._has_failed = self._has_failed, False
        if not (has_failed or written_at != self._written_at or now >= self._due_at):
            return
        self._written_at = written_at
        if self._started_at is None:
            self._started_at = now
        # A computer that is switched on with the desk begins with an old backup, and mends that.
        grace = min(_TIME_FOR_A_BACKUP, self._max_age.total_seconds())
        max_age = self._max_age if now >= self._started_at + grace else None
        is_thorough = has_failed or now >= self._thorough_at
        # Trying the vault for room writes to it, which must not call for the next look at once.
        tries_room = has_failed or now >= self._room_at
        if tries_room:
            self._room_at = now + _LONGEST_REST
        if is_thorough:
            self._thorough_at = now + _THOROUGH_EVERY

        is_waiting = self._send(
            LookOptions(max_age, self._devices, has_failed, is_thorough, tries_room)
        )
        self._due_at = now + min(
            _RETRY_DELAY if is_waiting or self._problem else _LONGEST_REST, grace / 4
        )

    def _last_written(self) -> int | None:
        with suppress(OSError):
            return self._vault.path.stat().st_mtime_ns
        return None

    def _send(self, options: LookOptions) -> bool:
        """Send the alerts, and warn once of what keeps them back. Returns whether any wait."""
        waiting = []
        try:
            waiting = look_and_send(self._vault, options)
            problem = " ".join(receiver.trouble for receiver in waiting if receiver.failed_at)
        except Exception as error:  # nobody would notice if the alerts just ended
            reason = error.summary if isinstance(error, SysvaultError) else repr(error)
            problem = f"Alerts cannot be sent. {reason}"
        if problem and problem != self._problem:
            self._on_event(WatchEvent("warning", self._devices[0], times.now(), text=problem))
        self._problem = problem
        return bool(waiting)
