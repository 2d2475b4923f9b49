"""export --into: items take the place of a file's own, so that a bank is built from many."""

import os
from pathlib import Path
from typing import NamedTuple

from sysvault.analysis.diff import Change
from sysvault.analysis.leftovers import Leftovers, events_of, leftovers_warning
from sysvault.analysis.splicing import spliced
from sysvault.api.file_refs import resolve_file
from sysvault.api.resolved import ResolvedRef
from sysvault.api.selection import Choice, choose, nothing_chosen
from sysvault.errors import UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import read_sources
from sysvault.files.writing import encode, rewrite_file, write_file
from sysvault.profiles.contents import Contents
from sysvault.profiles.format import NeedsWholeBank
from sysvault.profiles.incomplete import fit_to_send
from sysvault.profiles.interpreting import formats_in
from sysvault.profiles.items import Damage, Traffic
from sysvault.profiles.likeness import is_same
from sysvault.profiles.reader import read
from sysvault.profiles.selection import Slots, as_text, select
from sysvault.profiles.slots import MESSAGE
from sysvault.shell import command_line, path_argument


class Wanted(NamedTuple):
    slots: Slots
    exclude: Slots
    to: str | None


class Outcome(NamedTuple):
    choice: Choice
    changes: list[Change]
    backup: Path | None
    warnings: list[str]


def put_into(path: Path, source: ResolvedRef, wanted: Wanted) -> Outcome:
    old = b""
    target = None
    if os.path.lexists(path):
        old = _one_file(path)
        target = _sound(path)
    choice, held = _in_common_terms(source, target, wanted)
    items = choice.moved(wanted.to).items
    if not items:
        raise nothing_chosen(source, wanted.slots)

    changes = []
    for item in items:
        was = held.item(item.slot)
        if was is None:
            changes.append(Change(item.slot, "added", item.title))
        elif not is_same(was, item):
            changes.append(Change(item.slot, "changed", item.title, was.title))
    if not changes:
        return Outcome(choice, [], None, [])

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
    return Outcome(choice, changes, backup, leftovers_warning(str(path), leftovers.in_words))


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


def _in_common_terms(
    source: ResolvedRef, target: ResolvedRef | None, wanted: Wanted
) -> tuple[Choice, Contents]:
    """What is chosen, and what the file holds, as one model's."""
    if target is None:
        choice = choose(source, wanted.slots or _own_kinds(source, wanted), wanted.exclude)[0]
        return choice, Contents(choice.whole.model)
    complaints = []
    for model in _models_to_try(source, target, wanted):
        try:
            held = target.as_model(model, f"given items of {source.label}")
            whole = source.as_model(model, f"put into {target.label}")
            return Choice(whole, select(whole.profile, wanted.slots, wanted.exclude)), held
        except UsageError as error:
            complaints.append(error)
    raise complaints[0]


def _own_kinds(source: ResolvedRef, wanted: Wanted) -> str | None:
    """Without SLOTS, the kind that --to names says that patches are meant, and not messages."""
    if wanted.to and ":" in wanted.to and source.other_gear:
        return wanted.to.partition(":")[0]
    return None


def _models_to_try(source: ResolvedRef, target: ResolvedRef, wanted: Wanted) -> list[str]:
    """Generic messages are replaced as such only if they were named so."""
    formats = formats_in(*source.models, *target.models) + formats_in(*target.models)
    models = [format.model for format in formats] + target.model_names + source.model_names
    if as_text(wanted.slots).lower().startswith(MESSAGE):
        return ["generic"]
    specific = [model for model in dict.fromkeys(models) if model != "generic"]
    return specific or models
