"""The ways to mend one damaged item. A mend counts only if the reader then finds it sound."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from sysvault.profiles.items import Block, Damage, Empty, Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.reader import read
from sysvault.profiles.registry import PROFILES
from sysvault.sysex import faults
from sysvault.sysex.findings import Code
from sysvault.sysex.framer import Framer
from sysvault.sysex.joiner import Joiner, Message
from sysvault.sysex.rules.table import shape_of

# Given a model and a slot, every version of it that the vault holds.
Versions = Callable[[str, str], Iterable[Item]]


class Mend(NamedTuple):
    data: bytes  # empty if the damage is simply dropped
    steps: list[str]
    guess: bool = False


class _Step(NamedTuple):
    data: bytes
    action: str
    guess: bool = False


def mend(damage: Damage, *, guess: bool = False, versions: Versions | None = None) -> Mend | None:
    if not damage.data.strip(b"\xf0"):
        return Mend(b"", ["dropped a stray F0"])
    profile = PROFILES[damage.model]
    messages = _messages(damage.data)
    if not messages:
        return None
    if (proven := _attempt(profile, damage, messages, None)) and not proven.guess:
        return proven
    if not guess:
        return None
    stored = [*versions(damage.model, damage.slot)] if versions and damage.slot else []
    return _attempt(profile, damage, messages, stored) or proven


def as_fragment(damage: Damage) -> Damage | None:
    """The damage with its model and slot, if it is sound blocks that only lack the others."""
    if damage.findings[0].code not in (Code.MISSING_BLOCK, Code.STRAY_F0, Code.BAD_HEADER):
        return None
    data = b"".join(faults.without_stray_starts(m.data) for m in _messages(damage.data))
    for event in read(data):
        if isinstance(event, Damage) and event.findings[0].code is Code.MISSING_BLOCK:
            return event
    return None


def _messages(data: bytes) -> list[Message]:
    framer, joiner = Framer(), Joiner()
    pieces = joiner.feed(framer.feed(data) + framer.flush()) + joiner.flush()
    return [piece for piece in pieces if isinstance(piece, Message)]


def _attempt(
    profile: Profile, damage: Damage, messages: list[Message], stored: list[Item] | None
) -> Mend | None:
    """`stored` is None where guesses are not allowed."""
    steps: list[_Step] = []
    blocks: list[Block] = []
    for message in messages:
        block = profile.format.parse(message)
        for _ in range(3):  # a message can have a miswritten count and an 8-bit checksum both
            step = block.fault and _fix(profile, block, stored)
            if not step:
                break
            steps.append(step)
            block = profile.format.parse(Message(0, step.data, step.data))
        if block.fault:
            return None
        if recounted := profile.format.with_right_count(block.message.data):  # an accepted quirk
            steps.append(_Step(recounted, "corrected the byte count"))
            block = profile.format.parse(Message(0, recounted, recounted))
        blocks.append(block)

    actions = [step.action for step in steps]
    ordered = blocks
    if any(block.last for block in blocks):
        distinct = list({block.message.data: block for block in blocks}.values())
        ordered = sorted(distinct, key=lambda block: block.position)
        actions += ["dropped a doubled block"] * (len(blocks) - len(distinct))
        actions += ["put its blocks in order"] * (ordered != distinct)
    data = b"".join(block.message.data for block in ordered)
    events = [event for event in read(data) if isinstance(event, Item | Empty | Damage)]
    if events and not any(isinstance(event, Damage) for event in events):
        # Nothing proves a new order of blocks but the inner checksum.
        unproven = ordered != blocks and not all(getattr(e, "checked", True) for e in events)
        return Mend(data, actions, unproven or any(step.guess for step in steps))
    is_spare = len({block.position for block in blocks}) <= blocks[0].last  # beside its item
    if is_spare and any(finding.code is Code.DOUBLED_BLOCK for finding in damage.findings):
        return Mend(b"", ["dropped a doubled block"])
    return None


def _fix(profile: Profile, block: Block, stored: list[Item] | None) -> _Step | None:
    data, code = block.message.data, block.fault and block.fault.code
    if 0xF0 in data[1:] and faults.is_verified(rejoined := faults.without_stray_starts(data)):
        return _Step(rejoined, "dropped a stray F0")
    match code:
        case Code.MISSING_F7:
            whole = faults.closed(data)
            return _Step(whole, "added the lost F7", guess=not faults.is_provably_whole(whole))
        case Code.HIGH_CHECKSUM:
            return _Step(faults.masked(data), "masked the 8-bit checksum")
    recounted = profile.format.with_right_count(data)
    if recounted and code in (Code.BYTE_COUNT, Code.LENGTH) and faults.is_verified(recounted):
        return _Step(recounted, "corrected the byte count")
    if stored is None:
        return None
    healed = set(_healed(profile, data, stored))
    if len(healed) == 1:
        return _Step(healed.pop(), "took the lost or changed bytes from the vault", guess=True)
    if code is Code.HIGH_BYTE:
        return _Step(faults.masked(data), "masked the high bits of its data", guess=True)
    if code is Code.CHECKSUM:
        return _Step(_resealed(data), "recomputed the checksum", guess=True)
    return None


def _resealed(message: bytes) -> bytes:
    sealed = bytearray(message)
    shape = shape_of(message)
    if shape is None:
        return message
    for span in shape.spans:
        sealed[span.checksum_at] = shape.checksum(message[span.start : span.checksum_at])
    return bytes(sealed)


def _healed(profile: Profile, damaged: bytes, stored: list[Item]) -> Iterator[bytes]:
    """Stored messages with the damaged one's count and checksum that differ from it in one run."""
    if len(damaged) < 3:
        return
    number = profile.format.number_of(damaged) or 1  # the saved one's may differ
    for item in stored:
        for message in item.messages:
            sound = profile.format.renumber(message, number)
            if sound[:6] != damaged[:6] or sound[-2:] != damaged[-2:]:
                continue
            head = _common_start(sound, damaged)
            tail = _common_start(sound[head:][::-1], damaged[head:][::-1])
            lost, found = sound[head : len(sound) - tail], damaged[head : len(damaged) - tail]
            every_byte_differs = all(a != b for a, b in zip(lost, found, strict=False))
            if not lost or not found or (len(lost) == len(found) and every_byte_differs):
                yield sound


def _common_start(one: bytes, other: bytes) -> int:
    pairs = enumerate(zip(one, other, strict=False))
    return next((at for at, (a, b) in pairs if a != b), min(len(one), len(other)))
