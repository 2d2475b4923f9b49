"""The ways to fix one damaged item. A fix counts only if the reader then finds it sound."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from sysvault.profiles.definitions_on_demand import catalog
from sysvault.profiles.items import Block, Damage, Empty, Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.reader import read
from sysvault.profiles.registry import profile_for
from sysvault.sysex import faults
from sysvault.sysex.findings import Code
from sysvault.sysex.framer import Framer
from sysvault.sysex.joiner import Joiner, Message
from sysvault.sysex.rules.table import with_right_format

# Given a model and a slot, every version of it that the vault holds.
Versions = Callable[[str, str], Iterable[Item]]

_MOST_EDITS = 3  # of one message, which can have a miswritten count and an 8-bit checksum both
_HEAD = 6  # bytes of a message, from its F0 to its byte count
_TAIL = 2  # its checksum and its F7


class Replacement(NamedTuple):
    """The sound `data` that replaces some damage. It is empty if the damage is simply dropped."""

    data: bytes
    actions: list[str]
    guess: bool = False


class _Edit(NamedTuple):
    """One message after one action."""

    data: bytes
    action: str
    guess: bool = False


class _FixOptions(NamedTuple):
    """What one attempt at a fix may use. `saved` are the vault's versions of the damaged slot."""

    profile: Profile
    may_guess: bool = False
    saved: Sequence[Item] = ()


def fix_damage(
    damage: Damage, *, guess: bool = False, versions: Versions | None = None
) -> Replacement | None:
    """Return a sound replacement for the damage, or None if there is none.

    Without `guess`, only a fix that the bytes themselves prove is returned. With it, lost bytes may
    also be taken from the vault's `versions`.
    """
    if not damage.data.strip(b"\xf0"):
        return Replacement(b"", ["dropped a stray F0"])
    profile = profile_for(damage.model)
    messages = _messages(damage.data)
    if not messages:
        return None

    # This comes first even where guesses are allowed, so that none displaces a proven fix.
    cautious = _try_to_fix(damage, messages, _FixOptions(profile))
    if cautious and not cautious.guess:
        return cautious
    if not guess:
        return None

    saved = list(versions(damage.model, damage.slot)) if versions and damage.slot else []
    guessed = _try_to_fix(damage, messages, _FixOptions(profile, may_guess=True, saved=saved))
    return guessed or cautious


def as_fragment(damage: Damage) -> Damage | None:
    """Return the damage with its model and slot, if it is sound blocks of an incomplete item."""
    if damage.findings[0].code not in (Code.MISSING_BLOCK, Code.STRAY_F0, Code.BAD_HEADER):
        return None
    # A stray F0 in a header hides whose block it is, so it is read again without any.
    messages = _messages(damage.data)
    data = b"".join(faults.without_stray_starts(message.data) for message in messages)
    for event in read(data):
        if isinstance(event, Damage) and event.findings[0].code is Code.MISSING_BLOCK:
            return event
    return None


def _messages(data: bytes) -> list[Message]:
    framer = Framer()
    frames = framer.feed(data)
    frames += framer.flush()
    joiner = Joiner()
    joined = joiner.feed(frames)
    joined += joiner.flush()
    return [part for part in joined if isinstance(part, Message)]


def _try_to_fix(
    damage: Damage, messages: list[Message], options: _FixOptions
) -> Replacement | None:
    """Fix each message on its own, then their order, and let the reader judge the whole."""
    edits: list[_Edit] = []
    blocks = []
    for message in messages:
        block, own_edits = _fix_message(message, options)
        if block.fault:
            return None
        blocks.append(block)
        edits += own_edits

    ordered, order_actions = _put_in_order(blocks)
    data = b"".join(block.message.data for block in ordered)
    read_again = read(data, options.profile.format)
    events = [event for event in read_again if isinstance(event, Item | Empty | Damage)]
    if not events or any(isinstance(event, Damage) for event in events):
        return _drop_if_duplicate(damage, blocks)

    # Nothing proves a new order of blocks but the inner checksum.
    is_unchecked = any(isinstance(event, Item) and not event.checked for event in events)
    order_is_a_guess = ordered != blocks and is_unchecked
    is_guess = order_is_a_guess or any(edit.guess for edit in edits)
    actions = [edit.action for edit in edits] + order_actions
    return Replacement(data, actions, is_guess)


def _fix_message(message: Message, options: _FixOptions) -> tuple[Block, list[_Edit]]:
    """Return the edited message and the edits. It still has a fault if they were not enough."""
    format = options.profile.format
    block = format.parse(message)
    edits: list[_Edit] = []
    while block.fault and len(edits) < _MOST_EDITS:
        edit = _next_edit(block.message.data, block.fault.code, options)
        if edit is None:
            break
        edits.append(edit)
        block = format.parse(Message(0, edit.data, edit.data))
    if block.fault:
        return block, edits

    # The reader accepts some wrong counts as a known quirk, but a repaired file should have none.
    recounted = format.with_right_count(block.message.data)
    if recounted:
        edits.append(_Edit(recounted, "corrected the byte count"))
        block = format.parse(Message(0, recounted, recounted))
    return block, edits


def _put_in_order(blocks: list[Block]) -> tuple[list[Block], list[str]]:
    """Return the blocks in order and without duplicates, with the actions that this took."""
    if not any(block.last for block in blocks):
        return blocks, []  # each message is an item of its own, so any order is right
    by_data = {block.message.data: block for block in blocks}
    distinct = list(by_data.values())
    ordered = sorted(distinct, key=attrgetter("position"))

    actions = []
    if len(distinct) < len(blocks):
        actions.append("dropped a doubled block")
    if ordered != distinct:
        actions.append("put its blocks in order")
    return ordered, actions


def _drop_if_duplicate(damage: Damage, blocks: list[Block]) -> Replacement | None:
    """Drop doubled blocks that are too few for an item: their whole item lies beside them."""
    positions = {block.position for block in blocks}
    blocks_of_an_item = blocks[0].last + 1
    is_doubled = any(finding.code is Code.DOUBLED_BLOCK for finding in damage.findings)
    if is_doubled and len(positions) < blocks_of_an_item:
        return Replacement(b"", ["dropped a doubled block"])
    return None


def _next_edit(data: bytes, fault: Code, options: _FixOptions) -> _Edit | None:
    if 0xF0 in data[1:]:
        rejoined = faults.without_stray_starts(data)
        if faults.is_verified(rejoined):
            return _Edit(rejoined, "dropped a stray F0")
    corrected = with_right_format(data)
    if corrected:
        return _Edit(corrected, "corrected the format byte")
    return _edit_for(data, fault, options)


def _edit_for(data: bytes, fault: Code, options: _FixOptions) -> _Edit | None:
    if fault is Code.MISSING_F7:
        # More than the F7 may have been lost, unless the message can show that it is whole.
        closed = faults.closed(data)
        is_proven = faults.is_provably_whole(closed) or (
            closed == data + b"\xf7" and catalog().vouches_for_length(closed)
        )
        return _Edit(closed, "added the lost F7", guess=not is_proven)
    if fault is Code.HIGH_CHECKSUM:
        return _Edit(faults.masked(data), "masked the 8-bit checksum")
    if fault in (Code.BYTE_COUNT, Code.LENGTH):
        recounted = options.profile.format.with_right_count(data)
        if recounted and faults.is_verified(recounted):
            return _Edit(recounted, "corrected the byte count")
    if options.may_guess:
        return _guessed_edit(data, fault, options)
    return None


def _guessed_edit(data: bytes, fault: Code, options: _FixOptions) -> _Edit | None:
    # The vault goes first: it has bytes that once were right, and the others only fit a checksum.
    originals = set(_likely_originals(data, options))
    if len(originals) == 1:  # between two there is no telling
        return _Edit(originals.pop(), "took the lost or changed bytes from the vault", guess=True)
    if fault is Code.HIGH_BYTE:
        return _Edit(faults.masked(data), "masked the high bits of its data", guess=True)
    if fault is Code.CHECKSUM:
        return _Edit(
            options.profile.format.with_checksums(data), "recomputed the checksum", guess=True
        )
    return None


def _likely_originals(damaged: bytes, options: _FixOptions) -> Iterator[bytes]:
    """Yield saved messages that match the damaged one in all but one run of data bytes.

    Their count and checksum must be the same as its own.
    """
    if len(damaged) < 3:
        return  # too short to have a device number
    format = options.profile.format
    number = format.number_of(damaged) or 1
    for item in options.saved:
        for message in item.messages:
            sound = format.renumber(message, number)  # the saved one's number may differ
            same_head = sound[:_HEAD] == damaged[:_HEAD]
            same_tail = sound[-_TAIL:] == damaged[-_TAIL:]
            if same_head and same_tail and _differ_in_one_run(sound, damaged):
                yield sound


def _differ_in_one_run(sound: bytes, damaged: bytes) -> bool:
    """Return whether the differences between two messages are all in one run of bytes.

    One accident hits one run of bytes. Differences that are scattered are somebody's edits.
    """
    start = _common_start(sound, damaged)
    sound_backwards = sound[start:][::-1]
    damaged_backwards = damaged[start:][::-1]
    end = _common_start(sound_backwards, damaged_backwards)
    expected = sound[start : len(sound) - end]
    found = damaged[start : len(damaged) - end]

    if not expected or not found:
        return True  # bytes were only gained, or only lost
    if len(expected) != len(found):
        return False
    return all(one != other for one, other in zip(expected, found, strict=True))


def _common_start(one: bytes, other: bytes) -> int:
    """Return the length of the common prefix."""
    shorter = min(len(one), len(other))
    for offset in range(shorter):
        if one[offset] != other[offset]:
            return offset
    return shorter
