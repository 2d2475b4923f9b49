"""A console, and the computer beside it with its clock, its disk and its watcher."""

import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from queue import SimpleQueue
from random import Random

import pytest

import sysvault
from sysvault import times
from sysvault.midi.locks import BorrowedPorts
from sysvault.transfer.watch.events import Clock, WatchOptions
from sysvault.transfer.watch.port_session import PortSession

from support import plug_in
from support.page import Visitor
from support.rig.cable import Cable, Mishap
from support.rig.history import ConsoleWithHistory
from support.rig.unit import Answer, Event, State

SWEEP = timedelta(minutes=30)

_OPENING = datetime(2026, 3, 1, 18, tzinfo=UTC)
# A watcher holds a sweep back for 10 s after a store, so a shorter silence may be only a pause.
_AT_REST = 12  # seconds
_PATIENCE = 120  # real seconds


class Booth:
    def __init__(self, folder: Path, random: Random, patch: pytest.MonkeyPatch) -> None:
        self.folder = folder
        self.seconds = 0.0  # the true time, which passes only on a cable or when it is told to
        self.clock_error = timedelta(0)
        self.is_disk_full = False
        self.mishaps: tuple[Mishap, ...] = ()  # on the next cable that is plugged in
        self.cable: Cable | None = None
        self.watcher: WatcherThread | None = None
        self.desk = ConsoleWithHistory(random, self.now)

        self._connect = sqlite3.connect
        patch.setattr(sqlite3, "connect", self._connect_to_the_disk)
        patch.setattr(times, "now", self.now)
        plug_in(patch, self._plug_in)
        # A command would ask through a lock, and wait in real time for a watcher that stands still.
        patch.setattr(BorrowedPorts, "are_wanted", lambda _: self.watcher.must_let_go)

        self.restart()
        sysvault.add_device(self.vault, self.desk.name, self.desk.model, port=f"sim:{folder}/desk")

    def now(self) -> datetime:
        """What the computer's clock shows."""
        return _OPENING + timedelta(seconds=self.seconds) + self.clock_error

    def pass_time(self, seconds: float) -> None:
        self.seconds += seconds

    def set_the_clock(self, error: timedelta) -> None:
        self.desk.end_the_span()
        self.clock_error = error

    def restart(self) -> None:
        """Nothing that was only in memory is left. The watcher has to be started again."""
        self.stop_the_watcher()
        self.vault = sysvault.Vault(self.folder / "vault.db")
        self.visitor = Visitor(self.vault)

    def start_the_watcher(self) -> None:
        self.watcher = WatcherThread(self)

    def stop_the_watcher(self) -> None:
        if self.watcher:
            self.watcher.stop()
        self.watcher = None

    def change_a_memory(self, content: State, *, is_announced: bool) -> None:
        """The operator stores or clears it. Only a watcher can be listening."""
        self.desk.move(content)
        if is_announced and self.cable:
            self.cable.announce(_announcement(content))

    def _plug_in(self, device, port_in: str, port_out: str, stack: ExitStack) -> Cable:
        assert self.cable is None, "two commands have the port at once"
        self.cable = _TimedCable(self)
        self.mishaps = ()
        stack.callback(setattr, self, "cable", None)
        return stack.enter_context(self.cable)

    def _connect_to_the_disk(self, *arguments, **options) -> sqlite3.Connection:
        connection = self._connect(*arguments, **options)
        connection.execute(f"PRAGMA query_only = {self.is_disk_full}")
        return connection


def _announcement(content: State) -> bytes:
    """The function call that the console sends when a memory is stored or cleared."""
    place, value = next(iter(content.items()))
    library, _, number = place.slot.partition(":")
    function, rest = (0x60, b"") if value is None else (0x20, b"\2\0")
    call = bytes([function | ("scene", "eq").index(library), *divmod(int(number), 128)])
    return b"\xf0\x43\x10\x3e\x7f\x10" + call + rest + b"\xf7"


class _TimedCable(Cable):
    """The time that passes on it passes in the whole booth."""

    def __init__(self, booth: Booth) -> None:
        super().__init__(booth.desk, booth.mishaps, lambda: None, is_heard=True)
        self._booth = booth

    def receive(self, timeout: float) -> bytes:
        began = self.now()
        try:
            return super().receive(timeout)
        finally:
            self._booth.pass_time(self.now() - began)


class WatcherThread:
    """A watcher that lives through many steps. It and the test take turns, and never run at once.

    A watcher keeps asking whether it should stop, and that is where it waits for its next turn.
    """

    def __init__(self, booth: Booth) -> None:
        self.must_let_go = False
        self._booth = booth
        self._is_stopped = False
        self._is_turn_over: Callable[[], bool] = lambda: True
        self._to_watcher, self._to_test = SimpleQueue(), SimpleQueue()
        clock = Clock(lambda: booth.seconds, booth.pass_time)
        options = WatchOptions(
            timedelta(days=1), SWEEP, lambda event: None, self._should_stop, clock
        )
        session = PortSession(booth.vault, sysvault.devices(booth.vault), options)
        self._thread = ThreadPoolExecutor(1)
        self._run = self._thread.submit(session.run)
        self._run.add_done_callback(self._to_test.put)
        self._to_test.get(timeout=_PATIENCE)

    def run_for(self, seconds: float) -> None:
        """This may leave it in the middle of a sweep."""
        end = self._booth.seconds + seconds
        self._run_until(lambda: self._booth.seconds >= end)

    def run_until_at_rest(self) -> None:
        log = self._booth.desk.log
        while True:
            logged = len(log)
            self.run_for(_AT_REST)
            if not any(map(self._is_part_of_a_reading, log[logged:])):
                return

    def let_go_of_the_port(self) -> None:
        self.must_let_go = True
        self._run_until(lambda: self._booth.cable is None)
        self.must_let_go = False

    def stop(self) -> None:
        self._is_stopped = True
        self._to_watcher.put(None)
        self._thread.shutdown()
        # What a full disk could not take goes to a rescue file, and the watcher ends by saying so.
        with suppress(sysvault.VaultError):
            self._run.result()

    def _is_part_of_a_reading(self, event: Event) -> bool:
        """A watcher at rest still asks every few seconds whether the console is on."""
        return isinstance(event, Answer) and event.about.startswith(("scene:", "eq:", "slot "))

    def _run_until(self, is_turn_over: Callable[[], bool]) -> None:
        self._is_turn_over = is_turn_over
        self._to_watcher.put(None)
        if ended := self._to_test.get(timeout=_PATIENCE):
            ended.result()
            raise AssertionError("the watcher has ended by itself")

    def _should_stop(self) -> bool:
        while not self._is_stopped and self._is_turn_over():
            self._to_test.put(None)
            self._to_watcher.get()
        return self._is_stopped
