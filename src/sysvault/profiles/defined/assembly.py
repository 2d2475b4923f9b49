"""Makes items of a defined model's messages, or says what they lack."""

from collections.abc import Sequence
from typing import cast

from sysvault.profiles.defined.dump_spec import MessageGroup, MessagePlace
from sysvault.profiles.format import Format
from sysvault.profiles.items import Block, CheckResult, Event, Item
from sysvault.profiles.slots import UNKNOWN
from sysvault.sysex.findings import Code, Finding, warning


def spot_of(block: Block) -> MessagePlace:
    return cast(MessagePlace, block.spot)


def assemble(format: Format, blocks: list[Block], selection: bytes) -> list[Event]:
    """`selection` is the message that chose the bank, and goes with each item that needs it."""
    spots = _spots(blocks)
    row = spots[0].span.row
    if row.selected_bank(spots[0].span) is None:
        selection = b""
    pieces = row.pieces(spots, [block.message.data for block in blocks])
    events: list[Event] = []
    for piece in _joined(pieces, blocks):
        own = [blocks[at]._replace(slot=piece.span.name) for at in piece.indices]
        events += _events(format, piece, own, selection)
    return events


def _spots(blocks: list[Block]) -> list[MessagePlace]:
    """Alone, a later message may have been taken for one of another row's."""
    spots = [spot_of(blocks[0])]
    row = spots[0].span.row
    bank = row.selected_bank(spots[0].span)
    for block in blocks[1:]:
        spots.append(row.follows(spots[-1], block.message.data, bank) or spot_of(block))
    return spots


def _joined(pieces: list[MessageGroup], blocks: list[Block]) -> list[MessageGroup]:
    """Sound neighbours are one dump."""

    def is_sound(piece: MessageGroup) -> bool:
        return not piece.lacking and not any(blocks[at].fault for at in piece.indices)

    joined = pieces[:1]
    for piece in pieces[1:]:
        last = joined[-1]
        is_next = last.span.first + last.span.length == piece.span.first
        if is_next and is_sound(last) and is_sound(piece) and _has_no_gap(blocks, piece):
            span = last.span._replace(length=last.span.length + piece.span.length)
            joined[-1] = MessageGroup(range(last.indices.start, piece.indices.stop), span)
        else:
            joined.append(piece)
    return joined


def _has_no_gap(blocks: list[Block], piece: MessageGroup) -> bool:
    """The unused bytes at the end of a record may be left out."""
    before = blocks[piece.indices.start - 1]
    size = len(spot_of(before).part.reply.data_in(before.message.data))
    return before.position + size == blocks[piece.indices.start].position


def _events(
    format: Format, piece: MessageGroup, blocks: list[Block], selection: bytes
) -> list[Event]:
    if any(block.fault for block in blocks):
        return [format.damage(blocks)]
    data = b"".join(block.message.data for block in blocks)
    offset = blocks[0].message.offset
    if piece.is_a_loss:
        text = (
            f"is incomplete: it lacks {piece.lacking}. They were lost on the way, or the recording "
            "began or ended in mid-item."
        )
        return [format.damage(blocks, Finding(Code.MISSING_BLOCK, text, offset))]
    if piece.lacking:
        return _fragment(format, piece, data, offset)

    looks = [format.check_message(block.message.data) for block in blocks]
    is_checked = all(look.checked for look in looks)
    item = Item(format.model, piece.span.name, format.title_of(data), selection + data, is_checked)
    return [*_remarks(looks, offset, item.slot), item]


def _remarks(looks: Sequence[CheckResult], offset: int, slot: str) -> list[Finding]:
    remarks = dict.fromkeys(look.remark for look in looks if look.remark)
    return [remark.placed(offset, slot) for remark in remarks]


def _fragment(format: Format, piece: MessageGroup, data: bytes, offset: int) -> list[Event]:
    """It is kept, but stands for no slot."""
    slot = f"{UNKNOWN}:{piece.span.name.replace(':', '-')}"
    text = f"sets only a part of {piece.span.name}: it lacks {piece.lacking}. It is kept as it is."
    item = Item(format.model, slot, "", data, checked=False)
    return [warning(Code.UNKNOWN_TYPE, text, offset, slot), item]
