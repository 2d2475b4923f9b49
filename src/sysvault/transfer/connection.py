"""Opens a device's ports, for one command at a time."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path

from sysvault.errors import DeviceError, UsageError
from sysvault.files.sources import PathLike
from sysvault.midi import system, tcp
from sysvault.midi.jack import JACK
from sysvault.midi.locks import PortLocks
from sysvault.midi.port import Direction, Port, PortPair
from sysvault.midi.tcp import TCP, TcpPort, address_of
from sysvault.midi.trace import TracedPort, open_log
from sysvault.profiles.registry import profile_named
from sysvault.shell import command_line
from sysvault.simulator.port import SIM, MemoryFile, SimulatedPort
from sysvault.vault.records import Device

Connect = Callable[[], AbstractContextManager[Port]]


def normal_port(name: str) -> str:
    """Check a port's name, and return it in a form that means the same from any folder."""
    if not name.strip() or name in (SIM, JACK) or not name.isprintable():
        raise UsageError(f'"{name}" is not a port name. List the ports with: sysvault ports')
    if name.startswith("tcp:"):
        address_of(name)
    if name.startswith(SIM):
        return SIM + str(Path(name.removeprefix(SIM)).expanduser().absolute())
    return name


def connector(
    device: Device,
    *,
    receive: bool = True,
    send: bool = True,
    trace: PathLike | None = None,
    locks: PortLocks | None = None,
) -> Connect:
    """Return a function that locks and opens the device's ports, each time it is called.

    Raises UsageError at once if the device lacks a port that is needed.
    """
    profile_named(device.model)  # without its profile, nothing can be said to it safely
    port_in = _require(device, device.port_in, "input", "--in") if receive else None
    port_out = _require(device, device.port_out, "output", "--out") if send else None

    @contextmanager
    def connect() -> Iterator[Port]:
        with ExitStack() as stack:
            held = stack.enter_context(closing(locks or PortLocks()))
            held.take(_identities_of_device(device, (port_in, port_out)), device.name)
            log = stack.enter_context(open_log(Path(trace))) if trace else None
            port = _open(device, port_in, port_out, stack)
            if log:
                port = TracedPort(port, log, f"{device.model}, device number {device.number}")
            yield port

    return connect


def is_two_way(name: str) -> bool:
    """Tell whether opening this port once serves both directions."""
    return name.startswith((TCP, SIM))


def identities_of(name: str, direction: Direction) -> list[str]:
    """Return the names under which a port is locked. They are the same however it is spelled."""
    if name.startswith(TCP):
        return tcp.identities_of(name)
    if name.startswith(SIM):
        return [SIM + os.path.normcase(os.path.realpath(name.removeprefix(SIM)))]
    return [system.identity_of(name, direction)]


def _require(device: Device, port: str | None, direction: Direction, option: str) -> str:
    if not port:
        edit = command_line("device", "edit", device.name, "--port", "PORT")
        raise UsageError(
            f"{device.name} has no {direction} port. "
            f"Give it one with {option} PORT, or both with: {edit}"
        )
    return port


def _identities_of_device(device: Device, opened: tuple[str | None, str | None]) -> list[str]:
    """List the lock names of both ports, even of one that is not opened.

    Otherwise a capture could hear a restore's echo.
    """
    directions: tuple[Direction, Direction] = ("input", "output")
    names = (device.port_in, device.port_out)
    identities = []
    for direction, name, is_needed in zip(directions, names, opened, strict=True):
        if name is None:
            continue
        try:
            identities += identities_of(name, direction)
        except (DeviceError, UsageError):
            if is_needed:
                raise
    return identities


def _open_port(name: str, direction: Direction, device: Device) -> Port:
    if name.startswith(TCP):
        return TcpPort(name)
    if name.startswith(SIM):
        memory = MemoryFile(device.profile, Path(name.removeprefix(SIM)), device.number)
        return SimulatedPort(memory.unit, before_request=memory.refresh)
    return system.open_port(name, direction, device.rate)


def _open(device: Device, port_in: str | None, port_out: str | None, stack: ExitStack) -> Port:
    incoming = stack.enter_context(_open_port(port_in, "input", device)) if port_in else None
    if port_out is None:
        if isinstance(incoming, SimulatedPort):
            incoming.transmit(incoming.unit.panel_dump())  # as if someone pressed the button
        return PortPair(incoming, None)
    if port_out == port_in and is_two_way(port_out):
        return PortPair(incoming, incoming)
    outgoing = stack.enter_context(_open_port(port_out, "output", device))
    return PortPair(incoming, outgoing)
