"""Stores what a device sent. If the vault cannot take it, a rescue file does."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sysvault.errors import UsageError, VaultError
from sysvault.files.writing import safe_name, write_file
from sysvault.vault.database import Vault
from sysvault.vault.records import Attempt, Snapshot
from sysvault.vault.saving import save
from sysvault.vault.storing import Draft


def keep(
    vault: Vault,
    drafts: Sequence[Draft],
    *,
    tag: str | None,
    force: bool,
    attempt: Attempt | None = None,
) -> list[Snapshot]:
    try:
        return save(vault, drafts, tag=tag, force=force, attempt=attempt)
    except (VaultError, UsageError, KeyboardInterrupt) as error:
        reason = str(error) or "Storing was interrupted."
        path = _rescue(vault, drafts)
        if path is None:
            raise VaultError(f"{reason}\nNo rescue file could be written either.") from error
        raise VaultError(
            f"{reason}\nWhat arrived is saved in {path}\n"
            f'Add it later with: sysvault import "{path}" --device {drafts[-1].device or "NAME"}'
        ) from error


def _rescue(vault: Vault, drafts: Sequence[Draft]) -> Path | None:
    # Damaged bytes go last, where a cut-off message cannot run into a sound one.
    data = b"".join(item.data for draft in drafts for item in draft.contents.items)
    data += b"".join(damage.data for draft in drafts for damage in draft.contents.damage)
    moment = drafts[0].time.astimezone().strftime("%Y%m%d-%H%M%S-%f")
    name = f"{safe_name('rescue', drafts[-1].device, moment)}.syx"
    for folder in (lambda: vault.path.parent, Path.cwd, Path.home, tempfile.gettempdir):
        with suppress(UsageError, OSError, RuntimeError):
            path = Path(folder(), name)
            write_file(path, data)
            return path
    return None
