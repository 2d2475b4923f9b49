"""Makes a sound stream out of a damaged one, and lists every change."""

from dataclasses import dataclass, field
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

from sysvault.analysis.fixes import Replacement, Versions, as_fragment, fix_damage
from sysvault.analysis.leftovers import IN_WORDS, events_of
from sysvault.errors import DONE, PARTLY_DONE
from sysvault.files.stream import Stream
from sysvault.profiles.incomplete import incomplete_among
from sysvault.profiles.items import (
    Damage,
    Empty,
    Event,
    Item,
    Traffic,
    split_messages,
    without_program_changes,
)
from sysvault.profiles.reader import read
from sysvault.profiles.registry import profile_for
from sysvault.sysex.findings import Code, Finding

# Of one slot. Each new one is tried with all that are waiting, which has to stay cheap.
_MOST_FRAGMENTS = 8

# These bytes are in no message, so it takes no edit to drop them, but the user is told.
_DROPPED = {code: f"dropped {what}" for code, what in IN_WORDS.items()}


class Fix(NamedTuple):
    """One change that `repair` made, at `offset` in the damaged file. `action` says it in words.

    `slot` and `title` name the item, if there is one. A `guess` is plausible, but nothing in the
    file proves it.
    """

    offset: int
    slot: str | None
    title: str | None
    action: str
    guess: bool = False

    @property
    def only_tidies(self) -> bool:
        """Whether this fix only drops something harmless, such as padding."""
        return self.action in _DROPPED.values()

    def json_form(self) -> dict[str, object]:
        return {
            "offset": self.offset,
            "slot": self.slot,
            "title": self.title,
            "action": self.action,
            "guess": self.guess,
        }


@dataclass
class Repair:
    """What `repair` made of a file: the sound `messages`, which hold so many `items`.

    `fixes` lists every change in the file's order, and `left_out` has a finding for each piece
    of damage that could not be fixed. If `offsets_are_lines`, the file is text, and the offsets
    of both are the numbers of lines.
    """

    messages: list[bytes] = field(default_factory=list, repr=False)
    items: int = 0
    fixes: list[Fix] = field(default_factory=list)
    left_out: list[Finding] = field(default_factory=list)
    offsets_are_lines: bool = False

    @property
    def exit_code(self) -> int:
        return PARTLY_DONE if self.left_out or not self.messages else DONE

    def json_form(self) -> dict[str, object]:
        return {"items": self.items, "fixes": self.fixes, "left_out": self.left_out}


def repair_stream(stream: Stream, *, guess: bool, versions: Versions | None = None) -> Repair:
    """Fix what can be fixed in a stream, and leave out the rest of its damage.

    `guess` and `versions` are as for `fix_damage`.
    """
    repairer = _Repairer(stream, guess, versions)
    for finding in stream.findings:
        repairer.take_file_finding(finding)
    for event in events_of(stream):
        repairer.take(event)
    return repairer.finish()


def recovers_an_item(stream: Stream, *, guess: bool, most: int) -> bool:
    """Return whether a repair gets an item out of the stream's first `most` damaged parts."""
    repairer = _Repairer(stream, guess, versions=None)
    messages = repairer.result.messages
    damaged = (event for event in read(stream.data) if isinstance(event, Damage))
    for damage in islice(damaged, most):
        repairer.take(damage)
        # A fix can also give nothing, as for a stray F0, or the reply for an empty slot.
        if _count_items(messages):
            return True
        messages.clear()  # so that none is read twice
    return False


def _count_items(messages: list[bytes]) -> int:
    return sum(isinstance(event, Item) for event in read(b"".join(messages)))


class _Fragment(NamedTuple):
    """Sound blocks that lack the rest of their item, with the finding that says so."""

    data: bytes
    finding: Finding


class _Repairer:
    """Fixes damage as it comes, and holds fragments back in case the rest of their item follows."""

    def __init__(self, stream: Stream, guess: bool, versions: Versions | None) -> None:
        self.result = Repair(offsets_are_lines=stream.in_lines)
        self._stream = stream
        self._guess = guess
        self._versions = versions
        self._fragments: dict[tuple[str, str], list[_Fragment]] = {}  # by model and slot
        # Clock bytes can come by the thousand, so each code is listed only where it first came.
        self._first_dropped: dict[Code, Finding] = {}
        # The reader reports a wrong count that it accepts just before the item that has it.
        self._wrong_count: Finding | None = None

    def take_file_finding(self, finding: Finding) -> None:
        """Take a finding about the file's form, whose offset is already that in the file."""
        if finding.severity == "error":
            self.result.left_out.append(finding)
        elif finding.code in _DROPPED:
            self._first_dropped.setdefault(finding.code, finding)

    def take(self, event: Event) -> None:
        if isinstance(event, Finding):
            self._take_finding(event)
        elif isinstance(event, Item):
            self._take_item(event)
        elif isinstance(event, Traffic | Empty):
            self.result.messages.append(event.data)
        else:
            self._take_damage(event)

    def finish(self) -> Repair:
        self._fix_incomplete_items()
        for code, finding in self._first_dropped.items():
            fix = Fix(finding.offset, slot=None, title=None, action=_DROPPED[code])
            self.result.fixes.append(fix)
        self.result.fixes.sort(key=attrgetter("offset"))
        # Counted by reading the result, so that an audit of the new file gives the same number.
        self.result.items = _count_items(self.result.messages)
        return self.result

    def _fix_incomplete_items(self) -> None:
        """Fix or leave out other gear's messages that are sound but do not make up whole items."""
        messages = self.result.messages
        for incomplete in incomplete_among(list(messages)):
            first = incomplete.indices[0]
            offset = max(0, self._stream.data.find(messages[first]))
            finding = self._stream.locate(incomplete.finding._replace(offset=offset))
            for index in incomplete.indices:
                messages[index] = b""
            fixed = self._fix(incomplete.damage)
            if fixed is None:
                self.result.left_out.append(finding)
                continue
            messages[first] = fixed.data
            self._record_fix(fixed, finding)
        self.result.messages = split_messages(b"".join(messages))

    def _take_finding(self, finding: Finding) -> None:
        if finding.code in _DROPPED and finding.code not in self._first_dropped:
            self._first_dropped[finding.code] = self._stream.locate(finding)
        self._wrong_count = (
            self._stream.locate(finding) if finding.code is Code.BYTE_COUNT else None
        )

    def _take_item(self, item: Item) -> None:
        if self._wrong_count:
            message = without_program_changes(item.data)
            recounted = profile_for(item.model).format.with_right_count(message)
            if recounted:
                item = item._replace(data=item.data.replace(message, recounted))
                offset = self._wrong_count.offset
                fix = Fix(offset, item.slot, item.title, "corrected the byte count")
                self.result.fixes.append(fix)
        self._wrong_count = None
        self.result.messages += item.messages

    def _take_damage(self, damage: Damage) -> None:
        finding = self._stream.locate(damage.findings[0])
        if finding.code is Code.BAD_HEX:
            # It must be corrected in the text; masking its stand-in would invent a byte.
            self.result.left_out.append(finding)
            return
        fixed = self._fix(damage)
        if fixed:
            program_changes, _, _ = damage.data.partition(without_program_changes(damage.data))
            self._accept(fixed._replace(data=program_changes + fixed.data), finding)
        else:
            self._join_or_leave_out(damage, finding)

    def _join_or_leave_out(self, damage: Damage, finding: Finding) -> None:
        """Join a fragment to earlier ones of its slot, or else list it as left out."""
        named = as_fragment(damage)
        if named is None or named.slot is None:
            self.result.left_out.append(finding)
            return

        earlier = self._fragments.pop((named.model, named.slot), [])
        fragments = [*earlier, _Fragment(damage.data, finding)]
        fixed = None
        if earlier:
            joined = b"".join(fragment.data for fragment in fragments)
            fixed = self._fix(named._replace(data=joined))
        if fixed is None:
            # It counts as left out for now, since the rest may never come.
            self._fragments[named.model, named.slot] = fragments[-_MOST_FRAGMENTS:]
            self.result.left_out.append(finding)
            return

        for fragment in earlier:
            self.result.left_out.remove(fragment.finding)
        actions = ["brought its blocks together", *fixed.actions]
        place = earlier[0].finding._replace(slot=named.slot)
        self._accept(fixed._replace(actions=actions), place)

    def _fix(self, damage: Damage) -> Replacement | None:
        return fix_damage(damage, guess=self._guess, versions=self._versions)

    def _accept(self, fixed: Replacement, place: Finding) -> None:
        self.result.messages += split_messages(fixed.data)
        self._record_fix(fixed, place)

    def _record_fix(self, fixed: Replacement, place: Finding) -> None:
        action = ", ".join(dict.fromkeys(fixed.actions))  # several blocks may have had the same
        self.result.fixes.append(Fix(place.offset, place.slot, place.title, action, fixed.guess))
