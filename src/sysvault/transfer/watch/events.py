"""What a watcher tells its caller, and what it is told."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from sysvault.analysis.diff import Change
from sysvault.vault.records import Snapshot


class WatchEvent(NamedTuple):
    """Something that a watcher reports. `event` says which kind it is.

    A "version" is a `change` of one slot that is now in `snapshot`, and a "backup" a full one.

    "started" comes once for each device. A "warning" has only its `text`, and is not repeated
    while its cause lasts. A "copy" says in its `text` that the vault was copied. It and its
    warnings concern all the devices, and name the first.
    """

    event: Literal["started", "version", "backup", "copy", "warning"]
    device: str
    time: datetime
    snapshot: Snapshot | None = None
    change: Change | None = None
    text: str | None = None

    def json_form(self) -> dict[str, object]:
        form: dict[str, object] = {
            "event": self.event,
            "device": self.device,
            "time": self.time,
            "snapshot": self.snapshot,
            "text": self.text,
        }
        if change := self.change:
            form |= {
                "slot": change.slot,
                "change": change.change,
                "title": change.title,
                "old_title": change.old_title,
                "moved_from": change.moved_from,
            }
        return form


OnEvent = Callable[[WatchEvent], None]


class Clock(NamedTuple):
    """The time and the sleep that a watcher uses. Tests pass their own."""

    now: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep


class WatchOptions(NamedTuple):
    """How often a watcher reads, whom it tells, and when it stops."""

    every: timedelta  # the age at which a complete backup is made anew
    sweep: timedelta  # 0 for never
    on_event: OnEvent
    stop: Callable[[], bool]
    clock: Clock = Clock()
