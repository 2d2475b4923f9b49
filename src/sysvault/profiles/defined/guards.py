"""What a definition says must not be sent, and what to warn of."""

from sysvault.profiles.defined.format import DefinedFormat
from sysvault.profiles.defined.row import Traits
from sysvault.profiles.guards import Guards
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

    def _traits(self, item: Item) -> Traits:
        homes = self.format.table.homes.get(item.slot)
        if not homes:
            return Traits(item.slot)
        return homes[0].row.traits
