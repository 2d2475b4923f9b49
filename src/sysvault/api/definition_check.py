"""models --check: tries a definition on real dumps, before it is trusted with a unit."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from sysvault.api.models import Model, described
from sysvault.errors import ANSWER_IS_NO, DONE
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, Source, read_sources
from sysvault.profiles.defined.catalog import profile_in
from sysvault.profiles.defined.format import DefinedFormat
from sysvault.profiles.defined.mismatches import why_not_taken
from sysvault.profiles.items import Damage, Event, Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.reader import read
from sysvault.sysex.findings import Code, Finding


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
    """`requests` has, in hex, what a backup would send for the first and last dump of each kind."""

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
    """Read files by a definition that need not be installed. A bad one raises UsageError."""
    profile = profile_in(Path(path))
    if isinstance(dumps, str | os.PathLike):
        dumps = [dumps]
    tried = [_try(profile, source) for dump in dumps for source in read_sources(dump)]
    model = described(profile)._replace(definition=os.fspath(path))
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
        return [Finding(Code.UNKNOWN_TYPE, why_not_taken(profile.format, event.data), position)]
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
            f'Many names hold bytes that are no letters, as in "{garbled[0].title}". Check the '
            "packing, and that name.at counts from the start of the unpacked data."
        )
    seen = {item.slot.partition(":")[0] for item in items}
    untried = [kind.name for kind in profile.kinds if kind.name not in seen]
    if untried:
        warnings.append(f"No dump has tried these kinds: {', '.join(untried)}.")
    return warnings
