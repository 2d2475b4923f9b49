"""The commands `ports` and `scan`."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell
from sysvault.cli import options
from sysvault.cli.output import bold, dim, emit, say, warn
from sysvault.cli.progress import progress_bar

if TYPE_CHECKING:
    from sysvault import Found


def ports_command(json: options.Json = False) -> None:
    """List the MIDI ports."""
    ports = sysvault.ports()
    if json:
        emit(ports)
    else:
        _print_ports("Inputs:", ports.inputs)
        _print_ports("Outputs:", ports.outputs)


def _print_ports(title: str, names: list[str]) -> None:
    say(bold(title))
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
        str | None, typer.Option("--out", metavar="PORT", help="Send requests only to this port.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Find which model answers on which port.

    Sends nothing but requests, and prints the `device add` line for each answer.
    """
    from sysvault.api.scan import scan_or_explain

    with progress_bar() as bar:
        answers, warnings = scan_or_explain(port_in or port, port_out or port, bar)
    for warning in warnings:
        warn(warning)
    listed = []
    for position, found in enumerate(answers, 1):
        name = f"my-{found.model}"
        if len(answers) > 1:
            name += f"-{position}"
        command = _add_command(name, found)
        if json:
            listed.append(sysvault.as_json(found) | {"command": command})
        else:
            say(bold(found.model), f" answers with device number {found.number}. Add it with:")
            say(f"  {command}")
            if found.model == "generic":
                say(dim(f"  No known model has its identity, {found.identity}."))
    if json:
        emit({"devices": listed, "warnings": warnings})


def _add_command(name: str, found: "Found") -> str:
    words = ["device", "add", name, "--model", found.model]
    if found.port_in == found.port_out:
        words += ["--port", found.port_in]
    else:
        words += ["--in", found.port_in, "--out", found.port_out]
    words += ["--number", str(found.number)]
    return shell.command_line(*words)
