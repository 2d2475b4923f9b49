"""Reads an archive's history out of its bag, and audits an archive."""

from typing import NamedTuple

from sysvault.analysis.audit import MAX_FINDINGS, FileAudit, unreadable
from sysvault.archiving.manifest import history_in
from sysvault.errors import UsageError
from sysvault.files.bags import Bag
from sysvault.files.sniffing import ARCHIVE_DUMPS, ARCHIVE_FORM, ARCHIVE_MANIFEST
from sysvault.profiles.items import Damage, Item
from sysvault.profiles.reader import read
from sysvault.profiles.registry import is_known, is_other_gear, profile_for
from sysvault.sysex.findings import Code, Finding, warning
from sysvault.vault.portable import PortableHistory, items_of, salvaged
from sysvault.wording import count


class OpenedArchive(NamedTuple):
    """An archive's history, and the path of each snapshot's plain dump by the snapshot's id."""

    history: PortableHistory
    dump_paths: dict[int, str]


def open_archive(bag: Bag) -> OpenedArchive:
    """Read an archive. All that is damaged is left out, and is among the history's problems.

    Raises UsageError, in words that follow the archive's name, if it has no usable manifest.
    """
    if "" in bag.problems:
        raise UsageError(bag.problems[""])
    if ARCHIVE_MANIFEST not in bag.files:
        raise UsageError(
            "is an archive whose manifest is damaged or missing. Its plain dumps may be sound: "
            f"unpack it, and audit the files in {ARCHIVE_DUMPS}"
        )
    history, dump_paths = history_in(bag.files)
    problems = [f"{name} {problem}" for name, problem in bag.problems.items()]
    lost = set(dump_paths.values()) - bag.files.keys() - bag.problems.keys()
    problems += [f"{path} is missing." for path in sorted(lost)]
    unfit = _items_of_another_model(history)
    items = {key: data for key, data in history.items.items() if key not in unfit}
    return OpenedArchive(
        PortableHistory(history.devices, items, problems + history.problems), dump_paths
    )


def _items_of_another_model(history: PortableHistory) -> set[bytes]:
    """Find the items that are no dumps of their device's model.

    A vault has only what passed the reader, but any program may have written an archive.
    """
    unfit = set()
    for device, _, snapshots, *_ in history.devices:
        if not is_known(device.model) or is_other_gear(device.model):
            continue  # any bytes may be a generic message
        format = profile_for(device.model).format
        for item_hash in items_of(snapshots) & history.items.keys():
            if not format.has_mark(history.items[item_hash]):
                unfit.add(item_hash)
    return unfit


def audit_archive(name: str, bag: Bag) -> FileAudit:
    """Check an archive's files against its manifests, and each item by its own checksums."""
    try:
        history = open_archive(bag).history
    except UsageError as error:
        if "" in bag.problems or ARCHIVE_MANIFEST in bag.files:
            return unreadable(name, error.summary)._replace(form=ARCHIVE_FORM)
        damage = [f"{path} {problem}" for path, problem in bag.problems.items()]
        history = PortableHistory([], {}, [f"It {error.summary}", *damage])

    findings = [Finding(Code.MANIFEST, problem) for problem in salvaged(history).problems]
    is_damaged = bool(findings)
    if lacking := sum(found.is_salvaged for one in history.devices for found in one.snapshots):
        text = f"It was made from a damaged vault, and lacks items of {count(lacking, 'snapshot')}."
        findings.append(warning(Code.MANIFEST, text))

    # An item that fails today's checks passed those of its day. So it only counts as unchecked.
    verified = sum(map(_is_verified, history.items.values()))
    unchecked = len(history.items) - verified
    return FileAudit(
        name,
        "damaged" if is_damaged else "unchecked" if unchecked or not verified else "ok",
        findings[:MAX_FINDINGS],
        form=ARCHIVE_FORM,
        models=tuple(dict.fromkeys(str(found.device.model) for found in history.devices)),
        verified=verified,
        unchecked=unchecked,
        damaged=len(bag.problems),
        omitted=len(findings[MAX_FINDINGS:]),
    )


def _is_verified(data: bytes) -> bool:
    events = [event for event in read(data) if isinstance(event, Item | Damage)]
    return bool(events) and all(isinstance(event, Item) and event.checked for event in events)
