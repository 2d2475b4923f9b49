"""A snapshot's digest is a sum over its head and its entries, and so can follow each change."""

from hashlib import sha256

import sqlalchemy as sa

from sysvault.vault.tables import as_declared, snapshots

DIGEST_MODULUS = 2**63

# The arguments of `digest_of_entries`, as they are stored.
HEAD = as_declared(snapshots.c.digest), sa.cast(snapshots.c.time, sa.Text), snapshots.c.complete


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
