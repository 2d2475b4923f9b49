"""Puts a simulated unit on a port where other programs can reach it."""

import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from sysvault.errors import DeviceError
from sysvault.midi.jack import JACK
from sysvault.midi.port import Port, PortPair, wire_time
from sysvault.midi.system import open_virtual_port
from sysvault.midi.tcp import TCP, TcpPort, address_of
from sysvault.simulator.unit import Unit

_TICK = 0.1
_PANEL_DELAY = 1.0


class UnitServer:
    """Serves a unit on a port until `stop` returns True. `refresh` is called before each answer."""

    def __init__(
        self,
        unit: Unit,
        *,
        refresh: Callable[[], None],
        stop: Callable[[], bool],
        cable_speed: bool,
        panel_dump: bool,
    ) -> None:
        self._unit = unit
        self._refresh = refresh
        self._stop = stop
        self._cable_speed = cable_speed
        self._panel_dump = panel_dump

    def serve(self, name: str, ready: Callable[[str], None]) -> None:
        """Open the port and answer on it. `ready` gets the name that others should use."""
        if name.startswith(TCP):
            self._serve_tcp(name, ready)
            return
        with open_virtual_port(name, "input") as incoming:
            # JACK gives each direction a client of its own, and renames the second of a name.
            second = f"{name}-out" if name.startswith(JACK) else name
            with open_virtual_port(second, "output") as outgoing:
                ready(name)
                self._answer(PortPair(incoming, outgoing))

    def _serve_tcp(self, name: str, ready: Callable[[str], None]) -> None:
        host, port = address_of(name)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            listener = socket.create_server((host, port), family=family)
        except OSError as error:
            raise DeviceError(f"Cannot listen on {name}: {error.strerror}.") from error
        with listener:
            ready(f"{name.rpartition(':')[0]}:{listener.getsockname()[1]}")
            while not self._stop():
                if select.select([listener], [], [], _TICK)[0]:
                    with suppress(DeviceError), TcpPort(name, listener.accept()[0]) as client:
                        self._answer(client)
                    self._unit.settle()

    def _answer(self, port: Port) -> None:
        dump_at = port.now() + _PANEL_DELAY if self._panel_dump else None
        while not self._stop():
            if data := port.receive(_TICK):
                self._refresh()
                self._send(port, self._unit.receive(data))
            elif dump_at and port.now() >= dump_at:
                dump_at = None
                self._send(port, self._unit.panel_dump())

    def _send(self, port: Port, messages: list[bytes]) -> None:
        for message in messages:
            if self._cable_speed:
                time.sleep(wire_time(len(message)))
            port.send(message)
