"""Says what is wrong with a run of numbered blocks that is not simply 0, 1, ... last."""

from collections.abc import Iterable, Sequence
from itertools import islice

from sysvault.profiles.items import Block, Damage, Event
from sysvault.sysex.findings import Code, Finding

_MOST_NAMED = 8


def ends_whole(blocks: Sequence[Block]) -> bool:
    """Tell whether the last blocks are sound and are all of an item, in order."""
    last = blocks[-1].last
    if blocks[-1].position != last or len(blocks) <= last:
        return False
    for position, block in enumerate(blocks[-last - 1 :]):
        if block.fault or block.position != position or block.last != last:
            return False
    return True


def sequence_fault(blocks: Sequence[Block], neighbours: set[bytes]) -> Finding:
    """Say why sound blocks make no item. `neighbours` are the messages of the item beside."""
    offset = blocks[0].message.offset
    total = max(block.last for block in blocks) + 1
    if all(block.message.data in neighbours for block in blocks):
        return _doubled(blocks[0], total)

    present = {block.position for block in blocks if block.position < total}
    disagree_on_total = len({block.last for block in blocks}) > 1
    if len(present) < total or disagree_on_total:
        missing = (position for position in range(total) if position not in present)
        which = _numbers(missing, " and more") or "a matching one"
        text = (
            f"lacks block {which} of {total}. "
            "A whole message was lost, or the recording began or ended in the middle of the item."
        )
        return Finding(Code.MISSING_BLOCK, text, offset, expected=total, found=len(present))

    seen: set[int] = set()
    for block in blocks:
        if block.position in seen:
            return _doubled(block, total)
        seen.add(block.position)
    order = _numbers((block.position for block in blocks), ", ...")
    text = f"has its {total} blocks in the order {order}. A program sorted or merged the messages."
    return Finding(Code.BLOCK_ORDER, text, offset)


def _numbers(positions: Iterable[int], and_more: str) -> str:
    """List the first few positions, counted from 1 as people count."""
    first = list(islice(positions, _MOST_NAMED + 1))
    text = ", ".join(str(position + 1) for position in first[:_MOST_NAMED])
    return text + and_more if len(first) > _MOST_NAMED else text


def _doubled(block: Block, total: int) -> Finding:
    number = block.position + 1
    text = f"has block {number} of {total} twice. MIDI thru or a restarted dump repeated it."
    return Finding(Code.DOUBLED_BLOCK, text, block.message.offset)


class Neighbourhood:
    """Remembers the messages around an item, which may explain what looks like a lost block."""

    def __init__(self) -> None:
        self.previous: list[Block] = []  # of the item before
        self._positions_seen: dict[str | None, set[int]] = {}  # of each slot's incomplete item
        self._damage_ends = -1

    def saw_damage(self, offset: int, raw: bytes) -> None:
        """Note damage that may have been a block of any item."""
        self._damage_ends = offset + len(raw)

    def explain(self, event: Event, blocks: list[Block]) -> Event:
        """Reword a finding of a missing block if its surroundings show the cause."""
        if not isinstance(event, Damage) or event.findings[0].code is not Code.MISSING_BLOCK:
            return event
        finding = event.findings[0]
        is_continuation = self._note_positions(event.slot, blocks)
        before = {block.message.data for block in self.previous}
        if all(block.message.data in before for block in blocks):
            text = "repeats a block of the item before it. MIDI thru probably echoed it."
            finding = finding._replace(code=Code.DOUBLED_BLOCK, message=text)
        elif self._has_damage_beside(event.slot, blocks):
            text = "is incomplete: the damaged message beside it was probably one of its blocks."
            finding = finding._replace(severity="note", message=text)
        elif is_continuation:
            text = "has further blocks of the incomplete item above. Another dump came in between."
            finding = finding._replace(severity="note", message=text)
        return event._replace(findings=(finding,))

    def _note_positions(self, slot: str | None, blocks: list[Block]) -> bool:
        """Note the blocks, and tell whether they only add to earlier ones of the same slot."""
        positions = {block.position for block in blocks}
        earlier = self._positions_seen.get(slot, set())
        if positions & earlier:
            self._positions_seen[slot] = positions
            return False
        self._positions_seen[slot] = positions | earlier
        return bool(earlier)

    def _has_damage_beside(self, slot: str | None, blocks: list[Block]) -> bool:
        if self._damage_ends >= blocks[0].message.offset:
            return True
        return any(block.fault and block.slot == slot for block in self.previous)
