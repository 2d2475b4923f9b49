"""How a transfer tells its caller where it is."""

from collections.abc import Callable
from typing import Literal, NamedTuple


class Progress(NamedTuple):
    """One report of how far a transfer has got. `total` is None if unknown, as in a capture."""

    action: Literal["waiting", "reading", "confirming", "sending", "received", "ignored"]
    slot: str = ""
    title: str = ""
    done: int = 0
    total: int | None = None

    def json_form(self) -> dict[str, object]:
        return {
            "action": self.action,
            "slot": self.slot,
            "title": self.title,
            "done": self.done,
            "total": self.total,
        }


OnProgress = Callable[[Progress], None]


def ignore_progress(progress: Progress) -> None:
    """Ignore a progress report. This is the default for `on_progress`."""
