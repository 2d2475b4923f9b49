"""log: the history of a device, or of one slot."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from sysvault.analysis.channels import Focus, focus_on
from sysvault.analysis.parameter_diff import parameter_changes, summarise
from sysvault.api.patch_history import sightings_of, with_patches
from sysvault.errors import UsageError, VaultError
from sysvault.profiles.channels import Channels
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.items import Item
from sysvault.profiles.likeness import is_same
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.selection import select_one
from sysvault.profiles.slots import MESSAGE
from sysvault.report.timeline import LogEntry, TimelineStep, changing_steps
from sysvault.shell import command_line
from sysvault.times import in_local_zone
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.history import History, SlotSpan, load_items, unchanged
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import read_contents, time_of_watched

_MOST_WATCHED = 1_000
_MOST_SEARCHED_FOR_NAMES = 20


class Version(NamedTuple):
    """One content of a slot, with the snapshot that first had it. `str(snapshot.id)` is its REF."""

    slot: str
    snapshot: Snapshot
    title: str
    summary: str | None
    emptied_in: Snapshot | None = None


@dataclass
class _Arrival:
    """A version while it is being worked out."""

    span: SlotSpan
    snapshot: Snapshot
    summary: str | None = None
    emptied_in: Snapshot | None = None


def log(
    vault: Vault,
    device: str,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    channel: Channels = None,
) -> list[LogEntry]:
    """The snapshots that changed something, oldest first. A time without a zone is local.

    With `channel`, it has only the changes of those channels, each with its parameters.
    """
    if since:
        since = in_local_zone(since)
    if until:
        until = in_local_zone(until)
    history = History(vault, device, since=since, until=until)
    steps = changing_steps(vault, history)
    if since:
        steps = [step for step in steps if step.entry.snapshot.time >= since]
    if channel is None:
        return with_patches(vault, history, [step.entry for step in steps])

    names = _latest(vault, history).channel_names()
    focus = focus_on(history.device.profile, channel, names)
    entries = [_of_channels(vault, step, focus, names) for step in steps]
    return [entry for entry in entries if entry.changes or entry.first_seen]


def _latest(vault: Vault, history: History) -> Contents:
    """A channel goes by today's name, or by the last that is known."""
    naming_slots = history.device.profile.naming_slots
    regular = [snapshot for snapshot in history.snapshots if snapshot.stands_for_device]
    for snapshot in reversed(regular[-_MOST_SEARCHED_FOR_NAMES:]):
        with suppress(VaultError):  # rot in the names must not hide the history
            contents = read_contents(vault, snapshot)
            if any(contents.item(slot) for slot in naming_slots):
                return contents
    return Contents(history.device.model)


def _of_channels(vault: Vault, step: TimelineStep, focus: Focus, names: dict[str, str]) -> LogEntry:
    changes = []
    for change in step.entry.changes:
        if not focus.covers(change.slot):
            continue
        spans = [step.before[change.slot], step.after[change.slot]]
        items = load_items(vault, focus.profile.name, spans)
        old, new = (items.get(span) for span in spans)
        if change.change == "changed" and old and new:
            change = change._replace(parameters=tuple(parameter_changes(old, new, names)))
        narrowed = focus.narrow_change(change, old, new)
        if narrowed:
            changes.append(narrowed)
    return LogEntry(step.entry.snapshot, changes, list(filter(focus.covers, step.entry.first_seen)))


def start_of_a_readable_log(vault: Vault, device: str) -> datetime | None:
    """None unless a watcher has saved more versions than anyone would scroll through."""
    return time_of_watched(vault, device, newer=_MOST_WATCHED)


def versions(
    vault: Vault, device: str, slot: str, *, summaries: int | None = 25, channel: Channels = None
) -> list[Version]:
    """Each version of a slot, oldest first.

    A summary takes decoding, so only so many of the newest get one; None gives all one. With
    `channel`, only the versions that changed those channels are listed, each with all its values.
    """
    owner = get_device(vault, device)
    if owner.model == GENERIC.name and not slot.lower().startswith(MESSAGE):
        return _versions_of_a_patch(sightings_of(vault, device, slot))
    slot = select_one(owner.profile, slot)
    history = History(vault, device, slot)
    arrivals = _arrivals(vault, history)
    if not arrivals:
        return []
    if channel is not None:
        arrivals = _changing_channels(vault, history, arrivals, channel)
    elif summaries is None:
        _add_summaries(vault, history, arrivals, first=0)
    else:
        _add_summaries(vault, history, arrivals, first=max(0, len(arrivals) - summaries))
    return [
        Version(slot, arrival.snapshot, arrival.span.title, arrival.summary, arrival.emptied_in)
        for arrival in arrivals
    ]


def _versions_of_a_patch(sightings: list[tuple[Snapshot, Item]]) -> list[Version]:
    snapshot, held = sightings[0]
    found = [Version(held.slot, snapshot, held.title, "first seen")]
    for snapshot, patch in sightings[1:]:
        if patch.model != held.model:
            found.append(Version(patch.slot, snapshot, patch.title, f"now a {patch.model}'s"))
        elif not is_same(held, patch):
            found.append(Version(patch.slot, snapshot, patch.title, _summary(held, patch, {})))
        held = patch
    return found


def _arrivals(vault: Vault, history: History) -> list[_Arrival]:
    """Of the one slot that `history` is limited to."""
    arrivals: list[_Arrival] = []
    held = None
    for snapshot, spans in history.steps():
        for span in spans:
            if span.state == State.FAILED or span.fingerprint == held:
                continue
            held = span.fingerprint
            if span.state == State.FILLED:
                arrivals.append(_Arrival(span, snapshot))
            elif arrivals:
                arrivals[-1].emptied_in = snapshot

    pairs = [(old.span, new.span) for old, new in pairwise(arrivals) if not old.emptied_in]
    repeated = {new for _, new in unchanged(vault, history.device.model, pairs)}
    distinct: list[_Arrival] = []
    for arrival in arrivals:
        if arrival.span in repeated and distinct:
            distinct[-1].emptied_in = arrival.emptied_in
        else:
            distinct.append(arrival)
    return distinct


def _add_summaries(vault: Vault, history: History, arrivals: list[_Arrival], first: int) -> None:
    """From the index `first` on, each against the version before it."""
    newest = arrivals[-1].snapshot
    needed = arrivals[max(0, first - 1) :]
    items = load_items(vault, newest.model, [arrival.span for arrival in needed])
    channel_names = _names_for(vault, history, items.get(arrivals[-1].span))
    if first == 0:
        arrivals[0].summary = "first seen"
    for earlier, later in pairwise(needed):
        later.summary = _summary(items.get(earlier.span), items.get(later.span), channel_names)


def _names_for(vault: Vault, history: History, item: Item | None) -> dict[str, str]:
    latest = _latest(vault, history)
    if item is None:
        return latest.channel_names()
    alone = Contents(item.model, {item.slot: Entry(State.FILLED, item)}, name_source=latest)
    return alone.channel_names(item.slot)


def _changing_channels(
    vault: Vault, history: History, arrivals: list[_Arrival], channel: Channels
) -> list[_Arrival]:
    items = load_items(vault, history.device.model, [arrival.span for arrival in arrivals])
    names = _names_for(vault, history, items.get(arrivals[-1].span))
    focus = focus_on(history.device.profile, channel, names)
    if not focus.covers(arrivals[0].span.slot):
        raise UsageError("--channel goes with a scene or a patch.")

    arrivals[0].summary = "first seen"
    listed = arrivals[:1]
    for earlier, later in pairwise(arrivals):
        old = items.get(earlier.span)
        new = items.get(later.span)
        if old and new and focus.can_tell(old, new):
            changes = focus.narrow(parameter_changes(old, new, names))
            later.summary = "; ".join(f"{change.name} {change.values}" for change in changes)
        else:
            later.summary = _summary(old, new, names)
        if later.summary:
            listed.append(later)
        elif later.emptied_in:
            listed[-1].emptied_in = later.emptied_in
    return listed


def _summary(old: Item | None, new: Item | None, channel_names: dict[str, str]) -> str:
    if old is None or new is None:
        return f"damaged in the vault; run: {command_line('check')}"
    changes = parameter_changes(old, new, channel_names)
    return summarise(changes) or "stored again, unchanged"
