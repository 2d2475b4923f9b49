"""Recognises a dump whose header has lost a byte, and says why another message does not fit."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sysvault.profiles.defined.format import DefinedFormat
from sysvault.profiles.defined.listed import ListedDumpSpec
from sysvault.profiles.defined.template import ADDRESS, BANK, BLOCK, SLOT_NUMBER, Template
from sysvault.sysex.faults import find_fault, is_provably_whole
from sysvault.sysex.findings import Code, Finding

_SHORTEST = 7  # what is left of a shorter one could be any command
_SHORTEST_THAT_VARIES = 100
_SHOWN = 12  # bytes


class _Candidate(NamedTuple):
    """A message that a damaged one may have been."""

    format: DefinedFormat
    template: Template
    values: dict[str, int]  # some that its fields can have


class NearMisses:
    """An index by length of the messages that can be recognised with a header byte lost."""

    def __init__(self, formats: Iterable[DefinedFormat]) -> None:
        self._by_length: dict[int, list[_Candidate]] = {}
        for format in formats:
            for length, candidate in _candidates(format):
                if length >= _SHORTEST:
                    self._by_length.setdefault(length, []).append(candidate)

    def fault_of(self, message: bytes) -> Finding | None:
        """Return a finding if a message that no model claims is a known one less a byte."""
        for format, template, values in self._by_length.get(len(message) + 1, ()):
            if _is_sound_with_one_more_byte(
                message, format, template.write(values)[: len(template.head)]
            ):
                return Finding(
                    Code.BAD_HEADER,
                    f"is a message of the {format.title} that has lost one byte of its header.",
                )
        return None


def _is_sound_with_one_more_byte(message: bytes, format: DefinedFormat, head: bytes) -> bool:
    """Tell whether one of the bytes of `head`, put back in its place, gives a sound message."""
    if is_provably_whole(message):
        return False
    for at in range(1, len(head)):
        mended = message[:at] + head[at : at + 1] + message[at:]
        if not format.has_mark(mended) or find_fault(mended):
            continue
        if format.check_message(mended).fault is None:
            return True
    return False


def _candidates(format: DefinedFormat) -> Iterator[tuple[int, _Candidate]]:
    selector = format.definition.selector
    if selector:
        template = selector.for_sending.message
        yield template.overhead, _Candidate(format, template, {})
    for spec in format.table.specs:
        for message_spec in spec.message_specs:
            values = {BLOCK: message_spec.blocks[0]}
            if isinstance(spec, ListedDumpSpec):
                values[SLOT_NUMBER] = spec.numbering.first
                values[BANK] = min(spec.numbering.banks, default=0)
            is_long = min(message_spec.lengths, default=0) >= _SHORTEST_THAT_VARIES
            is_distinct = not message_spec.length_varies or (
                message_spec.checksum is None and is_long
            )
            if is_distinct:
                lengths = message_spec.lengths or spec.usual_lengths
                yield from (
                    (length, _Candidate(format, message_spec.reply, values)) for length in lengths
                )


def explain_mismatch(format: DefinedFormat, message: bytes) -> str:
    """Explain why none of a definition's dumps matches a message."""
    start = message[:_SHOWN].hex(" ").upper()
    head = f"No dump matches the message of {len(message):,} bytes that begins with {start}."
    pairs = [
        (spec, message_spec) for spec in format.table.specs for message_spec in spec.message_specs
    ]
    spec, message_spec = max(pairs, key=lambda pair: pair[1].reply.bytes_in_common(message))
    reply = message_spec.reply
    if not reply.matches(message):
        at = reply.bytes_in_common(message)
        return f'{head} The nearest reply, of kind "{spec.kind}", differs at byte {at} (F0 is 0).'
    if not message_spec.claims(message):
        return f'{head} The reply of kind "{spec.kind}" fits, but the length does not.'
    values = reply.values_in(message)
    fields = [name for name in (BANK, SLOT_NUMBER, BLOCK, ADDRESS) if name in values]
    shown = " and ".join(f"{name} = {values[name]}" for name in fields)
    return f'{head} The reply of kind "{spec.kind}" fits, but it has no slot for {shown}.'
