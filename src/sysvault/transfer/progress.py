"""How a transfer tells its caller where it is."""

from collections.abc import Callable
from typing import Literal, NamedTuple


class Progress(NamedTuple):
    """`total` is None where it is not known, as in a capture."""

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


def unwatched(progress: Progress) -> None:
    """The callback of a caller who does not want to know."""
