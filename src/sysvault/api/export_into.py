"""export --into: items take the place of a file's own, so that a bank is built from many."""

import os
from pathlib import Path
from typing import NamedTuple

from sysvault.analysis.diff import Change
from sysvault.analysis.leftovers import Leftovers, events_of, leftovers_warning
from sysvault.analysis.splicing import spliced
from sysvault.api.file_refs import resolve_file
from sysvault.api.resolved import ResolvedRef
from sysvault.api.views import View, nothing_chosen, views_to_splice
from sysvault.errors import UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import read_sources
from sysvault.files.writing import encode, rewrite_file, write_file
from sysvault.profiles.contents import Contents
from sysvault.profiles.format import NeedsWholeBank
from sysvault.profiles.incomplete import fit_to_send
from sysvault.profiles.items import Damage, Traffic
from sysvault.profiles.likeness import is_same
from sysvault.profiles.reader import read
from sysvault.profiles.selection import Slots
from sysvault.shell import command_line, path_argument


class Wanted(NamedTuple):
    slots: Slots
    exclude: Slots
    to: str | None


class Outcome(NamedTuple):
    view: View
    changes: list[Change]
    backup: Path | None
    warnings: list[str]


def put_into(path: Path, source: ResolvedRef, wanted: Wanted) -> Outcome:
    old = b""
    target = None
    if os.path.lexists(path):
        old = _one_file(path)
        target = _sound(path)
    view, held = views_to_splice(source, target, *wanted)
    items = view.moved(wanted.to).items
    if not items:
        raise nothing_chosen(source, [view], wanted.slots)

    changes = []
    for item in items:
        was = held.item(item.slot)
        if was is None:
            changes.append(Change(item.slot, "added", item.title))
        elif not is_same(was, item):
            changes.append(Change(item.slot, "changed", item.title, was.title))
    if not changes:
        return Outcome(view, [], None, [])

    stream = extract(path.name, old)
    try:
        messages = spliced(stream, held.profile, items)
    except NeedsWholeBank as refusal:
        advice = f"{path} has no such bank. Start from a copy of one, or export one whole."
        raise UsageError(f"{refusal} {advice}") from refusal
    _refuse_unless_sound(messages, held, path)
    leftovers = Leftovers(stream)
    list(leftovers.noted(e for e in events_of(stream) if not isinstance(e, Traffic)))
    new = encode(messages, path.suffix)
    backup = rewrite_file(path, new) if old else write_file(path, new)
    return Outcome(view, changes, backup, leftovers_warning(str(path), leftovers.in_words))


def _refuse_unless_sound(messages: list[bytes], held: Contents, path: Path) -> None:
    """A patch of other firmware may have another size than the bank has room for."""
    for event in read(b"".join(messages), held.profile.format):
        if isinstance(event, Damage):
            problem = event.findings[0].message
            raise UsageError(f"The items do not fit into {path}: the new dump {problem}")


def _one_file(path: Path) -> bytes:
    first, *others = read_sources(path)
    if others or first.in_archive or not path.is_file():
        raise UsageError(f"--into needs one file, and {path} is a folder or an archive.")
    return first.data


def _sound(path: Path) -> ResolvedRef:
    """Writing a damaged file anew would lose its damaged bytes, or pass them for sound."""
    target = resolve_file(path)
    if any(fit_to_send(contents).damage for contents in target.models):
        audit = command_line("audit", path_argument(str(path)))
        raise UsageError(f"{path} is damaged, so nothing was put into it. See: {audit}")
    return target
