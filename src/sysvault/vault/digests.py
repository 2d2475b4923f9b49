"""The short hashes in a vault: an item's fingerprint, and a snapshot's digest.

A snapshot's digest is a sum over its head and its entries, and so can follow each change.
"""

from hashlib import sha256

import sqlalchemy as sa

from sysvault.profiles.controls import MIX
from sysvault.profiles.items import Item
from sysvault.profiles.likeness import gist
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import kind_of
from sysvault.vault.portable import Changes, SlotState
from sysvault.vault.tables import as_declared, snapshots

DIGEST_MODULUS = 2**63  # so that a digest fits SQLite's signed integers

# The arguments of `digest_of_entries`. The time stays text, because the text is what was hashed.
HEAD_COLUMNS = (
    as_declared(snapshots.c.digest),
    sa.cast(snapshots.c.time, sa.Text),
    snapshots.c.complete,
)


def fingerprint(profile: Profile, item: Item) -> int:
    """Return a hash of an item that is the same in any slot and under any device number.

    It is signed, as SQLite's integers are.
    """
    return _signed_digest(profile.format.content(item))


def scene_gist(profile: Profile, item: Item) -> bytes | None:
    """Return a scene's gist, so that `log` need not decompress it. Other items have none."""
    is_a_scene = profile.has_scenes and kind_of(item.slot) == kind_of(MIX)
    return gist(item) if is_a_scene else None


def head_digest(time: str, complete: bool) -> int:
    """Return the part of a snapshot's digest that covers its time and whether it is complete."""
    head = f"{time} {bool(complete):d}"  # ends in 0 or 1
    return _digest(head.encode())


def entry_digest(slot: str, position: int, state: str, item_hash: bytes | None) -> int:
    """Return the part of a snapshot's digest that covers one slot."""
    data = f"{slot} {position} {state!s} ".encode()
    if isinstance(item_hash, bytes):  # a damaged row can hold any type
        data += item_hash
    return _digest(data)


def digest_of_entries(digest: int, time: str, complete: bool) -> int:
    """Return what the digests of a snapshot's entries must add up to."""
    return (digest - head_digest(time, complete)) % DIGEST_MODULUS


class SlotTotals:
    """Follows the slots of one series from snapshot to snapshot, at the cost of what changes.

    `digest` is the sum for the present slots, and `filled` counts those that have an item.
    """

    def __init__(self) -> None:
        self._slots: dict[str, SlotState] = {}
        self.digest = 0
        self.filled = 0

    def apply(self, changes: Changes) -> Changes:
        """Go on to the next snapshot. Returns those of the `changes` that did change something."""
        real = {slot: new for slot, new in changes.items() if new != self._slots.get(slot)}
        for slot, new in real.items():
            if old := self._slots.pop(slot, None):
                self._count(slot, old, -1)
            if new:
                self._slots[slot] = new
                self._count(slot, new, +1)
        return real

    def _count(self, slot: str, state: SlotState, sign: int) -> None:
        digest = entry_digest(slot, state.position, state.state, state.item)
        self.digest = (self.digest + sign * digest) % DIGEST_MODULUS
        self.filled += sign * (state.item is not None)


def _digest(data: bytes) -> int:
    return int.from_bytes(sha256(data).digest()[:8])


def _signed_digest(data: bytes) -> int:
    return int.from_bytes(sha256(data).digest()[:8], signed=True)
