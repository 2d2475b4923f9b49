"""Saves what a device sent. If the vault cannot take it, a rescue file does."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sysvault.errors import UsageError, VaultError
from sysvault.files.writing import safe_name, write_file
from sysvault.shell import command_line
from sysvault.vault.database import Vault
from sysvault.vault.records import Attempt, Snapshot
from sysvault.vault.save import save
from sysvault.vault.writer import SnapshotDraft


class Labels(NamedTuple):
    """What the user wants a new snapshot to carry. `force` moves a tag that is in use."""

    tag: str | None = None
    force: bool = False
    note: str | None = None


def save_or_rescue(
    vault: Vault, drafts: Sequence[SnapshotDraft], labels: Labels, attempt: Attempt | None = None
) -> list[Snapshot]:
    """Save the drafts in the vault. If that fails, write a rescue file and raise VaultError."""
    try:
        return save(vault, drafts, tag=labels.tag, force=labels.force, attempt=attempt)
    except (VaultError, UsageError, KeyboardInterrupt) as error:
        raise rescue(vault, drafts, str(error) or "Saving was interrupted.") from error


def rescue(vault: Vault, drafts: Sequence[SnapshotDraft], reason: str) -> VaultError:
    """Write the rescue file. Returns the error that says where it is."""
    path = _write_rescue_file(vault, drafts)
    if path is None:
        return VaultError(reason, "No rescue file could be written either.")
    words = ["import", str(path), "--vault", str(vault.path)]
    if drafts[-1].device:
        words += ["--device", drafts[-1].device]
    return VaultError(
        reason, f"What arrived is saved in {path}", f"Add it later with: {command_line(*words)}"
    )


def _write_rescue_file(vault: Vault, drafts: Sequence[SnapshotDraft]) -> Path | None:
    # Damaged bytes go last, where a cut-off message cannot run into a sound one.
    items = [draft.contents.as_bytes() for draft in drafts]
    damaged = [damage.data for draft in drafts for damage in draft.contents.damage]
    data = b"".join(items + damaged)
    moment = drafts[0].time.astimezone().strftime("%Y%m%d-%H%M%S-%f")
    name = f"{safe_name('rescue', drafts[-1].device, moment)}.syx"
    # Each is looked up only in its turn, since the working or home folder may be gone.
    for folder in (lambda: vault.path.parent, Path.cwd, Path.home, tempfile.gettempdir):
        with suppress(UsageError, OSError, RuntimeError):
            path = Path(folder(), name)
            write_file(path, data)
            return path
    return None
