"""find: a text, anywhere in a device's whole history."""

from datetime import datetime
from typing import Literal, NamedTuple

from sysvault.api.patch_history import patch_titles
from sysvault.errors import UsageError
from sysvault.profiles.slots import kind_of
from sysvault.vault.database import Vault
from sysvault.vault.devices import devices, get_device
from sysvault.vault.history import History, load_items
from sysvault.vault.records import Device, Snapshot


class Match(NamedTuple):
    """`snapshot` is the newest in which the text was seen at this place."""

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
            "time": self.snapshot.time,
            "ref": self.ref,
            "file": self.snapshot.origin,
        }


def find(vault: Vault, text: str, device: str | None = None) -> list[Match]:
    """The names, notes and tags that hold `text` in any case, newest first."""
    needle = text.strip().casefold()
    if not needle:
        raise UsageError("Give some text to find.")
    matches: list[Match] = []
    for found in searched(vault, device):
        history = History(vault, found.name)
        matches += _in_tags_and_notes(history, needle)
        in_items = _in_titles(history, needle) + _in_channel_names(vault, history, needle)
        matches += _newest_of_each(in_items)
        matches += [Match("title", *patch) for patch in patch_titles(vault, history, needle)]
    return sorted(matches, key=_when_seen, reverse=True)


def searched(vault: Vault, name: str | None) -> list[Device]:
    if name:
        return [get_device(vault, name)]
    return devices(vault)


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
    matches = []
    for span, snapshot in history.last_seen(spans):
        matches.append(Match("title", span.title, snapshot, span.slot))
    return matches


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
    """Many versions of an item can have the same text in the same place."""
    newest = {}
    for match in sorted(matches, key=_when_seen):
        newest[match.what, match.text, match.slot, match.channel] = match
    return list(newest.values())


def _when_seen(match: Match) -> tuple[datetime, int]:
    return match.snapshot.time, match.snapshot.id
