"""Full backups from simulators that take the time of a MIDI cable, and then the restores."""

import time
from collections.abc import Iterator
from contextlib import nullcontext
from random import Random
from unittest.mock import patch

import bench_restore
from bench_vault import EDIT_BUFFER, edited
from measuring import Figure

import sysvault
from sysvault.midi.port import wire_time
from sysvault.simulator.port import SimulatedPort
from sysvault.simulator.registry import unit_for
from sysvault.transfer.backup import back_up

DELAY = 0.005  # of the device, before each answer


def timed_backup(model: str) -> tuple[float, float]:
    """The time that it took, and the least that it could: wire time and the device's delay."""
    vault = sysvault.Vault("vault.db")
    device = sysvault.add_device(vault, model, model)
    unit = unit_for(device.profile)
    port = SimulatedPort(unit, delay=DELAY, real_time=True)
    started = time.perf_counter()
    result = back_up(vault, device, lambda: nullcontext(port))
    seconds = time.perf_counter() - started
    if not result.snapshot.complete:
        raise RuntimeError(f"the backup lacks {result.failed}")
    slots = [slot for slot in device.profile.slots.values() if slot.in_full_backup]
    size = sum(
        len(device.profile.exchange.request(s, 1)) + sum(map(len, unit.dump_of(s))) for s in slots
    )
    return seconds, wire_time(size) + DELAY * len(slots)


def seconds_to_a_differing_mix() -> float:
    """From the start of a check until it can say that the live mix differs."""
    vault = sysvault.Vault("check.db")
    device = sysvault.add_device(vault, "foh", "01v96", port="sim:check.syx")
    sysvault.backup(vault, "foh", tag="known-good")
    unit = unit_for(device.profile)
    unit.memory[EDIT_BUFFER] = edited(unit.memory[EDIT_BUFFER], 0, Random(1))
    port = SimulatedPort(unit, delay=DELAY, real_time=True)
    seconds = []

    def on_mix(so_far: sysvault.Comparison) -> None:
        if not sysvault.differences(vault, so_far)[0].parameters:
            raise RuntimeError("the mix was not seen to differ")
        seconds.append(time.perf_counter() - started)

    started = time.perf_counter()
    with patch("sysvault.transfer.connection._open", return_value=port):
        sysvault.check_device(vault, "foh", on_mix=on_mix)
    return seconds[0]


def measure() -> Iterator[Figure]:
    seconds, least = timed_backup("01v96")
    measured = f"{seconds:.1f} s, {seconds / least:.2f} times the least possible {least:.1f} s"
    yield Figure("full 01V96 backup", measured, "1.05 times", seconds <= 1.05 * least)
    seconds, _ = timed_backup("01v")
    yield Figure("nearly empty, silent 01V", f"{seconds:.1f} s", "60 s", seconds < 60)
    seconds = seconds_to_a_differing_mix()
    yield Figure("a check shows a differing mix", f"{seconds:.1f} s", "3 s", seconds < 3)
    yield from bench_restore.measure()
