"""What a REF names, and how much of it a command needs."""

from collections.abc import Collection
from dataclasses import dataclass, field

from sysvault.files.writing import FileId
from sysvault.profiles.contents import Contents
from sysvault.profiles.selection import Slots
from sysvault.vault.records import Snapshot


@dataclass(frozen=True)
class ReadOptions:
    """A file or a snapshot is read whole. A live device is asked for no more than is needed."""

    slots: Slots = None
    exclude: Slots = None
    intact: bool = False  # rot in the vault's copy of these slots is an error
    channel_names: bool = False  # so a live device is also asked for the slots that hold them
    brief: bool = False  # a snapshot's items are not examined again
    current: bool = False  # a device's latest snapshot stands for what the unit holds now
    also: Collection[str] = ()  # within `slots`, but such as are requested only by name


@dataclass
class ResolvedRef:
    """One Contents for each model. Only a file can have more than one."""

    label: str
    models: list[Contents]
    device: str | None = None
    snapshot: Snapshot | None = None
    warnings: list[str] = field(default_factory=list)
    was_requested: bool = False  # it is a device's own answers, with an entry for each request
    last_complete: Snapshot | None = None  # the backup to turn to, if `snapshot` is incomplete
    pauses: dict[bytes, float] = field(default_factory=dict)  # after a MIDI file's messages
    leftovers: list[str] = field(default_factory=list)  # warnings for whoever passes it on
    is_examined: bool = True  # or taken at the vault's word
    files: set[FileId] = field(default_factory=set)  # those on the disk that it was read from

    @property
    def model_names(self) -> list[str]:
        return [contents.model for contents in self.models]

    @property
    def is_incomplete_snapshot(self) -> bool:
        return self.snapshot is not None and not self.snapshot.complete
