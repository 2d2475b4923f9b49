"""The recall sheets of a snapshot: one for each scene."""

from typing import NamedTuple

from sysvault.analysis.strips import strips_of
from sysvault.profiles.contents import Contents
from sysvault.profiles.items import Item
from sysvault.profiles.likeness import is_same
from sysvault.profiles.parameters import Parameter
from sysvault.report.channels import Channel, channels_of, outputs_in
from sysvault.vault.database import Vault
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import read_contents

_SCENE = "scene:"


class Sheet(NamedTuple):
    """One scene. Only the `used` channels are drawn, so that it takes little paper."""

    item: Item
    used: list[Channel]
    unused: dict[str, list[str]]  # the other channels, by the state of their ON key
    outputs: list[Parameter]

    @property
    def scene(self) -> str:
        """Its number, or `current`."""
        return self.item.slot.removeprefix(_SCENE)


class SheetSet(NamedTuple):
    snapshot: Snapshot
    sheets: list[Sheet]
    only_changes: bool  # the scenes that are as in the set before it are left out


def recall_sheets(vault: Vault, snapshot: Snapshot, unlike: SheetSet | None = None) -> SheetSet:
    drawn = {}
    if unlike:
        drawn = {sheet.item.slot: sheet.item for sheet in unlike.sheets}

    contents = read_contents(vault, snapshot)
    sheets = []
    for item in contents.items:
        if not item.slot.startswith(_SCENE) or is_same(item, drawn.get(item.slot)):
            continue
        sheet = _sheet(item, contents)
        if sheet.used or sheet.unused:  # a scene whose layout is unknown has neither
            sheets.append(sheet)
    return SheetSet(snapshot, sheets, only_changes=bool(drawn))


def _sheet(scene: Item, contents: Contents) -> Sheet:
    decode = contents.profile.decode
    patching = []
    for patch in contents.patches_for(scene.slot):
        patching += decode(patch).parameters()
    strips = strips_of(scene, contents.channel_names(scene.slot))

    sheet = Sheet(scene, used=[], unused={}, outputs=outputs_in(patching))
    for channel in channels_of(strips, decode(scene).parameters(), patching):
        if channel.is_used:
            sheet.used.append(channel)
        else:
            sheet.unused.setdefault(channel.strip.on, []).append(channel.strip.channel)
    return sheet
