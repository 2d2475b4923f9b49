"""Tells an earlier copy of a vault from a file that holds something which the vault lacks."""

from pathlib import Path

import sqlalchemy as sa

from sysvault.errors import VaultError
from sysvault.vault.database import Vault, reading, stand_in_for, writing
from sysvault.vault.extracting import history_of
from sysvault.vault.merging import merge
from sysvault.vault.portable import PortableHistory
from sysvault.vault.tables import vault_identity


def reason_to_keep(path: Path, vault: Vault) -> str | None:
    """Say what would be lost with the file at `path`, or None if it is an earlier copy of `vault`.

    The file is not changed, whatever it is. One of no bytes has nothing to lose.
    """
    try:
        if not path.stat().st_size:
            return None
        theirs = stand_in_for(Vault(path), untouched=True)
        history = history_of(theirs)
        is_the_same_vault = _identity_of(theirs) == _identity_of(vault)
    except (VaultError, OSError):
        return "is not a vault that this release can read"
    # Another vault has ports and a record of its own, even if all its history has been merged.
    return what_it_lacks(vault, history) or (None if is_the_same_vault else "is another vault")


def what_it_lacks(
    vault: Vault, history: PortableHistory, *, with_forgotten: bool = False
) -> str | None:
    """Say what a merge of this history would bring to the vault, if anything, by trying it."""
    with writing(stand_in_for(vault)) as connection:
        brought = merge(connection, history, with_forgotten=with_forgotten)
    if brought.news:
        return f"has what this vault lacks ({brought.news})"
    return "is damaged" if brought.problems else None


def _identity_of(vault: Vault) -> object:
    with reading(vault) as connection:
        return connection.scalar(sa.select(vault_identity.c.identity))
