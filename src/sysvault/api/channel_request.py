"""Turns --channel and --part into the goal of a restore, before the port is opened."""

from collections.abc import Iterable, Mapping

from sysvault.errors import UsageError, unknown
from sysvault.profiles.channels import Channels, select_channels
from sysvault.profiles.contents import Contents
from sysvault.profiles.controls import MIX, PARTS
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import kind_of
from sysvault.transfer.operations.channels import controls_of, decoded
from sysvault.transfer.steps import ChannelGoal

Parts = str | Iterable[str] | None


def require_controls(profile: Profile) -> None:
    if profile.console_module:
        return
    reason = "it has no channels that sysvault knows"
    if profile.has_scenes:
        reason = (
            "neither the layout of its scenes nor the addresses of its parameters are known. "
            "Restore the whole scene, and recall it"
        )
    raise UsageError(f"Single channels cannot be restored to a {profile.title}: {reason}.")


def the_one_scene(chosen: Contents) -> Item:
    if (
        len(chosen.entries) != 1
        or not chosen.items
        or kind_of(chosen.items[0].slot) != kind_of(MIX)
    ):
        raise UsageError("--channel needs one scene to take it from, such as scene:12.")
    return chosen.items[0]


def channel_goal(
    profile: Profile, scene: Item, channels: Channels, parts: Parts, names: Mapping[str, str]
) -> ChannelGoal:
    strips = decoded(profile, scene, scene.slot).layout.strips
    goal = ChannelGoal(scene, tuple(select_channels(channels, strips, names)), _parts(parts))
    controls = controls_of(profile.console, goal)
    where = ", ".join(goal.channels)
    for part in goal.parts:
        if not any(part in control.parts for control in controls):
            raise UsageError(f'There is no "{part}" of {where} that sysvault can set.')
    if not controls:
        raise UsageError(f"There is nothing of {where} that sysvault can set.")
    return goal


def _parts(parts: Parts) -> tuple[str, ...]:
    if parts is None:
        return ()
    if not isinstance(parts, str):
        parts = " ".join(parts)
    words = parts.lower().replace(",", " ").split() or [parts]
    for word in words:
        if word not in PARTS:
            raise unknown("part", word, PARTS)
    return tuple(dict.fromkeys(words))
