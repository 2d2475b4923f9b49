"""Builds an archive: the history, a plain dump of some of its snapshots, and a text to explain."""

from collections.abc import Iterable, Sequence
from importlib.resources import files as package_files
from pathlib import PurePosixPath
from typing import NamedTuple
from unicodedata import combining, normalize

from sysvault.archiving.manifest import files_for
from sysvault.errors import UsageError
from sysvault.files.archives import MAX_UNPACKED
from sysvault.files.bags import zipped_bag
from sysvault.files.sniffing import ARCHIVE_DUMPS
from sysvault.files.sources import MAX_FILE
from sysvault.files.writing import safe_name
from sysvault.profiles.registry import profile_for
from sysvault.vault.portable import PortableHistory
from sysvault.vault.records import Device, Snapshot, free_name

_DESCRIPTION = "MIDI System Exclusive dumps and their history. See data/README.txt."
_LONGEST_STEM = 100  # Windows refuses a path of more than 260 letters


class PlainDump(NamedTuple):
    """A snapshot of a device, as the bytes that any librarian can send."""

    device: Device
    snapshot: Snapshot
    data: bytes


def build_archive(history: PortableHistory, dumps: Sequence[PlainDump]) -> tuple[bytes, list[str]]:
    """Return the zip's bytes, and the path in the bag of each of the `dumps`.

    Raises UsageError if it would be too large to be read again.
    """
    by_path = dict(zip(_paths_for(dump.snapshot for dump in dumps), dumps, strict=True))
    payload = {
        "data/README.txt": _readme(by_path).encode(),
        **{path: dump.data for path, dump in by_path.items()},
        **files_for(history, {dump.snapshot.id: path for path, dump in by_path.items()}),
    }
    zipped = zipped_bag(payload, _DESCRIPTION)

    sizes = [len(data) for data in payload.values()]
    list_of_hashes = sum(len(path) + 80 for path in payload)
    if max(len(zipped), *sizes) > MAX_FILE or sum(sizes) + list_of_hashes > MAX_UNPACKED * 0.95:
        raise UsageError(
            "This history is too large for one archive, which may have 256 MiB and unpack to "
            "512 MiB. Archive one device at a time, with --device."
        )
    return zipped, list(by_path)


def _paths_for(snapshots: Iterable[Snapshot]) -> list[str]:
    """Name each snapshot's file, as `foh_2026-12-01_0300Z_known-good.syx`."""
    taken: set[str] = set()  # folded, for the systems that ignore case
    paths = []
    for snapshot in snapshots:
        words = [
            snapshot.device,
            snapshot.time.date().isoformat(),
            f"{snapshot.time.time():%H%M}Z",
            *_remarks(snapshot),
            *(sorted(snapshot.tags) or [PurePosixPath(snapshot.file_name).stem]),
        ]
        stem = safe_name(*map(_without_accents, words))[:_LONGEST_STEM]
        if stem.casefold() in taken:
            stem = free_name(stem, lambda other: other.casefold() in taken, _LONGEST_STEM)
        taken.add(stem.casefold())
        paths.append(f"{ARCHIVE_DUMPS}{stem}.syx")
    return paths


def _without_accents(word: str) -> str:
    return "".join(part for part in normalize("NFKD", word) if not combining(part))


def _remarks(snapshot: Snapshot) -> list[str]:
    remarks = [] if snapshot.complete else ["incomplete"]
    if snapshot.partial or not snapshot.stands_for_device:
        remarks.append("some slots only")
    return remarks


def _readme(dumps: dict[str, PlainDump]) -> str:
    lines = package_files(__package__).joinpath("README.txt").read_text("utf-8").splitlines()
    for path, (device, snapshot, _) in dumps.items():
        unit = f"{device.name} ({profile_for(snapshot.model).title})"
        when = snapshot.time.isoformat(" ", "minutes").replace("+00:00", " UTC")
        facts = [f"{unit}, {snapshot.source} of {when}", *_remarks(snapshot)]
        lines += ["", path.removeprefix("data/"), f"    {', '.join(facts)}"]
        # A file has the number of whichever unit it came from.
        if snapshot.source != "import":
            lines.append(f"    Device number: {device.number}")
        if snapshot.tags:
            lines.append(f"    Tags: {', '.join(sorted(snapshot.tags))}")
        if snapshot.note:
            lines.append(f"    Note: {' '.join(snapshot.note.split())}")
    return "\n".join([*lines, ""])
