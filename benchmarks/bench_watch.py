"""A watcher: how soon it saves, what it costs while idle, and the log that it leaves."""

import gc
import subprocess
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from itertools import cycle
from pathlib import Path
from random import Random
from unittest.mock import patch

from bench_vault import EDIT_BUFFER, NIGHTS, edited, full_console, item
from measuring import SYSVAULT, Figure, cost, in_turn

import sysvault
from sysvault import times
from sysvault.midi.port import Port, wire_time
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.models.y01v96 import PROFILE
from sysvault.simulator.console import record
from sysvault.simulator.port import SimulatedPort
from sysvault.simulator.registry import unit_for
from sysvault.transfer.watch.events import Clock, WatchOptions
from sysvault.transfer.watch.port_session import PortSession
from sysvault.vault.database import writing
from sysvault.vault.devices import find_device
from sysvault.vault.observations import observe
from sysvault.vault.snapshots import read_contents
from sysvault.vault.writer import SnapshotDraft, SnapshotWriter

DAY = 86_400
STORES_A_DAY = 20
STORE_SCENE_12 = bytes.fromhex("F0 43 10 3E 7F 10 20 00 0C 02 00 F7")
METERS = bytes.fromhex("F0 43 10 3E 0D 21 00 00 00") + bytes(64) + b"\xf7"
FADER_MOVES = bytes.fromhex("F0 43 10 3E 7F 01 1C 00 03 00 00 05 7F F7  B0 01 40")


def watch_through(port: Port, name: str, options: WatchOptions) -> None:
    vault = sysvault.Vault(f"{name}.db")
    device = sysvault.add_device(vault, "foh", "01v96", port=f"sim:{name}.syx")
    with patch("sysvault.transfer.connection._open", return_value=port):
        PortSession(vault, [device], options).run()


def store_delays(stores: int = 10) -> list[float]:
    """On the real clock at cable speed, from each store to its commit, less its wire time."""
    unit = unit_for(PROFILE)
    port = SimulatedPort(unit, delay=0.005, real_time=True)
    random = Random(1)
    delays: list[float] = []
    stored_at = 0.0

    def on_event(event: sysvault.WatchEvent) -> None:
        nonlocal stored_at
        if event.event == "version":
            on_the_wire = wire_time(len(unit.memory["scene:12"].data))
            delays.append(port.now() - stored_at - on_the_wire)
        if event.snapshot:
            unit.memory["scene:12"] = edited(unit.memory["scene:12"], 0, random)
            stored_at = port.now()
            port.transmit([STORE_SCENE_12])

    day = timedelta(days=1)
    watch_through(port, "stores", WatchOptions(day, day, on_event, lambda: len(delays) >= stores))
    return delays


def idle_share(seconds: float = 30) -> float:
    """Of one core, after the first backup, with the simulator in another process."""
    command = [*SYSVAULT, "simulate", "01v96", "--port", "tcp://127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator:
        vault = sysvault.Vault("idle.db")
        sysvault.add_device(vault, "foh", "01v96", port=simulator.stdout.readline().split()[-1])
        marks: list[tuple[float, float]] = []

        def on_event(event: sysvault.WatchEvent) -> None:
            if event.event == "backup":
                marks.append((time.monotonic(), time.process_time()))

        def is_over() -> bool:
            return bool(marks) and time.monotonic() > marks[0][0] + seconds

        sysvault.watch(vault, "foh", on_event=on_event, stop=is_over)
        used = time.process_time() - marks[0][1]
        simulator.terminate()
    return used / seconds


class BusyDesk(SimulatedPort):
    """Between answers it sends meters each second and, for eight hours a day, fader moves."""

    def __init__(self, each_day: Callable[[], None]) -> None:
        super().__init__(unit_for(PROFILE))
        self._each_day = each_day
        self._days = 0
        self._chatter = cycle([METERS, FADER_MOVES])

    def receive(self, timeout: float) -> bytes:
        if self._arriving:
            return super().receive(timeout)
        self._clock += 1
        days, second = divmod(self._clock, DAY)
        if days > self._days:
            self._days += 1
            self._each_day()
        if second > 16 * 3_600:
            return next(self._chatter)
        return METERS


def resident_megabytes() -> float:
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4_096 / 1e6


def memory_by_day(days: int = 30) -> list[float]:
    sizes: list[float] = []
    port = BusyDesk(lambda: sizes.append(resident_megabytes()))
    start = times.now()
    clock = Clock(port.now, port.receive)
    every, sweep = timedelta(days=1), timedelta(hours=6)
    options = WatchOptions(every, sweep, lambda event: None, lambda: len(sizes) >= days, clock)
    with patch.object(times, "now", lambda: start + timedelta(seconds=port.now())):
        watch_through(port, "month", options)
    return sizes


def ten_busy_years(path: str) -> None:
    """A backup a day, and between them stores into scenes. The items are short, to be made fast."""
    random = Random(1)
    desk = {slot: Entry(State.FILLED, found) for slot, found in full_console().items()}
    vault = sysvault.Vault(path)
    sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")
    with writing(vault) as connection:
        writer = SnapshotWriter(connection)
        device_id = find_device(connection, "foh").id
        for day in range(NIGHTS):
            morning = times.now() - timedelta(days=NIGHTS - day)
            writer.save(device_id, SnapshotDraft("foh", "backup", morning, Contents("01v96", desk)))
            for store in range(1, STORES_A_DAY + 1):
                slot = f"scene:{random.randint(1, 99)}"
                desk[slot] = Entry(State.FILLED, item(slot, record(f"{day}.{store}", 7, b"")))
                news = Contents("01v96", {slot: desk[slot]})
                moment = morning + timedelta(minutes=store)
                writer.save(device_id, SnapshotDraft("foh", "watch", moment, news, partial=True))
        writer.finish()


def growth_by_a_year_of_sweeps() -> int:
    """In bytes. Every half hour all slots are recorded, and once a day the live mix has changed."""
    vault = sysvault.Vault("sweeps.db")
    device = sysvault.add_device(vault, "foh", "01v96", port="sim:sweeps.syx")
    backup = sysvault.backup(vault, "foh", tag="known-good").snapshot
    seen = read_contents(vault, backup).entries
    before = vault.path.stat().st_size
    random = Random(1)
    for sweep in range(365 * 48):
        if sweep % 48 == 0:
            seen[EDIT_BUFFER] = Entry(State.FILLED, edited(seen[EDIT_BUFFER].item, 0, random))
        moment = backup.time + timedelta(minutes=30 * sweep)
        observe(vault, device, sysvault.Observation("sweep", moment, "complete"), seen)
    return vault.path.stat().st_size - before


def measure() -> Iterator[Figure]:
    worst = max(store_delays())
    yield Figure("a store is saved", f"{worst:.2f} s beyond its wire time", "1 s", worst < 1)
    share = idle_share()
    yield Figure("an idle watcher", f"{share:.2%} of a core", "1%", share < 0.01)
    sizes = memory_by_day()
    measured = f"{sizes[1]:.1f} MB after two days, {sizes[-1]:.1f} MB after {len(sizes)}"
    yield Figure("memory", measured, "2 MB more", sizes[-1] - sizes[1] < 2)
    growth = growth_by_a_year_of_sweeps()
    yield Figure("a year of sweeps", f"{growth:,} bytes", "1 MB", growth < 1_000_000)
    ten_busy_years("years.db")
    (log,) = in_turn(partial(cost, [*SYSVAULT, "--vault", "years.db", "log", "foh"]))
    what = f"log of ten years with {STORES_A_DAY} stores a day"
    yield Figure(what, f"{log.seconds:.2f} s", "2 s", log.seconds < 2)
