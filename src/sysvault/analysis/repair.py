"""Makes a sound stream out of a damaged one, and lists every change."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sysvault.analysis.mending import Versions, mend, with_right_count
from sysvault.files.stream import Stream
from sysvault.profiles.items import Damage, Empty, Item, Traffic
from sysvault.profiles.reader import read
from sysvault.profiles.registry import PROFILES
from sysvault.sysex.findings import Code, Finding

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

    miscounted = None
    for event in read(stream.data):
        if isinstance(event, Finding):
            if event.code in _DROPPED and event.code not in dropped:
                dropped[event.code] = stream.locate(event)
            miscounted = stream.locate(event) if event.code is Code.BYTE_COUNT else None
        elif isinstance(event, Item):
            recounted = miscounted and with_right_count(PROFILES[event.model], event.data)
            if miscounted and recounted:
                event = event._replace(data=recounted)
                fix = Fix(miscounted.offset, event.slot, event.title, "corrected the byte count")
                result.fixes.append(fix)
            miscounted = None
            result.messages += event.messages
            result.items += 1
        elif isinstance(event, Traffic | Empty):
            result.messages.append(event.data)
        else:
            _mend_into(result, event, stream, guess, versions)
    result.fixes += [Fix(at.offset, None, None, _DROPPED[code]) for code, at in dropped.items()]
    result.fixes.sort(key=lambda fix: fix.offset)
    return result


def _mend_into(
    result: Repair, damage: Damage, stream: Stream, guess: bool, versions: Versions | None
) -> None:
    first = stream.locate(damage.findings[0])
    # A mistyped byte in hex text must be corrected there; masking its stand-in would invent one.
    mended = None if first.code is Code.BAD_HEX else mend(damage, guess=guess, versions=versions)
    if mended is None:
        result.left_out.append(first)
        return
    result.messages += [message + b"\xf7" for message in mended.data.split(b"\xf7")[:-1]]
    result.items += bool(mended.data)
    action = ", ".join(dict.fromkeys(mended.steps))
    result.fixes.append(Fix(first.offset, first.slot, first.title, action, mended.guess))
