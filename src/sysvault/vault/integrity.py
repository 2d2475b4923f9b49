"""`check` and `copy`, with what they return, under one name."""

from sysvault.vault.checking import Checked, Problem, check
from sysvault.vault.copying import copy

__all__ = ["Checked", "Problem", "check", "copy"]
