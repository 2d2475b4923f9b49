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
    """Run a simulated device on a port until `stop` says so. It returns nothing.

    - `model` is the model to simulate, such as "01v96".
    - `file` is its memory, which is created if necessary and rewritten at each change. Without a
      file, the memory is made up and is not saved.
    - `port` is a name for a virtual MIDI port, "jack:NAME" or "tcp://HOST:PORT". The default is a
      virtual port named after the model.
    - `number` is its device number.
    - `protect` names slots that refuse a dump.
    - `cable_speed` makes it answer no faster than a MIDI cable would.
    - `panel_dump` makes it send everything after a second, as if from its panel, for `capture`.
    - `on_ready` is called with the name of the port to connect to.
    - `stop` is called again and again. The simulation ends when it returns True.

    Raises UsageError if the arguments cannot be used, and DeviceError if the port cannot be opened.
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
    """Do nothing. Without a file, nobody else can change the memory."""
