"""The user's devices."""

import re
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple, TypedDict, Unpack

import sqlalchemy as sa

from sysvault.errors import UsageError, unknown
from sysvault.locks import move_unsaved_flag
from sysvault.profiles.definitions_on_demand import catalog
from sysvault.profiles.registry import KeptModel, is_known, own_text_of, profile_named
from sysvault.shell import command_line
from sysvault.vault import tables
from sysvault.vault.database import Vault, reading, writing
from sysvault.vault.definitions import KeptDefinitions, set_definition
from sysvault.vault.records import Device, free_name

_COLUMNS = tables.declared_columns(tables.devices, *Device._fields)

_LONGEST_NAME = 64

# Such as "foh" or "Rack 2.tg77". It has no @, which in a REF ends the name.
_NAME = re.compile(
    r"""
    \w               # not a dash, which would begin an option
    [\w .+-]*
    (?<![ ])         # a space at the end could not be seen
    """,
    re.VERBOSE,
)


class _Limit(NamedTuple):
    setting: str
    low: float
    high: float
    suffix: str = ""


_LIMITS = (
    _Limit("gap", 0, 60, " seconds"),
    _Limit("rate", 1, 10**7),
    _Limit("timeout", 0.01, 600, " seconds"),
)


class DeviceRow(NamedTuple):
    """A device, with the id of its row."""

    id: int
    device: Device


class DeviceSettings(TypedDict, total=False):
    """The settings of `add_device` and `edit_device`.

    `port` sets both directions. None takes a setting back to its default.
    """

    port: str | None
    port_in: str | None
    port_out: str | None
    number: int
    gap: float | None
    rate: int | None
    timeout: float | None


def devices(vault: Vault) -> list[Device]:
    """Return every `Device` in `vault`, in the order of their names.

    A vault that does not exist yet has none. Raises VaultError if the vault cannot be used.
    """
    with reading(vault) as connection:
        return all_devices(connection)


def get_device(vault: Vault, name: str) -> Device:
    """Return the device of this name, in any case. Raises UsageError if there is none."""
    with reading(vault) as connection:
        return find_device(connection, name).device


def device_ids(vault: Vault) -> dict[str, int]:
    """Return the id of each device's row, which outlasts a change of its name, by that name."""
    query = sa.select(tables.as_declared(tables.devices.c.name), tables.devices.c.id)
    with reading(vault) as connection:
        return dict(connection.execute(query).all())


def add_device(vault: Vault, name: str, model: str, **settings: Unpack[DeviceSettings]) -> Device:
    """Check and save a new device. The public `add_device` also checks its ports."""
    device = _configured(Device(name, profile_named(model).name), settings)
    with writing(vault) as connection:
        insert_device(connection, device)
    return device


def edit_device(
    vault: Vault,
    name: str,
    *,
    rename: str | None = None,
    built_in: bool = False,
    **settings: Unpack[DeviceSettings],
) -> Device:
    """Check and save changes to a device. The public `edit_device` also checks its ports."""
    get_device(vault, name)  # so that a wrong name creates no vault
    with writing(vault) as connection:
        device_id, old = find_device(connection, name)
        if built_in:
            _go_back_to_built_in(connection, device_id, old)
            old = find_device(connection, name).device
        renamed = old._replace(name=rename or old.name)
        device = _configured(renamed, settings)
        # A change of case alone would find the name taken, by this very device.
        if device.name.casefold() != old.name.casefold():
            _refuse_taken(connection, device.name)
        update = tables.devices.update().where(tables.devices.c.id == device_id)
        connection.execute(update.values(device._asdict()))
    move_unsaved_flag(vault.path, old.name, device.name)
    return device


def _go_back_to_built_in(connection: sa.Connection, device_id: int, device: Device) -> None:
    model = str(device.model)
    if file := catalog().own_file_of(model):
        raise UsageError(f"{file} still takes the place of the built-in {model}. Remove it first.")
    if not is_known(model):
        raise UsageError(f'sysvault has no built-in model "{model}".')
    if KeptDefinitions(connection).text_at(device.name):
        set_definition(connection, device_id, None)


def all_devices(connection: sa.Connection) -> list[Device]:
    rows = connection.execute(sa.select(*_COLUMNS).order_by(tables.devices.c.name))
    kept = KeptDefinitions(connection)
    return [_as_it_is_read(Device(*row), kept) for row in rows]


def find_device(connection: sa.Connection, name: str) -> DeviceRow:
    """Do what `get_device` does, within a transaction, and give the row's id too."""
    # Names are compared here, because SQLite ignores the case of ASCII letters only.
    names = []
    for device_id, *fields in connection.execute(sa.select(tables.devices.c.id, *_COLUMNS)).all():
        device = Device(*fields)
        if device.name.casefold() == name.casefold():
            return DeviceRow(device_id, _as_it_is_read(device, KeptDefinitions(connection)))
        names.append(device.name)

    hint = ""
    if not names:
        add = command_line("device", "add", name, "--model", "MODEL", "--port", "PORT")
        hint = f"Add it with: {add}"
    raise unknown("device", name, names, hint)


def _as_it_is_read(device: Device, kept: KeptDefinitions) -> Device:
    return device._replace(model=kept.model_now(device.name, device.model))


def about_definition(vault: Vault, device: Device) -> str | None:
    """Return a warning if the owner's file is not what the device was last read with."""
    name, model = device.name, device.model
    if isinstance(model, KeptModel):
        problem = catalog().problem_with(model) or f"The file {model}.toml was not found."
        text = f"{problem} {name} is read with the definition that the vault has kept."
        if not is_known(str(model)):
            return text
        edit = command_line("device", "edit", name, "--built-in")
        return f"{text} To use the built-in one instead, run: {edit}"
    with reading(vault) as connection:
        kept = KeptDefinitions(connection).text_at(name)
    if kept is None or own_text_of(model) in (kept, None):
        return None
    return (
        f"{catalog().own_file_of(model)} differs from the definition that {name} was last read "
        "with. New readings use the file. Older snapshots use the definition kept in the vault."
    )


def insert_device(
    connection: sa.Connection, device: Device, identities: Iterable[bytes] = ()
) -> int:
    """Add a device, with a new identity unless it brings its own. Returns its row's id."""
    _refuse_taken(connection, device.name)
    device_id: int = connection.execute(tables.devices.insert().values(device._asdict())).lastrowid
    add_identities(connection, device_id, identities or [tables.new_identity()])
    return device_id


def add_identities(connection: sa.Connection, device_id: int, identities: Iterable[bytes]) -> None:
    """Give a device further identities, except for those that another device has."""
    rows = [{"identity": identity, "device_id": device_id} for identity in identities]
    if rows:
        connection.execute(tables.device_identities.insert().prefix_with("OR IGNORE"), rows)


def _refuse_taken(connection: sa.Connection, name: str) -> None:
    if any(device.name.casefold() == name.casefold() for device in all_devices(connection)):
        raise UsageError(f'There is a device "{name}" already. Change it with `device edit`.')


def _configured(device: Device, settings: DeviceSettings) -> Device:
    """Return the device with these settings. Raises UsageError if it could not be used."""
    changes: dict[str, Any] = dict(settings)
    if "port" in changes:
        # A port that is given for one direction wins over the one for both.
        port = changes.pop("port")
        changes.setdefault("port_in", port)
        changes.setdefault("port_out", port)
    device = device._replace(**changes)
    _refuse_unusable(device)
    return device._replace(number=device.profile.format.panel_number(device.number))


def name_apart(name: str, taken: Collection[str]) -> str:
    """Give a device's name a number, so that it is none of those that are `taken`."""
    folded = {other.casefold() for other in taken}
    return free_name(name, lambda other: other.casefold() in folded, _LONGEST_NAME)


def made_usable(device: Device) -> Device:
    """Replace whatever cannot be used in a device that comes from another vault or an archive."""
    changes: dict[str, Any] = {} if _is_a_name(device.name) else {"name": "merged"}
    for setting, low, high, _ in _LIMITS:
        value = getattr(device, setting)
        if value is not None and not low <= value <= high:
            changes[setting] = None
    return device._replace(**changes)


def _is_a_name(name: str) -> bool:
    return len(name) <= _LONGEST_NAME and bool(_NAME.fullmatch(name)) and not name.isdecimal()


def _refuse_unusable(device: Device) -> None:
    if not _is_a_name(device.name):
        raise UsageError(
            f'"{device.name}" cannot name a device. Use letters, digits, dots and dashes, '
            "and not digits alone, which would mean a snapshot."
        )
    device.profile.check_number(device.number)
    for setting, low, high, suffix in _LIMITS:
        value = getattr(device, setting)
        if value is not None and not low <= value <= high:
            raise UsageError(f"The {setting} must be from {low:,} to {high:,}{suffix}.")
