"""BagIt bags (RFC 8493), the wrapping of sysvault's archives: making one, and checking one.

A bag is a folder of files, with a list of their hashes. Names are only ever looked up among the
files that a bag has, so none can lead outside it.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from hashlib import sha256
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from sysvault.files.archives import MAX_UNPACKED, Member, read_all_members
from sysvault.files.sniffing import (
    ARCHIVE_MARKS,
    TOO_LARGE,
    UNPACKS_TO_TOO_MUCH,
    cannot_be_read,
    is_from_macos,
)

_DECLARATION = b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"
_PAYLOAD_LIST = "manifest-sha256.txt"
_TAG_LIST = "tagmanifest-sha256.txt"
_LINE = re.compile(rb"([0-9a-fA-F]{64})[ \t]+(.+)")
_DESKTOP_FILES = (".DS_Store", "Thumbs.db", "desktop.ini")  # left by looking at a folder
_UNIX = 3


class Bag(NamedTuple):
    """The files of a bag that match their hashes, and what is wrong with each of the others.

    Both are by name within the bag, such as `data/README.txt`. The name "" is the whole bag.
    """

    files: dict[str, bytes]
    problems: dict[str, str]


def zipped_bag(payload: Mapping[str, bytes], description: str) -> bytes:
    """Build a zip with one folder, which is a bag of these files. Their names begin with `data/`.

    It has no date, and nothing of this computer, so the same files give the same bytes.
    """
    size = sum(map(len, payload.values()))
    info = f"External-Description: {description}\nPayload-Oxum: {size}.{len(payload)}\n"
    tag_files = {
        "bagit.txt": _DECLARATION,
        "bag-info.txt": info.encode(),
        _PAYLOAD_LIST: _list_of_hashes(payload),
    }
    tag_list = _list_of_hashes(tag_files)
    # Named after its content, so that two archives do not mix when they are unpacked together.
    folder = f"sysvault-{sha256(tag_list).hexdigest()[:8]}"

    file = BytesIO()
    with ZipFile(file, "w") as archive:
        for name, data in {**tag_files, _TAG_LIST: tag_list, **payload}.items():
            entry = ZipInfo(f"{folder}/{name}")
            entry.create_system = _UNIX
            entry.external_attr = 0o100644 << 16  # a plain file that anyone may read
            archive.writestr(entry, data, ZIP_DEFLATED)
    return file.getvalue()


def _list_of_hashes(files: Mapping[str, bytes]) -> bytes:
    return "".join(
        f"{sha256(files[name]).hexdigest()}  {name}\n" for name in sorted(files)
    ).encode()


def bag_in_zip(data: bytes, *, largest: int) -> Bag | None:
    """Unpack and check the archive that a zip holds. Returns None for any other zip."""
    if not any(mark.encode() in data for mark in ARCHIVE_MARKS):  # quicker than listing a large one
        return None
    try:
        with ZipFile(BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if not is_from_macos(name)]
    except Exception:  # its ordinary reading says what is wrong
        return None
    # The folder has another name, or none, if someone has unpacked it and zipped it again.
    folders = {
        name.removesuffix(mark)
        for name in names
        for mark in ARCHIVE_MARKS
        if re.fullmatch(rf"([^/]+/)?{re.escape(mark)}", name)
    }
    if len(folders) != 1:
        return None
    (folder,) = folders
    members = read_all_members(data, largest=largest)
    return _checked(
        member._replace(name=member.name and _within(folder, member.name)) for member in members
    )


def file_in(bag: Bag, path: str) -> str | None:
    """Return the name of a bag's file, sound or not. `path` may begin with the bag's folder."""
    names = (path, path.partition("/")[2])
    return next(
        (name for name in names if name and (name in bag.files or name in bag.problems)), None
    )


def _within(folder: str, name: str) -> str:
    return name.removeprefix(folder) if name.startswith(folder) else f"../{name}"


def bag_in_folder(folder: Path, *, largest: int) -> Bag:
    """Read and check an archive that has been unpacked."""
    return _checked(_files_in(folder, largest))


def _files_in(folder: Path, largest: int) -> Iterator[Member]:
    """Read the plain files below a folder, within the limits for a zip. No link is followed."""
    total = 0
    for parent, _, names in os.walk(folder):
        for path in (Path(parent, name) for name in sorted(names)):
            name = path.relative_to(folder).as_posix()
            try:
                if path.is_symlink() or not path.is_file():
                    yield Member(name, problem="is not a plain file, and was not read.")
                elif (size := path.stat().st_size) > largest:
                    yield Member(name, problem=TOO_LARGE)
                elif (total := total + size) > MAX_UNPACKED:
                    yield Member(None, problem=UNPACKS_TO_TOO_MUCH)
                    return
                else:
                    yield Member(name, path.read_bytes())
            except OSError as error:
                yield Member(name, problem=cannot_be_read(error))


def _checked(members: Iterable[Member]) -> Bag:
    present, problems = {}, {}
    for member in members:
        name = member.name or ""
        if is_from_macos(name) or PurePosixPath(name).name in _DESKTOP_FILES:
            continue
        if member.problem:
            problems[name] = member.problem
        else:
            present[name] = member.data
    if "" in problems:
        return Bag({}, {"": problems[""]})

    hashes: dict[str, bytes] = {}
    for list_name in (_TAG_LIST, _PAYLOAD_LIST):
        lines = [_LINE.fullmatch(line) for line in present.get(list_name, b"").splitlines()]
        hashes |= {line[2].decode(errors="replace"): line[1].lower() for line in lines if line}
        if not (lines and all(lines)):
            problems.setdefault(list_name, "is damaged." if lines else "is missing or empty.")

    files = {}
    for name, listed_hash in hashes.items():
        if name not in present:
            problems.setdefault(name, "is missing.")
        elif sha256(present[name]).hexdigest().encode() != listed_hash:
            problems.setdefault(name, "does not match its hash.")
        else:
            files[name] = present[name]
    if _PAYLOAD_LIST in present:  # without it, every file would be named
        for name in present.keys() - hashes.keys() - {_TAG_LIST, _PAYLOAD_LIST}:
            problems[name] = "is not listed in the archive, and was not used."
    return Bag(files, dict(sorted(problems.items())))
