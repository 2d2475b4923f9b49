"""Reads one `[[dump]]` of a definition, and refuses one that could not work."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import NamedTuple

from sysvault.profiles.defined.codings import CHARACTERS, PACKINGS, PER_SLOT, Checksum, Packing
from sysvault.profiles.defined.dump_spec import DumpSpec, Name, SlotOptions
from sysvault.profiles.defined.listed import CombinedDumpSpec, ListedDumpSpec, Numbering
from sysvault.profiles.defined.mapped import MappedDumpSpec, Memory
from sysvault.profiles.defined.message_spec import MessageSpec
from sysvault.profiles.defined.template import ADDRESS, BANK, BLOCK, SIZE, SLOT_NUMBER, Template
from sysvault.profiles.defined.toml_table import TomlTable
from sysvault.profiles.slots import MESSAGE, UNKNOWN

_KIND = re.compile(r"[a-z][a-z0-9-]*")
_LONGEST_GAP = 60_000  # milliseconds
_MOST_SLOTS = 20_000
_GROUP = re.compile(r"\{([^{}]*)\}")
_NUMBERS = re.compile(r"(\d{1,5})-(\d{1,5})")
_LETTERS = re.compile(r"([A-Z])-([A-Z])|([a-z])-([a-z])")
_LABEL = re.compile(r"[A-Za-z0-9._-]*")


class Defaults(NamedTuple):
    """What the top of a definition says for all its dumps."""

    packing: Packing
    checksum: Checksum | None
    has_selector: bool


def template(table: TomlTable, key: str, data_begins: bytes = b"") -> Template | None:
    """Read the message under `key`, if there is one."""
    text = table.optional(key, str)
    if text is None:
        return None
    with table.blaming(key):
        return Template(text, data_begins)


def required_template(table: TomlTable, key: str, data_begins: bytes = b"") -> Template:
    with table.blaming(key):
        return Template(table.required(key, str), data_begins)


def hex_bytes(table: TomlTable, key: str) -> bytes:
    text = table.get(key, "")
    try:
        data = bytes.fromhex(text)
    except ValueError:
        data = b"\xff"
    if not data.isascii():
        raise table.error(key, 'must be bytes from 00 to 7F, such as "01 2D"')
    return data


def seconds(table: TomlTable, key: str, default: float = 0.0) -> float:
    """Read a time and return it in seconds. A definition gives milliseconds, as manuals do."""
    milliseconds = table.get(key, default * 1000)
    if milliseconds > _LONGEST_GAP:
        raise table.error(key, f"must be at most {_LONGEST_GAP:,} milliseconds")
    return milliseconds / 1000


def read_dump_spec(table: TomlTable, defaults: Defaults, earlier: Sequence[DumpSpec]) -> DumpSpec:
    """Read one `[[dump]]`. `earlier` are those above it, which its `holds` may refer to."""
    options = _options(table)
    defaults = defaults._replace(packing=table.choice("packing", PACKINGS, defaults.packing))
    spec: DumpSpec
    if "address" in table:
        spec = _mapped(table, options, defaults)
    elif "holds" in table:
        spec = _combined(table, options, defaults, earlier)
    else:
        spec = _listed(table, options, defaults)
    table.finish()
    name = options.name
    if name and spec.slot_sizes and name.at + name.length > max(spec.slot_sizes):
        raise table.error("name", f"ends beyond the {max(spec.slot_sizes):,} bytes of a slot")
    return spec


def _options(table: TomlTable) -> SlotOptions:
    kind = table.required("kind", str)
    if not _KIND.fullmatch(kind) or kind in (MESSAGE, UNKNOWN):
        raise table.error("kind", 'must be one word in lower case, such as "program"')
    with table.blaming("slots"):
        labels = label_parts(table.get("slots", ""))
    return SlotOptions(
        kind,
        labels,
        name=_name(table.table("name")),
        ignored=table.several("ignore", int),
        is_optional=table.get("optional", False),
        is_read_only=table.get("read_only", False),
        is_preset=table.get("preset", False),
        is_last=table.get("last", False),
        kept=[_kept(setting) for setting in table.tables("keep")],
        may_lock_out=table.get("locks_out", False),
        gap=seconds(table, "gap"),
        caution=table.get("caution", ""),
    )


def _kept(table: TomlTable) -> tuple[str, int]:
    setting = table.required("name", str), table.required("at", int)
    table.finish()
    return setting


def _name(table: TomlTable | None) -> Name | None:
    if table is None:
        return None
    characters = table.choice("characters", CHARACTERS, CHARACTERS["ascii"])
    name = Name(table.required("at", int), table.required("length", int), characters)
    table.finish()
    return name


# Messages


def _message_spec(table: TomlTable, defaults: Defaults) -> MessageSpec:
    reply = required_template(table, "reply", defaults.packing.begins)
    request = template(table, "request")
    if request and request.has_data:
        raise table.error("request", "cannot have data")
    checksum = defaults.checksum
    for key, message in (("reply", reply), ("request", request)):
        if message and message.has_sum and checksum is None:
            raise table.error(key, "has sum, so the definition needs a checksum = { ... }")
    if checksum and checksum.covers != PER_SLOT and not reply.has_sum:
        checksum = None
    return MessageSpec(reply, request, defaults.packing, checksum)


def _listed_message_spec(
    table: TomlTable, defaults: Defaults, is_optional: bool = False
) -> MessageSpec:
    message_spec = _message_spec(table, defaults)
    reply = message_spec.reply
    if {ADDRESS, SIZE} & reply.fields:
        raise table.error("reply", "has aa or zz, so the dump needs an address")
    lengths = table.several("length", int)
    if not reply.has_data:
        lengths = lengths or [reply.overhead]
    if any(length < reply.overhead for length in lengths):
        raise table.error("length", "must count the whole message, with its F0 and F7")
    return replace(
        message_spec,
        lengths=tuple(lengths),
        length_varies=table.get("length_varies", False),
        size=table.positive("size"),
        blocks=_blocks(table, reply),
        is_optional=is_optional,
    )


def _blocks(table: TomlTable, reply: Template) -> tuple[int, ...]:
    """Read the values of ss, which are written as `10 12 14` or `23-62`."""
    text = table.get("blocks", "")
    if bool(text) != (BLOCK in reply.fields):
        raise table.error(
            "blocks", "must list the values of ss if the reply has ss, and be left out otherwise"
        )
    blocks: list[int] = []
    for word in text.split() or ["0"]:
        first, _, last = word.partition("-")
        if not re.fullmatch(r"[0-7]?[0-9A-Fa-f](-[0-7][0-9A-Fa-f])?", word):
            raise table.error("blocks", 'must be bytes or ranges, such as "10 12" or "23-62"')
        blocks += range(int(first, 16), int(last or first, 16) + 1)
    if not blocks:
        raise table.error("blocks", "runs backwards")
    return tuple(blocks)


def _message_specs(table: TomlTable, defaults: Defaults) -> list[MessageSpec]:
    message_specs = []
    for message in table.tables("message"):
        message_specs.append(
            _listed_message_spec(message, defaults, message.get("optional", False))
        )
        message.finish()
    if message_specs and message_specs[-1].is_optional:
        raise table.error("message", "must end with one that is not optional")
    return message_specs or [_listed_message_spec(table, defaults)]


# Dump specs


def _listed(table: TomlTable, options: SlotOptions, defaults: Defaults) -> ListedDumpSpec:
    given = table.several("banks", int)
    is_a_count = given and not table.holds_a_list("banks")
    banks = range(given[0]) if is_a_count else given
    numbering = Numbering(banks, table.get("first", 0))
    spec = ListedDumpSpec(
        options, _message_specs(table, defaults), numbering, table.positive("checksum_every")
    )
    _check_banks(table, spec, defaults)
    for message_spec in spec.message_specs:
        _check_slot_numbers(table, spec, message_spec)
        if spec.is_bank:
            _check_sizes(table, spec, message_spec)
    return spec


def _check_banks(table: TomlTable, spec: ListedDumpSpec, defaults: Defaults) -> None:
    banks = spec.numbering.banks
    has_bank = any(BANK in message_spec.reply.fields for message_spec in spec.message_specs)
    if has_bank and not banks:
        raise table.error("banks", "is needed, because the reply has bb")
    if banks and (spec.length % len(banks) or max(banks) > 0x7F):
        raise table.error(
            "banks", f"must divide the {spec.length:,} slots evenly, and bb must be at most 127"
        )
    if spec.is_selected and not defaults.has_selector:
        raise table.error("banks", "needs bb in the reply, or a [select] that chooses the bank")


def _check_slot_numbers(table: TomlTable, spec: ListedDumpSpec, message_spec: MessageSpec) -> None:
    reply = message_spec.reply
    highest = spec.numbering.first + spec.bank_size - 1
    if reply.has_slot_number and highest > reply.max_value(SLOT_NUMBER):
        cause = (
            f"puts {spec.bank_size:,} slots in one bank, more than pp can count. "
            'Is the key "banks" missing?'
        )
        raise table.error("slots", cause)
    if message_spec.request and reply.has_slot_number and not message_spec.request.has_slot_number:
        raise table.error("request", "needs pp, because the reply has it")
    if message_spec.request and BANK in reply.fields and BANK not in message_spec.request.fields:
        raise table.error("request", "needs bb, because the reply has it")


def _check_sizes(table: TomlTable, spec: ListedDumpSpec, message_spec: MessageSpec) -> None:
    if message_spec.size is None or not message_spec.lengths:
        cause = "and length are both needed, because a reply without pp holds a whole bank"
        raise table.error("size", cause)
    needed = message_spec.size * spec.bank_size
    if needed > message_spec.data_size:
        cause = (
            f"adds up to {needed:,} bytes for {spec.bank_size} slots, but a message of "
            f"{message_spec.lengths[0]:,} bytes unpacks to {message_spec.data_size:,}"
        )
        raise table.error("size", cause)


def _combined(
    table: TomlTable, options: SlotOptions, defaults: Defaults, earlier: Sequence[DumpSpec]
) -> DumpSpec:
    message_spec = _listed_message_spec(table, defaults)
    if message_spec.request:
        raise table.error("request", "cannot be used with holds: each kind is requested separately")
    specs = []
    for kind in table.several("holds", str):
        alike = [spec for spec in earlier if spec.kind == kind and isinstance(spec, ListedDumpSpec)]
        if not alike:
            raise table.error("holds", f'has "{kind}", but no dump above it has that kind')
        specs.append(alike[0])
    size = sum(spec.message_specs[0].bytes_per_slot * spec.length for spec in specs)
    if size != message_spec.data_size:
        cause = (
            f"adds up to {size:,} bytes, but a message of that length "
            f"unpacks to {message_spec.data_size:,}"
        )
        raise table.error("holds", cause)
    return CombinedDumpSpec(options, message_spec, specs)


def _mapped(table: TomlTable, options: SlotOptions, defaults: Defaults) -> MappedDumpSpec:
    message_spec = _message_spec(table, defaults)
    if ADDRESS not in message_spec.reply.fields or not message_spec.reply.has_data:
        raise table.error("reply", "needs aa and data, because the dump has an address")
    if message_spec.packing is not PACKINGS["none"]:
        raise table.error("packing", "cannot be used with an address")
    address = 0
    for byte in hex_bytes(table, "address"):
        address = address * 128 + byte
    size = table.positive("size") or table.required("size", int)
    stride = table.get("stride", size)
    if stride < size:
        raise table.error("stride", "cannot be less than size")
    return MappedDumpSpec(
        options, message_spec, Memory(address, size, stride, table.get("one_by_one", False))
    )


def label_parts(pattern: str) -> list[list[str]]:
    """Expand a pattern such as `{A-H}{01-16}` into lists of words. Raises ValueError.

    A slot's label takes one word from each list.
    """
    word_lists = []
    for index, text in enumerate(_GROUP.split(pattern)):
        is_in_braces = index % 2 == 1
        if is_in_braces:
            word_lists.append(_choices(text))
        elif text:
            word_lists.append([text])
    if _NUMBERS.fullmatch(pattern):
        raise ValueError(f'needs braces to be a range: "{{{pattern}}}"')
    for words in word_lists:
        if not all(map(_LABEL.fullmatch, words)):
            raise ValueError("can hold only letters, digits, dots, dashes and groups in { }")
    if prod(map(len, word_lists)) > _MOST_SLOTS:
        raise ValueError(f"gives more than {_MOST_SLOTS:,} slots")
    return word_lists


def _choices(group: str) -> list[str]:
    words = []
    for text in group.split(","):
        found = _range(text.strip())
        if not found or not found[0]:
            raise ValueError(f'has "{text}", which gives no slot')
        words += found
    return words


def _range(text: str) -> list[str]:
    """Expand a range such as `01-16`, keeping leading zeros. Other text is returned alone."""
    first, _, last = text.partition("-")
    if _NUMBERS.fullmatch(text):
        return [str(number).zfill(len(first)) for number in range(int(first), int(last) + 1)]
    if _LETTERS.fullmatch(text):
        return [chr(code) for code in range(ord(first), ord(last) + 1)]
    return [text]
