"""Whether a file in a folder or an archive is worth reading."""

import re
from pathlib import PurePosixPath

from sysvault.files import problems
from sysvault.files.forms import extract
from sysvault.sysex.rules.table import framed

HEAD = 2**18  # bytes that are looked at

# A text that only quotes a request is no dump.
_DUMP = re.compile(rb"\xf0[\0-\x7f]{24}")
_RAW = re.compile(rb"\xf0[\0-\x7f]{3}")


def has_a_dumps_name(name: str) -> bool:
    path = PurePosixPath(name)
    return path.suffix.lower() in problems.SUFFIXES and not is_from_macos(name)


def is_from_macos(name: str) -> bool:
    """It keeps a file's attributes in a second file, with the same suffix."""
    path = PurePosixPath(name)
    return path.name.startswith("._") or "__MACOSX" in path.parts


def holds_a_dump(head: bytes) -> bool:
    if _RAW.match(head) or framed(head):
        return True
    return bool(_DUMP.search(extract("", head[:HEAD]).data))
