"""Formats findings, snapshots and changes for a terminal."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sysvault import times
from sysvault.cli.output import Fragment, Styled, bad, bold, dim, doubtful, paragraph, warn
from sysvault.wording import count, label

if TYPE_CHECKING:
    from sysvault import Change, Finding, Snapshot

INFERRED = "* inferred: the meaning of this field is likely, but not certain."

_CHANGE_COLOURS = {"added": "green", "removed": "red", "changed": "yellow", "moved": "cyan"}


def starred(name: str, inferred: bool) -> str:
    """Add a star to the name of an inferred field. The footnote INFERRED explains the star."""
    return f"{name}*" if inferred else name


def format_offset(offset: int, in_lines: bool) -> str:
    """Write a position in a file: as a line number if `in_lines`, or else as a hex offset."""
    return f"line {offset}" if in_lines else f"0x{offset:04X}"


def print_findings(findings: Iterable["Finding"], in_lines: bool, *, stderr: bool = False) -> None:
    for finding in findings:
        head: list[Fragment] = [f"  {format_offset(finding.offset, in_lines)}  "]
        slot = label(finding.slot, finding.title)
        if slot:
            head += [bold(slot), "  "]
        head += [styled_code(finding), "  "]
        paragraph(head, finding.message, indent=6, stderr=stderr)


def styled_code(finding: "Finding") -> Styled:
    if finding.severity == "error":
        return bad(finding.code)
    if finding.severity == "warning":
        return doubtful(f"{finding.code} (warning)")
    return dim(f"{finding.code} (note)")


def slot_ranges(slots: Iterable[str]) -> str:
    from sysvault.profiles.selection import abbreviate

    return abbreviate(slots)


def snapshot_line(snapshot: "Snapshot") -> str:
    """Describe a snapshot, as in `snapshot 3 of foh, 12 items, tagged gig`."""
    facts = [f"snapshot {snapshot.id} of {snapshot.device}", count(snapshot.items, "item")]
    if snapshot.is_partial_backup:
        facts.append("some slots only")
    if not snapshot.complete:
        facts.append("incomplete")
    facts += [f"tagged {tag}" for tag in snapshot.tags]
    return ", ".join(facts)


def snapshot_row(snapshot: "Snapshot") -> list[Fragment]:
    """Build a snapshot's table row: id, time, device, source, number of items, and tags."""
    return [
        str(snapshot.id),
        times.format_time(snapshot.time),
        snapshot.device,
        _source_cell(snapshot),
        str(snapshot.items),
        bold(", ".join(snapshot.tags)),
    ]


def _source_cell(snapshot: "Snapshot") -> Fragment:
    source: str = snapshot.source
    if snapshot.is_partial_backup:
        source += " (part)"
    return source if snapshot.complete else doubtful(f"{source}, incomplete")


def change_words(change: "Change") -> tuple[str, Styled]:
    """Return the changed slot with its title, and what happened to it."""
    what: str = change.change
    if change.moved_from:
        what += f" from {change.moved_from}"
    elif change.change == "changed" and change.old_title != change.title:
        what += f', was "{change.old_title}"'
    return label(change.slot, change.title), Styled(what, _CHANGE_COLOURS[change.change])


def change_totals(changes: Sequence["Change"]) -> str:
    """Count changes by their kind, as in `1 changed, 2 added`."""
    kinds = Counter(change.change for change in changes)
    return ", ".join(f"{number} {kind}" for kind, number in kinds.items())


def warn_if_untagged(snapshot: "Snapshot", tag: str | None) -> None:
    if tag and not snapshot.tags:
        warn(f'Snapshot {snapshot.id} is incomplete, so it was not given the tag "{tag}".')


def free_folder_beside(path: str) -> str:
    """Find an unused name for a repaired folder, which must not lie within its source `path`."""
    folder = Path(path)
    if folder.name in ("", ".."):
        folder = folder.resolve()
    return next(free_names(f"{folder.parent / folder.stem}-fixed", suffix=""))


def free_names(stem: str = "fixed", suffix: str = ".syx") -> Iterator[str]:
    """Yield file names that are not in use: fixed.syx, fixed-2.syx and so on.

    `repair` overwrites nothing, so each advised command needs an output of its own.
    """
    numbered = (f"{stem}-{number}{suffix}" for number in itertools.count(2))
    for name in itertools.chain([stem + suffix], numbered):
        if not os.path.lexists(name):
            yield name
