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
    """Add a device to the vault, and return it.

    - `vault` gets the device. Its file is created if it does not exist.
    - `name` is your name for the device, such as "foh".
    - `model` is one of those that `models` lists, such as "01v96".

    The `settings` are all optional. A device needs ports only to be read or written to.

    - `port` is the port for both directions: a MIDI port or part of its name, "jack:NAME",
      "tcp://HOST:PORT" or "sim:FILE".
    - `port_in` and `port_out` are the ports to receive from and to send to. They override `port`.
    - `number` is the device number or Rx channel, as the panel shows it. The default is 1.
    - `gap` is the pause between messages, in seconds, for a slow unit.
    - `rate` is the speed to send at, in bytes per second. A MIDI cable carries 3125.
    - `timeout` is how many seconds to wait for an answer to begin.

    Raises UsageError if the name is taken, or if it, the model or a setting cannot be used. Raises
    VaultError if the vault cannot be written.
    """
    return devices.add_device(vault, name, model, **_with_normal_ports(settings))


def edit_device(
    vault: Vault,
    name: str,
    *,
    rename: str | None = None,
    built_in: bool = False,
    **settings: Unpack[DeviceSettings],
) -> Device:
    """Change the settings of a device that are given, leave the others, and return the device.

    - `vault` has the device.
    - `name` is the device's present name.
    - `rename` is a new name for it.
    - `built_in` makes a device that was read with an owner's definition use sysvault's own again.

    The `settings` are those of `add_device`. For all but `number`, None removes the setting.

    - `port` is the port for both directions.
    - `port_in` and `port_out` are the ports to receive from and to send to. They override `port`.
    - `number` is the device number or Rx channel, as the panel shows it.
    - `gap` is the pause between messages, in seconds.
    - `rate` is the speed to send at, in bytes per second.
    - `timeout` is how many seconds to wait for an answer to begin.

    Raises UsageError if there is no such device, if a change cannot be made, or if it is to be
    renamed while it is being watched. Raises VaultError if the vault cannot be written.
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
