"""The made-up events of the demo: what happens to the simulated desk between commands."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from sysvault.profiles.contents import Entry, State
from sysvault.profiles.items import Item
from sysvault.profiles.models.y01v96 import FORMAT, PROFILE
from sysvault.simulator.images import Values
from sysvault.simulator.models.y01v96 import UNITY, scene
from sysvault.simulator.port import MemoryFile
from sysvault.vault.database import Vault
from sysvault.vault.save import save
from sysvault.vault.snapshots import read_contents, snapshots
from sysvault.vault.writer import Draft

# days ago: the scene that was in this state from then on. No values means as it is today.
_EARLIER: dict[int, tuple[int, Values]] = {
    70: (11, {("ch 5", "fader"): UNITY - 160, ("ch 7", "on"): 0}),
    69: (12, {("ch 8", "EQ high gain"): 45, ("ch 6", "pan"): -10}),
    61: (20, {("ch 14", "fader"): UNITY - 20}),
    55: (11, {("ch 5", "fader"): UNITY - 130}),
    48: (2, {("ch 15", "fader"): UNITY - 200, ("ch 16", "fader"): UNITY - 200}),
    41: (12, {("ch 8", "EQ high gain"): 30}),
    33: (11, {}),
    27: (2, {}),
    20: (3, {("ch 14", "EQ low gain"): -40}),
    13: (20, {}),
    9: (12, {}),
    6: (3, {}),
}
_MISSED = {52, 51, 24}
_INCOMPLETE = {37, 16}


def _scene(slot: int, like: int, changes: Values, title: str | None = None) -> Item:
    name = f"scene:{slot}"
    data = FORMAT.dump(PROFILE.slots[name], scene(like, changes, title))
    return Item(PROFILE.name, name, FORMAT.title_of(data), data)


def change_the_desk(memory: Path) -> None:
    """A guest engineer reworks one scene and stores another."""
    desk = MemoryFile(PROFILE, memory, 1).unit
    desk.take(_scene(12, 12, {("ch 3", "fader"): UNITY - 50, ("ch 8", "EQ low gain"): 30}))
    desk.take(_scene(30, 11, {("ch 6", "fader"): UNITY}, "Guest band"))


def add_earlier_nights(vault: Vault, device: str) -> None:
    """Backdated backups that lead up to the device's first real one."""
    first = snapshots(vault, device)[0]
    contents = read_contents(vault, first)
    drafts = []
    for days in range(max(_EARLIER), 0, -1):
        entries = dict(contents.entries)
        if days in _EARLIER:
            item = _scene(_EARLIER[days][0], *_EARLIER[days])
            entries[item.slot] = Entry(State.FILLED, item)
        contents = replace(contents, entries=entries)
        failed = {"setup": Entry(State.FAILED)} if days in _INCOMPLETE else {}
        if days not in _MISSED:
            night = replace(contents, entries=entries | failed)
            drafts.append(Draft(device, "backup", first.time - timedelta(days), night, not failed))
    save(vault, drafts)
