"""simulate: a device in software, on a port that other programs can open."""

from collections.abc import Callable
from pathlib import Path

from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.profiles.registry import profile_named
from sysvault.profiles.selection import Slots, select
from sysvault.simulator.port import SIM, MemoryFile
from sysvault.simulator.registry import unit_for
from sysvault.simulator.serve import UnitServer


def simulate(
    model: str,
    file: PathLike | None = None,
    *,
    port: str | None = None,
    number: int = 1,
    protect: Slots = None,
    cable_speed: bool = False,
    panel_dump: bool = False,
    on_ready: Callable[[str], None] = lambda port: None,
    stop: Callable[[], bool] = lambda: False,
) -> None:
    """Answer on a virtual MIDI port, `jack:NAME` or `tcp://HOST:PORT` until `stop` says so.

    Its memory is `file`, which is made if need be and rewritten at each change. Without one it
    is made up and is not saved. `on_ready` is told the port to connect to.
    """
    profile = profile_named(model)
    profile.check_number(number)
    if port and port.startswith(SIM):
        raise UsageError("A sim: port needs no `simulate`. Give it to `device add --port`.")
    protected = select(profile, protect)
    refresh: Callable[[], None]
    if file:
        memory = MemoryFile(profile, Path(file), number)
        unit = memory.unit
        refresh = memory.refresh
    else:
        unit = unit_for(profile, number=number)
        refresh = _nothing_to_refresh
    if protected:  # an empty Selection holds every slot
        unit.protected = {slot for slot in profile.slots if slot in protected}
    server = UnitServer(
        unit, refresh=refresh, stop=stop, cable_speed=cable_speed, panel_dump=panel_dump
    )
    try:
        server.serve(port or f"simulated {profile.title}", on_ready)
    finally:
        unit.settle()


def _nothing_to_refresh() -> None:
    """Without a file, nobody else can change the memory."""
