"""Makes a sound stream out of a damaged one, and lists every change."""

from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

from sysvault.analysis.fixes import Mend, Versions, as_fragment, mend
from sysvault.files.stream import Stream
from sysvault.profiles.items import Damage, Empty, Item, Traffic, split_messages
from sysvault.profiles.reader import read
from sysvault.profiles.registry import PROFILES
from sysvault.sysex.findings import Code, Finding

_MOST_FRAGMENTS = 8
_DROPPED = {
    Code.REAL_TIME: "dropped real-time bytes",
    Code.WRAPPER: "dropped bytes outside the messages",
    Code.PADDING: "dropped padding",
    Code.CHANNEL_MESSAGES: "dropped channel messages",
}


class Fix(NamedTuple):
    """One change. A `guess` is plausible, but nothing in the file proves it."""

    offset: int
    slot: str | None
    title: str | None
    action: str
    guess: bool = False


@dataclass
class Repair:
    messages: list[bytes] = field(default_factory=list, repr=False)
    items: int = 0
    fixes: list[Fix] = field(default_factory=list)
    left_out: list[Finding] = field(default_factory=list)
    offsets_are_lines: bool = False


def repair_stream(stream: Stream, *, guess: bool, versions: Versions | None = None) -> Repair:
    result = Repair(offsets_are_lines=stream.in_lines)
    dropped: dict[Code, Finding] = {}
    for finding in stream.findings:
        if finding.severity == "error":
            result.left_out.append(finding)
        elif finding.code in _DROPPED:
            dropped.setdefault(finding.code, finding)

    mender, miscounted = _Mender(result, stream, guess, versions), None
    for event in read(stream.data):
        if isinstance(event, Finding):
            if event.code in _DROPPED and event.code not in dropped:
                dropped[event.code] = stream.locate(event)
            miscounted = stream.locate(event) if event.code is Code.BYTE_COUNT else None
        elif isinstance(event, Item):
            recounted = miscounted and PROFILES[event.model].format.with_right_count(event.data)
            if miscounted and recounted:
                event = event._replace(data=recounted)
                fix = Fix(miscounted.offset, event.slot, event.title, "corrected the byte count")
                result.fixes.append(fix)
            miscounted = None
            result.messages += event.messages
        elif isinstance(event, Traffic | Empty):
            result.messages.append(event.data)
        else:
            mender.take(event)
    result.fixes += [Fix(at.offset, None, None, _DROPPED[code]) for code, at in dropped.items()]
    result.items = sum(isinstance(event, Item) for event in read(b"".join(result.messages)))
    result.fixes.sort(key=lambda fix: fix.offset)
    return result


def mends_an_item(stream: Stream, *, guess: bool, most: int) -> bool:
    """Whether a repair gets an item out of the stream's first so many pieces of damage."""
    result = Repair()
    mender = _Mender(result, stream, guess, None)
    damaged = (event for event in read(stream.data) if isinstance(event, Damage))
    for damage in islice(damaged, most):
        mender.take(damage)
        # A mend can also give nothing, as for a stray F0, or the reply for an empty slot.
        if any(isinstance(event, Item) for event in read(b"".join(result.messages))):
            return True
        result.messages.clear()
    return False


class _Mender:
    """Mends damage as it comes, and keeps fragments in case the rest of their item follows."""

    def __init__(self, result: Repair, stream: Stream, guess: bool, versions: Versions | None):
        self._result, self._stream = result, stream
        self._mend = partial(mend, guess=guess, versions=versions)
        self._fragments: dict[tuple[str, str], list[tuple[Damage, Finding]]] = {}

    def take(self, damage: Damage) -> None:
        first = self._stream.locate(damage.findings[0])
        if first.code is Code.BAD_HEX:
            # It must be corrected in the text; masking its stand-in would invent a byte.
            self._result.left_out.append(first)
        elif mended := self._mend(damage):
            self._keep(mended, first)
        elif not self._completes_an_item(damage, first):
            self._result.left_out.append(first)

    def _completes_an_item(self, damage: Damage, first: Finding) -> bool:
        named = as_fragment(damage)
        if named is None or named.slot is None:
            return False
        earlier = self._fragments.pop((named.model, named.slot), [])
        pieces = [*earlier, (damage, first)]
        mended = earlier and self._mend(named._replace(data=b"".join(d.data for d, _ in pieces)))
        if not mended:
            self._fragments[named.model, named.slot] = pieces[-_MOST_FRAGMENTS:]
            return False
        for _, finding in earlier:
            self._result.left_out.remove(finding)
        steps = ["brought its blocks together", *mended.steps]
        self._keep(mended._replace(steps=steps), earlier[0][1]._replace(slot=named.slot))
        return True

    def _keep(self, mended: Mend, at: Finding) -> None:
        self._result.messages += split_messages(mended.data)
        action = ", ".join(dict.fromkeys(mended.steps))
        self._result.fixes.append(Fix(at.offset, at.slot, at.title, action, mended.guess))
