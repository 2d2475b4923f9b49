"""The commands `device add`, `device list`, `device edit` and `device remove`."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell
from sysvault.cli import options
from sysvault.cli.output import ask, emit, heading, say, table
from sysvault.cli.usage import Command
from sysvault.errors import UsageError
from sysvault.wording import count

if TYPE_CHECKING:
    from sysvault.vault.devices import DeviceSettings

device_command = typer.Typer(help="Add, list, edit or remove your devices.", no_args_is_help=True)

Port = Annotated[
    str | None,
    typer.Option(
        "--port",
        metavar="PORT",
        help="For both directions: a MIDI port or part of its name, jack:NAME, "
        "tcp://HOST:PORT, or sim:FILE.",
    ),
]
In = Annotated[str | None, typer.Option("--in", metavar="PORT", help="The port to receive from.")]
Out = Annotated[str | None, typer.Option("--out", metavar="PORT", help="The port to send to.")]
Number = Annotated[
    int | None,
    typer.Option(metavar="N", help="The device number or Rx channel, as the panel shows it."),
]
Gap = Annotated[
    float | None,
    typer.Option(metavar="MS", help="Milliseconds to pause between messages, for a slow unit."),
]
Rate = Annotated[
    int | None,
    typer.Option(
        metavar="BYTES", help="The sending speed, in bytes per second. A MIDI cable carries 3125."
    ),
]
Timeout = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="How long to wait for an answer to begin.")
]


def _settings(
    *,
    port: str | None,
    port_in: str | None,
    port_out: str | None,
    number: int | None,
    gap: float | None,
    rate: int | None,
    timeout: float | None,
) -> "DeviceSettings":
    """Collect the settings that were given. An empty port means that the port is removed."""
    settings: DeviceSettings = {}
    if port is not None:
        settings["port"] = port or None
    if port_in is not None:
        settings["port_in"] = port_in or None
    if port_out is not None:
        settings["port_out"] = port_out or None
    if number is not None:
        settings["number"] = number
    if gap is not None:
        settings["gap"] = gap / 1000
    if rate is not None:
        settings["rate"] = rate
    if timeout is not None:
        settings["timeout"] = timeout
    return settings


def _models() -> list[str]:
    from sysvault.profiles.registry import all_profiles

    return list(all_profiles())


@device_command.command(cls=Command)
def add(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Your name for it, such as foh.")],
    model: Annotated[
        str,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="Such as 01v96 or dx7; `sysvault models` lists them. Use generic for any other.",
            autocompletion=_models,
        ),
    ],
    port: Port = None,
    port_in: In = None,
    port_out: Out = None,
    number: Number = None,
    gap: Gap = None,
    rate: Rate = None,
    timeout: Timeout = None,
    json: options.Json = False,
) -> None:
    """Add a device. `sysvault scan` prints this command for you."""
    settings = _settings(
        port=port,
        port_in=port_in,
        port_out=port_out,
        number=number,
        gap=gap,
        rate=rate,
        timeout=timeout,
    )
    device = sysvault.add_device(options.open_vault(), name, model, **settings)
    _report("Added", device, json)


@device_command.command(cls=Command)
def edit(
    name: options.Name,
    rename: Annotated[
        str | None, typer.Option("--rename", "--name", metavar="NAME", help="A new name.")
    ] = None,
    port: Port = None,
    port_in: In = None,
    port_out: Out = None,
    number: Number = None,
    gap: Gap = None,
    rate: Rate = None,
    timeout: Timeout = None,
    default_timing: Annotated[
        bool, typer.Option("--default-timing", help="Reset --gap, --rate and --timeout.")
    ] = False,
    built_in: Annotated[
        bool,
        typer.Option("--built-in", help="Go back from your own definition to the built-in one."),
    ] = False,
    json: options.Json = False,
) -> None:
    """Change a device's name, ports, number or timing. Its history stays."""
    settings = _settings(
        port=port,
        port_in=port_in,
        port_out=port_out,
        number=number,
        gap=gap,
        rate=rate,
        timeout=timeout,
    )
    if default_timing:
        settings.setdefault("gap", None)
        settings.setdefault("rate", None)
        settings.setdefault("timeout", None)
    if not (settings or rename or built_in):
        raise UsageError("Say what to change. See: sysvault device edit --help")
    device = sysvault.edit_device(
        options.open_vault(), name, rename=rename, built_in=built_in, **settings
    )
    _report("Changed", device, json)


@device_command.command("list", cls=Command)
def list_devices(json: options.Json = False) -> None:
    """List your devices."""
    devices = sysvault.devices(options.open_vault())
    if json:
        emit({"devices": devices})
    elif devices:
        _print_devices(devices)
    else:
        say(f"No devices yet. Find yours with: {shell.command_line('scan')}")


@device_command.command(cls=Command)
def remove(name: options.Name, yes: options.Yes = False, json: options.Json = False) -> None:
    """Remove a device and, after asking, its whole history."""
    lost = []

    def confirm(history: "list[sysvault.Snapshot]") -> bool:
        lost.extend(history)
        say(f"This destroys the history of {name}: {count(len(lost), 'snapshot')}.", stderr=True)
        return yes or ask("Remove it permanently?")

    sysvault.remove_device(options.open_vault(), name, confirm=confirm)
    if json:
        emit({"removed": name, "snapshots": len(lost)})
    else:
        say(f"Removed {name} and {count(len(lost), 'snapshot')}.")


def _print_devices(devices: "list[sysvault.Device]") -> None:
    timing_heading = "timing" if any(_timing(device) for device in devices) else ""
    rows = [heading("name", "model", "number", "port", timing_heading)]
    for device in devices:
        number = str(device.number)
        rows.append([device.name, device.model, number, _ports(device), _timing(device)])
    table(rows)


def _report(verb: str, device: "sysvault.Device", json: bool) -> None:
    if json:
        emit({"device": device})
        return
    facts = [device.profile.title, f"device number {device.number}"]
    timing = _timing(device)
    if timing:
        facts.append(timing)
    say(f"{verb} {device.name}: {', '.join(facts)}.")
    if not device.port_in and not device.port_out:
        edit = shell.command_line("device", "edit", device.name, "--port", "PORT")
        say(f"It has no port yet. Add one with: {edit}")


def _ports(device: "sysvault.Device") -> str:
    if device.port_in == device.port_out:
        return device.port_in or "-"
    return f"in: {device.port_in or '-'}, out: {device.port_out or '-'}"


def _timing(device: "sysvault.Device") -> str:
    settings = []
    if device.gap is not None:
        settings.append(f"gap {device.gap * 1000:g} ms")
    if device.rate:
        settings.append(f"{device.rate} bytes/s")
    if device.timeout:
        settings.append(f"timeout {device.timeout:g} s")
    return ", ".join(settings)
