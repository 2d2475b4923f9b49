"""note: a snapshot's note, set after the snapshot was made."""

from sysvault.api.refs import find_snapshot
from sysvault.vault.database import Vault
from sysvault.vault.notes import set_note
from sysvault.vault.records import Snapshot


def note(vault: Vault, ref: str | int | Snapshot, text: str | None) -> Snapshot:
    """Replace a snapshot's note, and return the snapshot with it.

    - `vault` has the snapshot.
    - `ref` is the snapshot: an id, a `Snapshot`, or a text such as "foh" or "foh@known-good".
    - `text` is the new note. None, or a blank text, removes the note.

    Raises UsageError if there is no such snapshot, and VaultError if the vault cannot be written.
    """
    return set_note(vault, find_snapshot(vault, ref).id, (text or "").strip() or None)
