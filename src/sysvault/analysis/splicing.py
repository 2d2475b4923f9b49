"""Puts items among a file's messages, and leaves the others as and where they are."""

from sysvault.analysis.leftovers import events_of
from sysvault.files.stream import Stream
from sysvault.profiles.items import Empty, Event, Item, Traffic
from sysvault.profiles.profile import Profile
from sysvault.profiles.reader import read
from sysvault.profiles.registry import GENERIC

_Dump = Item | Empty | Traffic


def spliced(stream: Stream, profile: Profile, items: list[Item]) -> list[bytes]:
    """Return the stream's messages with `items` replacing or joining those that it has.

    Raises NeedsWholeBank for a patch that has no bank in the file, and cannot stand alone.
    """
    format = profile.format
    dumps = [event for event in _events(stream, profile) if isinstance(event, _Dump)]
    unplaced = {item.slot: item for item in items}
    number = None

    # Backwards, because the last version of a slot is the one that counts.
    for index, dump in reversed(list(enumerate(dumps))):
        if isinstance(dump, Traffic) or dump.model != profile.name:
            continue
        number = format.number_of(dump.data)
        own = [unplaced.pop(slot) for slot in format.slots_in(dump.slot) if slot in unplaced]
        if own:
            data = format.replaced(dump.data, own)
            dumps[index] = dump._replace(data=_with_device_number(profile, data, number))

    for outgoing in format.outgoing_dumps(list(unplaced.values())):
        added = outgoing.item._replace(
            data=_with_device_number(profile, outgoing.item.data, number)
        )
        dumps.insert(_insertion_index(added, dumps, profile), added)
    return format.in_one_file([dump.data for dump in dumps])


def _events(stream: Stream, profile: Profile) -> list[Event]:
    if profile.format.interprets_generic:
        return list(read(stream.data, profile.format, whole_dumps=True))
    return list(events_of(stream))


def _with_device_number(profile: Profile, data: bytes, number: int | None) -> bytes:
    """Give a dump the file's device number, because a unit accepts only its own number."""
    if number is None or profile.name == GENERIC.name:
        return data
    return profile.format.renumber(data, number)


def _insertion_index(item: Item, dumps: list[_Dump], profile: Profile) -> int:
    """Return the index of the first dump that must be sent after `item`, such as a setup."""
    ranks = {name: (slot.stage, place) for place, (name, slot) in enumerate(profile.slots.items())}
    if item.slot not in ranks:
        return len(dumps)
    for index, dump in enumerate(dumps):
        if isinstance(dump, Traffic) or dump.model != profile.name:
            continue
        first = profile.format.slots_in(dump.slot)[0]
        if ranks.get(first, ranks[item.slot]) > ranks[item.slot]:
            return index
    return len(dumps)
