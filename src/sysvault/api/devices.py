"""Adding and changing devices, with their ports checked."""

from typing import Literal, Unpack

from sysvault.locks import refuse_if_watched
from sysvault.transfer.connection import normal_port
from sysvault.vault import devices
from sysvault.vault.database import Vault
from sysvault.vault.devices import DeviceSettings
from sysvault.vault.records import Device

_PORTS: tuple[Literal["port", "port_in", "port_out"], ...] = ("port", "port_in", "port_out")


def add_device(vault: Vault, name: str, model: str, **settings: Unpack[DeviceSettings]) -> Device:
    """Add a device. It needs ports only for `backup`, `capture` and `restore`."""
    return devices.add_device(vault, name, model, **_with_normal_ports(settings))


def edit_device(
    vault: Vault,
    name: str,
    *,
    rename: str | None = None,
    built_in: bool = False,
    **settings: Unpack[DeviceSettings],
) -> Device:
    """Change the settings that are given, and leave the others.

    With `built_in`, a device that was read by an owner's definition goes back to sysvault's own.
    """
    if rename is not None:
        refuse_if_watched(vault.path, name)
    return devices.edit_device(
        vault, name, rename=rename, built_in=built_in, **_with_normal_ports(settings)
    )


def _with_normal_ports(settings: DeviceSettings) -> DeviceSettings:
    for key in _PORTS:
        port = settings.get(key)
        if port is not None:
            settings[key] = normal_port(port)
    return settings
