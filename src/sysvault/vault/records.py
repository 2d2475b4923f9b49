"""What the vault holds, as plain values."""

from datetime import datetime
from typing import Literal, NamedTuple

from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import profile_for

Source = Literal["backup", "capture", "import", "safety"]
Outcome = Literal["complete", "incomplete", "interrupted", "failed"]
RestoreOutcome = Literal["verified", "unverified", "failed", "unfinished"]


class Device(NamedTuple):
    """One unit of the user's. `gap` and `timeout` are seconds, and `rate` is bytes a second."""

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


class Snapshot(NamedTuple):
    """`complete` means that nothing failed, and `partial` that only some slots were asked for."""

    id: int
    device: str
    model: str
    time: datetime
    source: Source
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
        return (self.origin or "").replace("\\", "/").rpartition("/")[2]

    @property
    def is_partial_backup(self) -> bool:
        return self.source == "backup" and self.partial

    @property
    def is_complete_backup(self) -> bool:
        return self.source == "backup" and self.complete and not self.partial


class Attempt(NamedTuple):
    """One run of `backup`, whether or not it made a snapshot."""

    time: datetime
    outcome: Outcome
    detail: str | None = None


class PastRestore(NamedTuple):
    """One run of `restore` that had something to send. `unfinished` is crashed or still running."""

    time: datetime
    source: str
    outcome: RestoreOutcome


def storable(text: str | None) -> str | None:
    """File names and arguments can hold bytes that are no Unicode, which SQLite refuses."""
    return text and text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
