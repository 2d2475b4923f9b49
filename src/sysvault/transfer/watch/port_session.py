"""Holds one pair of ports for the devices behind it, and gives it up to any other command."""

import re
from collections.abc import Callable
from math import inf

from sysvault.errors import Absent, DeviceError, SysvaultError, VaultError
from sysvault.midi.locks import BorrowedPorts, PortInUse
from sysvault.midi.port import Port
from sysvault.sysex.framer import REAL_TIME
from sysvault.transfer.connection import connector
from sysvault.transfer.watch.events import WatchOptions
from sysvault.transfer.watch.watcher import DeviceWatcher
from sysvault.vault.database import Vault
from sysvault.vault.records import Device

_TICK = 0.1
_CHECK_HANDOVER_EVERY = 0.25
_REOPEN_AFTER = 1.0
_REOPEN_WHEN_SILENT = 60.0  # a connection may have died without a word
_RETRY_ALONE = 3.0
_RETRY_ON_A_SHARED_PORT = 60.0  # looking for a unit that is off takes the cable for seven seconds
_BUSY_TIMEOUT = 1.0  # a longer wait for the vault would keep stores and other commands waiting
_LONG_IN_USE = 600.0
_HEAD = 64  # bytes; all that is kept of a message that is still arriving
_MESSAGES = re.compile(
    rb"""
      (?P<message> \xf0 [\0-\x7f]*+ \xf7 )
    | (?P<unfinished> \xf0 [\0-\x7f]*+ \Z )
    | (?P<channel_message> [\x80-\xef] )   # its status is enough
    """,
    re.VERBOSE,
)


class TapPort(Port):
    """A port that lets a watcher overhear all that arrives, whoever is reading.

    `on_message` gets each SysEx message, perhaps without its middle, and each channel status.

    `on_tick` is called ten times a second. It may raise, to end whatever is waiting on the port.
    """

    def __init__(
        self, port: Port, on_message: Callable[[bytes], None], on_tick: Callable[[], None]
    ) -> None:
        self._port = port
        self._on_message = on_message
        self._on_tick = on_tick
        self._unfinished = b""

    def send(self, message: bytes) -> None:
        self._port.send(message)

    def receive(self, timeout: float) -> bytes:
        deadline = self.now() + timeout
        while True:
            self._on_tick()
            left = max(0, deadline - self.now())
            data = self._port.receive(min(left, _TICK))
            if data:
                self._overhear(data)
            if data or left <= _TICK:
                return data

    def now(self) -> float:
        return self._port.now()

    def _overhear(self, data: bytes) -> None:
        """Find the messages in incoming bytes, and pass them to `on_message`.

        A Reader could do this, but it would keep every byte between two messages, for months.
        """
        heard = self._unfinished + data.translate(None, REAL_TIME)
        self._unfinished = b""
        for match in _MESSAGES.finditer(heard):
            if match["unfinished"]:
                self._unfinished = match[0][:_HEAD]
            else:
                self._on_message(match[0])


class _ReleasePort(DeviceError):
    """Raised when another command wants the port, or the watch is over.

    Whatever is being read then ends as it would on a dead link.
    """


class PortSession:
    """Runs the watchers of the devices that share one pair of ports."""

    def __init__(self, vault: Vault, devices: list[Device], options: WatchOptions) -> None:
        self._vault = Vault(vault.path, busy_timeout=_BUSY_TIMEOUT, read_only=vault.read_only)
        self._options = options
        self._clock = options.clock
        self._locks = BorrowedPorts()
        self._handover_checked_at = -inf
        self._held_at = self._clock.now()
        retry_after = _RETRY_ON_A_SHARED_PORT if len(devices) > 1 else _RETRY_ALONE
        self._watchers = [
            DeviceWatcher(self._vault, device, options, retry_after) for device in devices
        ]
        for watcher in self._watchers:
            watcher.neighbours = [other for other in self._watchers if other is not watcher]

    def run(self) -> None:
        """Watch until the options say stop. Raises VaultError if a rescue file was needed."""
        try:
            while not self._options.stop():
                self._watch_until_failure()
                self._wait_to_reopen()
        finally:
            self._close_recorders()

    def _watch_until_failure(self) -> None:
        try:
            self._watch()
        except (_ReleasePort, Absent):
            pass
        except PortInUse as error:
            if self._clock.now() > self._held_at + _LONG_IN_USE:
                self._warn(error.summary)
        except SysvaultError as error:
            self._warn(error.summary)
        for watcher in self._watchers:
            watcher.mark_away()

    def _watch(self) -> None:
        """Open the ports, and let the watchers work until no unit has answered for a minute."""
        connect = connector(self._watchers[0].device, locks=self._locks)
        with connect() as port:
            self._warn(None)
            tap = TapPort(port, self._hear, self._release_if_asked)
            answered_at = self._clock.now()
            while self._clock.now() < answered_at + _REOPEN_WHEN_SILENT:
                for watcher in self._watchers:
                    watcher.work(tap)
                    if not watcher.is_away:
                        answered_at = self._clock.now()
                self._idle(tap)

    def _hear(self, message: bytes) -> None:
        for watcher in self._watchers:
            watcher.schedule.hear(message)

    def _release_if_asked(self) -> None:
        if self._options.stop():
            raise _ReleasePort
        self._held_at = self._clock.now()
        if self._held_at > self._handover_checked_at + _CHECK_HANDOVER_EVERY:
            self._handover_checked_at = self._held_at
            if self._locks.are_wanted():
                raise _ReleasePort

    def _idle(self, tap: TapPort) -> None:
        began = self._clock.now()
        if not tap.receive(_TICK):
            # A simulator's time passes in an instant, and the watcher must not race through it.
            left = began + _TICK - self._clock.now()
            if left > _TICK / 2:
                self._clock.sleep(left)

    def _wait_to_reopen(self) -> None:
        deadline = self._clock.now() + _REOPEN_AFTER
        while self._clock.now() < deadline and not self._options.stop():
            self._clock.sleep(_TICK)
        for watcher in self._watchers:
            watcher.recorder.save_if_due()

    def _warn(self, text: str | None) -> None:
        for watcher in self._watchers:
            watcher.recorder.warn("port", text)

    def _close_recorders(self) -> None:
        lines: list[str] = []
        for watcher in self._watchers:
            try:
                watcher.recorder.close()
            except VaultError as error:
                lines += error.lines
        if lines:
            raise VaultError(*lines)
