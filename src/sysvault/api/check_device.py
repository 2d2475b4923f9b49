"""check_device: reads a unit, and says whether it is as it should be."""

from collections.abc import Callable

from sysvault.api.refs import SnapshotRef, find_snapshot
from sysvault.errors import UsageError
from sysvault.profiles.selection import Selection
from sysvault.report.comparison import Comparison, DeviceComparer
from sysvault.shell import command_line
from sysvault.transfer.check import check_unit
from sysvault.transfer.progress import OnProgress, ignore_progress
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.holdings import Holdings
from sysvault.vault.records import KNOWN_GOOD, Snapshot, newest_complete_backup
from sysvault.vault.snapshots import read_contents, snapshots
from sysvault.vault.tags import tagged


def check_device(
    vault: Vault,
    device: str,
    against: SnapshotRef | None = None,
    *,
    on_mix: Callable[[Comparison], None] | None = None,
    on_progress: OnProgress = ignore_progress,
) -> Comparison:
    """Read a whole device, and return its `Comparison` with a snapshot.

    No snapshot is made, but `status` knows the result afterwards.

    - `vault` has the device and its snapshots, and records the check.
    - `device` is the device's name.
    - `against` is the snapshot: an id, a `Snapshot`, or a text such as "foh", "foh@known-good" or
      "foh@2026-12-01". The default is the one tagged known-good, or else the last complete backup.
    - `on_mix` is called with the comparison so far, as soon as a console's live mix and its patches
      have been read. Those are read first.
    - `on_progress` is called with a `Progress` as slots are read.

    Raises UsageError if there is no such device, no snapshot of its model to compare with, or no
    way to ask it for dumps. Raises DeviceError if the device cannot be reached, and VaultError if
    the vault cannot be read.
    """
    unit = get_device(vault, device)
    unit.require_requests()
    history = snapshots(vault, unit.name)
    reference = (
        _default_reference(unit.name, history) if against is None else find_snapshot(vault, against)
    )
    if reference.model != unit.model:
        raise UsageError(f"Snapshot {reference.id} and {unit.name} are of different models.")
    tag = next((tag for tag in reference.tags if tag.casefold() == KNOWN_GOOD), None)

    def compared(held: Holdings) -> Comparison:
        comparer = DeviceComparer(vault, unit, history, held, is_fresh=True)
        return comparer.compare(tag or next(iter(reference.tags), ""), reference)

    slots = unit.slots_to_back_up
    if filled := tuple(item.slot for item in read_contents(vault, reference).items):
        by_name = Selection(named=filled).to_request(unit.profile)  # such as a preset
        slots += [slot for slot in by_name if not slot.in_full_backup]
    on_mix_read = (lambda held: on_mix(compared(held))) if on_mix else None
    return compared(check_unit(vault, unit, slots, on_progress, on_mix_read).holdings)


def _default_reference(device: str, history: list[Snapshot]) -> Snapshot:
    reference = tagged(history, KNOWN_GOOD) or newest_complete_backup(history)
    if reference is None:
        backup = command_line("backup", device)
        raise UsageError(f"There is no backup of {device} to check it against. Make one: {backup}")
    return reference
