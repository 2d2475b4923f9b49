"""The user's devices."""

import re
from typing import Any, TypedDict, Unpack

import sqlalchemy as sa

from sysvault.errors import UsageError, unknown
from sysvault.profiles.registry import profile_named
from sysvault.shell import command_line
from sysvault.vault import tables
from sysvault.vault.database import Vault, reading, writing
from sysvault.vault.records import Device

_COLUMNS = [tables.as_declared(tables.devices.c[name]) for name in Device._fields]


class Settings(TypedDict, total=False):
    """`port` sets both directions. None takes a setting back to its default."""

    port: str | None
    port_in: str | None
    port_out: str | None
    number: int
    gap: float | None
    rate: int | None
    timeout: float | None


def devices(vault: Vault) -> list[Device]:
    """Every device, by name."""
    with reading(vault) as connection:
        return all_devices(connection)


def get_device(vault: Vault, name: str) -> Device:
    with reading(vault) as connection:
        return find_device(connection, name)[1]


def add_device(vault: Vault, name: str, model: str, **settings: Unpack[Settings]) -> Device:
    device = _configured(Device(name, profile_named(model).name), settings)
    with writing(vault) as connection:
        insert_device(connection, device)
    return device


def edit_device(
    vault: Vault, name: str, *, rename: str | None = None, **settings: Unpack[Settings]
) -> Device:
    get_device(vault, name)  # so that a wrong name creates no vault
    with writing(vault) as connection:
        device_id, old = find_device(connection, name)
        device = _configured(old._replace(name=rename or old.name), settings)
        if device.name.casefold() != old.name.casefold():
            _refuse_taken(connection, device.name)
        row = tables.devices.update().where(tables.devices.c.id == device_id)
        connection.execute(row.values(device._asdict()))
    return device


def all_devices(connection: sa.Connection) -> list[Device]:
    rows = connection.execute(sa.select(*_COLUMNS).order_by(tables.devices.c.name))
    return [Device(*row) for row in rows]


def find_device(connection: sa.Connection, name: str) -> tuple[int, Device]:
    rows = connection.execute(sa.select(tables.devices.c.id, *_COLUMNS)).all()
    for device_id, *fields in rows:
        if fields[0].casefold() == name.casefold():
            return device_id, Device(*fields)
    hint = ""
    if not rows:
        add = command_line("device", "add", name, "--model", "MODEL", "--port", "PORT")
        hint = f"Add it with: {add}"
    raise unknown("device", name, (row[1] for row in rows), hint)


def insert_device(connection: sa.Connection, device: Device) -> None:
    _refuse_taken(connection, device.name)
    connection.execute(tables.devices.insert().values(device._asdict()))


def _refuse_taken(connection: sa.Connection, name: str) -> None:
    if any(device.name.casefold() == name.casefold() for device in all_devices(connection)):
        raise UsageError(f'There is a device "{name}" already. Change it with `device edit`.')


def _configured(device: Device, settings: Settings) -> Device:
    changes: dict[str, Any] = dict(settings)
    if "port" in changes:
        port = changes.pop("port")
        changes = {"port_in": port, "port_out": port} | changes
    device = device._replace(**changes)
    if not re.fullmatch(r"\w[\w .+-]{0,63}(?<! )", device.name) or device.name.isdecimal():
        raise UsageError(
            f'"{device.name}" cannot name a device. Use letters, digits, dots and dashes, '
            "and not digits alone, which would mean a snapshot."
        )
    device.profile.check_number(device.number)
    limits = {"gap": (0, 60), "rate": (1, 10**7), "timeout": (0.01, 600)}
    for setting, (low, high) in limits.items():
        value = getattr(device, setting)
        if value is not None and not low <= value <= high:
            unit = " seconds" if setting in ("gap", "timeout") else ""
            raise UsageError(f"The {setting} must be from {low:,} to {high:,}{unit}.")
    return device
