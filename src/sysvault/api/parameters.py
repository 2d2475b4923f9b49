"""parameters: an item's values in the device's own terms."""

from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Parameter
from sysvault.profiles.registry import profile_for


def parameters(item: Item) -> list[Parameter]:
    """Each value as the panel shows it, and as a number with its unit. It needs no vault.

    An item whose layout is not known has none.
    """
    decoded = profile_for(item.model).decode(item)
    return decoded.parameters()
