"""What it is that differs from a tag, by the newest that the vault knows of each slot."""

from sysvault.analysis.diff import Change, diff_contents
from sysvault.profiles.contents import Contents, State
from sysvault.profiles.interpreting import reinterpret
from sysvault.profiles.selection import Selection
from sysvault.report.comparison import Comparison
from sysvault.vault.database import Vault
from sysvault.vault.snapshots import read_contents


def differences(vault: Vault, comparison: Comparison, *, detailed: int = 25) -> list[Change]:
    """The changes from a tag to the device, in the slots that the comparison calls `differing`.

    What is heard now comes first, and what was stored in spare memories last. Parameters take
    decoding, so only the first `detailed` changes get them.
    """
    if not (comparison.differing and comparison.held):
        return []
    held = comparison.held.contents
    wanted = reinterpret(read_contents(vault, comparison.tagged), held.profile)
    differing = Selection(named=comparison.differing)
    changes = diff_contents(wanted, held, differing, parameters=False).changes
    changes += _changes_in_unread_slots(wanted, held, comparison.differing)
    changes.sort(key=lambda c: (c.slot in comparison.spare, not c.slot.endswith(":current")))

    slots = [change.slot for change in changes if change.change == "changed"][:detailed]
    if not slots:  # an empty Selection would mean every slot
        return changes
    in_detail = diff_contents(wanted, held, Selection(named=tuple(slots))).changes
    parameters = {change.slot: change.parameters for change in in_detail}
    return [change._replace(parameters=parameters.get(change.slot, ())) for change in changes]


def _changes_in_unread_slots(
    wanted: Contents, held: Contents, slots: tuple[str, ...]
) -> list[Change]:
    """These are known to differ, but not how."""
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
