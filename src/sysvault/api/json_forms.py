"""Each result as plain dicts and lists. Their keys are promised: docs/commands.md lists them."""

from __future__ import annotations

import math
from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, cast

from sysvault.api import parameters as decoding
from sysvault.api.exit_codes import exit_code
from sysvault.errors import SysvaultError
from sysvault.profiles.items import Damage, Item
from sysvault.shell import command_line

if TYPE_CHECKING:
    from sysvault import (
        Checked,
        Development,
        Forgotten,
        LogEntry,
        Match,
        Parameter,
        ParameterChange,
        Restore,
        Shown,
        Status,
        ValueStep,
        Version,
        WatchEvent,
    )
    from sysvault.api.backup import BackupRun
    from sysvault.api.tags import Tagged

# Its values may still be results, times or paths. `_Converter` goes on into them.
Form = dict[str, Any]

_PLAIN_ALREADY = frozenset({str, int, float, bool, type(None)})


def as_json(result: object, *, parameters: bool = False, hex: bool = False) -> Any:
    """A result or an error as the dict that --json prints; a list of them as a list of dicts.

    With `parameters` each item has its parameters, and with `hex` its bytes.
    """
    return _Converter(with_parameters=parameters, with_hex=hex).convert(result)


class _Converter:
    def __init__(self, *, with_parameters: bool, with_hex: bool) -> None:
        self._with_parameters = with_parameters
        self._with_hex = with_hex
        self._parameters_of: Callable[[Item], list[Parameter]] = decoding.parameters

    def convert(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN_ALREADY:
            return value
        if kind in (list, tuple):
            return [self.convert(element) for element in value]
        if isinstance(value, datetime):
            return _time(value)
        if isinstance(value, str | PurePath):  # a finding's Code is a str
            return str(value)
        if kind.__name__ == "Match":
            return _match(value)  # it is plain already, and there can be a hundred thousand
        form = self._form_of(value)
        return {key: self.convert(element) for key, element in form.items()}

    def _form_of(self, value: object) -> Form:
        if isinstance(value, dict):
            return value
        if isinstance(value, SysvaultError):
            return {"error": str(value), "exit_code": value.exit_code}
        if isinstance(value, Item):
            return self._item(value)
        name = type(value).__name__
        if name == "Shown":  # it may be narrowed to some channels
            self._parameters_of = cast("Shown", value).parameters
        if name not in _FORMS:
            raise TypeError(f"A {name} has no JSON form.")
        return _FORMS[name](value)

    def _item(self, item: Item) -> Form:
        form = _pick(item, "slot title model")
        form["bytes"] = len(item.data)
        if self._with_parameters:
            form["parameters"] = self._parameters_of(item)
        if self._with_hex:
            form["hex"] = item.data.hex(" ").upper()
        return form


def _pick(result: object, names: str) -> Form:
    return {name: getattr(result, name) for name in names.split()}


def _attributes(names: str) -> Callable[[object], Form]:
    """The form that has just these attributes of a result, each under its own name."""
    return lambda result: _pick(result, names)


def _all_fields(result: Any) -> Form:
    """Of a named tuple."""
    return dict(result._asdict())


def _backup_run(run: BackupRun) -> Form:
    form: Form = {
        "device": run.device,
        "exit_code": exit_code(run),
        "error": None,
        "snapshot": None,
        "off": run.is_off,
    }
    if run.failure:
        form["error"] = str(run.failure)
    if run.backup:
        form |= _FORMS["Backup"](run.backup)
    return form


def _checked(checked: Checked) -> Form:
    form = _all_fields(checked) | {"notes": checked.notes}
    if checked.kept:
        form |= _pick(checked, "kept warnings")
    return form


def _damage(damage: Damage) -> Form:
    return {"slot": damage.slot, "bytes": len(damage.data), "findings": damage.findings}


def _development(development: Development) -> Form:
    form: Form = {"backup": None, "restore": None, "observation": None}
    keys = {"Snapshot": "backup", "PastRestore": "restore", "Observation": "observation"}
    form[keys[type(development.witness).__name__]] = development.witness
    return form | _pick(development, "restored differing unknown")


def _forgotten(forgotten: Forgotten) -> Form:
    kept = [{"id": snapshot.id, "reasons": reasons} for snapshot, reasons in forgotten.kept]
    return _all_fields(forgotten) | {"kept": kept}


def _log_entry(entry: LogEntry) -> Form:
    return _all_fields(entry.snapshot) | _pick(entry, "changes first_seen patches")


def _match(match: Match) -> Form:
    what, text, snapshot, slot, channel = match
    return {
        "what": what,
        "text": text,
        "snapshot": snapshot.id,
        "slot": slot,
        "channel": channel,
        "device": snapshot.device,
        "time": _time(snapshot.time),
        "ref": match.ref,
        "file": snapshot.origin,
    }


@lru_cache(maxsize=8_192)
def _time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="seconds")


def _parameter(parameter: Parameter) -> Form:
    form = _pick(parameter, "group name value inferred number unit raw")
    # A closed fader is at minus infinity, for which JSON has no number.
    if parameter.number is not None and math.isinf(parameter.number):
        form["number"] = None
    return form


def _parameter_change(change: ParameterChange) -> Form:
    return {"name": change.name} | _all_fields(change)


def _restore(restore: Restore) -> Form:
    undo = None
    if restore.undo:
        undo = command_line(*restore.undo)
    return {
        "device": restore.device,
        "items": restore.steps,
        "safety_snapshot": restore.safety_snapshot,
        "undo": undo,
        "before_undo": restore.before_undo,
        "source_damaged": restore.source_damaged,
        "left_alone": list(restore.left_alone),
        "warnings": restore.warnings,
        "stopped": restore.stopped,
        "values": restore.values,
        "also_changed": restore.also_changed,
    }


def _shown(shown: Shown) -> Form:
    form = _pick(shown, "snapshot items patches")
    for wanted in ("empty", "silent", "failed"):
        form[wanted] = [slot for slot, state in shown.states.items() if state == wanted]
    form["quarantine"] = shown.quarantine
    return form


def _status(status: Status) -> Form:
    age_seconds = None
    if status.age is not None:
        age_seconds = round(status.age.total_seconds())
    return {
        "device": status.device.name,
        "model": status.device.model,
        "watched": status.watched,
        "stale": status.stale,
        "last_complete": status.last_complete,
        "age_seconds": age_seconds,
        "last_attempt": status.last_attempt,
        "differences": status.differences,
        "comparisons": status.comparisons,
        "last_restore": status.last_restore,
        "watcher": status.watcher,
        "last_write": status.last_write,
        "warnings": status.warnings,
    }


def _tagged(tagged: Tagged) -> Form:
    return {"device": tagged.snapshot.device, "tag": tagged.tag, "snapshot": tagged.snapshot.id}


def _value_step(step: ValueStep) -> Form:
    return _parameter_change(step.change) | _pick(step, "result reason")


def _version(version: Version) -> Form:
    emptied_in = None
    if version.emptied_in:
        emptied_in = version.emptied_in.id
    return {
        "snapshot": version.snapshot.id,
        "time": version.snapshot.time,
        "title": version.title,
        "summary": version.summary,
        "ref": str(version.snapshot.id),
        "slot": version.slot,
        "emptied_in": emptied_in,
    }


def _watch_event(event: WatchEvent) -> Form:
    form = _pick(event, "event device time snapshot text")
    if event.change:
        form |= _pick(event.change, "slot change title old_title moved_from")
    return form


# By name, because importing these classes would load SQLAlchemy into every audit.
_FORMS: dict[str, Callable[[Any], Form]] = {
    "Attempt": _all_fields,
    "Backup": _attributes("snapshot failed vanished silent changes stopped warnings"),
    "BackupRun": _backup_run,
    "Capture": _attributes("snapshots findings warnings"),
    "Change": _all_fields,
    "Checked": _checked,
    "Comparison": _attributes(
        "tag verdict tagged backup covers_all matching restored differing unknown not_compared "
        "since problem standing spare as_of developments alarms"
    ),
    "Damage": _damage,
    "DefinitionCheck": _all_fields,
    "Development": _development,
    "Device": _all_fields,
    "Diff": _attributes(
        "changes only_in_old only_in_new failed warnings in_doubt patches fader_play"
    ),
    "Dump": _attributes("verdict items findings offsets_are_lines omitted"),
    "Duplicates": _all_fields,
    "Export": _attributes("paths items warnings changes backup"),
    "FileAudit": _all_fields,
    "Finding": _all_fields,
    "Fix": _all_fields,
    "Forgotten": _forgotten,
    "Found": _all_fields,
    "ImportedFile": _attributes(
        "path snapshots already_imported findings repairable problem warnings left_out known_as"
    ),
    "LogEntry": _log_entry,
    "Model": _all_fields,
    "ModelKind": _all_fields,
    "Observation": _all_fields,
    "Parameter": _parameter,
    "ParameterChange": _parameter_change,
    "PastRestore": _all_fields,
    "Ports": _all_fields,
    "Problem": _all_fields,
    "Progress": _all_fields,
    "Repair": _attributes("items fixes left_out"),
    "RepairedFile": _all_fields,
    "RepairedFolder": _attributes("files fixes passed_over"),
    "Restore": _restore,
    "Shown": _shown,
    "Snapshot": _all_fields,
    "Status": _status,
    "Step": _attributes("slot result action title old_title summary reason"),
    "Strip": _all_fields,
    "Tagged": _tagged,
    "TriedDump": _attributes("path fits items findings offsets_are_lines"),
    "Undo": _all_fields,
    "ValueStep": _value_step,
    "Version": _version,
    "WatchEvent": _watch_event,
}
