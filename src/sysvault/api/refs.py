"""Tells what kind of thing a REF names: a file, a live device or a snapshot."""

import os

from sysvault.api.file_refs import resolve_file
from sysvault.api.live import resolve_live
from sysvault.api.resolved import ReadOptions, ResolvedRef
from sysvault.api.snapshot_refs import resolve_snapshot
from sysvault.errors import UsageError
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.vault.database import Vault
from sysvault.vault.devices import devices
from sysvault.vault.records import Snapshot

Ref = str | int | Snapshot | os.PathLike[str]


def resolve(
    vault: Vault, ref: Ref, needs: ReadOptions, on_progress: OnProgress = unwatched
) -> ResolvedRef:
    if isinstance(ref, os.PathLike):
        return resolve_file(ref)
    if isinstance(ref, str) and _is_file(vault, ref):
        return resolve_file(ref)
    if isinstance(ref, str) and ref.lower().endswith("@live"):
        return resolve_live(vault, _name_in(ref), needs, on_progress)
    return resolve_snapshot(vault, ref, needs)


def _name_in(word: str) -> str:
    """`foh` of `foh@live`, and `17` of `@17`."""
    name, _, _ = word.removeprefix("@").partition("@")
    return name


def _is_file(vault: Vault, word: str) -> bool:
    name = _name_in(word)
    if word == "-" or "/" in name or os.sep in name:
        return True
    is_device = any(device.name.casefold() == name.casefold() for device in devices(vault))
    exists = os.path.exists(word)  # noqa: PTH110  (Path.exists raises on over-long names)
    if not exists:
        # It is taken for a file all the same, so that the error speaks of a missing file.
        return "." in word and "@" not in word and not is_device
    if is_device:
        raise _ambiguous(word, "device")
    if word.isdecimal():
        raise _ambiguous(word, "snapshot id")
    return True


def _ambiguous(word: str, other_meaning: str) -> UsageError:
    as_snapshot = f"{word}@latest"
    if word.isdecimal() or "@" in word:
        as_snapshot = f"@{word}"
    return UsageError(
        f'"{word}" is both a file and a {other_meaning}. '
        f"Write .{os.sep}{word} for the file, or {as_snapshot} for the snapshot."
    )
