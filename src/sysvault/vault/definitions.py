"""Keeps the text of each owner's definition that a device was read with.

So a snapshot keeps its names and slots when the file changes, and a missing file stops no backup.
"""

from bisect import bisect_right
from operator import itemgetter

import sqlalchemy as sa

from sysvault.profiles.registry import kept_model, own_text_of
from sysvault.vault.tables import LAST_ID, declared_columns, definitions, devices, snapshots

_ROWS = (
    sa.select(*declared_columns(devices, "name"), *declared_columns(definitions, "since", "text"))
    .select_from(definitions.join(devices))
    .order_by(definitions.c.since)
)


class KeptDefinitions:
    """The definitions that the vault has kept, for all devices.

    Most vaults have none, and then no definition's file is read.
    """

    def __init__(self, connection: sa.Connection) -> None:
        self._by_device: dict[str, list[tuple[int, str]]] = {}
        for device, since, text in connection.execute(_ROWS):
            self._by_device.setdefault(device, []).append((since, text))

    def has_any(self, device: str) -> bool:
        return device in self._by_device

    def text_at(self, device: str, snapshot_id: int = LAST_ID) -> str | None:
        """Return the text that a snapshot was read with. The first one also serves older ones."""
        kept = self._by_device.get(device)
        if not kept:
            return None
        return kept[max(0, bisect_right(kept, snapshot_id, key=itemgetter(0)) - 1)][1] or None

    def model_at(self, device: str, model: str, snapshot_id: int) -> str:
        """Return the model of a snapshot: a kept one if the owner's file has changed since."""
        text = self.text_at(device, snapshot_id)
        return model if text is None or text == own_text_of(model) else kept_model(model, text)

    def model_now(self, device: str, model: str) -> str:
        """Return the model for new readings: the owner's file if readable, else the kept one."""
        text = self.text_at(device)
        return model if text is None or own_text_of(model) else kept_model(model, text)


def keep_definition(connection: sa.Connection, device_id: int, model: str, since: int) -> None:
    """Keep the definition of a new snapshot's model, if it is an owner's and has changed."""
    text = own_text_of(model)
    if text is None:
        return
    newest = sa.select(definitions.c.text).filter_by(device_id=device_id)
    if connection.scalar(newest.order_by(definitions.c.since.desc()).limit(1)) != text:
        _put(connection, device_id, since, text)


def set_definition(connection: sa.Connection, device_id: int, text: str | None) -> None:
    """Let new snapshots be read by this text, or by the built-in definition if it is None.

    The older ones keep their own.
    """
    newest = connection.scalar(sa.select(sa.func.max(snapshots.c.id))) or 0
    own = definitions.c.device_id == device_id
    # A later row serves only forgotten snapshots, and must not come into force again.
    connection.execute(definitions.delete().where(own, definitions.c.since > newest))
    if connection.execute(sa.select(definitions.c.since).where(own)).first() is None:
        _put(connection, device_id, 0, "")  # or the new text would serve the older ones too
    _put(connection, device_id, newest + 1, text or "")


def _put(connection: sa.Connection, device_id: int, since: int, text: str) -> None:
    row = {"device_id": device_id, "since": since, "text": text}
    connection.execute(definitions.insert().prefix_with("OR REPLACE"), row)
