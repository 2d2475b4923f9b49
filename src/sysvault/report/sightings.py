"""What has been seen of a device since its newest complete backup."""

from operator import attrgetter
from typing import NamedTuple

from sysvault.profiles.contents import State
from sysvault.vault.database import Vault
from sysvault.vault.digests import Fingerprints
from sysvault.vault.history import History
from sysvault.vault.records import PastRestore, Snapshot
from sysvault.vault.restores import restores_since


class Sighting(NamedTuple):
    """The slots as a later backup or a watcher saw them, or as a restore left them."""

    witness: Snapshot | PastRestore
    known: Fingerprints
    unknown: set[str]


class _Placed(NamedTuple):
    """A sighting in the order of saving, which a clock that was set back cannot upset."""

    snapshot_id: int  # a backup's own, or the last one before a restore
    sighting: Sighting


def sightings_since(vault: Vault, backup: Snapshot, history: list[Snapshot]) -> list[Sighting]:
    """Oldest first. `history` is the device's snapshots in order of time."""
    later = history[history.index(backup) + 1 :]
    later_backups = [snapshot for snapshot in later if snapshot.source in ("backup", "watch")]
    placed = []
    if later_backups:
        for snapshot_id, sighting in _seen_by_backups(vault, later_backups).items():
            placed.append(_Placed(snapshot_id, sighting))
    for aftermath in restores_since(vault, backup):
        sighting = Sighting(aftermath.restore, aftermath.known, aftermath.unknown)
        placed.append(_Placed(aftermath.after_snapshot, sighting))

    # The sort is stable, so a restore stays behind the backup that it followed.
    placed.sort(key=attrgetter("snapshot_id"))
    return [place.sighting for place in placed]


def _seen_by_backups(vault: Vault, backups: list[Snapshot]) -> dict[int, Sighting]:
    """By id. Each state of a slot is listed under the last backup that saw it.

    There may be years of incomplete nights, so this reads their changes and opens none of them.
    """
    history = History(vault, backups[0].device, since=backups[0].time)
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
