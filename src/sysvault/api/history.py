"""log and find: looking through a device's whole history."""

from typing import Literal, NamedTuple

from sysvault.analysis.parameter_diff import parameter_changes, summarise
from sysvault.errors import UsageError
from sysvault.profiles.contents import State
from sysvault.profiles.selection import select_one
from sysvault.profiles.slots import kind_of
from sysvault.report.timeline import LogEntry, timeline
from sysvault.shell import command_line
from sysvault.vault.database import Vault
from sysvault.vault.devices import devices, get_device
from sysvault.vault.history import History, Span, load_items
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import read_contents


class Version(NamedTuple):
    """One content of a slot, with the snapshot that first had it. `str(snapshot.id)` is its REF."""

    slot: str
    snapshot: Snapshot
    title: str
    summary: str | None
    emptied_in: Snapshot | None = None


class Match(NamedTuple):
    """`snapshot` is the newest in which the text was seen at this place."""

    what: Literal["title", "channel name", "note", "tag"]
    text: str
    snapshot: Snapshot
    slot: str | None = None
    channel: str | None = None


def log(vault: Vault, device: str) -> list[LogEntry]:
    """The snapshots that changed something, oldest first."""
    return timeline(History(vault, device))


def versions(vault: Vault, device: str, slot: str, *, summaries: int | None = 25) -> list[Version]:
    """Each version of a slot, oldest first.

    A summary takes decoding, so only so many of the newest get one; None gives all one.
    """
    unit = get_device(vault, device)
    slot = select_one(unit.profile, slot)
    found: list[tuple[Span, Version]] = []
    holds = None
    for snapshot, spans in History(vault, device, slot).steps():
        for span in spans:
            if span.state == State.FAILED or span.fingerprint == holds:
                continue
            holds = span.fingerprint
            if span.state == State.FILLED:
                found.append((span, Version(slot, snapshot, span.title, None)))
            elif found:
                found[-1] = found[-1][0], found[-1][1]._replace(emptied_in=snapshot)

    first = 0 if summaries is None else max(0, len(found) - summaries)
    items = load_items(vault, unit.model, [span for span, _ in found[max(0, first - 1) :]])
    names = read_contents(vault, found[-1][1].snapshot).channel_names() if found else {}
    listed = [version for _, version in found]
    for index in range(first, len(found)):
        old, new = items.get(found[index - 1][0]), items.get(found[index][0])
        if not index:
            summary = "first seen"
        elif old and new:
            summary = summarise(parameter_changes(old, new, names)) or "stored again, unchanged"
        else:
            summary = f"damaged in the vault; run: {command_line('check')}"
        listed[index] = listed[index]._replace(summary=summary)
    return listed


def find(vault: Vault, text: str, device: str | None = None) -> list[Match]:
    """Titles, channel names, notes and tags that contain `text` in any case, newest first."""
    needle = text.strip().casefold()
    if not needle:
        raise UsageError("Give some text to find.")
    matches: list[Match] = []
    for unit in [get_device(vault, device)] if device else devices(vault):
        history = History(vault, unit.name)
        for snapshot in history.snapshots:
            matches += [
                Match("tag", tag, snapshot) for tag in snapshot.tags if needle in tag.casefold()
            ]
            if snapshot.note and needle in snapshot.note.casefold():
                matches.append(Match("note", snapshot.note, snapshot))

        titled = (span for span in history.spans if needle in span.title.casefold())
        seen = [
            Match("title", span.title, last, span.slot) for span, last in history.last_seen(titled)
        ]
        naming_kinds = {kind_of(slot) for slot in unit.profile.naming_slots}
        patches = load_items(
            vault, unit.model, (s for s in history.spans if kind_of(s.slot) in naming_kinds)
        )
        for span, last in history.last_seen(patches):
            for channel, names in unit.profile.channel_names(patches[span]).items():
                if name := next((name for name in names if needle in name.casefold()), None):
                    seen.append(Match("channel name", name, last, span.slot, channel))
        newest = {(m.what, m.text, m.slot, m.channel): m for m in sorted(seen, key=_age)}
        matches += newest.values()
    return sorted(matches, key=_age, reverse=True)


def _age(match: Match) -> tuple[object, ...]:
    return match.snapshot.time, match.snapshot.id
