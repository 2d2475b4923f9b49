"""log: the history of a device, or of one slot."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from sysvault.analysis.channels import Focus, focus_on
from sysvault.analysis.parameter_diff import parameter_changes, summarise
from sysvault.api.patch_history import patch_versions, with_patches
from sysvault.errors import UsageError, VaultError
from sysvault.profiles.channels import Channels
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.items import Item
from sysvault.profiles.selection import select_one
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

    def json_form(self) -> dict[str, object]:
        return {
            "snapshot": self.snapshot.id,
            "time": self.snapshot.time,
            "title": self.title,
            "summary": self.summary,
            "ref": str(self.snapshot.id),
            "slot": self.slot,
            "emptied_in": self.emptied_in.id if self.emptied_in else None,
        }


@dataclass
class _PendingVersion:
    """A version while it is being worked out. Its `item` is loaded only if it needs a summary."""

    span: SlotSpan
    snapshot: Snapshot
    item: Item | None = None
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
    """Return a `LogEntry` for each snapshot of a device that changed something, oldest first.

    - `vault` has the history.
    - `device` is the device's name.
    - `since` and `until` limit the period. A time without a zone is local.
    - `channel` keeps only the changes of these channels, such as 8, "4-8" or a name, and gives each
      change its parameters.

    Raises UsageError if there is no such device or channel, and VaultError if the vault cannot be
    used.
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

    names = _latest_with_names(vault, history).channel_names()
    focus = focus_on(history.device.profile, channel, names)
    entries = [_of_channels(vault, step, focus, names) for step in steps]
    return [entry for entry in entries if entry.changes or entry.first_seen]


def _latest_with_names(vault: Vault, history: History) -> Contents:
    """Return the newest contents that name the channels, so that today's names are used."""
    naming_slots = history.device.profile.naming_slots
    regular = [snapshot for snapshot in history.snapshots if snapshot.stands_for_device]
    for snapshot in reversed(regular[-_MOST_SEARCHED_FOR_NAMES:] if naming_slots else []):
        with suppress(VaultError):  # damage in the names must not hide the history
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


def default_log_start(vault: Vault, device: str) -> datetime | None:
    """Return a time to start the log at, so that it is short enough to scroll through.

    Returns None unless a watcher has saved very many versions.
    """
    return time_of_watched(vault, device, newer=_MOST_WATCHED)


def versions(
    vault: Vault, device: str, slot: str, *, summaries: int | None = 25, channel: Channels = None
) -> list[Version]:
    """Return each `Version` of one slot, oldest first.

    - `vault` has the history.
    - `device` is the device's name.
    - `slot` is the slot, such as "scene:12".
    - `summaries` is how many of the newest versions get a summary of what changed, which takes
      decoding. With None, all get one.
    - `channel` keeps only the versions that changed these channels, such as 8, "4-8" or a name.
      Each summary then lists all their changed values.

    The patches of a generic device all get a summary, and `channel` does not apply to them.

    Raises UsageError if there is no such device, slot or channel, and VaultError if the vault
    cannot be used.
    """
    owner = get_device(vault, device)
    if patches := patch_versions(vault, owner, slot):
        texts = ["first seen", *(_summary(a, b, {}) for (_, a), (_, b) in pairwise(patches))]
        return [
            Version(patch.slot, snapshot, patch.title, text)
            for (snapshot, patch), text in zip(patches, texts, strict=True)
        ]
    history = History(vault, device, select_one(owner.profile, slot))
    pending = _versions_of_one_slot(vault, history)
    if not pending:
        return []

    first = 0 if summaries is None or channel is not None else max(0, len(pending) - summaries)
    if first == 0:
        pending[0].summary = "first seen"
    explained = pending[max(0, first - 1) :]  # each is compared with the one before it
    items = load_items(vault, owner.model, [version.span for version in explained])
    for version in explained:
        version.item = items.get(version.span)

    names = _names_for(vault, history, pending[-1].item)
    if channel is None:
        for earlier, later in pairwise(explained):
            later.summary = _summary(earlier.item, later.item, names)
    else:
        pending = _changing_channels(pending, focus_on(owner.profile, channel, names), names)
    return [
        Version(v.span.slot, v.snapshot, v.span.title, v.summary, v.emptied_in) for v in pending
    ]


def _versions_of_one_slot(vault: Vault, history: History) -> list[_PendingVersion]:
    """List the versions of the one slot that `history` is limited to."""
    found: list[_PendingVersion] = []
    held = None
    for snapshot, spans in history.steps():
        for span in spans:
            if span.state == State.FAILED or span.fingerprint == held:
                continue
            held = span.fingerprint
            if span.state == State.FILLED:
                found.append(_PendingVersion(span, snapshot))
            elif found:
                found[-1].emptied_in = snapshot

    pairs = [(old.span, new.span) for old, new in pairwise(found) if not old.emptied_in]
    repeated = {new for _, new in unchanged(vault, history.device.model, pairs)}
    distinct: list[_PendingVersion] = []
    for version in found:
        if version.span in repeated and distinct:
            distinct[-1].emptied_in = version.emptied_in
        else:
            distinct.append(version)
    return distinct


def _names_for(vault: Vault, history: History, item: Item | None) -> dict[str, str]:
    latest = _latest_with_names(vault, history)
    if item is None:
        return latest.channel_names()
    alone = Contents(item.model, {item.slot: Entry(State.FILLED, item)}, name_source=latest)
    return alone.channel_names(item.slot)


def _changing_channels(
    pending: list[_PendingVersion], focus: Focus, names: dict[str, str]
) -> list[_PendingVersion]:
    """Keep the versions that changed these channels, and give each its values as its summary."""
    if not focus.covers(pending[0].span.slot):
        raise UsageError("--channel works only with a scene or a patch.")
    listed = pending[:1]
    for earlier, later in pairwise(pending):
        old, new = earlier.item, later.item
        if old and new and focus.can_decode(old, new):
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
    if old.model != new.model:
        return f"now holds {new.model} data"
    return summarise(parameter_changes(old, new, channel_names)) or "stored again, unchanged"
