"""Says what is wrong with a run of numbered blocks that is not simply 0, 1, ... last."""

from collections.abc import Sequence
from itertools import islice

from sysvault.profiles.items import Block
from sysvault.sysex.findings import Code, Finding


def ends_whole(blocks: Sequence[Block]) -> bool:
    """Whether the last blocks are sound and are all of an item, in order."""
    last = blocks[-1].last
    return (
        blocks[-1].position == last
        and len(blocks) > last
        and all(
            not block.fault and (block.position, block.last) == (position, last)
            for position, block in enumerate(blocks[-last - 1 :])
        )
    )


def sequence_fault(blocks: Sequence[Block], neighbours: set[bytes]) -> Finding:
    """The fault of sound blocks that make no item. `neighbours` are those of the item beside."""
    offset, total = blocks[0].message.offset, max(block.last for block in blocks) + 1
    order = [block.position for block in blocks]
    if all(block.message.data in neighbours for block in blocks):
        return _doubled(order[0], total, offset)
    present = {position for position in order if position < total}
    missing = list(islice((n for n in range(total) if n not in present), 9))
    if missing or len({block.last for block in blocks}) > 1:
        which = ", ".join(str(position + 1) for position in missing[:8]) or "a matching one"
        return Finding(
            Code.MISSING_BLOCK,
            f"lacks block {which}{' and more' if len(missing) > 8 else ''} of {total}. "
            "A whole message was lost, or the recording began or ended in mid-item.",
            offset,
            expected=total,
            found=len(present),
        )
    seen: set[int] = set()
    for block in blocks:
        if block.position in seen:
            return _doubled(block.position, total, block.message.offset)
        seen.add(block.position)
    shown = ", ".join(str(position + 1) for position in order[:8])
    return Finding(
        Code.BLOCK_ORDER,
        f"has its {total} blocks in the order {shown}{', ...' if len(order) > 8 else ''}. "
        "A program sorted or merged the messages.",
        offset,
    )


def _doubled(position: int, total: int, offset: int) -> Finding:
    return Finding(
        Code.DOUBLED_BLOCK,
        f"has block {position + 1} of {total} twice. MIDI thru or a restarted dump repeated it.",
        offset,
    )
