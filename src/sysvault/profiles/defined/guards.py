"""What a definition says must not be sent, and what to warn of."""

from sysvault.profiles.defined.dump_spec import SlotOptions
from sysvault.profiles.defined.format import DefinedFormat
from sysvault.profiles.guards import Guards, Setting
from sysvault.profiles.items import Item


class DefinedGuards(Guards):
    format: DefinedFormat

    def objection(self, item: Item) -> str | None:
        if self.is_only_for_the_record(item):
            return f"the {self.format.title} does not take it back; set it on the panel"
        return super().objection(item)

    def is_only_for_the_record(self, item: Item) -> bool:
        return self._traits(item).is_read_only

    def cautions(self, item: Item) -> list[str]:
        caution = self._traits(item).caution
        if not caution:
            return []
        return [caution]

    def gap_after(self, item: Item) -> float:
        return self._traits(item).gap

    def adapt(self, item: Item, held: Item | None, number: int) -> Item:
        kept = self._traits(item).kept
        if not kept or held is None:
            return item
        wanted, own = self.format.record_of(item), self.format.record_of(held)
        if wanted is None or own is None:
            return item
        record = bytearray(wanted.data)
        for _, at in kept:
            if at < min(len(record), len(own.data)):
                record[at] = own.data[at]
        return (
            item if record == wanted.data else self.format.packer.with_record(item, bytes(record))
        )

    def link_settings(self, item: Item) -> list[Setting]:
        record = self.format.record_of(item)
        data = record.data if record else b""
        kept = self._traits(item).kept
        return [Setting(name, f"(raw {data[at]})") for name, at in kept if at < len(data)]

    def may_lock_out(self, item: Item, held: Item | None) -> bool:
        traits = self._traits(item)
        return traits.may_lock_out or (bool(traits.kept) and held is None)

    def _traits(self, item: Item) -> SlotOptions:
        homes = self.format.table.homes.get(item.slot)
        if not homes:
            return SlotOptions(item.slot)
        return homes[0].row.traits
