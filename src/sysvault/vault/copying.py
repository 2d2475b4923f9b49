"""Makes a checked copy of a vault."""

import os
import sqlite3
from pathlib import Path

from sysvault.errors import VaultError
from sysvault.files.writing import IfExists, refuse_to_overwrite, staged
from sysvault.shell import command_line
from sysvault.vault.checking import Checked, check, require_vault
from sysvault.vault.connections import refuse_side_files, write_copy
from sysvault.vault.database import Vault, reading, refuse_to_replace
from sysvault.vault.lineage import reason_to_keep


def copy(vault: Vault, path: str | os.PathLike[str], *, force: bool = False) -> Checked:
    """Write a consistent copy of a vault, and return the `Checked` of that copy.

    The copy takes its name only once it has passed `check`.

    - `vault` is the vault to copy. It may be in use meanwhile.
    - `path` is the new file, or a folder for it.
    - `force` replaces an earlier copy of this vault. Any other file at `path` is kept under a new
      name, which the result has as `kept`, with a warning.

    Raises UsageError if there is no vault, or `path` cannot be used or exists without `force`.
    Raises VaultError if the vault cannot be read or copied, or the copy fails its check.
    """
    require_vault(vault)
    target = Path(path)
    if os.path.isdir(target):  # noqa: PTH112  (Path.is_dir raises if the disk is failing)
        target /= vault.path.name
    refuse_to_replace(vault, target)
    refuse_to_overwrite(target, force)
    if os.path.islink(target):  # noqa: PTH114
        target = Path(os.path.realpath(target))  # or the link would go, and the copy grow stale
    refuse_side_files(target)

    reason = None
    with staged(target) as new:
        draft = new.draft
        draft.touch()  # if the folder is at fault, the system says why, and SQLite would not
        with reading(vault) as connection:
            try:
                write_copy(connection, draft)
            except sqlite3.Error as error:
                # Left to `reading`, a full disk at the target would be blamed on the vault.
                raise VaultError(f"The vault could not be copied to {target}: {error}.") from error
        result = check(Vault(draft))
        if result.problems:
            raise VaultError(
                f"The copy did not pass its check and was not kept. Run: {command_line('check')}"
            )
        if force and os.path.lexists(target):
            # It is the copy that takes the target's place, and the vault may have moved on.
            reason = reason_to_keep(target, Vault(draft))
            new.if_exists = IfExists.KEEP if reason else IfExists.REPLACE
        refuse_side_files(target)  # a program may have begun to write there since
    if new.kept:
        result.kept = new.kept
        result.warnings = [f"The file that was at {target} {reason}, so it is kept as {new.kept}."]
    return result
