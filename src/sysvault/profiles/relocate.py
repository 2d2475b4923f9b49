"""Puts items in other slots of their kind, for `--to`."""

from sysvault.errors import UsageError
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.selection import Selection, select
from sysvault.profiles.slots import Slot, kind_of


def move(profile: Profile, items: list[Item], chosen: Selection, to: str) -> list[Item]:
    """`to` is the first new slot, or all of them. An empty slot in a range holds its place."""
    sources = list(chosen.named)
    if chosen.kinds or not chosen:
        sources = [item.slot for item in items]
    if not all(slot in profile.slots for slot in sources):
        raise UsageError("--to works only on slots whose address sysvault knows.")
    kinds = {kind_of(slot) for slot in sources}
    if len(kinds) != 1:
        raise UsageError("--to needs items of one kind. Name them, as in: scene:1-5 --to scene:11")

    targets = _targets(profile, kinds.pop(), to, len(sources))
    target_of = dict(zip(sources, targets, strict=True))
    for source, target in target_of.items():
        objection = profile.guards.move_objection(profile.slots[source], target)
        if objection:
            raise UsageError(f"{source} cannot go to {target.name}: {objection}.")
    return [_moved(profile, item, target_of[item.slot]) for item in items]


def _moved(profile: Profile, item: Item, target: Slot) -> Item:
    moved = profile.format.relocate(item, target)
    objection = profile.guards.objection(moved)
    if objection:
        raise UsageError(f"{target.name} cannot take this item: {objection}.")
    return moved


def _targets(profile: Profile, kind: str, to: str, wanted: int) -> list[Slot]:
    spelled_out = to
    if ":" not in to and to not in profile.slots:
        spelled_out = f"{kind}:{to}"
    names = select(profile, spelled_out).named
    targets = [profile.slots[name] for name in names if name in profile.slots]
    if not targets or any(slot.kind.name != kind for slot in targets):
        raise UsageError(f'--to needs a slot of the same kind, "{kind}", and "{to}" is none.')
    if len(targets) == 1:
        targets = _run_from(targets[0], wanted)
    if len(targets) != wanted:
        raise UsageError(f"{wanted} slots are to be moved, but {to} has room for {len(targets)}.")
    for slot in targets:
        if not slot.writable:
            raise UsageError(f"{slot.name} is read-only on the {profile.title}.")
    return targets


def _run_from(first: Slot, length: int) -> list[Slot]:
    """It never runs on from the memories into the presets or an edit buffer."""
    numbers = range(first.number, first.number + length)
    return [s for s in first.kind.slots() if s.role is first.role and s.number in numbers]
