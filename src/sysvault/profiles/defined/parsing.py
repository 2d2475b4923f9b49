"""Reads a definition from its TOML file."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path

from sysvault.errors import UsageError
from sysvault.profiles.defined import codings
from sysvault.profiles.defined.codings import CHECKSUM_RULES, PACKINGS, Checksum
from sysvault.profiles.defined.definition import Definition, Selector, Switch
from sysvault.profiles.defined.dump_parsing import (
    Defaults,
    hex_bytes,
    read_dump_spec,
    required_template,
    seconds,
    template,
)
from sysvault.profiles.defined.dump_spec import DumpSpec
from sysvault.profiles.defined.quirks import QUIRKS
from sysvault.profiles.defined.template import BANK, Template
from sysvault.profiles.defined.toml_table import DefinitionError, TomlTable
from sysvault.profiles.exchange import Receipt
from sysvault.profiles.profile import Advice, Timing

_MODEL = re.compile(r"[a-z0-9][a-z0-9.-]*")
_COVERAGES = {name: name for name in (codings.SENT, codings.UNPACKED, codings.PER_SLOT)}
_CABLES = "The unit is on, and the USB cable or both MIDI cables are plugged in."


def read_definition(path: Path) -> Definition:
    """Read the definition in a file, whose name becomes the model's.

    Raises UsageError with the file, the key and the cause.
    """
    model = path.stem.lower()
    if not _MODEL.fullmatch(model):
        raise UsageError(
            f"{path}: the model is named after the file, so use letters, digits and dashes."
        )
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise UsageError(f"{path} is not TOML: {error}.") from error
    return parse_definition(model, path, text)


def parse_definition(model: str, path: Path, text: str) -> Definition:
    """Read a definition from its text. `path` is for the errors, as in `read_definition`."""
    try:
        return _definition(model, path, text, TomlTable(tomllib.loads(text)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(f"{path} is not TOML: {error}.") from error
    except DefinitionError as error:
        sentence = f"{path}: {error.key} {error.cause}."
        raise UsageError(sentence.replace("?.", "?")) from error


def _definition(model: str, path: Path, text: str, table: TomlTable) -> Definition:
    selector = _selector(table.table("select"))
    packing = table.choice("packing", PACKINGS, PACKINGS["none"])
    defaults = Defaults(packing, _checksum(table.table("checksum")), selector is not None)
    definition = Definition(
        model,
        path,
        text,
        title=table.required("title", str),
        specs=_dump_specs(table, defaults),
        quirk=table.choice("quirk", QUIRKS, QUIRKS["none"]),
        numbers=_numbers(table),
        identity=hex_bytes(table, "identity"),
        selector=selector,
        receipts=_receipts(table.table("answers")),
        before_sending=template(table, "before_sending"),
        after_sending=template(table, "after_sending"),
        timing=Timing(seconds(table, "gap", 0.1), seconds(table, "request_gap", 0.01)),
        advice=_advice(table),
        aliases=tuple(table.several("aliases", str)),
    )
    table.finish()
    return definition


def _dump_specs(table: TomlTable, defaults: Defaults) -> Sequence[DumpSpec]:
    specs: list[DumpSpec] = []
    for dump in table.tables("dump"):
        spec = read_dump_spec(dump, defaults, specs)
        if len({label.lower() for label in spec.labels}) < spec.length:
            raise dump.error("slots", "gives two slots the same name")
        specs.append(spec)
    if not specs:
        raise table.error("dump", "is missing: a definition needs at least one [[dump]]")
    return specs


def _checksum(table: TomlTable | None) -> Checksum | None:
    if table is None:
        return None
    table.required("rule", str)
    checksum = Checksum(
        table.choice("rule", CHECKSUM_RULES, CHECKSUM_RULES["sum"]),
        table.choice("of", _COVERAGES, codings.SENT),
        table.get("seed", 0) & 0xFF,
        table.optional("wildcard", int),
    )
    table.finish()
    return checksum


def _numbers(table: TomlTable) -> range:
    ends = table.several("numbers", int) or [1, 16]
    if len(ends) != 2 or not 1 <= ends[0] <= ends[1] <= 127:
        raise table.error(
            "numbers", "must be the first and the last device number, such as [17, 32]"
        )
    return range(ends[0], ends[1] + 1)


def _selector(table: TomlTable | None) -> Selector | None:
    if table is None:
        return None
    for_sending = _switch(table, "message", "kept_at")
    for_reading = (
        _switch(table, "for_reading", "for_reading_kept_at")
        if "for_reading" in table
        else for_sending
    )
    selector = Selector(
        for_sending,
        for_reading,
        wait=seconds(table, "wait"),
        afterwards=template(table, "afterwards"),
        kept_in=table.optional("kept_in", str),
    )
    table.finish()
    return selector


def _switch(table: TomlTable, key: str, offset_key: str) -> Switch:
    message = required_template(table, key)
    if BANK not in message.fields:
        raise table.error(key, "needs bb")
    return Switch(message, table.optional(offset_key, int))


def _receipts(table: TomlTable | None) -> dict[Receipt, Template]:
    if table is None:
        return {}
    receipts = {}
    for receipt in Receipt:
        message = template(table, receipt.value)
        if message:
            receipts[receipt] = message
    table.finish()
    return receipts


def _advice(table: TomlTable) -> Advice:
    return Advice(
        checklist=(_CABLES, *table.several("checklist", str)),
        refusal_causes=table.get("refuses_when", "its memory is protected"),
        not_requested=table.get("not_requested", ""),
        evidence=tuple(table.several("rests_on", str)),
    )
