"""What the vault holds, as plain values."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import count, filterfalse
from typing import Literal, NamedTuple, cast

from sysvault.errors import UsageError
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import is_other_gear, profile_for, profile_named
from sysvault.profiles.selection import Selection
from sysvault.profiles.slots import Slot
from sysvault.shell import command_line

SnapshotSource = Literal["backup", "capture", "import", "safety", "watch"]
Outcome = Literal["complete", "incomplete", "interrupted", "failed", "off"]
RestoreOutcome = Literal["verified", "unverified", "failed", "unfinished"]
ObservationKind = Literal[
    "backup", "capture", "sweep", "check", "merge", "restore", "recall", "store"
]

KNOWN_GOOD = "known-good"  # the tag that says how a device should be
WRITES = "restore", "recall", "store"
FILES_ENDING = "-files"  # of the device for a model's files, if a unit has the model's own name


class Device(NamedTuple):
    """One piece of the user's gear, and how to reach it.

    `number` is the device number on its panel. `gap` and `timeout` are seconds, and `rate` is
    bytes per second; None leaves each at its default. One that only holds imports has no ports.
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

    @property
    def slots_to_back_up(self) -> list[Slot]:
        return Selection().to_request(self.profile)

    def require_requests(self) -> None:
        """Raise UsageError unless its model can be asked for dumps."""
        if not profile_named(self.model).exchange:
            raise UsageError(
                f"sysvault knows no requests for {self.name}. Start a dump on its panel, and "
                f"record it with: {command_line('capture', self.name)}"
            )

    def require_backups(self) -> None:
        """Raise UsageError unless it has both ports, and can be asked for dumps."""
        self.require_requests()
        if not (self.port_in and self.port_out):
            edit = command_line("device", "edit", self.name, "--port", "PORT")
            raise UsageError(
                f"{self.name} needs both an input and an output port. Set them with: {edit}"
            )

    @property
    def is_for_files(self) -> bool:
        """Whether it has no ports, and a name that `import` gives to the files of its model."""
        is_named_so = re.fullmatch(
            rf"{re.escape(self.model)}({FILES_ENDING})*", self.name.casefold()
        )
        return bool(is_named_so) and not (self.port_in or self.port_out)

    def may_take(self, model: str) -> bool:
        """Tell whether a snapshot of that model could suit it. Other gear's may suit several."""
        return model == self.model or (is_other_gear(model) and is_other_gear(self.model))

    def json_form(self) -> dict[str, object]:
        return {
            "name": self.name,
            "model": self.model,
            "port_in": self.port_in,
            "port_out": self.port_out,
            "number": self.number,
            "gap": self.gap,
            "rate": self.rate,
            "timeout": self.timeout,
        }


class Snapshot(NamedTuple):
    """What one backup, capture, import or watcher saw, or what a restore saved before it began.

    `complete` means that nothing failed, and `partial` that only some slots were asked for.
    `items` counts its filled slots, and `origin` is the path of the file that it came from.
    `moved_to` is None unless a merge has moved it among its device's snapshots; see `place`.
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
    moved_to: int | None = None

    @property
    def place(self) -> int:
        """A number that is higher for a later snapshot of its unit, whatever the clock said."""
        return self.moved_to or self.id

    @property
    def caption(self) -> str:
        """Its note, or else the name of the file that it came from."""
        return self.note or self.file_name

    @property
    def file_name(self) -> str:
        """The name of the file that it came from, if any, without its folder."""
        # The import may have run on another system, so either slash ends a folder.
        path = (self.origin or "").replace("\\", "/")
        _, _, name = path.rpartition("/")
        return name

    @property
    def stands_for_device(self) -> bool:
        """Whether a bare NAME can mean it. The others hold a few slots, and need an id or tag."""
        return self.source not in ("safety", "watch")

    def is_before(self, other: "Snapshot") -> bool:
        """Tell whether it is older than `other`.

        A device's own snapshots are ordered as they were saved, since the clock may have been
        wrong.
        """
        if self.device == other.device and "import" not in (self.source, other.source):
            return self.place < other.place
        return (self.time, self.place) < (other.time, other.place)

    @property
    def is_partial_backup(self) -> bool:
        return self.source == "backup" and self.partial

    @property
    def is_complete_backup(self) -> bool:
        return self.source == "backup" and self.complete and not self.partial

    def json_form(self) -> dict[str, object]:
        return {
            "id": self.id,
            "device": self.device,
            "model": self.model,
            "time": self.time,
            "source": self.source,
            "complete": self.complete,
            "partial": self.partial,
            "items": self.items,
            "note": self.note,
            "origin": self.origin,
            "tags": self.tags,
        }


class Attempt(NamedTuple):
    """One run of `backup`, whether or not it made a snapshot.

    `outcome` says how it ended, and `detail` what went wrong, if anything did.
    """

    time: datetime
    outcome: Outcome
    detail: str | None = None

    def json_form(self) -> dict[str, object]:
        return {"time": self.time, "outcome": self.outcome, "detail": self.detail}


class PastRestore(NamedTuple):
    """One run of `restore` that had something to send, from the snapshot or file `source`.

    An `outcome` of "unfinished" means that it crashed, or is still running.
    """

    time: datetime
    source: str
    outcome: RestoreOutcome

    def json_form(self) -> dict[str, object]:
        return {"time": self.time, "source": self.source, "outcome": self.outcome}


class Undo(NamedTuple):
    """What to restore in order to take an operation back. The names are `restore`'s arguments."""

    ref: int  # the safety snapshot
    slots: str | None = None
    channel: tuple[str, ...] = ()
    part: tuple[str, ...] = ()
    clear: bool = False

    def json_form(self) -> dict[str, object]:
        return {
            "ref": self.ref,
            "slots": self.slots,
            "channel": self.channel,
            "part": self.part,
            "clear": self.clear,
        }


class Observation(NamedTuple):
    """One time that a unit was read or written to, or that this was tried.

    A backup, a capture, a sweep and a check are readings, and a merge is another vault's reading.
    Their `outcome` is as an `Attempt`'s, and their `detail` says what went wrong. A restore, a
    recall and a store are writes. Their `outcome` is as a `PastRestore`'s, their `detail` names the
    source or the scene, and `undo` says how to take them back.

    `snapshot` is the id of the one that was saved with it. A later observation has a higher `id`,
    whatever the clock said.
    """

    kind: ObservationKind
    time: datetime
    outcome: Outcome | RestoreOutcome
    detail: str | None = None
    snapshot: int | None = None
    undo: Undo | None = None
    id: int = 0

    @property
    def is_write(self) -> bool:
        return self.kind in WRITES

    @property
    def doubts_silence(self) -> bool:
        """Whether a filled slot that has fallen silent may only have had its answer lost."""
        return self.kind in ("backup", "merge") and self.outcome != "complete"

    def as_attempt(self) -> Attempt:
        return Attempt(self.time, cast(Outcome, self.outcome), self.detail)

    def as_restore(self) -> PastRestore:
        return PastRestore(self.time, self.detail or "", cast(RestoreOutcome, self.outcome))

    def json_form(self) -> dict[str, object]:
        return {
            "kind": self.kind,
            "time": self.time,
            "outcome": self.outcome,
            "detail": self.detail,
            "snapshot": self.snapshot,
            "undo": self.undo,
            "id": self.id,
        }


class SlotOrValue(NamedTuple):
    """A whole slot or, with a `channel` and a `field`, one value of a mix."""

    slot: str
    channel: str = ""
    field: str = ""


def saved_item(model: str, slot: str, title: str, data: bytes) -> Item:
    """Build an item from its row in the vault."""
    item = Item(model, slot, title, data)
    format = profile_for(model).format
    if format.interprets_generic:  # the saved title is the whole dump's
        return item._replace(title=format.title_in(item))
    return item


def newest_complete_backup(history: Sequence[Snapshot]) -> Snapshot | None:
    """Return the newest complete backup in `history`, which comes oldest first."""
    for snapshot in reversed(history):
        if snapshot.is_complete_backup:
            return snapshot
    return None


def own_since_complete_backup(history: Sequence[Snapshot]) -> list[Snapshot]:
    """List a device's own snapshots from its last complete backup on, or all if it has none."""
    backup = newest_complete_backup(history)
    own = (found for found in history if found.source != "import")
    return [found for found in own if not (backup and found.is_before(backup))]


def complete_backup_before(history: Sequence[Snapshot], own: Snapshot) -> Snapshot | None:
    """Return the last complete backup that was saved up to `own`, a snapshot of the same unit."""
    earlier = (found for found in reversed(history) if found.place <= own.place)
    return next((found for found in earlier if found.is_complete_backup), None)


def free_name(name: str, is_taken: Callable[[str], bool], longest: int) -> str:
    """Return the first of NAME-2, NAME-3 and so on that is not taken, cut to `longest` letters."""
    endings = (f"-{number}" for number in count(2))
    names = (name[: longest - len(ending)] + ending for ending in endings)
    return next(filterfalse(is_taken, names))


def valid_unicode(text: str | None) -> str | None:
    """Replace the bytes that are not Unicode, which file names can hold and SQLite refuses."""
    if text is None:
        return None
    original_bytes = text.encode("utf-8", "surrogateescape")
    return original_bytes.decode("utf-8", "replace")
