"""Reads a unit to see what it holds now, and puts that in the record without making a snapshot."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from datetime import datetime
from typing import NamedTuple

from sysvault import times
from sysvault.errors import SysvaultError, VaultError
from sysvault.midi.locks import PortInUse
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.controls import MIX
from sysvault.profiles.items import longest_message
from sysvault.profiles.slots import Slot
from sysvault.transfer.connection import connector
from sysvault.transfer.live import LiveDevice, Reading
from sysvault.transfer.progress import OnProgress, Progress
from sysvault.vault.database import Vault
from sysvault.vault.holdings import EntriesBySlot, Holdings
from sysvault.vault.observations import known_holdings, observe
from sysvault.vault.records import Device, Observation


class Check(NamedTuple):
    """A finished check. `holdings` include the reading, even if the vault could not save it."""

    reading: Reading
    holdings: Holdings


def check_unit(
    vault: Vault,
    device: Device,
    slots: Sequence[Slot],
    on_progress: OnProgress,
    on_mix: Callable[[Holdings], None] | None = None,
) -> Check:
    """Read these slots, the live mix and its patches first, and record what they hold.

    `on_mix` is called as soon as the mix and its patches are read.

    A check that fails leaves the slots that it did not get to in doubt.
    """
    connect = connector(device)
    started = times.now()
    unread = dict.fromkeys((slot.name for slot in slots), Entry(State.FAILED))
    with ExitStack() as stack:
        try:
            live = LiveDevice(stack.enter_context(connect()), device)
            live.ping()
        except PortInUse:
            raise  # the unit was never asked, and the command that has the port keeps the record
        except SysvaultError as error:
            record_check(
                vault, device, Observation("check", started, "failed", error.summary), unread
            )
            raise
        held = known_holdings(vault, device)
        reading = _read(live, slots, held, started, on_progress, on_mix)
        seen = unread | reading.seen
        observation = reading.as_observation("check", started)
        # While the port is still held, so that nothing can come between the reading and its record.
        record_check(vault, device, observation, seen)
    if reading.stopped:
        raise reading.stopped
    return Check(reading, held.after(observation, seen))


def _read(
    live: LiveDevice,
    slots: Sequence[Slot],
    held: Holdings,
    started: datetime,
    on_progress: OnProgress,
    on_mix: Callable[[Holdings], None] | None,
) -> Reading:
    read_first = [MIX, *live.device.profile.naming_slots]
    first = [slot for name in read_first for slot in slots if slot.name == name]
    others = [slot for slot in slots if slot not in first]

    def report_progress(progress: Progress) -> None:
        if on_mix and first and progress.action == "reading" and progress.done == len(first):
            seen = {k: v for slot in first for k, v in live.heard_so_far(slot.name).items()}
            on_mix(held.after(Observation("check", started, "incomplete"), seen))
        on_progress(progress)

    live.remember(held.contents.items)
    reading = live.read_until_stopped(first + others, on_progress=report_progress)
    return reading.in_the_order_of(slots) if first else reading


def lengths_held(held: Contents) -> dict[str, int]:
    """Map each slot that a reading may expect to be filled to its longest message's length."""
    return {item.slot: longest_message(item) for item in held.items}


def record_check(
    vault: Vault, device: Device, observation: Observation, seen: EntriesBySlot
) -> None:
    """Record a check. If the vault cannot be written, the verdict says so, and nothing stops."""
    with suppress(VaultError):
        observe(vault, device, observation, seen)
