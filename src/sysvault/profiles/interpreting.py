"""Interprets generic messages as one model's patches.

sysvault first reads a synth's dump as plain SysEx messages. When it needs slots and patch names, it
parses the same bytes again with the model's definition.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sysvault.profiles.contents import Contents, Entry, State, slots_hit_by
from sysvault.profiles.definitions_on_demand import catalog
from sysvault.profiles.format import Format
from sysvault.profiles.items import Damage, Item, NamedPatch, without_program_changes
from sysvault.profiles.profile import Profile
from sysvault.profiles.program_changes import on_channel
from sysvault.profiles.reader import items_in, read
from sysvault.profiles.registry import GENERIC, formats_that_interpret, profile_for
from sysvault.sysex.rules.table import MAKERS

_FIRST_ROLAND_NUMBER = 17


class ModelVotes:
    """Counts which models would take each of some messages."""

    def __init__(self, messages: Iterable[bytes] = ()) -> None:
        self._claims: Counter[tuple[Format, ...]] = Counter()
        for message in messages:
            self.count(message)

    def count(self, message: bytes) -> None:
        formats = formats_that_interpret(message)
        if formats:
            self._claims[tuple(formats)] += 1

    def likeliest(self) -> list[Format]:
        """List the model that takes the most messages, then the most of the rest, and so on.

        Among equals the first by name wins, so a bank that suits three models is a DX7's.
        """
        left = dict(self._claims)
        chosen = []
        while left:
            votes: Counter[Format] = Counter()
            for formats, messages in left.items():
                votes.update(dict.fromkeys(formats, messages))
            best = min(votes, key=lambda format: (-votes[format], format.model))
            chosen.append(best)
            left = {formats: messages for formats, messages in left.items() if best not in formats}
        return chosen


def messages_in(contents: Contents) -> dict[str, bytes]:
    """Return generic messages by slot, in order, damaged ones too. Other contents have none."""
    if contents.model != GENERIC.name:
        return {}
    damaged = {damage.slot: damage.data for damage in contents.damage}
    return {
        slot: without_program_changes(entry.item.data if entry.item else damaged.get(slot, b""))
        for slot, entry in contents.entries.items()
    }


def formats_in(*several: Contents) -> list[Format]:
    """List the formats that are likeliest to have written these contents' generic messages."""
    messages = [message for contents in several for message in messages_in(contents).values()]
    return ModelVotes(messages).likeliest()


def events_of_model(data: bytes, format: Format) -> Iterator[Item | Damage]:
    """Read bytes with a format, and yield only that model's items and damage."""
    for event in read(data, format):
        if isinstance(event, Item | Damage) and event.model == format.model:
            yield event


def _events_in(contents: Contents, format: Format) -> Iterator[Item | Damage]:
    return events_of_model(b"".join(messages_in(contents).values()), format)


def patches_in(contents: Contents) -> list[Item]:
    """List the patches in generic contents, as their models name them. A slot may come twice."""
    return [
        item for format in formats_in(contents) for item in items_in(_events_in(contents, format))
    ]


def numbered_patches(contents: Contents, format: Format) -> Contents:
    """Read generic contents as one model's patches, keeping every version of each slot.

    A slot that comes again is named `voice:1#2`, so that a comparison misses none.
    """
    patches = Contents(format.model)
    times: Counter[str] = Counter()
    for event in _events_in(contents, format):
        if isinstance(event, Item):
            entries = {event.slot: Entry(State.FILLED, event)}
        else:
            entries = dict.fromkeys(slots_hit_by(event), Entry(State.FAILED))
        for slot, entry in entries.items():
            times[slot] += 1
            patches.entries[f"{slot}#{times[slot]}".removesuffix("#1")] = entry
    return patches


class Interpreted(NamedTuple):
    """The result of reading contents as one model's patches.

    `rest` is what the model does not take. `repeated` slots came in several versions.
    """

    contents: Contents
    rest: list[str]
    repeated: list[str]


def interpret(source: Contents, format: Format) -> Interpreted:
    """Read generic messages, or a related model's patches, as the patches of `format`.

    Where a slot comes several times, its last version counts, as it would on a device.
    """
    if source.model != GENERIC.name:
        return _from_related_model(source, format)
    contents = Contents(format.model)
    repeated = []
    for event in _events_in(source, format):
        if isinstance(event, Damage):
            _add_damage(contents, event)
            continue
        earlier = contents.item(event.slot)
        if earlier and not format.repeats(earlier, event):
            repeated.append(event.slot)
        contents.entries[event.slot] = Entry(State.FILLED, event)

    # Damage that names no model may have been any of this one's dumps.
    unattributed = [damage for damage in source.damage if not _belongs_to(format, damage.data)]
    contents.damage += [damage._replace(model=format.model, slot=None) for damage in unattributed]
    rest = [item.slot for item in source.items if not _belongs_to(format, item.data)]
    if any(item.data != without_program_changes(item.data) for item in source.items):
        rest.append("program changes")
    return Interpreted(contents, rest, list(dict.fromkeys(repeated)))


def _belongs_to(format: Format, data: bytes) -> bool:
    message = without_program_changes(data)
    return format.has_mark(message) or format.for_one_stream().read_traffic(message) is not None


def _add_damage(contents: Contents, damage: Damage) -> None:
    contents.damage.append(damage)
    for slot in slots_hit_by(damage):
        contents.entries.setdefault(slot, Entry(State.FAILED))


def _from_related_model(source: Contents, format: Format) -> Interpreted:
    """Read another model's patches with `format`.

    A slot must keep its name: a DX7II's voice:33 is not a DX7's voice:1.
    """
    contents = Contents(format.model)
    rest = []
    patches_of: dict[bytes, dict[str, Item]] = {}
    for slot, entry in source.entries.items():
        if entry.item is None:
            if entry.state is State.FAILED and slot in format.slots:
                contents.entries[slot] = entry
            continue
        data = entry.item.data
        if data not in patches_of:
            patches_of[data] = {item.slot: item for item in items_in(events_of_model(data, format))}
        if slot in patches_of[data]:
            contents.entries[slot] = Entry(State.FILLED, patches_of[data][slot])
        else:
            rest.append(slot)
    return Interpreted(contents, rest, [])


def reinterpret(source: Contents, profile: Profile) -> Contents:
    """Read a model's contents by another definition of that model.

    A patch that this one does not find, just as it is and in the same slot, counts as failed.
    """
    if source.profile is profile or source.model != profile.name:
        return source
    found = _from_related_model(source, profile.format).contents
    contents = Contents(profile.name, damage=source.damage)
    for slot, entry in source.entries.items():
        old, new = entry.item, found.item(slot)
        if old is None and slot in profile.slots:
            contents.entries[slot] = entry
        elif old and new and source.profile.format.content(old) == profile.format.content(new):
            contents.entries[slot] = found.entries[slot]
        elif old:
            contents.entries[slot] = Entry(State.FAILED)
    return contents


def as_messages(source: Contents) -> Contents:
    """Turn patches into generic messages. Raises UsageError for a part of a whole bank."""
    format = source.profile.format
    dumps = [outgoing.item.data for outgoing in format.outgoing_dumps(source.items)]
    contents = Contents(GENERIC.name)
    for item in items_in(read(b"".join(format.in_one_file(dumps)))):
        contents.entries[item.slot] = Entry(State.FILLED, item)
    contents.damage = [damage._replace(model=GENERIC.name, slot=None) for damage in source.damage]
    return contents


def item_with_number(item: Item, number: int) -> bytes | None:
    """Return an item's bytes for another device number, or None if they have no place for it."""
    if item.model == GENERIC.name:
        return generic_with_number(item.data, number)
    format = profile_for(item.model).format
    has_number = format.renumber(item.data, 1) != format.renumber(item.data, 2)
    return format.renumber(item.data, number) if has_number else None


def generic_with_number(data: bytes, number: int) -> bytes | None:
    """Return a generic item for another device number, or None if it cannot have that one."""
    message = without_program_changes(data)
    changed = _with_number(message, number)
    if changed is None:
        return None
    before, _, after = data.partition(message)
    return on_channel(before, number) + changed + on_channel(after, number)


def without_number(message: bytes) -> bytes:
    """Return a message in a form that is the same for any device number."""
    if not message.startswith(b"\xf0"):
        return on_channel(message, 1)
    format = catalog().first_format_of(message)
    if format:
        return format.renumber(message, 1)
    return _with_number(message, _FIRST_ROLAND_NUMBER) or _with_number(message, 1) or message


def _with_number(message: bytes, number: int) -> bytes | None:
    for format in formats_that_interpret(message):
        has_number = format.renumber(message, 1) != format.renumber(message, 2)
        if has_number and format.panel_number(number) in format.numbers:
            return format.renumber(message, number)
    for maker in MAKERS:
        changed = maker.with_number(message, number)
        if changed:
            return changed
    return None


def named_patches_in(contents: Contents, needle: str = "") -> Iterator[NamedPatch]:
    """Yield the named patches whose title contains `needle`, which must be in lower case."""
    items = contents.items
    if contents.model == GENERIC.name:
        quickly = _named_patches_quickly(contents, needle)
        if quickly is not None:
            yield from quickly
            return
        items = patches_in(contents)
    for item in items:
        if needle in item.title.casefold():
            patch = profile_for(item.model).format.named_patch_in(item)
            if patch:
                yield patch


def _named_patches_quickly(contents: Contents, needle: str) -> list[NamedPatch] | None:
    """List the patches without the reader, or return None if some message needs it.

    Most messages are whole dumps, and need no neighbour to say what they hold.
    """
    patches = []
    for message in messages_in(contents).values():
        format = catalog().first_format_of(message)
        if format is None:
            return None
        found = format.named_patches_in_one_message(message, needle)
        if found is None:
            return None
        patches += found
    return patches
