"""How findings, snapshots and changes read, on a terminal and in JSON."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from sysvault import times
from sysvault.cli.output import Part, Styled, bad, bold, dim, doubtful, paragraph, warn
from sysvault.wording import count, label

if TYPE_CHECKING:
    from sysvault import Finding, Snapshot
    from sysvault.analysis.diff import Change

CHANGE_COLOURS = {"added": "green", "removed": "red", "changed": "yellow", "moved": "cyan"}


def place(offset: int, in_lines: bool) -> str:
    return f"line {offset}" if in_lines else f"0x{offset:04X}"


def print_findings(findings: Iterable["Finding"], in_lines: bool, *, aside: bool = False) -> None:
    for finding in findings:
        code = {
            "error": bad(finding.code),
            "warning": doubtful(f"{finding.code} (warning)"),
            "note": dim(f"{finding.code} (note)"),
        }[finding.severity]
        slot = label(finding.slot, finding.title)
        head: list[Part] = [f"  {place(finding.offset, in_lines)}  ", bold(slot), slot and "  "]
        paragraph([*head, code, "  "], finding.message, indent=6, aside=aside)


def slot_ranges(slots: Iterable[str]) -> str:
    from sysvault.profiles.selection import abbreviate

    return abbreviate(slots)


def snapshot_line(snapshot: "Snapshot") -> str:
    state = ", some slots only" * snapshot.is_partial_backup + ", incomplete" * (
        not snapshot.complete
    )
    tags = "".join(f", tagged {tag}" for tag in snapshot.tags)
    return (
        f"snapshot {snapshot.id} of {snapshot.device}, {count(snapshot.items, 'item')}{state}{tags}"
    )


def snapshot_row(snapshot: "Snapshot") -> list[Part]:
    source = snapshot.source + " (part)" * snapshot.is_partial_backup
    return [
        str(snapshot.id),
        times.format_time(snapshot.time),
        snapshot.device,
        source if snapshot.complete else doubtful(f"{source}, incomplete"),
        str(snapshot.items),
        bold(", ".join(snapshot.tags)),
    ]


def snapshot_json(snapshot: "Snapshot | None") -> dict[str, object] | None:
    return snapshot and snapshot._asdict()


def change_words(change: "Change") -> tuple[str, Styled]:
    """The slot with its title, and what happened to it."""
    what: str = change.change
    if change.moved_from:
        what += f" from {change.moved_from}"
    elif change.change == "changed" and change.old_title != change.title:
        what += f', was "{change.old_title}"'
    return label(change.slot, change.title), Styled(what, CHANGE_COLOURS[change.change])


def tally(changes: Sequence["Change"]) -> str:
    kinds = Counter(change.change for change in changes)
    return ", ".join(f"{number} {kind}" for kind, number in kinds.items())


def change_json(change: "Change") -> dict[str, object]:
    parameters = [{"name": found.name, **found._asdict()} for found in change.parameters]
    return change._asdict() | {"parameters": parameters}


def warn_if_untagged(snapshot: "Snapshot", tag: str | None) -> None:
    if tag and not snapshot.tags:
        warn(f'Snapshot {snapshot.id} is incomplete, so it was not given the tag "{tag}".')


def free_names() -> Iterator[str]:
    """`repair` overwrites nothing, so each advised command needs an output of its own."""
    numbered = (f"fixed-{number}.syx" for number in itertools.count(2))
    for name in itertools.chain(["fixed.syx"], numbered):
        if not os.path.lexists(name):
            yield name
