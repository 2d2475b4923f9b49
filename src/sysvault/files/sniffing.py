"""Tells whether a file in a folder or an archive is worth reading, and why one was not read."""

import re
from pathlib import PurePosixPath

from sysvault.files.forms import extract
from sysvault.sysex.rules.table import framed

HEAD = 2**18  # bytes that are looked at

# A text that only quotes a request is not a dump.
_DUMP = re.compile(rb"\xf0[\0-\x7f]{24}")
_RAW = re.compile(rb"\xf0[\0-\x7f]{3}")


# In a folder or an archive, these are read whatever they hold. Others are judged by their content.
SUFFIXES = (".syx", ".sysex", ".mid", ".midi", ".zip")

# An archive is known by either of two files, so that the loss of one is seen as damage.
ARCHIVE_MANIFEST = "data/sysvault-manifest.json"
ARCHIVE_SCHEMA = "data/sysvault-manifest.schema.json"
ARCHIVE_MARKS = (ARCHIVE_MANIFEST, ARCHIVE_SCHEMA)
ARCHIVE_DUMPS = "data/snapshots/"
ARCHIVE_FORM = "sysvault archive"

NOTHING_WANTED = (
    f"holds no files that end in {', '.join(SUFFIXES)}, and no other file that contains a dump."
)
TOO_LARGE = "is larger than the limit of 256 MiB."
UNPACKS_TO_TOO_MUCH = (
    "unpacks to more than the limit of 512 MiB. Unpack it, or name one file within it."
)


def has_a_dumps_name(name: str) -> bool:
    """Return whether a file is read for its suffix alone."""
    path = PurePosixPath(name)
    return path.suffix.lower() in SUFFIXES and not is_from_macos(name)


def is_from_macos(name: str) -> bool:
    """Return whether it is a file in which macOS keeps another's attributes (same suffix)."""
    path = PurePosixPath(name)
    return path.name.startswith("._") or "__MACOSX" in path.parts


def holds_a_dump(head: bytes) -> bool:
    """Return whether the start of a file shows a dump, in any form."""
    if _RAW.match(head) or framed(head):
        return True
    return bool(_DUMP.search(extract("", head[:HEAD]).data))


def cannot_be_read(error: Exception) -> str:
    """Describe an error in words that follow the file's name."""
    if isinstance(error, OSError) and error.strerror:
        return f"cannot be read: {error.strerror}."
    return f"cannot be read: {error}."
