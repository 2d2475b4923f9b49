"""Opens a device's ports, for one command at a time."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from hashlib import sha256
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from sysvault.errors import DeviceError, UsageError
from sysvault.files.sources import PathLike
from sysvault.midi.names import stable_name
from sysvault.midi.port import Pair, Port
from sysvault.midi.system import Direction, SystemPort
from sysvault.midi.tcp import TCP, TcpPort, address_of
from sysvault.midi.trace import Traced, open_log
from sysvault.profiles.registry import profile_named
from sysvault.shell import command_line
from sysvault.simulator.port import SIM, MemoryFile, SimulatedPort
from sysvault.vault.records import Device

Connect = Callable[[], AbstractContextManager[Port]]


def normal_port(name: str) -> str:
    """A port as it is saved: checked, and meaning the same from any folder."""
    if not name.strip() or name in (SIM, "jack:") or not name.isprintable():
        raise UsageError(f'"{name}" names no port. List the ports with: sysvault ports')
    if name.startswith("tcp:"):
        address_of(name)
    if name.startswith(SIM):
        return SIM + str(Path(name.removeprefix(SIM)).expanduser().absolute())
    return name


def connector(
    device: Device, *, receive: bool = True, send: bool = True, trace: PathLike | None = None
) -> Connect:
    """A way to connect that can be used again and again. A missing port is refused at once."""
    profile_named(device.model)  # without its profile, nothing can be said to it safely
    port_in, port_out = device.port_in if receive else None, device.port_out if send else None
    for wanted, port, option in ((receive, port_in, "--in"), (send, port_out, "--out")):
        if wanted and not port:
            edit = command_line("device", "edit", device.name, "--port", "PORT")
            raise UsageError(
                f"{device.name} has no {option[2:]}put port. "
                f"Give it one with {option} PORT, or both with: {edit}"
            )

    @contextmanager
    def connect() -> Iterator[Port]:
        with ExitStack() as stack:
            for name in sorted(filter(None, {device.port_in, device.port_out})):
                stack.enter_context(exclusive(name, device.name))
            log = trace and stack.enter_context(open_log(Path(trace)))
            port: Port = _open(device, port_in, port_out, stack)
            if log:
                heading = f"{device.model}, device number {device.number}"
                port = Traced(port, log, heading)
            yield port

    return connect


def _open_port(name: str, direction: Direction, device: Device) -> Port:
    if name.startswith(TCP):
        return TcpPort(name)
    if name.startswith(SIM):
        memory = MemoryFile(device.profile, Path(name.removeprefix(SIM)), device.number)
        return SimulatedPort(memory.unit)
    return SystemPort(name, direction)


def _open(device: Device, port_in: str | None, port_out: str | None, stack: ExitStack) -> Port:
    incoming = stack.enter_context(_open_port(port_in, "input", device)) if port_in else None
    if isinstance(incoming, SimulatedPort) and not port_out:
        incoming.transmit(incoming.unit.panel_dump())  # as if someone pressed the button
    if port_out is None or (port_out == port_in and port_out.startswith((TCP, SIM))):
        return Pair(incoming, incoming if port_out else None)
    return Pair(incoming, stack.enter_context(_open_port(port_out, "output", device)))


@contextmanager
def exclusive(port: str, device: str) -> Iterator[None]:
    """Two conversations on one cable would take each other's answers.

    The system drops the lock when its process ends, so a crash leaves none behind.
    """
    name = sha256(os.fsencode(stable_name(port).casefold())).hexdigest()[:24] + ".lock"
    with ExitStack() as stack:
        for folder in (user_cache_path("sysvault", appauthor=False), Path(tempfile.gettempdir())):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(folder / name, timeout=0))
                break
            except Timeout:
                raise DeviceError(
                    f"{device} is in use by another sysvault command. Wait for that to finish."
                ) from None
            except OSError:
                continue  # no lock at all is better than no backup
        yield
