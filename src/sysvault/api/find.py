"""find and find_duplicates: a text, or what is there twice, anywhere in a history."""

from collections.abc import Hashable, Iterator
from datetime import datetime
from typing import Literal, NamedTuple, TypeVar

from sysvault.api.patch_history import contents_of_each, patch_titles
from sysvault.errors import UsageError
from sysvault.profiles.contents import Contents
from sysvault.profiles.interpreting import named_patches_in, without_number
from sysvault.profiles.items import split_messages
from sysvault.profiles.registry import is_other_gear
from sysvault.profiles.slots import Role, kind_of
from sysvault.times import json_time
from sysvault.vault.database import Vault
from sysvault.vault.devices import devices, get_device
from sysvault.vault.history import History, load_items
from sysvault.vault.records import Device, Snapshot

_Member = TypeVar("_Member")


class Match(NamedTuple):
    """A text that was found, and where. `snapshot` is the newest that has it at this place."""

    what: Literal["title", "channel name", "note", "tag", "file name"]
    text: str
    snapshot: Snapshot
    slot: str | None = None
    channel: str | None = None

    @property
    def ref(self) -> str:
        """The REF to use with `slot`."""
        return str(self.snapshot.id)

    def json_form(self) -> dict[str, object]:
        return {
            "what": self.what,
            "text": self.text,
            "snapshot": self.snapshot.id,
            "slot": self.slot,
            "channel": self.channel,
            "device": self.snapshot.device,
            "time": json_time(self.snapshot.time),
            "ref": self.ref,
            "file": self.snapshot.origin,
        }


def find(vault: Vault, text: str, device: str | None = None) -> list[Match]:
    """Search titles, channel names, notes, tags and file names. Returns the matches, newest first.

    - `vault` is searched through its whole history.
    - `text` is what to look for. It may be part of a name, and its case does not matter.
    - `device` limits the search to the device of this name.

    Raises UsageError if `text` is blank or there is no such device, and VaultError if the vault
    cannot be used.
    """
    needle = text.strip().casefold()
    if not needle:
        raise UsageError("Give some text to find.")
    matches: list[Match] = []
    for found in _devices_to_search(vault, device):
        history = History(vault, found.name)
        matches += _in_tags_and_notes(history, needle)
        in_items = _in_titles(history, needle) + _in_channel_names(vault, history, needle)
        matches += _newest_of_each(in_items)
        matches += [Match("title", *patch) for patch in patch_titles(vault, history, needle)]
    return sorted(matches, key=_when_seen, reverse=True)


def _devices_to_search(vault: Vault, name: str | None) -> list[Device]:
    return [get_device(vault, name)] if name else devices(vault)


def _in_tags_and_notes(history: History, needle: str) -> list[Match]:
    matches = []
    for snapshot in history.snapshots:
        for tag in snapshot.tags:
            if needle in tag.casefold():
                matches.append(Match("tag", tag, snapshot))
        if snapshot.note and needle in snapshot.note.casefold():
            matches.append(Match("note", snapshot.note, snapshot))
        if needle in snapshot.file_name.casefold():
            matches.append(Match("file name", snapshot.file_name, snapshot))
    return matches


def _in_titles(history: History, needle: str) -> list[Match]:
    spans = [span for span in history.spans if needle in span.title.casefold()]
    return [
        Match("title", span.title, snapshot, span.slot)
        for span, snapshot in history.last_seen(spans)
    ]


def _in_channel_names(vault: Vault, history: History, needle: str) -> list[Match]:
    profile = history.device.profile
    naming_kinds = {kind_of(slot) for slot in profile.naming_slots}
    spans = [span for span in history.spans if kind_of(span.slot) in naming_kinds]
    items = load_items(vault, history.device.model, spans)
    matches = []
    for span, snapshot in history.last_seen(items):
        for channel, names in profile.channel_names(items[span]).items():
            fitting = [name for name in names if needle in name.casefold()]
            if fitting:
                matches.append(Match("channel name", fitting[0], snapshot, span.slot, channel))
    return matches


def _newest_of_each(matches: list[Match]) -> list[Match]:
    """Keep only the newest of the matches that have the same text in the same place."""
    newest = {}
    for match in sorted(matches, key=_when_seen):
        newest[match.what, match.text, match.slot, match.channel] = match
    return list(newest.values())


def _when_seen(match: Match) -> tuple[datetime, int]:
    return match.snapshot.time, match.snapshot.id


class Duplicates(NamedTuple):
    """Groups of two or more, the largest first.

    `files` are the same but for their device number or wrapper; each is given by its snapshot.
    `patches` are the same but for their name or slot.
    """

    files: list[list[Snapshot]]
    patches: list[list[Match]]

    def json_form(self) -> dict[str, object]:
        return {"files": self.files, "patches": self.patches}


def find_duplicates(vault: Vault, text: str = "", device: str | None = None) -> Duplicates:
    """Find the files and patches that the vault has more than once, and return `Duplicates`.

    - `vault` is searched in its imported files, and in the newest complete reading of each unit.
    - `text` keeps only the groups in which some file or patch has it in its name.
    - `device` limits the search to the device of this name.

    Raises UsageError if there is no such device, and VaultError if the vault cannot be used.
    """
    files: dict[tuple[str | None, str], list[tuple[Snapshot, Hashable]]] = {}
    patches: dict[Hashable, list[Match]] = {}
    for found in _devices_to_search(vault, device):
        history = History(vault, found.name)
        for snapshot, contents in contents_of_each(vault, history, _ids_to_compare(history)):
            if snapshot.origin:
                parts = files.setdefault((snapshot.origin, snapshot.device), [])
                parts.append((snapshot, _without_numbers(contents, snapshot)))
            _add_patches(patches, snapshot, contents)

    needle = text.strip().casefold()
    same_files = _groups(_by_content(files))
    same_patches = _groups(patches)
    if needle:
        same_files = [g for g in same_files if any(needle in s.file_name.casefold() for s in g)]
        same_patches = [g for g in same_patches if any(needle in m.text.casefold() for m in g)]
    return Duplicates(same_files, same_patches)


def _ids_to_compare(history: History) -> set[int]:
    """Choose the newest import of each file, and the unit's newest reading.

    A slot is not a duplicate of its own past, nor is a file of an earlier import of it.
    """
    newest = {snapshot.origin: snapshot.time for snapshot in history.snapshots}
    ids = {s.id for s in history.snapshots if s.origin and s.time == newest[s.origin]}
    readings = [s for s in history.snapshots if s.source in ("backup", "capture") and not s.partial]
    complete = [snapshot for snapshot in readings if snapshot.complete]
    return ids | {snapshot.id for snapshot in (complete or readings)[-1:]}


def _without_numbers(contents: Contents, snapshot: Snapshot) -> Hashable:
    """Return a key that is equal for contents that differ only in their device number."""
    if not snapshot.complete or len(contents.items) != snapshot.items:
        return snapshot.id  # what it has lost may differ
    format = contents.profile.format
    if not is_other_gear(contents.model):
        return contents.model, tuple((item.slot, format.content(item)) for item in contents.items)
    return b"".join(map(without_number, split_messages(contents.as_bytes())))


def _by_content(
    files: dict[tuple[str | None, str], list[tuple[Snapshot, Hashable]]],
) -> dict[Hashable, list[Snapshot]]:
    """Group the files by content. A file that gave several snapshots is listed by its first."""
    whole: dict[str | None, dict[Hashable, Snapshot]] = {}
    for (origin, _), parts in files.items():
        for snapshot, content in parts:
            whole.setdefault(origin, {}).setdefault(content, snapshot)
    alike: dict[Hashable, list[Snapshot]] = {}
    for by_content in whole.values():
        alike.setdefault(tuple(by_content), []).append(next(iter(by_content.values())))
    return alike


def _add_patches(
    patches: dict[Hashable, list[Match]], snapshot: Snapshot, contents: Contents
) -> None:
    skipped = set() if snapshot.source == "import" else set(_buffers(contents))
    for slot, title, dedupe_key in named_patches_in(contents):
        if slot not in skipped:
            patches.setdefault(dedupe_key, []).append(Match("title", title, snapshot, slot))


def _buffers(contents: Contents) -> Iterator[str]:
    """Name the edit buffers. What a unit is playing is usually a copy of one of its memories."""
    return (name for name, slot in contents.profile.slots.items() if slot.role is Role.BUFFER)


def _groups(by_content: dict[Hashable, list[_Member]]) -> list[list[_Member]]:
    groups = [group for group in by_content.values() if len(group) > 1]
    return sorted(groups, key=len, reverse=True)
