"""Lets one command ask where another is serving a vault's page."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sysvault.errors import UsageError
from sysvault.files.writing import read_private, write_private
from sysvault.locks import Lock, private_file


def _file_and_lock(vault: Path, read_only: bool) -> tuple[Path, Lock]:
    kind = "read-only" if read_only else "page"
    return private_file("pages", vault, f".{kind}"), Lock(f"{kind} of {os.path.realpath(vault)}")


@contextmanager
def published(vault: Path, listening: Sequence[object], *, read_only: bool) -> Iterator[None]:
    """Make it known to this user where a server listens, while the block runs.

    Of two servers of one kind, the first is known. The lock tells its file from a crashed one's.
    """
    path, lock = _file_and_lock(vault, read_only)
    try:
        if lock.take(timeout=0.5):
            try:
                write_private(path, json.dumps(listening).encode(), padding=100)
            except UsageError:  # the page matters more than the way to find it again
                lock.release()
        yield
    finally:
        lock.release()


def published_for(vault: Path, *, read_only: bool) -> Sequence[Any] | None:
    """Return what a running server of this kind has published, if there is one."""
    path, lock = _file_and_lock(vault, read_only)
    with suppress(ValueError):
        return list(json.loads(read_private(path))) if lock.is_taken() else None
    return None
