"""Guards say what must not be sent to a model, and what the user should hear first."""

from typing import NamedTuple

from sysvault.profiles.format import Format
from sysvault.profiles.items import Item
from sysvault.profiles.slots import Role, Slot


class Setting(NamedTuple):
    """One MIDI setting in a setup, in the words of the panel."""

    name: str
    value: str


class Guards:
    """One model's precautions for sending. The defaults suit most models."""

    def __init__(self, format: Format) -> None:
        self.format = format

    def objection(self, item: Item) -> str | None:
        """Say why the device would not accept this item in its slot, if it would not."""
        slot = self.format.slots.get(item.slot)
        if slot and not slot.writable and slot.role is not Role.FILE_ONLY:
            return "read-only on the device; --to puts it in another slot"
        return None

    def is_backup_only(self, item: Item) -> bool:
        """Tell whether a backup saves this item though no restore can send it."""
        return False

    def gap_after(self, item: Item) -> float:
        """Return the seconds that a unit needs after this item, if more than after others."""
        return 0.0

    def move_objection(self, source: Slot, target: Slot) -> str | None:
        """Say why an item from one slot does not suit another of its kind, if it does not."""
        return None

    def cautions(self, item: Item) -> list[str]:
        """List what the user should know before an item is sent. Each follows the slot's name."""
        slot = self.format.slots.get(item.slot)
        if slot and slot.kind.assigns_controls:
            return ["may be the bank in use. If so, what the controls do changes at once."]
        return []

    def adapt(self, item: Item, held: Item | None, number: int) -> Item:
        """Return the item with the settings that must stay as the unit has them.

        `held` is what the unit has in that slot, or None if it was not read.
        """
        return item

    def may_lock_out(self, item: Item, held: Item | None) -> bool:
        """Tell whether it has settings that could block an undo, and that `adapt` cannot keep."""
        return False

    def link_settings(self, item: Item) -> list[Setting]:
        """List the settings in an item on which talking to the unit depends."""
        return []

    def number_set_by(self, item: Item) -> int | None:
        """Return the device number that a unit has after it has taken this item, if it sets one."""
        return None

    def why_unannounced(self, setup: Item) -> str | None:
        """Say which setting keeps the unit from announcing a store, and where to change it."""
        return None
