"""archive: snapshots become a file that needs no sysvault."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sysvault.api.export import plain_dump
from sysvault.api.refs import SnapshotRef, find_snapshot
from sysvault.archiving.reading import open_archive
from sysvault.archiving.writing import PlainDump, build_archive
from sysvault.errors import DONE, PARTLY_DONE, UsageError, VaultError
from sysvault.files.sources import PathLike, read_sources
from sysvault.files.writing import refuse_to_overwrite, write_file
from sysvault.shell import command_line
from sysvault.vault.database import Vault, refuse_to_replace
from sysvault.vault.devices import get_device
from sysvault.vault.extracting import history_of
from sysvault.vault.lineage import what_it_lacks
from sysvault.vault.portable import PortableHistory, items_of, only, salvaged, with_contents
from sysvault.vault.records import Snapshot, newest_complete_backup


@dataclass(frozen=True)
class Archive:
    """What `archive` wrote to `path`: so many `snapshots`, and so many distinct `items`.

    `dumps` are the paths of the plain .syx files within it. `problems` name the damage in the vault
    that was left out. `kept` is the new name of a file that was in the way, and `warnings` say why.
    """

    path: Path
    snapshots: int
    items: int
    dumps: list[str]
    problems: list[str]
    warnings: list[str]
    kept: Path | None = None

    @property
    def exit_code(self) -> int:
        return PARTLY_DONE if self.problems else DONE

    def json_form(self) -> dict[str, object]:
        return {
            "path": self.path,
            "snapshots": self.snapshots,
            "items": self.items,
            "dumps": self.dumps,
            "problems": self.problems,
            "warnings": self.warnings,
            "kept": self.kept,
        }


def archive(
    vault: Vault,
    path: PathLike,
    refs: SnapshotRef | Iterable[SnapshotRef] | None = None,
    *,
    device: str | None = None,
    force: bool = False,
) -> Archive:
    """Write snapshots, with their tags and notes, into an open archive, and return an `Archive`.

    - `vault` has the snapshots.
    - `path` is the zip file to write. It is written whole or not at all.
    - `refs` is one snapshot or several, each of which also becomes a plain .syx file. The default
      is the whole history, with such a file for each tagged snapshot and each device's newest
      complete one.
    - `device` limits that whole history to the device of this name.
    - `force` overwrites a file that exists. An archive that has something which this vault lacks,
      or has forgotten, is kept under a new name instead.

    Raises UsageError if there is no such snapshot or device, or if `path` cannot be written. Raises
    VaultError if the vault cannot be read.
    """
    target = Path(path)
    refuse_to_replace(vault, target)
    refuse_to_overwrite(target, force)
    if refs is None:
        history = history_of(vault, [get_device(vault, device).name] if device else None)
        named = {snapshot.id for snapshot in _worth_a_dump(history)}
    elif device is None:
        history, named = _history_of_some(vault, refs)
    else:
        raise UsageError("Name either snapshots, or a device with its whole history.")
    history = salvaged(history)
    if not history.devices:
        raise UsageError(f"There is no snapshot to archive in {vault.path}.", *history.problems)

    dumps = _plain_dumps(history, named)
    data, paths = build_archive(history, dumps)
    warnings = [
        f"Snapshot {dump.snapshot.id} is incomplete, and so is its dump."
        for dump in dumps
        if not dump.snapshot.complete
    ]
    reason = _reason_to_keep(target, vault) if force else None
    kept = write_file(target, data, force=force, keep=bool(reason))
    if kept:
        warnings.append(f"The archive that was at {target} {reason}, so it is kept as {kept}.")

    all_snapshots = [found for device in history.devices for found in device.snapshots]
    items = len(items_of(all_snapshots))
    return Archive(target, len(all_snapshots), items, paths, history.problems, warnings, kept)


def _history_of_some(
    vault: Vault, refs: SnapshotRef | Iterable[SnapshotRef]
) -> tuple[PortableHistory, set[int]]:
    """Read the history of just these snapshots, and return it with their ids."""
    if isinstance(refs, str | int | Snapshot):
        refs = [refs]
    chosen = [find_snapshot(vault, ref) for ref in refs]
    ids = {snapshot.id for snapshot in chosen}
    history = history_of(vault, sorted({snapshot.device for snapshot in chosen}, key=str.casefold))
    devices = [
        device._replace(snapshots=only(device.snapshots, ids), unsettled={})
        for device in history.devices
    ]
    if lost := ids - {found.snapshot.id for device in devices for found in device.snapshots}:
        raise VaultError(
            f"The time or the list of slots of snapshot {min(lost)} is damaged. "
            f"Run: {command_line('check')}"
        )
    return PortableHistory(devices, history.items, []), ids


def _worth_a_dump(history: PortableHistory) -> Iterable[Snapshot]:
    for device in history.devices:
        listed = [found.snapshot for found in device.snapshots]
        whole = [s for s in listed if s.stands_for_device and s.complete and not s.partial]
        yield from (snapshot for snapshot in listed if snapshot.tags)
        yield from whole[-1:]
        if backup := newest_complete_backup(listed):  # an import may be newer
            yield backup


def _plain_dumps(history: PortableHistory, ids: set[int]) -> list[PlainDump]:
    return [
        PlainDump(device.device, found.snapshot, plain_dump(contents))
        for device in history.devices
        for found, contents in with_contents(device.snapshots, history.items, ids)
        if contents.items
    ]


def _reason_to_keep(path: Path, vault: Vault) -> str | None:
    """Say what would be lost with the file at `path`, if it is an archive."""
    bag = None
    with suppress(UsageError):
        if path.is_file():
            bag = read_sources(path, whole_archives=True)[0].bag
    try:
        return bag and what_it_lacks(vault, open_archive(bag).history, with_forgotten=True)
    except UsageError:
        return "cannot be read by this release"
