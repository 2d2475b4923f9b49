"""The TG77's hazards: presets that land in internal memory, bank D, and its setup."""

from sysvault.profiles.guards import Guards, Setting
from sysvault.profiles.items import Item
from sysvault.profiles.models.tg77.format import has_request_status
from sysvault.profiles.models.tg77.slots import (
    BANK_D,
    DATA,
    DRUM_SET,
    VOICE_TYPES,
    is_preset_or_card,
)
from sysvault.profiles.slots import kind_of
from sysvault.profiles.yamaha.tagged import SYNTH_BULK
from sysvault.sysex.rules.yamaha import BODY_AT, bulk_message

DEVICE_NUMBER, BULK_PROTECT = 82, 84  # in the setup's message
NUMBER_OFF, NUMBER_ALL = 0, 17


class Tg77Guards(Guards):
    """Refuses or adapts the items that a TG77 would misplace, or that would cut the connection."""

    def objection(self, item: Item) -> str | None:
        slot = self.format.slots.get(item.slot)
        if slot and is_preset_or_card(slot):
            return "a preset or card dump would overwrite an internal slot; choose one with --to"
        if self._is_voice_outside_bank_d(item) and VOICE_TYPES[item.data[DATA]].elements == 4:
            return "a voice of four elements fits only in bank D"
        return None

    def cautions(self, item: Item) -> list[str]:
        if self._is_voice_outside_bank_d(item) and item.data[DATA] == DRUM_SET:
            return ["is a drum set outside bank D. The manual says that the unit refuses that."]
        if has_request_status(item.data):
            return ["was saved with the sub-status of a request; it will be sent as a normal dump."]
        return []

    def adapt(self, item: Item, held: Item | None, number: int) -> Item:
        """Keep the unit's own device number and Bulk Protect in a setup that is sent to it.

        A setup that switched Bulk Protect on, or changed the number, would block the undo.
        """
        if item.slot != "setup":
            return item
        setup = bytearray(item.data)
        if held:
            setup[DEVICE_NUMBER] = held.data[DEVICE_NUMBER]
            setup[BULK_PROTECT] = held.data[BULK_PROTECT]
        else:
            # A unit that takes the dump at all has Bulk Protect off, and hears this number.
            setup[BULK_PROTECT] = 0
            if setup[DEVICE_NUMBER] != NUMBER_ALL:
                setup[DEVICE_NUMBER] = number
        return item._replace(data=bulk_message(SYNTH_BULK, bytes(setup[BODY_AT:-2])))

    def link_settings(self, item: Item) -> list[Setting]:
        if item.slot != "setup":
            return []
        number = item.data[DEVICE_NUMBER]
        shown = {NUMBER_OFF: "off", NUMBER_ALL: "all"}.get(number, str(number))
        protect = "on" if item.data[BULK_PROTECT] else "off"
        return [Setting("device number", shown), Setting("Bulk Protect", protect)]

    def _is_voice_outside_bank_d(self, item: Item) -> bool:
        return kind_of(item.slot) == "voice" and self.format.slots[item.slot].number < BANK_D
