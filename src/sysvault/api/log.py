"""log: the history of a device, or of one slot."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from sysvault.analysis.parameter_diff import parameter_changes, summarise
from sysvault.profiles.contents import State
from sysvault.profiles.items import Item
from sysvault.profiles.selection import select_one
from sysvault.report.timeline import LogEntry, timeline
from sysvault.shell import command_line
from sysvault.times import in_local_zone
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.history import History, Span, load_items
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import read_contents, time_of_watched

_MOST_WATCHED = 1_000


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

    span: Span
    snapshot: Snapshot
    summary: str | None = None
    emptied_in: Snapshot | None = None


def log(vault: Vault, device: str, *, since: datetime | None = None) -> list[LogEntry]:
    """The snapshots that changed something, oldest first. A time without a zone is local."""
    if since is None:
        return timeline(History(vault, device))
    since = in_local_zone(since)
    entries = timeline(History(vault, device, since=since))
    return [entry for entry in entries if entry.snapshot.time >= since]


def start_of_a_readable_log(vault: Vault, device: str) -> datetime | None:
    """None unless a watcher has saved more versions than anyone would scroll through."""
    return time_of_watched(vault, device, newer=_MOST_WATCHED)


def versions(vault: Vault, device: str, slot: str, *, summaries: int | None = 25) -> list[Version]:
    """Each version of a slot, oldest first.

    A summary takes decoding, so only so many of the newest get one; None gives all one.
    """
    owner = get_device(vault, device)
    slot = select_one(owner.profile, slot)
    history = History(vault, device, slot)
    arrivals = _arrivals(history)
    if not arrivals:
        return []
    first_summed_up = 0
    if summaries is not None:
        first_summed_up = max(0, len(arrivals) - summaries)
    _add_summaries(vault, history, arrivals, first_summed_up)
    return [
        Version(slot, arrival.snapshot, arrival.span.title, arrival.summary, arrival.emptied_in)
        for arrival in arrivals
    ]


def _arrivals(history: History) -> list[_Arrival]:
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
    return arrivals


def _add_summaries(vault: Vault, history: History, arrivals: list[_Arrival], first: int) -> None:
    """From the index `first` on, each against the version before it."""
    newest = arrivals[-1].snapshot
    needed = arrivals[max(0, first - 1) :]
    items = load_items(vault, newest.model, [arrival.span for arrival in needed])
    channel_names = read_contents(vault, history.namer_of(newest)).channel_names()
    if first == 0:
        arrivals[0].summary = "first seen"
    for earlier, later in pairwise(needed):
        later.summary = _summary(items.get(earlier.span), items.get(later.span), channel_names)


def _summary(old: Item | None, new: Item | None, channel_names: dict[str, str]) -> str:
    if old is None or new is None:
        return f"damaged in the vault; run: {command_line('check')}"
    changes = parameter_changes(old, new, channel_names)
    return summarise(changes) or "stored again, unchanged"
