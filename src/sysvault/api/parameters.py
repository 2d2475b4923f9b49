"""parameters: an item's values in the device's own terms, with no vault."""

from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Parameter
from sysvault.profiles.registry import profile_for


def parameters(item: Item) -> list[Parameter]:
    """Decode an item, and return each value as the panel shows it and as a number with its unit.

    `item` is an `Item`, such as `read` and `show` give. The list is empty if its layout is not
    known. It needs no vault.
    """
    decoded = profile_for(item.model).decode(item)
    return decoded.parameters()
