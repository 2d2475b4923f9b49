"""models and check_definition: what sysvault can do with each model, and a trial of a new one."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from sysvault.errors import ANSWER_IS_NO, DONE
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, Source, read_sources
from sysvault.profiles.defined.catalog import profile_in
from sysvault.profiles.defined.format import DefinedFormat
from sysvault.profiles.defined.near_misses import explain_mismatch
from sysvault.profiles.definitions_on_demand import catalog
from sysvault.profiles.items import Damage, Event, Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.reader import read
from sysvault.profiles.registry import all_profiles, profile_named
from sysvault.profiles.slots import Kind, Role, Slot
from sysvault.sysex.findings import Code, Finding


class ModelKind(NamedTuple):
    """One kind of a model's data. Each field but `name` lists slots, such as `A01-D16, current`.

    Those `saved` are in a backup or, where there is none, a capture. Those `when_named` are read
    only on demand, and those `in_files` cannot be asked for.
    """

    name: str
    saved: str
    when_named: str
    in_files: str

    def json_form(self) -> dict[str, object]:
        return {
            "name": self.name,
            "saved": self.saved,
            "when_named": self.when_named,
            "in_files": self.in_files,
        }


class Model(NamedTuple):
    """A type of unit. It `can` do some of: audit, capture, send, backup, restore, watch, channels.

    A restore is a send with a safety snapshot and a read-back, and `channels` is a restore of
    single ones. `limits` says what a backup cannot have, `settings` what the unit needs, and
    `definition` where an owner's own file is.
    """

    name: str
    title: str
    aliases: tuple[str, ...]
    can: tuple[str, ...]
    rests_on: tuple[str, ...]
    limits: str
    settings: tuple[str, ...]
    numbers: tuple[int, int]
    kinds: list[ModelKind]
    definition: str | None

    def json_form(self) -> dict[str, object]:
        return {
            "name": self.name,
            "title": self.title,
            "aliases": self.aliases,
            "can": self.can,
            "rests_on": self.rests_on,
            "limits": self.limits,
            "settings": self.settings,
            "numbers": self.numbers,
            "kinds": self.kinds,
            "definition": self.definition,
        }


def models(name: str | None = None) -> list[Model]:
    """Return a `Model` for each type of unit that sysvault knows, with the user's own definitions.

    With `name`, the list has only the model of that name or alias. Raises UsageError if there is
    none.
    """
    if name is not None:
        return [_describe(profile_named(name))]
    return [_describe(profile) for profile in all_profiles().values()]


def bad_definitions() -> list[str]:
    """Say what is wrong with each of the user's definitions that cannot be read."""
    return list(catalog().problems.values())


def _describe(profile: Profile) -> Model:
    can: tuple[str, ...] = ("audit", "capture", "send")
    if profile.exchange:
        can += ("backup", "restore", "watch")
    if profile.console_module:
        can += ("channels",)
    numbers = profile.format.numbers
    return Model(
        profile.name,
        profile.title,
        profile.aliases,
        can,
        rests_on=profile.advice.evidence,
        limits=profile.advice.not_requested,
        settings=profile.advice.checklist,
        numbers=(numbers[0], numbers[-1]),
        kinds=[_kind(kind) for kind in profile.kinds],
        definition=catalog().own_file_of(profile.name),
    )


def _kind(kind: Kind) -> ModelKind:
    slots = list(kind.slots())
    in_files = [slot for slot in slots if slot.role is Role.FILE_ONLY]
    saved = [slot for slot in slots if slot.in_full_backup]
    when_named = [s for s in slots if not s.in_full_backup and s.role is not Role.FILE_ONLY]
    return ModelKind(kind.name, _as_runs(saved), _as_runs(when_named), _as_runs(in_files))


def _as_runs(slots: list[Slot]) -> str:
    runs: list[list[Slot]] = []
    for slot in slots:
        if runs and _follows(slot, runs[-1][-1]):
            runs[-1].append(slot)
        else:
            runs.append([slot])
    return ", ".join(map(_as_a_range, runs))


def _follows(slot: Slot, previous: Slot) -> bool:
    """Tell whether `slot` continues a range. A label that is a word, such as `patch`, does not."""
    is_numbered = not (slot.label.isalpha() and len(slot.label) > 1)
    return is_numbered and slot.role is previous.role and slot.number == previous.number + 1


def _as_a_range(run: list[Slot]) -> str:
    if len(run) == 1:
        return run[0].label or "yes"
    return f"{run[0].label} to {run[-1].label}"


@dataclass
class TriedDump:
    """What a definition made of one file: its sound `items`, and `findings` on all the rest."""

    path: str
    items: list[Item] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    offsets_are_lines: bool = False

    @property
    def fits(self) -> bool:
        has_errors = any(finding.severity == "error" for finding in self.findings)
        return bool(self.items) and not has_errors

    def json_form(self) -> dict[str, object]:
        return {
            "path": self.path,
            "fits": self.fits,
            "items": self.items,
            "findings": self.findings,
            "offsets_are_lines": self.offsets_are_lines,
        }


class DefinitionCheck(NamedTuple):
    """What `check_definition` found.

    `requests` has, in hex, what a backup would send for the first and last dump of each kind.
    """

    model: Model
    requests: dict[str, list[str]]
    dumps: list[TriedDump]
    warnings: list[str]

    @property
    def exit_code(self) -> int:
        return DONE if all(dump.fits for dump in self.dumps) else ANSWER_IS_NO

    def json_form(self) -> dict[str, object]:
        return {
            "model": self.model,
            "requests": self.requests,
            "dumps": self.dumps,
            "warnings": self.warnings,
        }


def check_definition(path: PathLike, dumps: PathLike | Iterable[PathLike] = ()) -> DefinitionCheck:
    """Try a model's definition on some dumps, and return a `DefinitionCheck`. It needs no vault.

    - `path` is the definition's TOML file, which need not be installed.
    - `dumps` is one path or several, of files to read with it.

    Raises UsageError if the definition is not valid, or a file cannot be read.
    """
    profile = profile_in(Path(path))
    if isinstance(dumps, str | os.PathLike):
        dumps = [dumps]
    tried = [_try(profile, source) for dump in dumps for source in read_sources(dump)]
    model = _describe(profile)._replace(definition=os.fspath(path))
    return DefinitionCheck(model, _requests(profile), tried, _warnings(profile, tried))


def _try(profile: Profile, source: Source) -> TriedDump:
    stream = extract(source.name, source.data)
    tried = TriedDump(source.name, offsets_are_lines=stream.in_lines)
    findings: list[Finding] = []
    position = 0
    for event in read(stream.data, profile.format):
        if isinstance(event, Item) and event.model == profile.name:
            tried.items.append(event)
            continue
        if isinstance(event, Item):
            position = max(position, stream.data.find(event.data, position))
        findings += _findings_on(event, profile, position)
    tried.findings = stream.findings + [stream.locate(finding) for finding in findings]
    return tried


def _findings_on(event: Event, profile: Profile, position: int) -> list[Finding]:
    if isinstance(event, Item):
        assert isinstance(profile.format, DefinedFormat)
        return [Finding(Code.UNKNOWN_TYPE, explain_mismatch(profile.format, event.data), position)]
    if isinstance(event, Damage):
        return list(event.findings)
    if isinstance(event, Finding) and event.severity == "warning":
        return [event]
    return []


def _requests(profile: Profile) -> dict[str, list[str]]:
    exchange = profile.exchange
    if exchange is None:
        return {}
    requests = {}
    for kind in profile.kinds:
        slots = [slot for slot in exchange.slots.values() if slot.kind.name == kind.name]
        memories = [slot for slot in slots if slot.label != "current"]
        for slot in memories[:1] + memories[-1:] + slots[-1:]:
            asked = exchange.requests(slot, profile.format.numbers[0])
            requests[slot.name] = [request.message.hex(" ").upper() for request in asked]
    return requests


def _warnings(profile: Profile, tried: list[TriedDump]) -> list[str]:
    items = [item for dump in tried for item in dump.items]
    warnings = []
    garbled = [item for item in items if "?" in item.title]
    if len(garbled) > len(items) // 4:
        warnings.append(
            f'Many names hold bytes that are not text, as in "{garbled[0].title}". Check the '
            "packing, and that name.at counts from the start of the unpacked data."
        )
    seen = {item.slot.partition(":")[0] for item in items}
    untried = [kind.name for kind in profile.kinds if kind.name not in seen]
    if untried:
        warnings.append(
            f"These kinds are untested, because no dump has them: {', '.join(untried)}."
        )
    return warnings
