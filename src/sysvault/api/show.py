"""show: what a REF holds."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field

from sysvault.analysis.channels import Focus, focus_on
from sysvault.analysis.strips import Strip, strips_of
from sysvault.api.parameters import parameters
from sysvault.api.refs import ReadOptions, Ref, resolve
from sysvault.api.views import console_view, views_of
from sysvault.errors import UsageError
from sysvault.profiles.channels import Channels
from sysvault.profiles.contents import Contents
from sysvault.profiles.interpreting import patches_in
from sysvault.profiles.items import Damage, Item
from sysvault.profiles.parameters import Parameter
from sysvault.profiles.registry import profile_for
from sysvault.profiles.selection import Slots
from sysvault.transfer.progress import OnProgress, ignore_progress
from sysvault.vault.database import Vault
from sysvault.vault.records import Snapshot


@dataclass(frozen=True)
class Shown:
    """What a REF holds, as `show` returns it.

    `states` has every slot that was covered: filled, empty, silent or failed.

    Where `items` are generic messages, `patches` has what they hold, by their models' names.
    """

    label: str
    snapshot: Snapshot | None
    items: list[Item]
    states: dict[str, str]
    quarantine: list[Damage]
    channel_names: dict[str, str]
    warnings: list[str]
    _models: Sequence[Contents] = field(default=(), repr=False, compare=False)
    _focus: Focus | None = field(default=None, repr=False, compare=False)
    patches: list[Item] = field(default_factory=list)

    def names_in(self, item: Item) -> dict[str, str]:
        """Return the channel names for an item.

        They are `channel_names`, except that a stored scene has those of the patches that it links
        to.
        """
        for contents in self._models:
            if contents.model == item.model:
                return contents.channel_names(item.slot)
        return self.channel_names

    def parameters(self, item: Item, groups: Container[str] | None = None) -> list[Parameter]:
        """Return an item's values in the device's own terms, where its layout is known.

        With `groups`, such as `{"ch 3"}`, only theirs are decoded.
        """
        decoded = profile_for(item.model).decode(item)
        return [found for found in decoded.parameters(groups) if self._shows(found.group)]

    def strips(self, item: Item) -> list[Strip]:
        """Return a scene as a mixer's channels. Other items have none."""
        strips = strips_of(item, self.names_in(item))
        return [strip for strip in strips if self._shows(strip.channel)]

    def patching(self, item: Item) -> list[Parameter]:
        """Return the values of the input and output patch that go with a scene."""
        found = []
        for contents in self._models:
            if contents.model == item.model:
                for patch in contents.patches_for(item.slot):
                    found += parameters(patch)
        return found

    def _shows(self, group: str) -> bool:
        return self._focus is None or group in self._focus.groups

    def json_form(self) -> dict[str, object]:
        def slots(wanted: str) -> list[str]:
            return [slot for slot, state in self.states.items() if state == wanted]

        return {
            "snapshot": self.snapshot,
            "items": self.items,
            "patches": self.patches,
            "empty": slots("empty"),
            "silent": slots("silent"),
            "failed": slots("failed"),
            "quarantine": self.quarantine,
        }


def show(
    vault: Vault,
    ref: Ref,
    slots: Slots = None,
    *,
    channel: Channels = None,
    on_progress: OnProgress = ignore_progress,
) -> Shown:
    """Read a snapshot, a file or a live device, and return what it holds as a `Shown`.

    - `vault` has the snapshot or device that `ref` names.
    - `ref` is a snapshot's id, a `Snapshot`, a file, or a text such as "foh", "foh@known-good" or
      "foh@live".
    - `slots` limits it to some slots, such as "scene:1-5 eq".
    - `channel` limits it to the items and values of these channels, such as 8, "4-8" or a name.
    - `on_progress` is called with a `Progress` as the slots of a live device are read.

    Raises UsageError if the arguments cannot be used, DeviceError if a live device cannot be
    reached, and VaultError if the vault cannot be used.
    """
    options = ReadOptions(slots, intact=bool(slots), channel_names=True, current=True)
    source = resolve(vault, ref, options, on_progress)

    items: list[Item] = []
    patches: list[Item] = []
    states: dict[str, str] = {}
    quarantine: list[Damage] = []
    views = views_of(source, slots)
    focus = None
    if channel is not None:
        views = [console_view(views)]
        focus = focus_on(views[0].whole.profile, channel, views[0].channel_names())
    for view in views:
        contents = view.narrowed()
        if focus:
            contents.entries = {s: e for s, e in contents.entries.items() if focus.covers(s)}
        items += contents.items
        patches += patches_in(contents)
        quarantine += contents.damage
        for slot, entry in contents.entries.items():
            states[slot] = entry.state.value

    channel_names: dict[str, str] = {}
    for contents in source.models:
        channel_names |= contents.channel_names()
    return Shown(
        source.label,
        source.snapshot,
        items,
        states,
        quarantine,
        channel_names,
        source.warnings + [warning for view in views for warning in view.warnings],
        source.models,
        focus,
        patches,
    )


def require_coverage(shown: Shown, slots: list[str]) -> None:
    """Raise UsageError if slots were named and the REF covers none of them.

    A slot that is not covered is unknown, and an empty listing would make it look empty.
    """
    if slots and not shown.states:
        raise UsageError(f"{shown.label} does not cover {' '.join(slots)}.")
