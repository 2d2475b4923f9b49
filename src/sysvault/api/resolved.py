"""What a REF names, and how much of it a command needs."""

from collections.abc import Collection
from dataclasses import dataclass, field

from sysvault.errors import UsageError
from sysvault.files.writing import FileId
from sysvault.profiles.contents import Contents, State
from sysvault.profiles.format import Format
from sysvault.profiles.interpreting import interpret, reinterpret
from sysvault.profiles.registry import is_other_gear, profile_for
from sysvault.profiles.selection import Slots, abbreviate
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
    not_taken: list[str] = field(default_factory=list)  # slots that `as_model` has left out
    is_examined: bool = True  # or taken at the vault's word
    files: set[FileId] = field(default_factory=set)  # those on the disk that it was read from

    @property
    def other_gear(self) -> list[Contents]:
        """Those that may be read as another model's."""
        return [contents for contents in self.models if is_other_gear(contents.model)]

    @property
    def model_names(self) -> list[str]:
        return [contents.model for contents in self.models]

    @property
    def is_incomplete_snapshot(self) -> bool:
        return self.snapshot is not None and not self.snapshot.complete

    def of_model(self, model: str, purpose: str) -> Contents:
        for contents in self.models:
            if contents.model == model:
                return contents
        raise self.lacks(model, purpose)

    def as_model(self, model: str, purpose: str) -> Contents:
        """Like `of_model`, but generic messages and a sister's patches may be that model's too."""
        format = profile_for(model).format
        if format.interprets_generic and model not in self.model_names:
            for contents in self.other_gear:
                seen = interpret(contents, format)
                if seen.contents.entries:
                    self.not_taken = seen.rest
                    self._warn_of_repeats(seen.repeated)
                    return seen.contents
        contents = self.of_model(model, purpose)
        now = reinterpret(contents, profile_for(model))
        if lost := [slot for slot in now.slots(State.FAILED) if contents.item(slot)]:
            self.warnings.append(
                f"The definition of {model} has changed, and cannot read {abbreviate(lost)} of "
                f"{self.label}. Export those to a file, and use that file instead."
            )
        return now

    def read_as(self, contents: Contents, format: Format) -> Contents:
        seen = interpret(contents, format)
        self._warn_of_repeats(seen.repeated)
        return seen.contents

    def _warn_of_repeats(self, slots: list[str]) -> None:
        if slots:
            self.warnings.append(
                f"{self.label} has {abbreviate(slots)} in several versions, and the last of each "
                "is used. Choose another by its messages, as message:1-7."
            )

    def lacks(self, model: str, purpose: str) -> UsageError:
        """`purpose` ends the sentence, as `restored to foh` does."""
        held = " and ".join(self.model_names)
        return UsageError(
            f"{self.label} holds {held} data, not {model} data, and cannot be {purpose}."
        )
