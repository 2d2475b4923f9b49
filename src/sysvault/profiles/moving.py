"""Puts items in other slots of their kind, for `--to`."""

from sysvault.errors import UsageError
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.selection import Selection, select
from sysvault.profiles.slots import Slot, kind_of


def move(profile: Profile, items: list[Item], chosen: Selection, to: str) -> list[Item]:
    """`to` is the first new slot, or all of them. An empty slot in a range keeps its place."""
    sources = [item.slot for item in items] if chosen.kinds or not chosen else list(chosen.named)
    kinds = {kind_of(slot) for slot in sources}
    if not all(slot in profile.slots for slot in sources):
        raise UsageError("--to works only on slots whose address sysvault knows.")
    if len(kinds) != 1:
        raise UsageError("--to needs items of one kind. Name them, as in: scene:1-5 --to scene:11")
    targets = dict(zip(sources, _targets(profile, kinds.pop(), to, len(sources)), strict=True))
    for source, target in targets.items():
        if objection := profile.move_objection(profile.slots[source], target):
            raise UsageError(f"{source} cannot go to {target.name}: {objection}.")
    moved = [profile.relocate(item, targets[item.slot]) for item in items]
    for item in moved:
        if objection := profile.objection(item):
            raise UsageError(f"{item.slot} cannot take this item: {objection}.")
    return moved


def _targets(profile: Profile, kind: str, to: str, wanted: int) -> list[Slot]:
    selection = select(profile, to if ":" in to or to in profile.slots else f"{kind}:{to}")
    targets = [profile.slots[name] for name in selection.named if name in profile.slots]
    if not targets or any(slot.kind.name != kind for slot in targets):
        raise UsageError(f'--to needs a slot of the same kind, "{kind}", and "{to}" is none.')
    if len(targets) == 1:
        first = targets[0]
        alike = (s for s in profile.slots.values() if (s.kind, s.role) == (first.kind, first.role))
        targets = [slot for slot in alike if 0 <= slot.number - first.number < wanted]
    if len(targets) != wanted:
        raise UsageError(f"{wanted} slots are to be moved, but {to} has room for {len(targets)}.")
    for slot in targets:
        if not slot.writable:
            raise UsageError(f"{slot.name} is read-only on the {profile.title}.")
    return targets
