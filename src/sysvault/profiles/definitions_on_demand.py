"""The definitions, read only when a command meets other gear. Most never do."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sysvault.profiles.defined.catalog import Catalog

FOLDER_VARIABLE = "SYSVAULT_MODELS"

_catalogs: dict[str, "Catalog"] = {}  # by the variable's value


def catalog() -> "Catalog":
    """Return the catalog of definitions, reading them on first use."""
    own_folders = os.environ.get(FOLDER_VARIABLE, "")
    if own_folders not in _catalogs:
        from sysvault.profiles.defined.catalog import read_catalog
        from sysvault.profiles.models import MODULES

        _catalogs[own_folders] = read_catalog(own_folders, reserved=MODULES)
    return _catalogs[own_folders]


def problems_met() -> list[str]:
    """List what is wrong with the user's definitions, if they have been read at all."""
    read = _catalogs.get(os.environ.get(FOLDER_VARIABLE, ""))
    return [] if read is None else list(read.problems.values())


def forget_definitions() -> None:
    """Make the next use read the definitions again, for instance after one was edited."""
    _catalogs.clear()
