"""What it is that differs from a tag, by the newest that the vault knows of each slot."""

from sysvault.analysis.diff import Change, diff_contents
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.selection import Selection
from sysvault.report.comparison import Comparison
from sysvault.report.sightings import sightings_since
from sysvault.vault.database import Vault
from sysvault.vault.digests import Fingerprints
from sysvault.vault.history import History, load_items
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import read_contents


def differences(vault: Vault, comparison: Comparison, *, detailed: int = 25) -> list[Change]:
    """The changes from a tag to the device, in the slots that the comparison calls `differing`.

    Parameters take decoding, so only so many changes get them: those of the live mix first.
    """
    if not comparison.differing:
        return []
    assert comparison.backup  # without one, nothing is compared
    wanted = read_contents(vault, comparison.tagged)
    held = _newest_known(vault, comparison.backup)
    differing = Selection(named=comparison.differing)
    changes = diff_contents(wanted, held, differing, parameters=False).changes
    changes += _unseen(wanted, held, comparison.differing)
    changes.sort(key=lambda change: not change.slot.endswith(":current"))

    slots = [change.slot for change in changes if change.change == "changed"][:detailed]
    if not slots:  # an empty Selection would mean every slot
        return changes
    in_detail = diff_contents(wanted, held, Selection(named=tuple(slots))).changes
    parameters = {change.slot: change.parameters for change in in_detail}
    return [change._replace(parameters=parameters.get(change.slot, ())) for change in changes]


def _newest_known(vault: Vault, backup: Snapshot) -> Contents:
    """The backup, with all that was seen after it. What cannot be found again counts as failed."""
    held = read_contents(vault, backup)
    history = History(vault, backup.device, since=backup.time)
    since: Fingerprints = {}
    for sighting in sightings_since(vault, backup, history.snapshots):
        since |= sighting.known

    for slot, fingerprint in since.items():
        held.entries[slot] = Entry(State.FAILED)
        if fingerprint is None:
            held.entries[slot] = Entry(State.EMPTY)

    # A restore leaves only fingerprints, but as a rule a recent snapshot has their items.
    spans = [span for span in history.spans if since.get(span.slot) == span.fingerprint]
    for span, item in load_items(vault, backup.model, spans).items():
        held.entries[span.slot] = Entry(State.FILLED, item)
    return held


def _unseen(wanted: Contents, held: Contents, slots: tuple[str, ...]) -> list[Change]:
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
