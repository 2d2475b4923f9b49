"""ports, scan and simulate."""

from typing import Annotated

import typer

import sysvault
from sysvault import shell
from sysvault.cli import options
from sysvault.cli.output import bold, emit, flush, say
from sysvault.cli.progress import progress_bar
from sysvault.errors import DeviceError


def ports_command(json: options.Json = False) -> None:
    """List the MIDI ports."""
    ports = sysvault.ports()
    if json:
        emit(ports._asdict())
        return
    for title, names in ports._asdict().items():
        say(bold(f"{title.capitalize()}:"))
        for name in names or ["(none)"]:
            say(f"  {name}")


def scan_command(
    port: Annotated[
        str | None, typer.Option("--port", metavar="PORT", help="Try only this port.")
    ] = None,
    port_in: Annotated[
        str | None, typer.Option("--in", metavar="PORT", help="Listen only on this port.")
    ] = None,
    port_out: Annotated[
        str | None, typer.Option("--out", metavar="PORT", help="Ask only on this port.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Find which model answers on which port.

    Sends nothing but requests, and prints the `device add` line for each answer.
    """
    with progress_bar() as bar:
        found = sysvault.scan(port_in or port, port_out or port, on_progress=bar)
    if not found:
        raise DeviceError(
            "No device answered. Check that it is on, that the cables run both ways, that Bulk Rx "
            "is on, and that its Rx and Tx ports are assigned. Other gear cannot be found by "
            "asking; add it with --model generic."
        )
    lines = []
    for index, unit in enumerate(found):
        name = f"my-{unit.model}" + (f"-{index + 1}" if len(found) > 1 else "")
        same = unit.port_in == unit.port_out
        where = ["--port", unit.port_in] if same else ["--in", unit.port_in, "--out", unit.port_out]
        words = ["device", "add", name, "--model", unit.model, *where, "--number", str(unit.number)]
        lines.append(shell.command_line(*words))
    if json:
        emit({"devices": [u._asdict() | {"command": c} for u, c in zip(found, lines, strict=True)]})
        return
    for unit, line in zip(found, lines, strict=True):
        say(bold(unit.model), f" answers with device number {unit.number}. Add it with:")
        say(f"  {line}")


def simulate_command(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="Such as 01v96 or tg77.")],
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[FILE]", help="Its memory, rewritten at each change; made if it is missing."
        ),
    ] = None,
    port: Annotated[
        str | None,
        typer.Option(
            "--port",
            metavar="PORT",
            help="A name for a virtual port, jack:NAME or tcp://HOST:PORT.",
        ),
    ] = None,
    number: Annotated[int, typer.Option(metavar="N", help="Its device number.")] = 1,
    protect: Annotated[
        list[str] | None, typer.Option(metavar="SLOTS", help="These slots refuse a dump.")
    ] = None,
    cable_speed: Annotated[
        bool, typer.Option("--cable-speed", help="Answer no faster than a MIDI cable would.")
    ] = False,
    panel_dump: Annotated[
        bool, typer.Option("--panel-dump", help="Send everything after a second, for `capture`.")
    ] = False,
) -> None:
    """Run a simulated device on a port, until Ctrl-C."""

    def ready(name: str) -> None:
        say(f"Simulating a {model} with device number {number} on {name}")
        flush()

    sysvault.simulate(
        model,
        file,
        port=port,
        number=number,
        protect=protect,
        cable_speed=cable_speed,
        panel_dump=panel_dump,
        on_ready=ready,
    )
