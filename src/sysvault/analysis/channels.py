"""Narrows what is shown of items and their changes to some of a console's channels."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sysvault.analysis.diff import Change
from sysvault.analysis.parameter_diff import ParameterChange
from sysvault.errors import UsageError
from sysvault.profiles.channels import Channels, pair_of, select_channels
from sysvault.profiles.controls import MIX
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import kind_of


class Focus(NamedTuple):
    """A choice of console channels, to which a diff or a log is limited.

    `groups` are the channels as layouts name them, and `kinds` the items that have channels.
    """

    profile: Profile
    groups: frozenset[str]
    kinds: frozenset[str]

    def covers(self, slot: str) -> bool:
        """Return whether the slot's kind of item has channels."""
        return kind_of(slot) in self.kinds

    def narrow(self, changes: Iterable[ParameterChange]) -> list[ParameterChange]:
        """Return the changes that concern the chosen channels."""
        return [change for change in changes if change.group in self.groups]

    def can_decode(self, *items: Item | None) -> bool:
        """Return whether every item can be decoded, so that no change can go unnoticed."""
        for item in items:
            if item is None:
                return False
            groups = {section.group for section in self.profile.decode(item).layout.sections}
            if not groups - {""}:
                return False
        return True

    def narrow_change(self, change: Change, old: Item | None, new: Item | None) -> Change | None:
        """Limit a change to the chosen channels, or return None if they are proven unchanged.

        An item that was added, removed or moved is always kept.
        """
        if not self.covers(change.slot):
            return None
        if change.change != "changed" or not self.can_decode(old, new):
            return change
        parameters = self.narrow(change.parameters)
        return change._replace(parameters=tuple(parameters)) if parameters else None


def focus_on(profile: Profile, channels: Channels, names: Mapping[str, str]) -> Focus:
    """Build the Focus for `channels`, which may use the user's channel `names`.

    Raises UsageError if the model's channel layout is not known.
    """
    if not profile.strips:
        raise UsageError(
            f"--channel does not work for {profile.title}: its channel layout is not known."
        )
    chosen = select_channels(channels, profile.strips, names)
    # A patch names a stereo channel once, where a scene has its two sides.
    groups = {*chosen, *map(pair_of, chosen)}
    kinds = {kind_of(slot) for slot in (MIX, *profile.naming_slots)}
    return Focus(profile, frozenset(groups), frozenset(kinds))
