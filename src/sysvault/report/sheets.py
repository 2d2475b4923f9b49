"""The recall sheets of a snapshot: one for each scene."""

from typing import NamedTuple

from sysvault.analysis.strips import Strip, strips_of
from sysvault.profiles.items import Item
from sysvault.vault.database import Vault
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import read_contents

_SCENE = "scene:"
_FLAT = ("0.0 dB", "")  # a band without gain, and one that the channel lacks


class Sheet(NamedTuple):
    """One scene. Only the `used` channels are drawn, so that it fits on a printed page."""

    item: Item
    used: list[Strip]
    unused: dict[str, list[str]]  # the other channels, by the state of their ON key

    @property
    def scene(self) -> str:
        """Its number, or `current`."""
        return self.item.slot.removeprefix(_SCENE)


def recall_sheets(vault: Vault, snapshot: Snapshot) -> list[Sheet]:
    contents = read_contents(vault, snapshot)
    sheets = []
    for item in contents.items:
        if not item.slot.startswith(_SCENE):
            continue
        strips = strips_of(item, contents.channel_names(item.slot))
        if strips:  # a scene whose layout is unknown has none
            sheets.append(_sheet(item, strips))
    return sheets


def _sheet(item: Item, strips: list[Strip]) -> Sheet:
    sheet = Sheet(item, used=[], unused={})
    for strip in strips:
        has_eq = any(gain not in _FLAT for gain in strip.eq)
        if strip.name or strip.travel or has_eq or strip.filters:
            sheet.used.append(strip)
        else:
            sheet.unused.setdefault(strip.on, []).append(strip.channel)
    return sheet
