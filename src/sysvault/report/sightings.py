"""What has been seen of a device since its newest complete backup."""

from typing import NamedTuple

from sysvault.profiles.contents import State
from sysvault.vault.database import Vault
from sysvault.vault.digests import Fingerprints
from sysvault.vault.history import History
from sysvault.vault.records import PastRestore, Snapshot
from sysvault.vault.restores import restores_since


class Sighting(NamedTuple):
    """The slots as a later backup saw them, or as a restore left them."""

    witness: Snapshot | PastRestore
    known: Fingerprints
    unknown: set[str]


def sightings_since(vault: Vault, backup: Snapshot, history: list[Snapshot]) -> list[Sighting]:
    """Oldest first. `history` is the device's snapshots in order of time."""
    later = [s for s in history[history.index(backup) + 1 :] if s.source == "backup"]
    placed: list[tuple[float, Sighting]] = []
    if later:
        placed += _seen_by_backups(vault, later).items()
    for left in restores_since(vault, backup):
        place = left.after_snapshot + 0.5  # between that snapshot and the next
        placed.append((place, Sighting(left.restore, left.known, left.unknown)))
    placed.sort(key=lambda pair: pair[0])
    return [sighting for _, sighting in placed]


def _seen_by_backups(vault: Vault, backups: list[Snapshot]) -> dict[int, Sighting]:
    """By id. Each state of a slot is listed under the last backup that saw it.

    There may be years of incomplete nights, so this reads their changes and opens none of them.
    """
    history = History(vault, backups[0].device)
    ids = {backup.id for backup in backups}
    first_id = min(ids)
    recent = [span for span in history.spans if span.until > first_id]

    sightings: dict[int, Sighting] = {}
    for span, backup in history.last_seen(recent):
        if backup.id not in ids or span.state == State.FAILED:
            continue
        sighting = sightings.setdefault(backup.id, Sighting(backup, {}, set()))
        if span.state == State.SILENT and not backup.complete:
            sighting.unknown.add(span.slot)  # emptied, or its answer was lost
        else:
            sighting.known[span.slot] = span.fingerprint
    return sightings
