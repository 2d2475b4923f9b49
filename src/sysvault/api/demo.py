"""The made-up events of the demo: what happens to the simulated desk between commands."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from sysvault import times
from sysvault.api.backup import backup
from sysvault.api.devices import add_device
from sysvault.api.refs import ReadOptions, resolve
from sysvault.profiles.contents import Entry, State
from sysvault.profiles.items import Item
from sysvault.profiles.models.y01v96 import FORMAT, PROFILE
from sysvault.simulator.images import Values
from sysvault.simulator.models.y01v96 import UNITY, scene
from sysvault.simulator.port import MemoryFile
from sysvault.vault.database import Vault
from sysvault.vault.save import save
from sysvault.vault.writer import SnapshotDraft


class _Stored(NamedTuple):
    """A scene as someone stored it. No changes means as it is today."""

    scene: int
    changes: Values


# Each of these three is by days ago.
_EARLIER = {
    70: _Stored(11, {("ch 5", "fader"): UNITY - 160, ("ch 7", "on"): 0}),
    69: _Stored(12, {("ch 8", "EQ high gain"): 45, ("ch 6", "pan"): -10}),
    61: _Stored(20, {("ch 14", "fader"): UNITY - 20}),
    55: _Stored(11, {("ch 5", "fader"): UNITY - 130}),
    48: _Stored(2, {("ch 15", "fader"): UNITY - 200, ("ch 16", "fader"): UNITY - 200}),
    41: _Stored(12, {("ch 8", "EQ high gain"): 30}),
    33: _Stored(11, {}),
    27: _Stored(2, {}),
    20: _Stored(3, {("ch 14", "EQ low gain"): -40}),
    13: _Stored(20, {}),
    9: _Stored(12, {}),
    6: _Stored(3, {}),
}
_MISSED = {52, 51, 24}
_INCOMPLETE = {37, 16}


def _scene(slot: int | str, like: int, changes: Values, title: str | None = None) -> Item:
    name = f"scene:{slot}"
    data = FORMAT.dump(PROFILE.slots[name], scene(like, changes, title))
    return Item(PROFILE.name, name, FORMAT.title_of(data), data)


def change_the_desk(memory: Path) -> None:
    """Play a guest engineer, who reworks one scene and stores another."""
    desk = MemoryFile(PROFILE, memory, 1).unit
    reworked: Values = {("ch 3", "fader"): UNITY - 50, ("ch 8", "EQ low gain"): 30}
    desk.take(_scene(12, like=12, changes=reworked))
    desk.take(_scene(30, like=11, changes={("ch 6", "fader"): UNITY}, title="Guest band"))


def spoil_the_vocal(memory: Path) -> None:
    """Rework the lead vocal's EQ in the live mix, and bring the bass up too."""
    changes: Values = {
        ("ch 8", "EQ low gain"): 60,
        ("ch 8", "EQ high-mid gain"): -45,
        ("ch 5", "fader"): UNITY,
    }
    MemoryFile(PROFILE, memory, 1).unit.take(_scene("current", like=12, changes=changes))


def sunday_morning(vault: Vault, memory: Path) -> None:
    """Set up a venue with ten weeks of history, whose desk a guest and then another has changed."""
    add_device(vault, "foh", "01v96", port=f"sim:{memory}")
    add_earlier_nights(vault, "foh")
    backup(vault, "foh", tag="known-good")
    change_the_desk(memory)
    backup(vault, "foh")
    spoil_the_vocal(memory)


def add_earlier_nights(vault: Vault, device: str) -> None:
    """Give a new device backdated backups that lead up to what it holds now."""
    contents = resolve(vault, f"{device}@live", ReadOptions()).models[0]
    drafts = []
    on_the_desk = dict(contents.entries)
    for days_ago in range(max(_EARLIER), 0, -1):
        if days_ago in _EARLIER:
            stored = _EARLIER[days_ago]
            item = _scene(stored.scene, like=stored.scene, changes=stored.changes)
            on_the_desk[item.slot] = Entry(State.FILLED, item)
        if days_ago in _MISSED:
            continue
        seen = dict(on_the_desk)
        is_complete = days_ago not in _INCOMPLETE
        if not is_complete:
            seen["setup"] = Entry(State.FAILED)
        time = times.now() - timedelta(days=days_ago)
        drafts.append(
            SnapshotDraft(device, "backup", time, replace(contents, entries=seen), is_complete)
        )
    save(vault, drafts)
