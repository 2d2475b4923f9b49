"""The MIDI settings in the 01V96's setup, which a restore can change while it relies on them."""

from sysvault.profiles.guards import Setting
from sysvault.profiles.items import Item
from sysvault.profiles.yamaha.console_exchange import ConsoleGuards

# Where the setup's record has its MIDI settings. A port is a connector, then its number less 1.
SETUP_SIZE = 2_074
RX_PORT, RX_CHANNEL, TX_PORT, TX_CHANNEL = 1612, 1614, 1615, 1617
STUDIO_MANAGER_PORT, STUDIO_MANAGER_ID = 1624, 1626
PARAMETER_CHANGE_TX, PARAMETER_CHANGE_RX, BULK_RX = 1802, 1809, 1810
CONNECTORS = "no port", "MIDI", "USB", "SLOT"


class SetupGuards(ConsoleGuards):
    """Reads the settings in a setup that decide whether the console can still be reached."""

    def link_settings(self, item: Item) -> list[Setting]:
        record = self._setup_record(item)
        if record is None:
            return []
        return [
            Setting("Rx PORT", _port(record, RX_PORT)),
            Setting("Tx PORT", _port(record, TX_PORT)),
            Setting("Rx CHANNEL", str(record[RX_CHANNEL] + 1)),
            Setting("Tx CHANNEL", str(record[TX_CHANNEL] + 1)),
            Setting("Studio Manager port", _port(record, STUDIO_MANAGER_PORT)),
            Setting("Studio Manager ID", str(record[STUDIO_MANAGER_ID] + 1)),
            Setting("PARAMETER CHANGE Rx", _switch(record[PARAMETER_CHANGE_RX])),
            Setting("BULK Rx", _switch(record[BULK_RX])),
        ]

    def number_set_by(self, item: Item) -> int | None:
        record = self._setup_record(item)
        if record is None or record[RX_PORT] >= len(CONNECTORS) or record[RX_CHANNEL] > 15:
            return None
        return record[RX_CHANNEL] + 1

    def why_unannounced(self, setup: Item) -> str | None:
        record = self._setup_record(setup)
        if record is None or record[PARAMETER_CHANGE_TX]:
            return None
        return (
            "Parameter Change Tx is off, so the console does not announce when a memory is stored, "
            "except on its Studio Manager port. Turn Tx on under MIDI > Setup > PARAMETER CHANGE."
        )

    def _setup_record(self, item: Item) -> bytes | None:
        """Return the setup's record, or None for another item or another firmware's layout."""
        if item.slot != "setup":
            return None
        record = self.format.content(item)
        return record if len(record) == SETUP_SIZE else None


def _port(record: bytes, offset: int) -> str:
    connector, number = record[offset : offset + 2]
    if connector >= len(CONNECTORS):
        return f"connector {connector}, port {number + 1}"
    name = CONNECTORS[connector]
    return name if name in ("no port", "MIDI") else f"{name} {number + 1}"


def _switch(value: int) -> str:
    return "on" if value else "off"
