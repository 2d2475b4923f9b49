"""The copy that a watcher keeps: making it, and recording how that went."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import sqlalchemy as sa

from sysvault import times
from sysvault.errors import SysvaultError, UsageError, VaultError
from sysvault.vault.checking import Checked
from sysvault.vault.copying import copy
from sysvault.vault.database import Vault, reading, stand_in_for, writing
from sysvault.vault.devices import find_device
from sysvault.vault.records import valid_unicode
from sysvault.vault.tables import as_declared, copies, series, snapshots


def newest_backup_id(vault: Vault) -> int:
    """Return the id of the backup that was saved last, of any device, or 0 if there is none."""
    query = sa.select(sa.func.max(snapshots.c.id)).join(series).where(series.c.source == "backup")
    with reading(vault) as connection:
        return connection.scalar(query) or 0


def renew_copy(vault: Vault, path: Path, devices: Sequence[str]) -> Checked:
    """Replace the file `path` as `copy` does, and record the outcome for these devices."""
    try:
        result = _copy_if_plugged_in(vault, path)
    except SysvaultError as error:
        _record(vault, path, devices, {"problem": valid_unicode(error.summary)})
        raise
    outcome = {"problem": None, "copied_at": times.now(), "mount": _text_of(_mount_of(path))}
    _record(vault, path, devices, outcome)
    return result


def _copy_if_plugged_in(vault: Vault, path: Path) -> Checked:
    try:
        _refuse_unplugged(vault, path)
        # From memory, so that a disk that hangs holds no lock on the vault.
        return copy(stand_in_for(vault), path, force=True)
    except OSError as error:
        raise UsageError(f"Its disk cannot be used: {error.strerror}.") from error
    except SysvaultError:
        raise
    except Exception as error:  # nobody would notice if the copying just ended
        raise VaultError(f"This is a fault in sysvault: {error!r}.") from error


def _refuse_unplugged(vault: Vault, path: Path) -> None:
    """Raise UsageError if the copy would land on this computer's disk, not on its own."""
    with reading(vault) as connection:
        query = sa.select(as_declared(copies.c.mount)).filter_by(path=_text_of(path))
        mount = connection.scalar(query.where(copies.c.mount.is_not(None)))
    # The empty folder that a disk was mounted on stays behind.
    if mount and not os.path.ismount(mount) and mount != _text_of(_mount_of(path)):
        raise UsageError(f"No disk is mounted at {mount}. Plug it in.")
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise UsageError(f"The folder {path.parent} is not there. If it is on a disk, plug it in.")


def _mount_of(path: Path) -> Path:
    real = Path(os.path.realpath(path))
    return next(filter(os.path.ismount, (real, *real.parents)), Path(real.anchor))


def _text_of(path: Path) -> str | None:
    return valid_unicode(str(path))


def _record(
    vault: Vault, path: Path, devices: Sequence[str], outcome: Mapping[str, object]
) -> None:
    with writing(vault) as connection:
        for name in devices:
            row = {"device_id": find_device(connection, name).id, "path": _text_of(path)}
            if not connection.execute(copies.update().filter_by(**row), outcome).rowcount:
                connection.execute(copies.insert().prefix_with("OR REPLACE"), {**row, **outcome})


def give_up_copy(vault: Vault, devices: Sequence[str]) -> None:
    """Forget the copy of devices that are now watched without one, and so end its warning."""
    with reading(vault) as connection:
        are_theirs = copies.c.device_id.in_([find_device(connection, name).id for name in devices])
        has_any = connection.scalar(sa.select(sa.exists().where(are_theirs)))
    if has_any:
        with writing(vault) as connection:
            connection.execute(copies.delete().where(are_theirs))


def copy_warning(vault: Vault, device: str) -> str | None:
    """Return a warning if the last copy that a device's watcher tried has failed."""
    columns = as_declared(copies.c.path), as_declared(copies.c.problem), copies.c.copied_at
    with reading(vault) as connection:
        own = copies.c.device_id == find_device(connection, device).id
        row = connection.execute(sa.select(*columns).where(own)).first()
    if row is None or row[1] is None:
        return None
    path, problem, copied_at = row
    last = f"The last good copy is of {times.format_time(copied_at)}." if copied_at else ""
    return f"{failed_copy_words(path, problem)} {last or 'There is no good copy yet.'}"


def failed_copy_words(path: object, problem: str) -> str:
    return f"The vault could not be copied to {path}. {problem}"
