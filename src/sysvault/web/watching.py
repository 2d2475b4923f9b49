"""Runs the watcher beside the page, for whichever devices there are at the time."""

import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context

import sysvault
from sysvault import Device, WatchEvent
from sysvault.web.site import Site, abilities

_POLL_INTERVAL = 2.0  # seconds between two looks at the list of devices
_RETRY_DELAY = 30.0


class BackgroundWatch:
    """A thread that runs the watcher, and restarts it when it fails or the devices change."""

    def __init__(
        self,
        site: Site,
        on_event: Callable[[WatchEvent], None],
        warn: Callable[[str], None],
        copy_to: str | None = None,
        max_age: str | None = None,
    ) -> None:
        self._site = site
        self._on_event = on_event
        self._warn = warn
        self._copy_to = copy_to
        self._max_age = max_age
        self._is_over = threading.Event()
        self._thread = _start_thread(self._run)

    def end(self) -> None:
        self._is_over.set()
        self._thread.join()

    def _run(self) -> None:
        try:
            sysvault.devices(self._site.vault)
        except sysvault.VaultError:  # so no watcher will start, which would send the alerts
            self._alert()
        while not self._is_over.is_set():
            devices = self._watchable()
            is_outdated = threading.Event()
            watching = _start_thread(self._watch, devices, is_outdated)
            while not self._is_over.wait(_POLL_INTERVAL) and self._watchable(devices) == devices:
                pass
            is_outdated.set()
            watching.join()

    def _watchable(self, fallback: list[Device] | None = None) -> list[Device]:
        try:
            devices = sysvault.devices(self._site.vault)
        except sysvault.VaultError:  # it is busy or away for now, which a watcher outlasts
            return fallback or []
        return [device for device in devices if "watch" in abilities(device)]

    def _watch(self, devices: list[Device], is_outdated: threading.Event) -> None:
        names = [device.name for device in devices]
        while names and not is_outdated.is_set():
            try:
                sysvault.watch(
                    self._site.vault,
                    names,
                    copy_to=self._copy_to,
                    max_age=self._max_age,
                    on_event=self._forward_event,
                    stop=is_outdated.is_set,
                )
            except sysvault.SysvaultError as error:
                if self._site.watcher_trouble != str(error):
                    self._warn(str(error))
                self._site.watcher_trouble = str(error)
                self._alert()
                is_outdated.wait(_RETRY_DELAY)

    def _alert(self) -> None:
        with suppress(sysvault.UsageError):  # a watcher that starts will warn of that
            sysvault.send_alerts(self._site.vault, after_a_failure=True)

    def _forward_event(self, event: WatchEvent) -> None:
        self._site.watcher_trouble = None
        self._on_event(event)


def _start_thread(target: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=copy_context().run, args=(target, *arguments), daemon=True)
    thread.start()
    return thread
