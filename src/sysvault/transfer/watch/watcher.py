"""The work for one device: reading what it announces, sweeping its memories, backing it up."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from math import inf

from sysvault import times
from sysvault.errors import Absent, DeviceError
from sysvault.midi.port import Port
from sysvault.profiles.contents import Entry
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import Slot
from sysvault.shell import command_line
from sysvault.transfer.check import lengths_held
from sysvault.transfer.link.link import NoAnswer
from sysvault.transfer.live import LiveDevice, Reading
from sysvault.transfer.watch.events import WatchOptions
from sysvault.transfer.watch.schedule import Schedule
from sysvault.transfer.watch.version_recorder import VersionRecorder
from sysvault.vault.database import Vault
from sysvault.vault.records import Device

# After so many seconds of silence, a unit that announces is asked if it is still on.
_PING_AFTER = 10.0
_FIRST_BACKUP_RETRY = 300.0  # after an incomplete one; it doubles each time
_PAUSE = 0.1


class DeviceWatcher:
    """Watches one device, across any number of connections.

    `retry_after` is the seconds between two tries to reach a unit that is off.
    """

    def __init__(
        self, vault: Vault, device: Device, options: WatchOptions, retry_after: float
    ) -> None:
        self.device = device
        self.schedule = Schedule(device.profile, options)
        self.recorder = VersionRecorder(vault, device, options, self.schedule.sweep_soon)
        self.neighbours: list[DeviceWatcher] = []  # on the same cable
        self._options = options
        self._now = options.clock.now
        self._retry_after = retry_after
        self._live: LiveDevice | None = None  # None while the unit is not known to be there
        self._tried_at = -inf
        self._unsure: set[str] = set()  # announced slots that one request did not settle
        self._backup_retry_at = -inf
        self._backup_retry_delay = _FIRST_BACKUP_RETRY
        self._is_reading_all = False
        self._backed_up_slots = device.slots_to_back_up

    @property
    def is_away(self) -> bool:
        return self._live is None

    def mark_away(self) -> None:
        """Note that the unit is out of reach. It needs a sweep, as anything may be stored now."""
        if self._live and (unread := self._unsure | self.schedule.announced_slots):
            self.recorder.add_unread(unread)
        self._live = None
        self.schedule.sweep_soon()

    def work(self, port: Port) -> None:
        """Do what is due. Raises DeviceError if the port fails or is to be given up."""
        self.recorder.save_if_due()
        with self._away_if_silent():
            if self._live is None:
                self._look_for_unit(port)
            if self._live:
                self._read_announced()
                self._do_one_job(port)

    @contextmanager
    def _away_if_silent(self) -> Iterator[None]:
        try:
            yield
        except NoAnswer as silence:
            self.mark_away()
            self._tried_at = self._now()
            if not isinstance(silence, Absent):
                self.recorder.warn("link", " ".join(silence.lines[:2]))

    def _serve_neighbours(self) -> None:
        """Let the other watchers on this cable read the slots that their units announced."""
        for neighbour in self.neighbours:
            with neighbour._away_if_silent():
                if not neighbour.is_away:
                    neighbour._read_announced()

    def _look_for_unit(self, port: Port) -> None:
        has_spoken = self.schedule.heard_at > self._tried_at
        if has_spoken or self._now() >= self._tried_at + self._retry_after:
            self._ping(port)
            self.recorder.catch_up()

    def _ping(self, port: Port) -> LiveDevice:
        """Ping the unit on a new link. One that lasted for months would never forget a loss."""
        live = LiveDevice(port, self.device, self._live)
        live.between_requests = self._serve_neighbours
        live.ping()
        live.between_requests = self._between_requests
        self._live = live
        self._tried_at = self._now()
        self.recorder.warn("link", None)
        return live

    def _do_one_job(self, port: Port) -> None:
        is_long_job_due = self._is_backup_due() or self.schedule.is_sweep_due
        assert self.device.profile.exchange
        if not self.device.profile.exchange.can_be_left_as_found:
            self.recorder.warn(
                "settings",
                "Reading this unit switches it to another bank, so it is not read automatically. "
                f"Back it up when nobody is playing: {command_line('backup', self.device.name)}",
            )
        elif self._unsure:
            self._read_unsure_slots()
        elif is_long_job_due and not self.schedule.should_hold_back():
            self._read_all(port)
        elif self._is_ping_due():
            self._ping(port)

    def _is_backup_due(self) -> bool:
        last = self.recorder.last_complete
        is_young = last is not None and timedelta(0) <= times.now() - last <= self._options.every
        return not is_young and self._now() >= self._backup_retry_at

    def _is_ping_due(self) -> bool:
        """Tell whether a unit that announces its stores has been quiet for too long.

        Behind a MIDI cable, a unit can be switched off and on without the port's knowing.
        """
        assert self.device.profile.exchange
        last_sign = max(self._tried_at, self.schedule.heard_at)
        return self.device.profile.exchange.announces and self._now() > last_sign + _PING_AFTER

    # Announced slots

    def _read_announced(self) -> None:
        """Read each announced slot that is due, and save it if it has changed."""
        assert self._live
        self._live.wait(self.schedule.time_to_next_slot())
        while name := self.schedule.take_due_slot():
            # The reading that is under way may have a version that this one is about to replace.
            self.recorder.save_changes(self._live.heard_so_far(name))
            self._unsure.add(name)
            entry = self._live.read_one_now(self.device.profile.slots[name])
            if entry is None or not self._save_if_new(name, entry):
                self.schedule.recheck(name)
            if entry and not self._live.is_unsteady:
                self._unsure.discard(name)

    def _save_if_new(self, slot: str, entry: Entry) -> bool:
        if self.recorder.save_changes({slot: entry}):
            return True
        self.recorder.catch_up()  # the vault's copy may have been forgotten
        return self.recorder.save_changes({slot: entry})

    def _read_unsure_slots(self) -> None:
        """Make a full reading of the announced slots that were silent, or came on a bad link."""
        assert self._live
        slots = [slot for slot in self._backed_up_slots if slot.name in self._unsure]
        asked, self._unsure = self._unsure, set()  # one may be announced again meanwhile
        started = times.now()
        try:
            reading = self._read(self._live, slots)
        except DeviceError:
            self._unsure |= asked
            raise
        self.recorder.add_sweep(reading, started)
        self._report_failures("announced", reading)

    # Sweeps and backups

    def _read_all(self, port: Port) -> None:
        """Read all the slots, and save them as a backup or as a sweep, whichever is due."""
        live = self._ping(port)
        self.recorder.catch_up()
        is_backup = self._is_backup_due()
        if not (is_backup or self.schedule.is_sweep_due):
            return  # another command has made the backup

        self.schedule.begin_sweep()
        self._is_reading_all = True
        started = times.now()
        try:
            reading = self._read(live, self._backed_up_slots)
        finally:
            self._is_reading_all = False
        self.schedule.end_sweep()

        if is_backup:
            self.recorder.add_backup(reading, started)
            self._plan_backup_retry(reading)
        else:
            self.recorder.add_sweep(reading, started)
        self._report_failures("swept", reading)
        self._report_settings()

    def _read(self, live: LiveDevice, slots: list[Slot]) -> Reading:
        """Read these slots. If that is cut off, keep what came as a sweep, and raise.

        The reading is made again later.
        """
        started = times.now()
        live.remember(self.recorder.known.items)
        reading = live.read_until_stopped(slots, expected=lengths_held(self.recorder.known))
        if reading.stopped is None:
            return reading
        self.recorder.add_sweep(reading, started)
        raise reading.stopped

    def _between_requests(self) -> None:
        """Read announced slots during a long reading, and pause it while someone uses the unit."""
        assert self._live
        self._read_announced()
        self._serve_neighbours()
        while self._is_reading_all and self.schedule.should_hold_back():
            self._live.wait(_PAUSE)
            self._read_announced()
            self._serve_neighbours()
            self.recorder.save_if_due()

    def _plan_backup_retry(self, reading: Reading) -> None:
        if reading.is_complete:
            self._backup_retry_delay = _FIRST_BACKUP_RETRY
            return
        delay = min(self._backup_retry_delay, self._options.every.total_seconds())
        self._backup_retry_at = self._now() + delay
        self._backup_retry_delay = 2 * delay

    def _report_failures(self, topic: str, reading: Reading) -> None:
        if reading.failed:
            text = " ".join([f"Could not read {abbreviate(reading.failed)}.", *reading.warnings])
            self.recorder.warn(topic, text)
        else:
            self.recorder.warn(topic, None)

    def _report_settings(self) -> None:
        setup = self.recorder.known.item("setup")
        obstacle = setup and self.device.profile.guards.why_unannounced(setup)
        text = None
        if obstacle and self._options.sweep:
            text = f"{obstacle} Until then, only the sweeps find what is stored."
        elif obstacle:
            text = f"{obstacle} Until then, with --sweep 0, only the backups find what is stored."
        self.recorder.warn("settings", text)
