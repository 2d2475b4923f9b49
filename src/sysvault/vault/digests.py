"""The short hashes in a vault: an item's fingerprint, and a snapshot's digest.

A snapshot's digest is a sum over its head and its entries, and so can follow each change.
"""

from hashlib import sha256

import sqlalchemy as sa

from sysvault.profiles.contents import Contents, State
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.vault.tables import as_declared, snapshots

DIGEST_MODULUS = 2**63

# The arguments of `digest_of_entries`, as they are stored.
HEAD = as_declared(snapshots.c.digest), sa.cast(snapshots.c.time, sa.Text), snapshots.c.complete

Fingerprints = dict[str, int | None]  # by slot; None is an empty one


def fingerprint(profile: Profile, item: Item) -> int:
    """The same in any slot and under any device number. It is signed, as SQLite's integers are."""
    return int.from_bytes(sha256(profile.format.content(item)).digest()[:8], signed=True)


def fingerprints(contents: Contents) -> Fingerprints:
    """Of the slots whose content is known, which a failed one's is not."""
    profile = contents.profile
    known: Fingerprints = {}
    for slot, (state, item) in contents.entries.items():
        if state is State.FAILED:
            continue
        known[slot] = None if item is None else fingerprint(profile, item)
    return known


def head_digest(time: str, complete: bool) -> int:
    return _digest(f"{time} {bool(complete):d}".encode())


def entry_digest(slot: str, position: int, state: str, item_hash: bytes | None) -> int:
    text = f"{slot} {position} {state!s} ".encode()
    return _digest(text + item_hash if isinstance(item_hash, bytes) else text)


def digest_of_entries(digest: int, time: str, complete: bool) -> int:
    """What a snapshot's entries must add up to."""
    return (digest - head_digest(time, complete)) % DIGEST_MODULUS


def _digest(data: bytes) -> int:
    return int.from_bytes(sha256(data).digest()[:8])
