"""Finds a model's simulator."""

from collections.abc import Iterable
from importlib import import_module

from sysvault.errors import UsageError
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import PROFILES
from sysvault.simulator.unit import Unit

# Named rather than imported, since each loads its model's layouts.
_MODULES = {
    "01v": "y01v",
    "01v96": "y01v96",
    "02r96": "dm1000",
    "dm1000": "dm1000",
    "dm2000": "dm1000",
    "generic": "generic",
    "tg77": "tg77",
}


def unit_for(profile: Profile, items: Iterable[Item] | None = None, number: int = 1) -> Unit:
    """Build a simulated unit of this model. Without `items`, its memory is made up."""
    if profile.name not in PROFILES and profile.format.interprets_generic:
        from sysvault.simulator.defined import DefinedUnit

        return DefinedUnit(profile, items, number)
    if profile.name not in _MODULES:
        raise UsageError(f"There is no simulator for the model {profile.name}.")
    module = import_module(f"{__package__}.models.{_MODULES[profile.name]}")
    unit: Unit = module.UNIT(profile, items, number)
    return unit
