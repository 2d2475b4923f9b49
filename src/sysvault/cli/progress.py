"""A progress bar on a terminal's stderr, and nothing anywhere else."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sysvault.cli.output import plain

if TYPE_CHECKING:
    import rich.progress

    from sysvault import Progress

_TEXT_WIDTH = 36  # always the same, so that the bar does not jump


class Bar:
    """A progress callback that draws a bar from the first event until `stop`. It can be reused."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled and sys.stderr.isatty()
        self._bar: rich.progress.Progress | None = None
        self._action = ""

    def __call__(self, progress: "Progress") -> None:
        if not self._enabled:
            return
        if self._bar is None or progress.action != self._action:
            self.stop()
            self._action = progress.action
            self._bar = _new_bar()
            self._bar.add_task("", total=progress.total)
            self._bar.start()
        words = [word for word in (progress.action, progress.slot, progress.title) if word]
        text = plain(" ".join(words))[:_TEXT_WIDTH].ljust(_TEXT_WIDTH)
        self._bar.update(self._bar.task_ids[0], description=text, completed=progress.done)

    def make_way(self) -> None:
        """Remove the bar before a line of results, if that goes to the same terminal."""
        if self._bar and sys.stdout.isatty():
            self.stop()

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Bar]:
    bar = Bar(enabled)
    try:
        yield bar
    finally:
        bar.stop()


def _new_bar() -> "rich.progress.Progress":
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        MofNCompleteColumn,
        Progress,
        TextColumn,
        TimeRemainingColumn,
    )

    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=None),
        MofNCompleteColumn(),
        TimeRemainingColumn(compact=True),
        TextColumn("left"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
