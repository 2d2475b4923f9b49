"""Says why no row of a definition takes a message, for the owner who is writing it."""

from sysvault.profiles.defined.format import DefinedFormat
from sysvault.profiles.defined.template import ADDRESS, BANK, BLOCK, PLACE

_SHOWN = 12  # bytes


def why_not_taken(format: DefinedFormat, message: bytes) -> str:
    start = message[:_SHOWN].hex(" ").upper()
    head = f"No dump takes the message of {len(message):,} bytes that begins {start}."
    parts = [(row, part) for row in format.table.rows for part in row.parts]
    row, part = max(parts, key=lambda pair: pair[1].reply.bytes_in_common(message))
    reply = part.reply
    if not reply.matches(message):
        at = reply.bytes_in_common(message)
        return f'{head} The nearest reply, of kind "{row.kind}", differs at byte {at} (F0 is 0).'
    if not part.claims(message):
        return f'{head} The reply of kind "{row.kind}" fits, but not its length.'
    values = reply.values_in(message)
    fields = [name for name in (BANK, PLACE, BLOCK, ADDRESS) if name in values]
    shown = " and ".join(f"{name} = {values[name]}" for name in fields)
    return f'{head} The reply of kind "{row.kind}" fits, but it has no slot for {shown}.'
