"""Reads one `[[dump]]` of a definition, and refuses one that could not work."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import NamedTuple

from sysvault.profiles.defined.codings import CHARACTERS, PACKINGS, RECORD, Checksum, Packing
from sysvault.profiles.defined.dump_spec import DumpSpec, Name, SlotOptions
from sysvault.profiles.defined.listed import CombinedDumpSpec, ListedDumpSpec, Numbering
from sysvault.profiles.defined.mapped import MappedDumpSpec, Memory
from sysvault.profiles.defined.message_spec import MessageSpec
from sysvault.profiles.defined.template import ADDRESS, BANK, BLOCK, PLACE, SIZE, Template
from sysvault.profiles.defined.toml_table import TomlTable
from sysvault.profiles.slots import MESSAGE, UNKNOWN

_KIND = re.compile(r"[a-z][a-z0-9-]*")
_LONGEST_GAP = 60_000


_MOST = 20_000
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
        raise table.mistake(key, 'must be bytes from 00 to 7F, such as "01 2D"')
    return data


def seconds(table: TomlTable, key: str, default: float = 0.0) -> float:
    """A definition gives milliseconds, as manuals do."""
    milliseconds = table.get(key, default * 1000)
    if milliseconds > _LONGEST_GAP:
        raise table.mistake(key, f"must be at most {_LONGEST_GAP:,} milliseconds")
    return milliseconds / 1000


def read_row(table: TomlTable, defaults: Defaults, earlier: Sequence[DumpSpec]) -> DumpSpec:
    traits = _traits(table)
    defaults = defaults._replace(packing=table.choice("packing", PACKINGS, defaults.packing))
    row: DumpSpec
    if "address" in table:
        row = _mapped(table, traits, defaults)
    elif "holds" in table:
        row = _combined(table, traits, defaults, earlier)
    else:
        row = _listed(table, traits, defaults)
    table.finish()
    name = traits.name
    if name and row.record_sizes and name.at + name.length > max(row.record_sizes):
        raise table.mistake("name", f"ends beyond the {max(row.record_sizes):,} bytes of a slot")
    return row


def _traits(table: TomlTable) -> SlotOptions:
    kind = table.required("kind", str)
    if not _KIND.fullmatch(kind) or kind in (MESSAGE, UNKNOWN):
        raise table.mistake("kind", 'must be one word in small letters, such as "program"')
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


def _part(table: TomlTable, defaults: Defaults) -> MessageSpec:
    reply = required_template(table, "reply", defaults.packing.begins)
    request = template(table, "request")
    if request and request.has_data:
        raise table.mistake("request", "cannot have data")
    checksum = defaults.checksum
    for key, message in (("reply", reply), ("request", request)):
        if message and message.has_sum and checksum is None:
            raise table.mistake(key, "has sum, so the definition needs a checksum = { ... }")
    if checksum and checksum.covers != RECORD and not reply.has_sum:
        checksum = None
    return MessageSpec(reply, request, defaults.packing, checksum)


def _listed_part(table: TomlTable, defaults: Defaults, is_optional: bool = False) -> MessageSpec:
    part = _part(table, defaults)
    reply = part.reply
    if {ADDRESS, SIZE} & reply.fields:
        raise table.mistake("reply", "has aa or zz, so the dump needs an address")
    lengths = table.several("length", int)
    if not reply.has_data:
        lengths = lengths or [reply.overhead]
    if any(length < reply.overhead for length in lengths):
        raise table.mistake("length", "must count the whole message, with its F0 and F7")
    return replace(
        part,
        lengths=tuple(lengths),
        length_varies=table.get("length_varies", False),
        size=table.positive("size"),
        blocks=_blocks(table, reply),
        is_optional=is_optional,
    )


def _blocks(table: TomlTable, reply: Template) -> tuple[int, ...]:
    """`10 12 14`, or `23-62`."""
    text = table.get("blocks", "")
    if bool(text) != (BLOCK in reply.fields):
        raise table.mistake("blocks", "must list the values of ss, and goes only with that")
    blocks: list[int] = []
    for word in text.split() or ["0"]:
        first, _, last = word.partition("-")
        if not re.fullmatch(r"[0-7]?[0-9A-Fa-f](-[0-7][0-9A-Fa-f])?", word):
            raise table.mistake("blocks", 'must be bytes or ranges, such as "10 12" or "23-62"')
        blocks += range(int(first, 16), int(last or first, 16) + 1)
    if not blocks:
        raise table.mistake("blocks", "runs backwards")
    return tuple(blocks)


def _parts(table: TomlTable, defaults: Defaults) -> list[MessageSpec]:
    parts = []
    for message in table.tables("message"):
        parts.append(_listed_part(message, defaults, message.get("optional", False)))
        message.finish()
    if parts and parts[-1].is_optional:
        raise table.mistake("message", "must end with one that is not optional")
    return parts or [_listed_part(table, defaults)]


# Rows


def _listed(table: TomlTable, traits: SlotOptions, defaults: Defaults) -> ListedDumpSpec:
    banks: Sequence[int] = table.several("banks", int)
    if banks and not table.holds_a_list("banks"):
        banks = range(banks[0])
    numbering = Numbering(banks, table.get("first", 0))
    row = ListedDumpSpec(
        traits, _parts(table, defaults), numbering, table.positive("checksum_every")
    )
    _refuse_unusable_banks(table, row, defaults)
    for part in row.parts:
        _refuse_unusable_places(table, row, part)
        if row.is_bank:
            _refuse_unusable_sizes(table, row, part)
    return row


def _refuse_unusable_banks(table: TomlTable, row: ListedDumpSpec, defaults: Defaults) -> None:
    banks = row.numbering.banks
    has_bank = any(BANK in part.reply.fields for part in row.parts)
    if has_bank and not banks:
        raise table.mistake("banks", "is missing, though the reply has bb")
    if banks and (row.length % len(banks) or max(banks) > 0x7F):
        raise table.mistake("banks", f"must share the {row.length:,} slots evenly, with bb to 127")
    if row.is_selected and not defaults.has_selector:
        raise table.mistake("banks", "needs bb in the reply, or a [select] that chooses the bank")


def _refuse_unusable_places(table: TomlTable, row: ListedDumpSpec, part: MessageSpec) -> None:
    reply = part.reply
    highest = row.numbering.first + row.bank_size - 1
    if reply.has_place and highest > reply.most(PLACE):
        cause = f"gives {row.bank_size:,} to a bank, more than pp can count. Is banks missing?"
        raise table.mistake("slots", cause)
    if part.request and reply.has_place and not part.request.has_place:
        raise table.mistake("request", "needs pp, as the reply has it")
    if part.request and BANK in reply.fields and BANK not in part.request.fields:
        raise table.mistake("request", "needs bb, as the reply has it")


def _refuse_unusable_sizes(table: TomlTable, row: ListedDumpSpec, part: MessageSpec) -> None:
    if part.size is None or not part.lengths:
        cause = "and length are needed where a reply has no pp, and so holds a whole bank"
        raise table.mistake("size", cause)
    needed = part.size * row.bank_size
    if needed > part.data_size:
        cause = (
            f"makes {needed:,} bytes for {row.bank_size} slots, but a message of "
            f"{part.lengths[0]:,} unpacks to {part.data_size:,}"
        )
        raise table.mistake("size", cause)


def _combined(
    table: TomlTable, traits: SlotOptions, defaults: Defaults, earlier: Sequence[DumpSpec]
) -> DumpSpec:
    part = _listed_part(table, defaults)
    if part.request:
        raise table.mistake("request", "does not go with holds: each kind is asked for by itself")
    rows = []
    for kind in table.several("holds", str):
        alike = [row for row in earlier if row.kind == kind and isinstance(row, ListedDumpSpec)]
        if not alike:
            raise table.mistake("holds", f'has "{kind}", which is the kind of no dump above it')
        rows.append(alike[0])
    size = sum(row.parts[0].share * row.length for row in rows)
    if size != part.data_size:
        cause = f"makes {size:,} bytes, but the length unpacks to {part.data_size:,}"
        raise table.mistake("holds", cause)
    return CombinedDumpSpec(traits, part, rows)


def _mapped(table: TomlTable, traits: SlotOptions, defaults: Defaults) -> MappedDumpSpec:
    part = _part(table, defaults)
    if ADDRESS not in part.reply.fields or not part.reply.has_data:
        raise table.mistake("reply", "needs aa and data, as the dump has an address")
    if part.packing is not PACKINGS["none"]:
        raise table.mistake("packing", "does not go with an address")
    address = 0
    for byte in hex_bytes(table, "address"):
        address = address * 128 + byte
    size = table.positive("size") or table.required("size", int)
    stride = table.get("stride", size)
    if stride < size:
        raise table.mistake("stride", "cannot be less than size")
    return MappedDumpSpec(
        traits, part, Memory(address, size, stride, table.get("one_by_one", False))
    )


def label_parts(pattern: str) -> list[list[str]]:
    """A label takes one word from each list. Raises ValueError."""
    parts = []
    for index, text in enumerate(_GROUP.split(pattern)):
        is_in_braces = index % 2 == 1
        if is_in_braces:
            parts.append(_choices(text))
        elif text:
            parts.append([text])
    if _NUMBERS.fullmatch(pattern):
        raise ValueError(f'is a range only in braces: "{{{pattern}}}"')
    for words in parts:
        if not all(map(_LABEL.fullmatch, words)):
            raise ValueError("can hold only letters, digits, dots, dashes and groups in { }")
    if prod(map(len, parts)) > _MOST:
        raise ValueError(f"gives more than {_MOST:,} slots")
    return parts


def _choices(group: str) -> list[str]:
    words = []
    for text in group.split(","):
        found = _range(text.strip())
        if not found or not found[0]:
            raise ValueError(f'has "{text}", which gives no slot')
        words += found
    return words


def _range(text: str) -> list[str]:
    """`01-16` keeps its leading zero. A text that is no range stands for itself."""
    first, _, last = text.partition("-")
    if _NUMBERS.fullmatch(text):
        return [str(number).zfill(len(first)) for number in range(int(first), int(last) + 1)]
    if _LETTERS.fullmatch(text):
        return [chr(code) for code in range(ord(first), ord(last) + 1)]
    return [text]
