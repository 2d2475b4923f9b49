"""show: what a REF holds."""

from dataclasses import dataclass

from sysvault.analysis.strips import Strip, strips_of
from sysvault.api.parameters import parameters
from sysvault.api.refs import Ref, resolve
from sysvault.api.resolved import Needs
from sysvault.api.selection import choose
from sysvault.errors import UsageError
from sysvault.profiles.items import Damage, Item
from sysvault.profiles.parameters import Parameter
from sysvault.profiles.selection import Slots
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.vault.database import Vault
from sysvault.vault.records import Snapshot


@dataclass(frozen=True)
class Shown:
    """`states` has every slot that was covered: filled, empty, silent or failed."""

    label: str
    snapshot: Snapshot | None
    items: list[Item]
    states: dict[str, str]
    quarantine: list[Damage]
    channel_names: dict[str, str]
    warnings: list[str]

    def parameters(self, item: Item) -> list[Parameter]:
        """The item's values in the device's own terms, where its layout is known."""
        return parameters(item)

    def strips(self, item: Item) -> list[Strip]:
        """A scene as a mixer's channels. Other items have none."""
        return strips_of(item, self.channel_names)


def show(
    vault: Vault, ref: Ref, slots: Slots = None, *, on_progress: OnProgress = unwatched
) -> Shown:
    """What a REF holds."""
    needs = Needs(slots, intact=bool(slots), channel_names=True)
    source = resolve(vault, ref, needs, on_progress)

    items: list[Item] = []
    states: dict[str, str] = {}
    quarantine: list[Damage] = []
    for choice in choose(source.models, slots):
        contents = choice.narrowed()
        items += contents.items
        quarantine += contents.damage
        for slot, entry in contents.entries.items():
            states[slot] = entry.state.value

    channel_names: dict[str, str] = {}
    for contents in source.models:
        channel_names |= contents.channel_names()
    return Shown(
        source.label, source.snapshot, items, states, quarantine, channel_names, source.warnings
    )


def require_coverage(shown: Shown, slots: list[str]) -> None:
    """A slot that is not covered is unknown, and an empty listing would pass it off as empty."""
    if slots and not shown.states:
        raise UsageError(f"{shown.label} does not cover {' '.join(slots)}.")
