"""The command `simulate`."""

from typing import Annotated

import typer

import sysvault
from sysvault.cli.output import flush, say


def simulate_command(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="Such as 01v96 or tg77.")],
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[FILE]",
            help="The device's memory. It is created if missing, and rewritten at each change.",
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
        bool,
        typer.Option("--panel-dump", help="Send a full dump after one second, to try `capture`."),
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
