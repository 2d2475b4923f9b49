"""Sends the alerts while a watcher runs."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from math import inf

from sysvault import times
from sysvault.alerting.courier import start_courier
from sysvault.alerting.posting import post_news
from sysvault.alerting.troubles import Questions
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
        self._written_at: int | None = None
        self._has_failed = False
        self._problem: str | None = None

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
        if is_thorough:
            self._thorough_at = now + _THOROUGH_EVERY

        is_waiting = self._send(Questions(max_age, self._devices, has_failed, is_thorough))
        self._due_at = now + min(_RETRY_DELAY if is_waiting else _LONGEST_REST, grace / 4)

    def _last_written(self) -> int | None:
        with suppress(OSError):
            return self._vault.path.stat().st_mtime_ns
        return None

    def _send(self, questions: Questions) -> bool:
        """Post what is new, and have it sent. Returns whether there was anything to send."""
        try:
            is_waiting = post_news(self._vault, questions)
            if is_waiting:
                start_courier(self._vault.path)
        except Exception as error:  # nobody would notice if the alerts just ended
            reason = error.summary if isinstance(error, SysvaultError) else repr(error)
            if reason != self._problem:
                text = f"Alerts cannot be sent. {reason}"
                self._on_event(WatchEvent("warning", self._devices[0], times.now(), text=text))
            self._problem = reason
            return False
        self._problem = None
        return is_waiting
