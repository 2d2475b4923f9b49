"""What reading bytes gives: items, empty slots, damage, other traffic, and findings."""

import re
from collections.abc import Callable, Hashable
from typing import NamedTuple

from sysvault.sysex.findings import Finding
from sysvault.sysex.joiner import Message

# Matches B0 20 01 C0 05: bank selects and program changes.
_PROGRAM_CHANGE = rb"[\xb0-\xbf][\0\x20][\0-\x7f]|[\xc0-\xcf][\0-\x7f]"
PROGRAM_CHANGES = re.compile(rb"(?:%b)++" % _PROGRAM_CHANGE)


def split_messages(data: bytes) -> list[bytes]:
    """Split sound messages that lie back to back. Program changes may be among them."""
    *chunks, rest = data.split(b"\xf7")
    messages = []
    for chunk in chunks:
        if not chunk.startswith(b"\xf0"):
            changes, chunk = _split_off_program_changes(chunk)
            messages += changes
        messages.append(chunk + b"\xf7")
    if rest:
        messages += _split_off_program_changes(rest)[0]
    return messages


def _split_off_program_changes(chunk: bytes) -> tuple[list[bytes], bytes]:
    """Return the program changes that some bytes begin with, and the rest."""
    changes = PROGRAM_CHANGES.match(chunk)
    if changes is None:
        return [], chunk
    return re.findall(_PROGRAM_CHANGE, changes[0]), chunk[changes.end() :]


def without_program_changes(data: bytes) -> bytes:
    """Return a generic item's one SysEx message, sound or not."""
    if data.startswith(b"\xf0") and data.endswith(b"\xf7"):
        return data
    _, message = _split_off_program_changes(data)
    head, end, after = message.rpartition(b"\xf7")
    return head + end if end and PROGRAM_CHANGES.fullmatch(after) else message


class Item(NamedTuple):
    """A slot's content: one or more whole messages. `checked` is False where no check is known.

    A patch that came in a bank has that whole bank as its `data`. A generic message has the
    program changes that go with it.
    """

    model: str
    slot: str
    title: str
    data: bytes
    checked: bool = True

    @property
    def messages(self) -> list[bytes]:
        return split_messages(self.data)

    def json_form(self) -> dict[str, object]:
        return {
            "slot": self.slot,
            "title": self.title,
            "model": self.model,
            "bytes": len(self.data),
        }


class Empty(NamedTuple):
    """A device's answer that a slot holds nothing."""

    model: str
    slot: str
    data: bytes


def longest_message(answer: Item | Empty) -> int:
    """Return the length of the longest message, which decides whether a link can carry it."""
    return max(len(message) for message in split_messages(answer.data))


class Damage(NamedTuple):
    """Bytes that cannot be trusted, as they came. They are kept, and never restored."""

    model: str
    slot: str | None
    data: bytes
    findings: tuple[Finding, ...]

    def located(self, locate: Callable[[Finding], Finding]) -> "Damage":
        return self._replace(findings=tuple(map(locate, self.findings)))

    def json_form(self) -> dict[str, object]:
        return {"slot": self.slot, "bytes": len(self.data), "findings": self.findings}


class Traffic(NamedTuple):
    """A message that is not a dump: a request, a parameter change, a heartbeat."""

    name: str
    offset: int
    data: bytes


class Block(NamedTuple):
    """One message on its way to being an item: block `position` of 0 to `last`."""

    message: Message
    slot: str | None
    fault: Finding | None = None
    position: int = 0
    last: int = 0
    details: object = None  # whatever else its format has found out


class CheckResult(NamedTuple):
    """The result of checking one message. A `remark` adds a doubt, or says what was unchecked."""

    fault: Finding | None = None
    checked: bool = True
    remark: Finding | None = None


class OutgoingDump(NamedTuple):
    """A dump that can be sent, and the slots that it is sent for. `item` is the first of them."""

    item: Item
    slots: tuple[str, ...]


class NamedPatch(NamedTuple):
    """A named patch. Two have the same `dedupe_key` if they differ only in name and slot."""

    slot: str
    title: str
    dedupe_key: Hashable


Event = Item | Empty | Damage | Traffic | Finding
