"""Lists how a device differs from a tag, using the newest that the vault knows of each slot."""

from sysvault.analysis.diff import Change, diff_contents
from sysvault.profiles.contents import Contents, State
from sysvault.profiles.controls import MIX
from sysvault.profiles.interpreting import reinterpret
from sysvault.profiles.selection import Selection
from sysvault.report.comparison import Comparison
from sysvault.vault.database import Vault
from sysvault.vault.snapshots import read_contents


def differences(vault: Vault, comparison: Comparison, *, detailed: int = 25) -> list[Change]:
    """List the changes from a tagged snapshot to the device, without contacting the device.

    `vault` is the vault that holds the tagged snapshot. `comparison` is one of a `Status`'s
    `comparisons`, or the result of `check_device`; the changes are those in its `differing` slots.
    `detailed` is how many of the changed items get their `parameters`, counted from the start of
    the list. It is limited because decoding takes time.

    Changes to what is heard now come first, and what was stored in spare memories comes last.
    """
    if not (comparison.differing and comparison.held):
        return []
    held = comparison.held.contents
    wanted = reinterpret(read_contents(vault, comparison.tagged), held.profile)
    differing = Selection(named=comparison.differing)
    changes = diff_contents(wanted, held, differing, parameters=False).changes
    changes += _changes_in_unread_slots(wanted, held, comparison.differing)
    places = {slot: place for place, slot in enumerate(wanted.profile.slots)}
    changes.sort(key=lambda change: places.get(change.slot, len(places)))
    changes.sort(
        key=lambda c: (c.slot in comparison.spare, c.slot != MIX, not c.slot.endswith(":current"))
    )

    slots = [change.slot for change in changes if change.change == "changed"][:detailed]
    if not slots:  # an empty Selection would mean every slot
        return changes
    in_detail = diff_contents(wanted, held, Selection(named=tuple(slots))).changes
    parameters = {change.slot: change.parameters for change in in_detail}
    return [change._replace(parameters=parameters.get(change.slot, ())) for change in changes]


def _changes_in_unread_slots(
    wanted: Contents, held: Contents, slots: tuple[str, ...]
) -> list[Change]:
    """List the slots that are known to differ, although what they hold is not known."""
    changes = []
    for slot in slots:
        if slot in held.entries and held.entries[slot].state is not State.FAILED:
            continue
        item = wanted.item(slot)
        if item:
            changes.append(Change(slot, "changed", item.title, old_title=item.title))
        else:
            changes.append(Change(slot, "added"))
    return changes
