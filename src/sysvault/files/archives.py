"""Chooses the members of a zip archive to read, and unpacks them within the limits on size."""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy
from datetime import UTC, datetime
from io import BytesIO
from typing import NamedTuple
from zipfile import ZIP_BZIP2, ZIP_LZMA, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from sysvault.files.sniffing import (
    NOTHING_WANTED,
    TOO_LARGE,
    UNPACKS_TO_TOO_MUCH,
    cannot_be_read,
    has_a_dumps_name,
    holds_a_dump,
    is_from_macos,
)

MAX_UNPACKED = 512 * 2**20  # of one archive: 130,000 DX7 banks

# Damage can make a few members overrun their size. Each costs time that no size accounts for.
_MOST_OVERRUNS = 16

_SNIFFING_BUDGET = 128 * 2**20
_LARGEST_SNIFFED = 16 * 2**20
_LEAST_COST = 2**10


_UNKNOWN_SIZE = b"\xff" * 8
_LZMA_MEMORY = 512 * 2**20  # a member chooses the size of its own dictionary


class Member(NamedTuple):
    """A file in an archive, or the `problem` that kept it from being read."""

    name: str | None  # None for a problem of the whole archive
    data: bytes = b""
    time: datetime | None = None
    problem: str | None = None
    is_skipped: bool = False


def read_archive(data: bytes, *, only: str, largest: int) -> Iterator[Member]:
    """Yield the member named `only` or, if that is empty, all members that may hold dumps.

    Skipped members are yielded too, without data. One of more than `largest` bytes is not unpacked.
    """
    try:
        archive = ZipFile(BytesIO(data))
    except Exception as error:  # zipfile raises half a dozen unrelated types on damage
        yield Member(None, problem=f"is a damaged zip archive: {error}.")
        return

    listed = _by_name(archive)
    if not only:
        chosen = _wanted(archive, listed)
        yield from (Member(name, is_skipped=True) for name in listed if name not in chosen)
    elif only in listed:
        chosen = {only: listed[only]}
    else:
        yield Member(only, problem="is not in the archive.")
        return

    if not chosen:
        yield Member(None, problem=NOTHING_WANTED)
    elif _unpacked_total(chosen.values(), largest) > MAX_UNPACKED:
        yield Member(None, problem=UNPACKS_TO_TOO_MUCH)
    else:
        yield from _members(archive, chosen, largest)


def read_all_members(data: bytes, *, largest: int) -> Iterator[Member]:
    """Yield every member of a zip that can be opened, whatever it holds, within the same limits."""
    archive = ZipFile(BytesIO(data))
    listed = _by_name(archive)
    if _unpacked_total(listed.values(), largest) > MAX_UNPACKED:
        yield Member(None, problem=UNPACKS_TO_TOO_MUCH)
    else:
        yield from _members(archive, listed, largest)


def _by_name(archive: ZipFile) -> dict[str, ZipInfo]:
    """Return the files by name. An archive can hold `a.syx` twice; the second is then `a.syx~2`."""
    entries = {}
    seen: Counter[str] = Counter()
    for entry in archive.infolist():
        name = entry.filename
        if name.endswith("/"):
            continue
        seen[name] += 1
        if seen[name] > 1:
            name = f"{name}~{seen[name]}"
        entries[name] = entry
    return entries


def _wanted(archive: ZipFile, listed: dict[str, ZipInfo]) -> dict[str, ZipInfo]:
    """Choose the members to read, by their suffix or their content.

    A member with an unknown suffix is unpacked to see what it is, while the budget lasts.
    """
    wanted = {}
    budget = _SNIFFING_BUDGET
    for name, entry in listed.items():
        cost = max(entry.file_size, entry.compress_size, _LEAST_COST)
        if has_a_dumps_name(entry.filename):
            wanted[name] = entry
        elif not is_from_macos(entry.filename) and cost <= min(budget, _LARGEST_SNIFFED):
            budget -= cost
            with suppress(Exception):  # one that cannot be unpacked is skipped, and named
                if holds_a_dump(unpack(archive, entry)):
                    wanted[name] = entry
    return wanted


def _unpacked_total(entries: Iterable[ZipInfo], largest: int) -> int:
    """Return the number of bytes that unpacking these members will cost.

    No member is unpacked past the size that it declares, so a false size cannot raise the cost.
    """
    # Packed bytes count too: any number of members can point at the same ones.
    return sum(max(e.file_size, e.compress_size) for e in entries if e.file_size <= largest)


def _members(archive: ZipFile, entries: dict[str, ZipInfo], largest: int) -> Iterator[Member]:
    overruns = 0
    for name, entry in entries.items():
        if overruns == _MOST_OVERRUNS:
            problem = "declares false sizes for its files. The rest of them were not read."
            yield Member(None, problem=problem)
            return
        if entry.file_size > largest:
            yield Member(name, problem=TOO_LARGE)
            continue
        try:
            member = Member(name, unpack(archive, entry), _time_of(entry))
        except Exception as error:  # likewise: a bad CRC, encryption, an unknown method
            if isinstance(error, Overrun):
                overruns += 1
            member = Member(name, problem=cannot_be_read(error))
        yield member


def _time_of(entry: ZipInfo) -> datetime | None:
    """Return a member's time in UTC, or None if it is invalid.

    A zip holds local time, and some programs write a date that does not exist.
    """
    with suppress(ValueError, OSError):
        return datetime(*entry.date_time).astimezone(UTC)
    return None


class Overrun(BadZipFile):
    """A member holds more than it declares."""


def unpack(archive: ZipFile, member: ZipInfo) -> bytes:
    """Unpack a member, without ever producing much more than its declared size."""
    if member.compress_type in (ZIP_BZIP2, ZIP_LZMA):
        return _unpack_bounded(archive, member)
    with archive.open(member) as file:
        # zipfile inflates as much as it is asked for, and only then cuts it to the declared size.
        return file.read(member.file_size + 1)


def _unpack_bounded(archive: ZipFile, member: ZipInfo) -> bytes:
    """Unpack a bzip2 or LZMA member, up to its declared size.

    zipfile sets no bound for these two methods, and a kilobyte of bzip2 can hold a gigabyte.
    """
    packed = _packed_bytes(archive, member)
    most = member.file_size + 1
    if member.compress_type == ZIP_BZIP2:
        import bz2

        data = bz2.BZ2Decompressor().decompress(packed, most)
    else:
        import lzma

        # Four bytes of version and length, five of properties, and then the stream.
        as_lzma_file = packed[4:9] + _UNKNOWN_SIZE + packed[9:]
        decompressor = lzma.LZMADecompressor(lzma.FORMAT_ALONE, _LZMA_MEMORY)
        data = decompressor.decompress(as_lzma_file, most)

    # LZMA without an end mark can run on by a byte, so the CRC decides.
    declared = data[: member.file_size]
    is_sound = zlib.crc32(declared) == member.CRC
    if len(data) == most and (member.compress_type == ZIP_BZIP2 or not is_sound):
        raise Overrun("it holds more than the archive declares")
    if not is_sound:
        raise BadZipFile("its CRC does not match its data")
    return declared


def _packed_bytes(archive: ZipFile, member: ZipInfo) -> bytes:
    as_stored = copy(member)
    as_stored.compress_type = ZIP_STORED
    as_stored.file_size = member.compress_size
    del as_stored.CRC  # which is that of the unpacked bytes
    with archive.open(as_stored) as file:
        return file.read()
