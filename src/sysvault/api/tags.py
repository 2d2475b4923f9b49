"""tag: naming snapshots, and listing their names."""

from typing import NamedTuple

from sysvault.api.refs import find_snapshot, last_complete
from sysvault.errors import UsageError
from sysvault.vault.database import Vault
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import snapshots
from sysvault.vault.tags import set_tag


class Tagged(NamedTuple):
    tag: str
    snapshot: Snapshot

    def json_form(self) -> dict[str, object]:
        return {"device": self.snapshot.device, "tag": self.tag, "snapshot": self.snapshot.id}


def tag(vault: Vault, ref: str | int | Snapshot, name: str, *, force: bool = False) -> Snapshot:
    """Name a snapshot. `force` moves the tag from another one, and allows an incomplete one."""
    snapshot = find_snapshot(vault, ref)
    if snapshot.complete or force:
        return set_tag(vault, snapshot, name, force=force)
    text = f"Snapshot {snapshot.id} is incomplete. Use --force to tag it all the same."
    complete = last_complete(vault, snapshot.device)
    if complete:
        text += f" The last complete backup is snapshot {complete.id}: {complete.device}@complete"
    raise UsageError(text)


def list_tags(vault: Vault, ref: str | None) -> list[Tagged]:
    """Of the REF's device, or of all, oldest snapshot first."""
    device = ref
    if ref:
        device = device_of(vault, ref)
    tags: list[Tagged] = []
    for snapshot in snapshots(vault, device):
        tags += [Tagged(name, snapshot) for name in snapshot.tags]
    return tags


def device_of(vault: Vault, ref: str) -> str:
    """A bare name is not resolved, since its device may have no snapshot yet."""
    if ref.isdecimal() or "@" in ref:
        return find_snapshot(vault, ref).device
    return ref
