"""What a definition says must not be sent, and what to warn of."""

from sysvault.profiles.defined.dump_spec import SlotOptions
from sysvault.profiles.defined.format import DefinedFormat
from sysvault.profiles.guards import Guards, Setting
from sysvault.profiles.items import Item


class DefinedGuards(Guards):
    """Guards that follow the options of each `[[dump]]`, such as `read_only` and `keep`."""

    format: DefinedFormat

    def objection(self, item: Item) -> str | None:
        if self.is_backup_only(item):
            return f"the {self.format.title} does not take it back; set it on the panel"
        return super().objection(item)

    def is_backup_only(self, item: Item) -> bool:
        return self._options(item).is_read_only

    def cautions(self, item: Item) -> list[str]:
        caution = self._options(item).caution
        return [caution] if caution else []

    def gap_after(self, item: Item) -> float:
        return self._options(item).gap

    def adapt(self, item: Item, held: Item | None, number: int) -> Item:
        kept = self._options(item).kept
        if not kept or held is None:
            return item
        wanted, own = self.format.slot_data_of(item), self.format.slot_data_of(held)
        if wanted is None or own is None:
            return item
        slot_bytes = bytearray(wanted.data)
        for _, at in kept:
            if at < min(len(slot_bytes), len(own.data)):
                slot_bytes[at] = own.data[at]
        return (
            item
            if slot_bytes == wanted.data
            else self.format.builder.with_slot_bytes(item, bytes(slot_bytes))
        )

    def link_settings(self, item: Item) -> list[Setting]:
        slot_data = self.format.slot_data_of(item)
        data = slot_data.data if slot_data else b""
        kept = self._options(item).kept
        return [Setting(name, f"(raw {data[at]})") for name, at in kept if at < len(data)]

    def may_lock_out(self, item: Item, held: Item | None) -> bool:
        options = self._options(item)
        return options.may_lock_out or (bool(options.kept) and held is None)

    def _options(self, item: Item) -> SlotOptions:
        locations = self.format.table.locations.get(item.slot)
        return locations[0].spec.options if locations else SlotOptions(item.slot)
