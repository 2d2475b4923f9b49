"""tag: naming snapshots, and listing their names."""

from typing import NamedTuple

from sysvault.api.refs import find_snapshot, last_complete
from sysvault.errors import UsageError
from sysvault.vault.database import Vault
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import snapshots
from sysvault.vault.tags import set_tag


class Tagged(NamedTuple):
    """A tag, and the snapshot that has it."""

    tag: str
    snapshot: Snapshot

    def json_form(self) -> dict[str, object]:
        return {"device": self.snapshot.device, "tag": self.tag, "snapshot": self.snapshot.id}


def tag(vault: Vault, ref: str | int | Snapshot, name: str, *, force: bool = False) -> Snapshot:
    """Put a tag on a snapshot, and return the snapshot with it.

    - `vault` has the snapshot.
    - `ref` is the snapshot: an id, a `Snapshot`, or a text such as "foh", "foh@known-good" or
      "foh@2026-12-01".
    - `name` is the tag, such as "known-good".
    - `force` moves the tag if another snapshot of the device has it, and allows an incomplete
      snapshot.

    Raises UsageError if there is no such snapshot, if `name` cannot be a tag, or if `force` is
    needed. Raises VaultError if the vault cannot be written.
    """
    snapshot = find_snapshot(vault, ref)
    if snapshot.complete or force:
        return set_tag(vault, snapshot, name, force=force)
    text = f"Snapshot {snapshot.id} is incomplete. Use --force to tag it anyway."
    complete = last_complete(vault, snapshot.device)
    if complete:
        text += f" The last complete backup is snapshot {complete.id}: {complete.device}@complete"
    raise UsageError(text)


def list_tags(vault: Vault, ref: str | None) -> list[Tagged]:
    """List the tags of the REF's device, or of all devices, oldest snapshot first."""
    device = device_of(vault, ref) if ref else ref
    return [
        Tagged(name, snapshot) for snapshot in snapshots(vault, device) for name in snapshot.tags
    ]


def device_of(vault: Vault, ref: str) -> str:
    """Return the name of a REF's device.

    A bare name is not resolved, since its device may have no snapshot yet.
    """
    return find_snapshot(vault, ref).device if ref.isdecimal() or "@" in ref else ref
