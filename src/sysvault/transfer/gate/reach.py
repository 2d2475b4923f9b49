"""Works out which slots some outgoing messages can change, from their bytes alone."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sysvault.profiles.contents import Contents, slots_hit_by
from sysvault.profiles.controls import MIX
from sysvault.profiles.items import Damage, Empty, Item, Traffic
from sysvault.profiles.likeness import holds
from sysvault.profiles.profile import Profile
from sysvault.profiles.reader import read
from sysvault.profiles.registry import GENERIC, formats_that_interpret, traffic_of
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import Role, Slot
from sysvault.sysex.rules.table import rule_for

_LONGEST_SELECT = 8  # bytes of a message that only chooses the bank to be sent
_UNKNOWN = "what it would overwrite is unknown, so it cannot be saved first"


class Refused(Exception):
    """Raised when the gate will not send something. Its text is the failed step's reason."""


class Reach(NamedTuple):
    """The slots that some messages can change."""

    targets: dict[str, Item | None]  # the slots they name, each with the item they bring
    in_other_banks: list[str]  # the slots that they hit if a bank select is lost

    @property
    def slots(self) -> list[str]:
        return [*self.targets, *self.in_other_banks]


def checked_reach(
    profile: Profile,
    messages: Sequence[bytes],
    planned: Collection[str],
    held: Contents | None,
    *,
    as_is: bool = False,
) -> Reach:
    """Parse outgoing messages as the unit will, and return the slots that they can change.

    Raises Refused if they are damaged, or if they would change anything but the `planned` slots.
    They may bring further slots just as the unit has `held` them, since some banks go only whole.
    `held` is None for a unit that is not read, and `as_is` lets damage through.
    """
    targets = _targets_of(profile, b"".join(messages), is_read=held is not None, as_is=as_is)
    if profile is GENERIC or (as_is and held is None):
        return Reach(targets, [])  # a message's number in a file is no place in a unit

    unplanned = [slot for slot in targets if slot not in planned and not _has(held, targets[slot])]
    missed = [slot for slot in planned if slot not in targets]
    if unplanned or (missed and not as_is):
        raise Refused(
            f"its bytes would go to {abbreviate(unplanned or targets)}, which is not what was "
            "planned. If the model's definition has changed since, export it and restore that file"
        )
    if held is None:
        return Reach(targets, [])
    slots = [profile.slots.get(name) for name in targets]
    readable = [slot for slot in slots if slot and slot.role is not Role.FILE_ONLY]
    if not targets or len(readable) < len(slots):
        raise Refused(_UNKNOWN)
    return Reach(targets, [slot for slot in other_banks(profile, readable) if slot not in targets])


def _has(held: Contents | None, item: Item | None) -> bool:
    return held is not None and item is not None and holds(held.item(item.slot), item)


def _targets_of(
    profile: Profile, data: bytes, *, is_read: bool, as_is: bool
) -> dict[str, Item | None]:
    """Map each slot that `data` names to the item that it brings there, or to None."""
    targets: dict[str, Item | None] = {}
    for event in read(data, profile.format):
        if isinstance(event, Item):
            targets[event.slot] = event
        elif isinstance(event, Empty):
            targets[event.slot] = None
        elif isinstance(event, Damage):
            if not as_is:
                raise Refused(
                    f"it was not sent, because it {event.findings[0].message.rstrip('.')}"
                )
            targets |= dict.fromkeys(slots_hit_by(event))
        elif isinstance(event, Traffic) and is_read:
            changed = profile.exchange.slots_changed_by(event.data) if profile.exchange else None
            if changed is None:
                raise Refused(_UNKNOWN)
            targets |= dict.fromkeys(changed)
    return targets


def other_banks(profile: Profile, slots: Sequence[Slot]) -> list[str]:
    """List the slots that a write to `slots` would hit if its bank select were lost."""
    exchange = profile.exchange
    if exchange is None:
        return []
    dumps = {dump.name: dump for dump in map(exchange.dump_with, slots)}
    others = {other.name for dump in dumps.values() for other in exchange.other_banks(dump)}
    return [slot for name in sorted(others) for slot in profile.format.slots_in(name)]


def overlapping(profile: Profile, written: Collection[str]) -> list[str]:
    """List the other slots that show the same data: a channel is also a part of the mix."""
    parts = [slot for slot in profile.slots.values() if slot.role is Role.PART]
    channels = {slot.label for slot in parts if slot.name in written}
    names = [slot.name for slot in parts if MIX in written or slot.label in channels]
    if channels and profile.has_scenes:
        names.append(MIX)
    return [name for name in names if name not in written]


def would_write(message: Item | Empty | Traffic) -> bool:
    """Tell whether a message that a user calls a request is known to change a unit's memory."""
    if isinstance(message, Traffic):
        traffic = traffic_of(message.data)
        return traffic is not None and traffic.writes
    if message.model != GENERIC.name:
        return True
    if formats_that_interpret(message.data) and len(message.data) > _LONGEST_SELECT:
        return True
    rule = rule_for(message.data)
    return rule is not None and not rule.is_request
