"""What the vault holds, as plain values."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime
from operator import attrgetter
from typing import Literal, NamedTuple

from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import is_other_gear, profile_for

SnapshotSource = Literal["backup", "capture", "import", "safety", "watch"]
Outcome = Literal["complete", "incomplete", "interrupted", "failed", "off"]
RestoreOutcome = Literal["verified", "unverified", "failed", "unfinished"]


class Device(NamedTuple):
    """One piece of the user's gear, and how to reach it.

    `number` is the device number on its panel. `gap` and `timeout` are seconds, and `rate` is
    bytes a second; None leaves each at its default. One that only holds imports has no ports.
    """

    name: str
    model: str
    port_in: str | None = None
    port_out: str | None = None
    number: int = 1
    gap: float | None = None
    rate: int | None = None
    timeout: float | None = None

    @property
    def profile(self) -> Profile:
        return profile_for(self.model)

    def may_take(self, model: str) -> bool:
        """Whether a snapshot of that model could suit it. Other gear's bytes may suit several."""
        return model == self.model or (is_other_gear(model) and is_other_gear(self.model))


class Snapshot(NamedTuple):
    """What one backup, capture, import or watcher saw, or what a restore saved before it began.

    `complete` means that nothing failed, and `partial` that only some slots were asked for.
    `items` counts its filled slots, and `origin` is the path of the file that it came from.
    """

    id: int
    device: str
    model: str
    time: datetime
    source: SnapshotSource
    complete: bool
    partial: bool
    items: int
    note: str | None
    origin: str | None
    tags: tuple[str, ...]

    @property
    def caption(self) -> str:
        """Its note, or else the name of the file that it came from."""
        return self.note or self.file_name

    @property
    def file_name(self) -> str:
        """Of the file that it came from, if any, without its folder."""
        # The import may have run on another system, so either slash ends a folder.
        path = (self.origin or "").replace("\\", "/")
        _, _, name = path.rpartition("/")
        return name

    @property
    def stands_for_device(self) -> bool:
        """Whether a bare NAME can mean it. The others hold a few slots, and go by id or tag."""
        return self.source not in ("safety", "watch")

    @property
    def is_partial_backup(self) -> bool:
        return self.source == "backup" and self.partial

    @property
    def is_complete_backup(self) -> bool:
        return self.source == "backup" and self.complete and not self.partial


class Attempt(NamedTuple):
    """One run of `backup`, whether or not it made a snapshot.

    `outcome` says how it ended, and `detail` what went wrong, if anything did.
    """

    time: datetime
    outcome: Outcome
    detail: str | None = None


class PastRestore(NamedTuple):
    """One run of `restore` that had something to send, from the snapshot or file `source`.

    An `outcome` of "unfinished" means that it crashed, or is still running.
    """

    time: datetime
    source: str
    outcome: RestoreOutcome


def newest_complete_backup(history: Sequence[Snapshot]) -> Snapshot | None:
    """`history` comes oldest first."""
    for snapshot in reversed(history):
        if snapshot.is_complete_backup:
            return snapshot
    return None


def complete_backup_up_to(history: Sequence[Snapshot], time: datetime) -> Snapshot | None:
    """The newest at that time. `history` comes oldest first."""
    place = bisect_right(history, time, key=attrgetter("time"))
    return newest_complete_backup(history[:place])


def valid_unicode(text: str | None) -> str | None:
    """File names and arguments can hold bytes that are no Unicode, which SQLite refuses."""
    if text is None:
        return None
    original_bytes = text.encode("utf-8", "surrogateescape")
    return original_bytes.decode("utf-8", "replace")
