"""The URLs that are told about one vault, in a file that only its owner can read."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from sysvault.errors import UsageError
from sysvault.files.writing import read_private, write_private
from sysvault.locks import Lock, private_file

_LOCK_TIMEOUT = 30.0


class SavedReceiver(NamedTuple):
    """A receiver as its file has it. Only `masked` may be shown. A monitor's URL `is_a_ping`."""

    url: str
    masked: str
    service: str
    is_a_ping: bool

    def __repr__(self) -> str:
        return f"SavedReceiver({self.masked!r})"

    @property
    def key(self) -> str:
        """A name for it that gives nothing away."""
        return sha256(self.url.encode()).hexdigest()[:16]


def file_for(vault: Path, suffix: str) -> Path:
    """Return one of a vault's files. Another vault, such as the demo's, must alert nobody."""
    return private_file("alerts", vault, suffix)


def load_receivers(vault: Path) -> list[SavedReceiver]:
    """Read a vault's receivers. Raises UsageError if their file cannot be used."""
    path = file_for(vault, ".urls")
    data = read_private(path)
    try:
        return [SavedReceiver(**fields) for fields in json.loads(data)["receivers"]] if data else []
    except (ValueError, TypeError, KeyError):
        # Without its cause, which would quote the file.
        raise UsageError(f"{path} is damaged. Delete it, and add the URLs again.") from None


def save_receivers(vault: Path, saved: list[SavedReceiver]) -> None:
    form = {"vault": str(vault), "receivers": [receiver._asdict() for receiver in saved]}
    write_private(file_for(vault, ".urls"), json.dumps(form, indent=1).encode())


@contextmanager
def locked(vault: Path) -> Iterator[None]:
    """Keep other processes from a vault's receivers and its outbox."""
    lock = Lock(f"alerts of {os.path.realpath(vault)}")
    if not lock.take(_LOCK_TIMEOUT):
        raise UsageError("Another sysvault command is busy with the alerts. Try again.")
    try:
        yield
    finally:
        lock.release()
