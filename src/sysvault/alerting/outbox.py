"""Which alerts stand, and what each receiver has yet to be told. It outlasts a restart."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal, TypedDict

from sysvault.alerting.receivers import file_for, locked
from sysvault.files.writing import read_private, write_private

_MOST_WAITING = 50  # for one receiver; beyond that, the oldest go
_ROOM = 2**15  # bytes of padding, in which the file can grow when the disk is full


Tone = Literal["failure", "success", "info"]  # in Apprise's words


class Message(TypedDict):
    title: str
    body: str
    tone: Tone


class Standing(TypedDict):
    """An alert that is not over. `backup` is the time of the last complete one when it began."""

    message: Message
    device: int | None  # its row's id
    snapshot: int | None  # the alert's own
    backup: str | None


@dataclass
class Outbox:
    """`standing` is by an alert's kind and device. `waiting` and `failed_at` are by receiver.

    `pinged_for` is the time of the last backup that the monitors were to hear of.
    """

    standing: dict[str, Standing] = field(default_factory=dict)
    waiting: dict[str, list[Message]] = field(default_factory=dict)
    failed_at: dict[str, str] = field(default_factory=dict)
    pinged_for: str | None = None

    def post(self, receiver: str, message: Message) -> None:
        self.waiting[receiver] = [*self.waiting.get(receiver, []), message][-_MOST_WAITING:]


def load_outbox(vault: Path) -> Outbox:
    """Read a vault's outbox. A damaged one starts afresh, so its alerts are sent once more."""
    with suppress(ValueError, TypeError):
        return Outbox(**json.loads(read_private(file_for(vault, ".sent"))))
    return Outbox()


@contextmanager
def changing_outbox(vault: Path) -> Iterator[Outbox]:
    """Lock a vault's outbox, and save it afterwards. Raises UsageError if that cannot be done."""
    with locked(vault):
        outbox = load_outbox(vault)
        before = asdict(outbox)
        yield outbox
        path = file_for(vault, ".sent")
        if asdict(outbox) != before or not path.exists():
            write_private(path, json.dumps(asdict(outbox)).encode(), padding=_ROOM)
